"""Small array files, written by their own libraries or laid out as MATLAB and Octave do it."""

import io

import h5py
import numpy as np
import scipy.sparse


def saved(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


def version_7_3(variables):
    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as root:
        _store(root, variables)
    header = b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM"
    return header + file.getvalue()[len(header) :]


def _store(group, variables):
    for name, value in variables.items():
        if isinstance(value, dict):
            item = group.create_group(name)
            _store(item, value)
        elif scipy.sparse.issparse(value):
            item, columns = group.create_group(name), value.tocsc()
            item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            item["data"] = _stored_numbers(columns.data)
            item["ir"], item["jc"] = columns.indices.astype("u8"), columns.indptr.astype("u8")
        else:
            numbers = _stored_numbers(np.atleast_2d(value).T)
            item = group.create_dataset(name, data=numbers, compression="gzip")
        item.attrs["MATLAB_class"] = np.bytes_("struct" if isinstance(value, dict) else "double")


def _stored_numbers(array):
    if np.iscomplexobj(array):
        return np.rec.fromarrays([array.real, array.imag], names="real,imag")
    return array.astype("u1") if array.dtype == bool else array


# Each numeric variable is [[1, 0, 2], [0, 3, 0]], or shows where that is not zero.
OCTAVE = """# Created by Octave 8.4.0, Mon Jan 06 10:00:00 2025 UTC <someone@somewhere>
# name: full
# type: matrix
# rows: 2
# columns: 3
 1 0 2
 0 3 0


# name: notes
# type: cell
# rows: 1
# columns: 1
# name: <cell-element>
# type: string
# elements: 1
# length: 2
hi



# name: code
# type: scalar struct
# ndims: 2
 1 1
# length: 1
# name: H
# type: sparse matrix
# nnz: 3
# rows: 2
# columns: 3
1 1 1
2 2 3
1 3 2


# name: mask
# type: bool matrix
# ndims: 2
 2 3
 1
 0
 0
 1
 1
 0


# name: z
# type: complex scalar
(1,-2.5)
"""
