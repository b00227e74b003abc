"""Matrix files. A new dialect is a reader, a writer and a line of ``formats.FORMATS``."""

from pasjax.codes.files.reading import read_code
from pasjax.codes.files.writing import write_code

__all__ = ["read_code", "write_code"]
