"""How a compiled program, which cannot raise, reports a NaN: by a frame's negative iterations."""

from collections.abc import Mapping

import numpy as np
from jax.typing import ArrayLike

IN_OBSERVATION, IN_LIKELIHOOD, IN_DETECTOR, IN_DECODER = -1, -2, -3, -4
_FAULTS = {
    IN_OBSERVATION: ("channel", "returned NaN, or a negative variance,"),
    IN_LIKELIHOOD: ("channel", "has a log-likelihood of NaN"),
    IN_DETECTOR: ("detector", "returned NaN"),
    IN_DECODER: ("decoder", "returned NaN, or a symbol outside the field,"),
}


def fault_of(iterations: ArrayLike, names: Mapping[str, object]) -> str | None:
    """Say which part failed first, and how; None if none did. ``names`` has each role's part."""
    if not (marks := np.asarray(iterations)[np.asarray(iterations) < 0]).size:
        return None
    role, fault = _FAULTS[marks.max()]
    return f"the {role} {names.get(role, '')} {fault}"


def refuse_nan_marks(iterations: ArrayLike, names: Mapping[str, object], snr_db: float) -> None:
    if fault := fault_of(iterations, names):
        raise ValueError(f"{fault} at {snr_db:g} dB. No such frame is counted.")
