"""This package reads named arrays from NumPy, SciPy, MATLAB, HDF5 and Octave files.

The content decides the format, not the file's name. Nothing is unpickled, and no header can make
this process allocate more than the caller's limit.
"""

from pasjax.storage.array_files.reading import file_kind, parse_arrays, read_arrays
from pasjax.storage.array_files.variables import Sparse, Variable, Variables, listing

__all__ = ["Sparse", "Variable", "Variables", "file_kind", "listing", "parse_arrays", "read_arrays"]
