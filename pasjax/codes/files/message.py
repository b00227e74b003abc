"""A message to encode, as a text file of symbols."""

import numpy as np

from pasjax.codes.files.lines import Lines
from pasjax.storage.files import PathLike, read_text

_MAX_BYTES = 30_000_000


def read_message(path: PathLike, k: int, q: int) -> np.ndarray:
    """``[k]`` symbols, on any number of lines."""
    text = read_text(path, _MAX_BYTES)
    try:
        lines = Lines.parse(text)
        lines.check_range("a symbol", 0, q - 1)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if lines.values.size != k:
        raise ValueError(f"{path}: the message must have k = {k} symbols; got {lines.values.size}.")
    return lines.values
