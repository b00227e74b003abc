"""SigMF recordings: a pair of files, or their archive."""

import json
import os
import shutil
import tarfile
import tempfile
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from pasjax.storage.files import read_text

META, DATA, ARCHIVE = SUFFIXES = ".sigmf-meta", ".sigmf-data", ".sigmf"
_NAMESPACE, _KEY = "pasjax", "pasjax:link"
_MOST_META_BYTES = 2**26


def library() -> Any:
    try:
        import sigmf
    except ImportError:
        raise ValueError('SigMF needs its library: pip install "pasjax[sigmf]".') from None
    return sigmf


def files_of(path: Path) -> list[Path]:
    """A pair's metadata and data, named by either, or else the one file."""
    if path.suffix.lower() not in (META, DATA):
        return [path]
    case = str.upper if path.suffix.isupper() else str.lower
    return [path.with_suffix(case(META)), path.with_suffix(case(DATA))]


def _number(text: str) -> float:
    """Some writers give every count a decimal point."""
    return int(value) if (value := float(text)).is_integer() else value


def _open(path: Path) -> Any:
    sigmf = library()
    if path.suffix.lower() == ARCHIVE:
        tarfile.open(path, "r:").close()  # the library would map a compressed one as it is
        return sigmf.fromarchive(path)
    meta, data = files_of(path)
    document = json.loads(read_text(meta, _MOST_META_BYTES), parse_float=_number)
    if named := document["global"].get("core:dataset"):
        data = meta.with_name(named)
    if not data.is_file() or not data.stat().st_size:
        raise ValueError(f"its data, {data}, is missing or empty")
    try:
        return sigmf.SigMFFile(
            document, data, skip_checksum="core:sha512" not in document["global"]
        )
    except TypeError:  # the schema names the value; files that bend it harmlessly still open
        sigmf.SigMFFile(document).validate()
        raise


def read_sigmf(path: Path) -> tuple[list[np.ndarray], str | None]:
    """The samples, or I and Q if they are integers, mapped; and the link's identity."""
    sigmf = library()
    try:
        with warnings.catch_warnings(action="error", category=UserWarning):  # data that ends early
            recording = _open(path)
        if (channels := recording.num_channels) != 1:
            raise ValueError(f"it has {channels} channels; save the one to decode alone")
        headers = [capture.get("core:header_bytes", 0) for capture in recording.get_captures()]
        if any(headers[1:]) or (any(headers) and not recording.get_global_field("core:dataset")):
            raise ValueError("its captures have headers among the samples")
        about = sigmf.sigmffile.dtype_info(recording.datatype)
        shape = recording.sample_count, 1 + about["is_complex"]
        kind = about["component_dtype"]
        columns = np.memmap(recording.data_file, kind, "r", recording.data_offset, shape)
    except json.JSONDecodeError as error:
        raise ValueError(f"the SigMF metadata of {path} is not JSON: {error}.") from None
    except Exception as error:  # the library lets those of tarfile, jsonschema and NumPy through
        problem = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        problem = problem.partition("\n")[0].rstrip(".")[:300]
        raise ValueError(f"{path} cannot be read as SigMF: {problem}.") from None
    stored = recording.get_global_field(_KEY)
    return list(columns.T), None if stored is None else json.dumps(stored)


def write_sigmf(
    path: Path, dtype: np.dtype, pieces: Iterable[np.ndarray], identity: dict[str, Any]
) -> None:
    """With no checksum, so that a copy of the metadata serves for the received samples too."""
    sigmf = library()
    extension = {"name": _NAMESPACE, "version": f"{identity['version']}.0.0", "optional": True}
    about = {
        "core:datatype": "cf32_le" if dtype.kind == "c" else "rf32_le",
        "core:description": f"{identity['link']}; {identity['samples']} samples a frame",
        "core:recorder": "pasjax",
        "core:extensions": [extension],
        _KEY: identity,
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=f".{path.name}.", dir=path.parent))
    try:
        meta, data, archive = (folder / (path.stem + suffix) for suffix in SUFFIXES)
        with data.open("wb") as file:
            for piece in pieces:
                file.write(piece.astype(dtype.newbyteorder("<")).tobytes())
        recording = sigmf.SigMFFile(None, data, about, skip_checksum=True)
        recording.add_capture(0)
        is_archive = path.suffix.lower() == ARCHIVE
        recording.tofile(archive if is_archive else meta, toarchive=is_archive)
        del recording  # it holds the data open
        written = [archive] if is_archive else [meta, data]
        for source, target in zip(written, files_of(path), strict=True):
            os.replace(source, target)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
