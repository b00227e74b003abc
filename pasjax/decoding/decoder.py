"""Belief propagation for users: checks the input and picks a kernel."""

import functools
import math
import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from pasjax.codes.code import Code
from pasjax.cuda.installation import how_to_reach_a_gpu, plugin_problem, unseen_gpu
from pasjax.cuda.target import kernel_platform
from pasjax.decoding.choose import DecoderFunction, RuleLike, as_rule, is_named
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
from pasjax.decoding.evidence import bounded_evidence, checked_evidence, refuse_nan_evidence
from pasjax.decoding.graph import Graph
from pasjax.decoding.plain_kernels import FunctionKernel, RuleKernel
from pasjax.decoding.sum_product import KERNELS, SumProduct
from pasjax.native.compiler import NativeUnavailable
from pasjax.support.arrays import is_traced
from pasjax.support.checks import check_choice, check_integer
from pasjax.support.faults import fault_of

BACKENDS = ("auto", *KERNELS)
MAX_ITERATIONS = 10_000
# More frames a call gain nothing on a CPU, and delay the stop rules.
_LARGEST_BATCH = 4096
_BUILT_IN_THE_KERNEL = "rule", "schedule", "backend", "stop_early", "posteriors"


def check_decoder_settings(iterations: int, schedule: str, backend: str) -> tuple[int, str, str]:
    return (
        check_integer("iterations", iterations, 1, MAX_ITERATIONS),
        check_choice("schedule", schedule, SCHEDULES),
        check_choice("backend", backend, BACKENDS),
    )


def backends_here() -> list[str]:
    """List the backends for JAX's kind of device, in the order in which "auto" tries them."""
    platform = kernel_platform()
    return [name for name, kind in KERNELS.items() if platform in (kind.platforms or [platform])]


def _choose_kernel(graph: Graph, options: Options, backend: str) -> tuple[str, Kernel]:
    if backend not in ("auto", *backends_here()):
        wanted, platform = KERNELS[backend].platforms[0], kernel_platform()
        remedy = "set JAX_PLATFORMS=cpu" if wanted == "cpu" else how_to_reach_a_gpu()
        raise ValueError(
            f"backend {backend!r} runs on a {wanted.upper()}, but JAX's device is a "
            f"{platform}. Use backend 'xla', or {remedy}."
        )
    if backend == "auto" and (unseen := unseen_gpu()):
        warnings.warn(f"decoding on the CPU, because {unseen}.", stacklevel=1)
    failure = None
    for name in backends_here() if backend == "auto" else [backend]:
        suits = getattr(KERNELS[name], "suits", lambda q: True)
        if backend == "auto" and not suits(graph.field.q):
            failure = f"the {name.upper()} one is slow for a field of {graph.field.q} elements"
            continue
        try:
            kernel = KERNELS[name](graph, options)
        except NativeUnavailable as reason:
            failure = str(reason)
            if name == "cuda" and (problem := plugin_problem()):
                failure += f"; also, {problem}"
            continue
        if failure:
            warnings.warn(f"using the {name.upper()} decoder, because {failure}.", stacklevel=1)
        return name, kernel
    raise ValueError(f"backend {backend!r} is unavailable: {failure}.")


