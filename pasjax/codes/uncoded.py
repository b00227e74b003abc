"""The code of an uncoded link."""

import numpy as np
from jax import Array

from pasjax.algebra.field import Field
from pasjax.codes.code import Code


class NoCode(Code):
    """The code that holds every word of n symbols: its parity-check matrix has no rows."""

    def __init__(self, q: int, n: int) -> None:
        none = np.zeros(0, np.int32)
        empty = "rows", "columns", "coefficients", "punctured", "repeated", "parity_positions"
        vars(self).update(dict.fromkeys(empty, none), field=Field(q), m=0, n=n, circulants=None)
        vars(self).update(information_positions=np.arange(n, dtype=np.int32))

    def encode(self, message: Array) -> Array:
        return message
