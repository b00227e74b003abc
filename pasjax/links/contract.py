"""The test that every scheme passes, for users to run on their own."""

import dataclasses
from typing import Any

import jax
import numpy as np

from pasjax.links.build import build_link
from pasjax.schemes.scheme import Scheme

_FRAMES = 64
# Divisible by every number of symbols a point up to 6, and by 8 and 10.
_LENGTH = 240


def check_scheme(scheme: Scheme | str, **settings: Any) -> None:
    """Raise a ``ValueError`` if a scheme of your own breaks its contract on a short link.

    Its settings must be frozen fields, its points must differ, and they must have a mean power of
    1 once scaled. Every frame must fail far below the link's limit, and none far above it.

    Args:
        scheme: a :class:`Scheme`.
        settings: for :func:`build_link`; n is 240 unless they give it or a code.

    >>> check_scheme("qam", order=16)
    """
    if isinstance(scheme, Scheme) and vars(scheme):
        parameters = vars(type(scheme)).get("__dataclass_params__")
        if not (dataclasses.is_dataclass(scheme) and parameters and parameters.frozen):
            raise ValueError(
                f"{type(scheme).__name__} has settings, so it must be a frozen dataclass: "
                "decorate it with @dataclasses.dataclass(frozen=True)."
            )
    if "code" not in settings:
        settings.setdefault("n", _LENGTH)
    link = build_link(scheme, **settings)
    who = f"the scheme {link.describe()['scheme']}"
    for section in link.transmitter.layout.sections:
        used = section.points[section.pmf > 0].round(6)
        if len(np.unique(used)) < len(used):
            raise ValueError(f"{who} must have distinct points; two of them coincide.")
    keys = jax.random.split(jax.random.key(0), _FRAMES)
    powers = np.mean(abs(np.asarray(jax.jit(link.transmit)(keys)[1])) ** 2, axis=1)
    if abs(powers.mean() - 1) > 6 * powers.std() / np.sqrt(_FRAMES) + 1e-4:
        raise ValueError(f"{who} must send a mean power of 1; got {powers.mean():.4f}.")
    run, limit = jax.jit(link.__call__), link.limits()["constellation_snr_db"]
    if not run(keys, np.float32(limit - 6)).bit_errors.all():
        raise ValueError(f"{who} gets frames through 6 dB below its limit, which cannot be.")
    if run(keys, np.float32(limit + 40)).bit_errors.any():
        raise ValueError(f"{who} loses frames even 40 dB above its limit.")
