"""What every decoding rule offers."""

import abc

import jax

from pasjax.codes.code import Code
from pasjax.decoding.contract import State
from pasjax.support.parts import Part


class DecodingRule(Part, abc.ABC):
    """A decoding rule says what one iteration of a decoder does. Pass one as a link's ``decoder``.

    A subclass is a frozen dataclass of its settings, with two methods written in JAX. pasjax runs
    the loop: it decides on each symbol, stops a frame once its syndrome is zero, and keeps the
    demapper in the loop where a point carries two symbols. Columns are in the code's own order.

    ``log_likelihoods`` is float32 ``[frames, n, q]`` and includes the prior. Each symbol's largest
    value is 0, and none is below −10000. A punctured symbol has zeros.

    Attributes:
        name: for labels; by default from the class's name.

    >>> import dataclasses, numpy as np, pasjax
    >>> @dataclasses.dataclass(frozen=True)
    ... class Repetition(DecodingRule):  # for a code that sends one symbol n times
    ...     def start(self, code, log_likelihoods):
    ...         return ()
    ...     def step(self, code, state, log_likelihoods):
    ...         return state, log_likelihoods.sum(axis=1, keepdims=True) - log_likelihoods
    >>> decoder = pasjax.Decoder(pasjax.Code([[1, 1, 0], [0, 1, 1]], q=2), rule=Repetition())
    >>> decoder(np.array([[[0, 3.0], [1, 0], [1, 0]]])).symbols.tolist()
    [[1, 1, 1]]
    """

    @abc.abstractmethod
    def start(self, code: Code, log_likelihoods: jax.Array) -> State:
        """Return the state before the first iteration, such as the checks' empty messages.

        It is an array or a pytree of arrays, each with the frames on its first axis.
        """

    @abc.abstractmethod
    def step(self, code: Code, state: State, log_likelihoods: jax.Array) -> tuple[State, jax.Array]:
        """Run one iteration; return the new state and the extrinsic messages ``[frames, n, q]``.

        The extrinsic messages are what the checks say of each symbol, as logarithms. The decision
        is the value at which their sum with ``log_likelihoods`` is largest.
        """
