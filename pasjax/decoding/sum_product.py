"""The sum-product rule, and the table of its fused kernels."""

import dataclasses

import jax
import jax.numpy as jnp

from pasjax.codes.code import Code
from pasjax.decoding.contract import Kernel, Options, State
from pasjax.decoding.cpu.kernel import NativeKernel
from pasjax.decoding.cuda.kernel import CudaKernel
from pasjax.decoding.graph import Graph
from pasjax.decoding.rule import DecodingRule
from pasjax.decoding.xla.kernel import XlaKernel

# "auto" takes the first that can run.
KERNELS: dict[str, type[Kernel]] = {"cuda": CudaKernel, "native": NativeKernel, "xla": XlaKernel}


@dataclasses.dataclass(frozen=True)
class SumProduct(DecodingRule):
    """Sum-product is the default rule: exact check nodes, in the Fourier domain of the field.

    A decoder runs it in a fused kernel for its backend. ``start`` and ``step`` give the layered
    schedule in JAX, for a rule of your own to build on.

    Attributes:
        full_precision: whether the fused kernels keep 32-bit messages also in long frames, where
            they otherwise store 16 bits.

    >>> import pasjax
    >>> pasjax.bpsk_link(n=120).decoder.rule
    SumProduct(full_precision=False)
    """

    full_precision: bool = dataclasses.field(default=False, kw_only=True)

    def start(self, code: Code, log_likelihoods: jax.Array) -> State:
        return XlaKernel(Graph.of(code), Options()).start(log_likelihoods)

    def step(self, code: Code, state: State, log_likelihoods: jax.Array) -> tuple[State, jax.Array]:
        resumed = XlaKernel(Graph.of(code), Options()).run(state, log_likelihoods, jnp.int32(1))
        return resumed.state, resumed.extrinsic