def _without_gradient(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make ``jax.grad`` name the decoder that has one, where it would fail inside a kernel."""

    def refuse(residuals: None, cotangents: object) -> tuple[object, ...]:
        raise ValueError("a Decoder has no gradient. Use pasjax.DifferentiableDecoder.")

    guarded = jax.custom_vjp(function)
    guarded.defvjp(lambda *arguments: (function(*arguments), None), refuse)
    return jax.jit(guarded)


class Decoder:
    """A decoder runs a rule on a code; by default sum-product, with Fourier-domain check nodes.

    Call it, inside ``jit`` or not, on natural log-likelihoods ``[frames, n, q]`` that include the
    priors (zeros for a punctured symbol), or on a :class:`PointEvidence` or :class:`TableEvidence`
    to keep the demapper in the loop. It returns a :class:`Decoded`. +inf means certain, and −inf
    impossible. A NaN is an error, or under ``jit`` keeps its frame from converging.

    :meth:`start` and :meth:`run` decode in several stretches, with other evidence in each.

    Args:
        code: the code.
        iterations: the most that a frame gets.
        schedule: ``"layered"`` or ``"flooding"``.
        backend: ``"cuda"`` (for NVIDIA's GPUs), ``"native"`` (C++, for CPUs), ``"xla"``, or
            ``"auto"``: the first that can run. The attribute of that name says which was taken.
        stop_early: whether a frame stops once its syndrome is zero.
        posteriors: whether to return the symbols' probabilities. Without them, the CUDA and native
            backends store a long code's messages in 16 bits.
        rule: a :class:`DecodingRule`, its name, or a plain function as :func:`build_link` takes
            for ``decoder``. Yours runs on XLA, in its own schedule.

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
        rule: RuleLike | DecoderFunction = None,
    ) -> None:
        self.iterations, schedule, backend = check_decoder_settings(iterations, schedule, backend)
        self._graph, self.rule = Graph.of(code), as_rule(rule)
        self.stop_early, self.posteriors = bool(stop_early), bool(posteriors)
        options = Options(schedule, self.stop_early, self.posteriors)
        if type(self.rule) is SumProduct:
            if self.rule.full_precision:  # the kernels keep 32 bits for the posteriors' sake
                options = Options(schedule, self.stop_early, posteriors=True)
            self.schedule = schedule
            self.backend, self._kernel = _choose_kernel(self._graph, options, backend)
            return
        self.backend, self.schedule = "xla", "own"
        if isinstance(self.rule, DecoderFunction):
            self.iterations, self._kernel = 1, FunctionKernel(self._graph, options, self.rule)
        else:
            self._kernel = RuleKernel(self._graph, options, self.rule)

    def __setattr__(self, name: str, value: object) -> None:
        # The kernel would go on as it was built, under the label and hash of the new value.
        if name in _BUILT_IN_THE_KERNEL and name in vars(self) and type(self) is Decoder:
            raise AttributeError(
                f"cannot set {name} of a Decoder that is built. Build another, or use "
                "link.replace(decoder=…, schedule=…)."
            )
        super().__setattr__(name, value)

    @property
    def code(self) -> Code:
        """The code that it decodes."""
        return self._graph.code

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name[:7] != "_jitted"}

    @functools.cached_property
    def _jitted(self) -> Callable[..., Decoded]:
        def decode(evidence: Evidence, limit: jax.Array) -> Decoded:
            evidence = bounded_evidence(evidence)
            decoded = self._kernel(evidence, limit)
            return decoded._replace(converged=decoded.converged & ~frames_with_nan(evidence))

        return _without_gradient(decode)

    @functools.cached_property
    def _jitted_run(self) -> Callable[..., Resumed]:
        def run(state: State, evidence: Evidence, limit: jax.Array) -> Resumed:
            evidence = bounded_evidence(evidence)
            resumed = self._kernel.run(state, evidence, limit)
            converged = resumed.decoded.converged & ~frames_with_nan(evidence)
            return resumed._replace(decoded=resumed.decoded._replace(converged=converged))

        return _without_gradient(run)

    def _checked(
        self, evidence: ArrayLike | Evidence, iterations: ArrayLike | None
    ) -> tuple[Evidence, jax.Array]:
        limit = jnp.asarray(self.iterations if iterations is None else iterations, jnp.int32)
        if limit.ndim:
            raise ValueError(f"iterations must be one number; got the shape {limit.shape}.")
        checked = checked_evidence(self._graph, evidence)
        refuse_nan_evidence(checked)
        return checked, limit

    def _refuse_faults(self, decoded: Decoded) -> None:
        if type(self.rule) is SumProduct or is_traced(decoded):
            return
        if fault := fault_of(decoded.iterations, {"decoder": self.describe()}):
            raise ValueError(f"{fault} on this evidence.")

    def __call__(
        self, evidence: ArrayLike | Evidence, iterations: ArrayLike | None = None
    ) -> Decoded:
        """Decode. ``iterations``, which may be traced, replaces the limit for this call."""
        decoded = self._jitted(*self._checked(evidence, iterations))
        self._refuse_faults(decoded)
        return decoded

    def start(self, evidence: ArrayLike | Evidence) -> State:
        """Make the state from which :meth:`run` begins, in which no check has said anything."""
        return self._kernel.start(bounded_evidence(self._checked(evidence, None)[0]))

    def run(
        self, state: State, evidence: ArrayLike | Evidence, iterations: ArrayLike | None = None
    ) -> Resumed:
        """Go on from ``state``, and return the named tuple ``(state, decoded, extrinsic)``.

        Every frame gets at least one more iteration, and at most ``iterations``. The evidence may
        have new values; the checks keep their messages. Every array of a state has the frames on
        its first axis. ``extrinsic`` is ``[frames, n, q]``: the logarithm of what the checks alone
        say of each symbol.

        >>> import numpy as np, pasjax
        >>> decoder, evidence = pasjax.Decoder(pasjax.Code([[1, 1]], q=2)), [[[0, 3.0], [1, 0]]]
        >>> state, decoded, extrinsic = decoder.run(decoder.start(evidence), evidence, 5)
        >>> np.diff(extrinsic[0]).round(2).ravel().tolist()  # each hears the other's ratio
        [-1.0, 3.0]
        """
        resumed = self._jitted_run(state, *self._checked(evidence, iterations))
        self._refuse_faults(resumed.decoded)
        return resumed

    def decode_in_link(
        self, evidence: Evidence, iterations: jax.Array | None = None
    ) -> tuple[Decoded, State]:
        """Decode for a link, which has its own guard against NaN. Only own rules keep a state."""
        checked = checked_evidence(self._graph, evidence)
        limit = jnp.asarray(self.iterations if iterations is None else iterations, jnp.int32)
        if not isinstance(self._kernel, RuleKernel):
            return self._kernel(checked, limit), None
        state, decoded, _ = self._kernel.run(self._kernel.start(checked), checked, limit)
        return decoded, state

    def describe(self) -> str:
        """Return the rule's name and settings."""
        return self.rule.describe()

    def settings(self) -> dict[str, int | str]:
        """Return the settings of :func:`build_link` that make it, without a rule of your own."""
        found = {name: getattr(self, name) for name in ("iterations", "schedule", "backend")}
        if is_named(self.rule) and self.rule != SumProduct():  # the default keeps its hashes
            found["decoder"] = self.describe()
        return found

    def frames_at_once(self, evidence: Evidence) -> int:
        """Count the frames that fill every lane and thread, for evidence of this kind."""
        return self._kernel.frames_at_once(evidence)

    def block_slots(self) -> int:
        """Count the frames that the CUDA kernel decodes at once on this GPU; 0 for any other."""
        return getattr(self._kernel, "block_slots", lambda: 0)()

    def memory_bytes(self, frames: int) -> int:
        """Bound the working memory for a batch, apart from evidence and results."""
        return self._kernel.memory_bytes(frames)

    def preferred_batch(self) -> int:
        """Return a power of two of frames that keeps a CPU's lanes busy, for a second or so."""
        return min(2 ** int(math.log2(self._kernel.preferred_batch())), _LARGEST_BATCH)
