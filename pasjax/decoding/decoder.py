"""Belief propagation for users: checks the input and picks a kernel."""

import functools
import math
import warnings
from typing import Any

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from pasjax.codes.code import Code
from pasjax.cuda.target import kernel_platform
from pasjax.decoding.contract import (
    SCHEDULES,
    Decoded,
    Evidence,
    Kernel,
    Options,
    Resumed,
    State,
    frames_with_nan,
)
from pasjax.decoding.cpu.kernel import NativeKernel
from pasjax.decoding.cuda.kernel import CudaKernel
from pasjax.decoding.evidence import bounded_evidence, checked_evidence, refuse_nan_evidence
from pasjax.decoding.graph import Graph
from pasjax.decoding.xla.kernel import XlaKernel
from pasjax.native.compiler import NativeUnavailable
from pasjax.support.checks import check_choice, check_integer

# "auto" takes the first that can run.
KERNELS: dict[str, type[Kernel]] = {"cuda": CudaKernel, "native": NativeKernel, "xla": XlaKernel}
BACKENDS = ("auto", *KERNELS)
MAX_ITERATIONS = 10_000
# More frames a call gain nothing on a CPU, and delay the stop rules.
_LARGEST_BATCH = 4096


def check_decoder_settings(iterations: Any, schedule: Any, backend: Any) -> tuple[int, str, str]:
    return (
        check_integer("iterations", iterations, 1, MAX_ITERATIONS),
        check_choice("schedule", schedule, SCHEDULES),
        check_choice("backend", backend, BACKENDS),
    )


def backends_here() -> list[str]:
    """Those for JAX's kind of device, in the order in which "auto" tries them."""
    platform = kernel_platform()
    return [name for name, kind in KERNELS.items() if platform in (kind.platforms or [platform])]


def _choose_kernel(graph: Graph, options: Options, backend: str) -> tuple[str, Kernel]:
    if backend not in ("auto", *backends_here()):
        wanted, platform = KERNELS[backend].platforms[0], kernel_platform()
        remedy = "set JAX_PLATFORMS=cpu" if wanted == "cpu" else "install pasjax[cuda13]"
        raise ValueError(
            f"backend {backend!r} runs on a {wanted.upper()}, but JAX's device is a "
            f"{platform}. Use backend 'xla', or {remedy}."
        )
    failure = None
    for name in backends_here() if backend == "auto" else [backend]:
        largest = getattr(KERNELS[name], "largest_suited_field", math.inf)
        if backend == "auto" and graph.field.q > largest:
            failure = f"the {name.upper()} one is made for fields of up to {largest} elements"
            continue
        try:
            kernel = KERNELS[name](graph, options)
        except NativeUnavailable as reason:
            failure = str(reason)
            continue
        if failure:
            warnings.warn(f"using the {name.upper()} decoder, because {failure}.", stacklevel=1)
        return name, kernel
    raise ValueError(f"backend {backend!r} is unavailable: {failure}.")


class Decoder:
    """Sum-product decoding, with check nodes in the Fourier domain of the code's field.

    Call it, inside ``jit`` or not, on natural log-likelihoods ``[frames, n, q]`` that include the
    priors (zeros for a punctured symbol), or on a :class:`PointEvidence` or :class:`TableEvidence`
    to keep the demapper in the loop. It returns a :class:`Decoded`. +inf means certain, and −inf
    impossible. A NaN is an error, or under ``jit`` keeps its frame from converging.

    Args:
        code: the code.
        iterations: the most that a frame gets.
        schedule: ``"layered"`` or ``"flooding"``.
        backend: ``"cuda"`` (for NVIDIA's GPUs), ``"native"`` (C++, for CPUs), ``"xla"``, or
            ``"auto"``: the first that can run. The attribute of that name says which was taken.
        stop_early: whether a frame stops once its syndrome is zero.
        posteriors: whether to return the symbols' probabilities. Without them, the CUDA and native
            backends store a long code's messages in 16 bits.

    >>> import numpy as np, pasjax
    >>> decoder = pasjax.Decoder(pasjax.Code([[1, 2, 3]], q=7))
    >>> log_likelihoods = np.zeros((1, 3, 7))  # the last symbol is erased
    >>> log_likelihoods[0, 0, 4] = log_likelihoods[0, 1, 1] = 9.0
    >>> decoder(log_likelihoods).symbols.tolist()
    [[4, 1, 5]]
    """

    def __init__(
        self,
        code: Code | Graph,
        iterations: int = 100,
        schedule: str = "layered",
        backend: str = "auto",
        *,
        stop_early: bool = True,
        posteriors: bool = False,
    ) -> None:
        self.iterations, self.schedule, backend = check_decoder_settings(
            iterations, schedule, backend
        )
        self._graph = Graph.of(code)
        options = Options(self.schedule, bool(stop_early), bool(posteriors))
        self.backend, self._kernel = _choose_kernel(self._graph, options, backend)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_jitted"}

    @functools.cached_property
    def _jitted(self) -> Any:
        def decode(evidence: Evidence, limit: jax.Array) -> Decoded:
            evidence = bounded_evidence(evidence)
            decoded = self._kernel(evidence, limit)
            return decoded._replace(converged=decoded.converged & ~frames_with_nan(evidence))

        return jax.jit(decode)

    def __call__(
        self, evidence: ArrayLike | Evidence, iterations: ArrayLike | None = None
    ) -> Decoded:
        """``iterations``, which may be traced, replaces the limit for this call."""
        limit = jnp.asarray(self.iterations if iterations is None else iterations, jnp.int32)
        if limit.ndim:
            raise ValueError(f"iterations must be one number; got the shape {limit.shape}.")
        checked = checked_evidence(self._graph, evidence)
        refuse_nan_evidence(checked)
        return self._jitted(checked, limit)

    def start(self, evidence: ArrayLike | Evidence) -> State:
        """Make the state from which :meth:`run` begins."""
        return self._kernel.start(bounded_evidence(checked_evidence(self._graph, evidence)))

    def run(self, state: State, evidence: ArrayLike | Evidence, iterations: ArrayLike) -> Resumed:
        """Go on from ``state`` for at most ``iterations`` more."""
        checked = bounded_evidence(checked_evidence(self._graph, evidence))
        return self._kernel.run(state, checked, jnp.asarray(iterations, jnp.int32))

    def _decode_numbers(self, evidence: Evidence) -> Decoded:
        """For a link, which traces this and has its own guard against NaN."""
        return self._kernel(checked_evidence(self._graph, evidence), jnp.int32(self.iterations))

    def memory_bytes(self, frames: int) -> int:
        """An upper estimate of the working memory for a batch, evidence and results aside."""
        return self._kernel.memory_bytes(frames)

    def preferred_batch(self) -> int:
        """A power of two of frames that keeps a CPU's lanes busy, for a second or so."""
        return min(2 ** int(math.log2(self._kernel.preferred_batch())), _LARGEST_BATCH)
