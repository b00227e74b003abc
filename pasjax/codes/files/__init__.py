"""This package reads and writes parity-check matrices.

A new format needs a reader, a writer and a line in ``formats.FORMATS``.
"""

from pasjax.codes.files.reading import read_code
from pasjax.codes.files.writing import write_code

__all__ = ["read_code", "write_code"]
