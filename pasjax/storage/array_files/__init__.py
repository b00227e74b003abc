"""Named arrays from NumPy, SciPy, MATLAB and Octave files, whatever the file's name.

Nothing is unpickled, and nothing is allocated on the word of a header.
"""

from pasjax.storage.array_files.reading import file_kind, parse_arrays, read_arrays
from pasjax.storage.array_files.variables import Sparse, Variable, Variables, listing

__all__ = ["Sparse", "Variable", "Variables", "file_kind", "listing", "parse_arrays", "read_arrays"]
