"""SigMF recordings: a pair of files, or their archive."""

import hashlib
import itertools
import json
import tarfile
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from pasjax.samples.layout import pieces, rows_of
from pasjax.samples.raw_files import TYPES, map_bytes, map_samples, parse_type
from pasjax.storage.array_files import Variables
from pasjax.storage.compression import DAMAGE
from pasjax.storage.files import decode_text, read_text, replacing_together

META, DATA, ARCHIVE = SUFFIXES = ".sigmf-meta", ".sigmf-data", ".sigmf"
_NAMESPACE, _KEY, _SAVED_KEY = "pasjax", "pasjax:link", "pasjax:saved_link"
_MOST_META_BYTES, _MOST_MEMBERS, _MOST_CHANNELS = 2**26, 64, 1024


def library() -> ModuleType:
    try:
        import sigmf
    except ImportError:
        raise ValueError('writing SigMF needs its library: pip install "pasjax[sigmf]".') from None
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


def _count(fields: dict[str, Any], key: str, least: int = 0) -> int:
    """A whole number of the metadata, or ``least`` if it is missing or null."""
    value = least if fields.get(key) is None else fields[key]
    if type(value) is not int or value < least:
        raise ValueError(f"{key} must be a whole number from {least}; got {str(value)[:40]!r}")
    return value


def _objects(document: dict[str, Any], key: str) -> list[dict[str, Any]]:
    found = document.get(key) or []
    found = [found] if isinstance(found, dict) else found  # MATLAB writes a list of one so
    if not isinstance(found, list) or not all(isinstance(item, dict) for item in found):
        raise ValueError(f"{key} must be a list of objects")
    return found


def _parse(text: str) -> dict[str, Any]:
    try:
        document = json.loads(text, parse_float=_number)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"its metadata is not JSON: {error}") from None
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise ValueError("its metadata has no object 'global'")
    return document


def _open_archive(path: Path) -> tuple[dict[str, Any], np.ndarray]:
    with tarfile.open(path, "r:") as archive:
        members = [m for m in itertools.islice(archive, _MOST_MEMBERS) if m.isfile()]
        members = [m for m in members if not Path(m.name).name.startswith(".")]  # of macOS
        metas, datas = ([m for m in members if m.name.endswith(end)] for end in (META, DATA))
        if len(metas) != 1 or len(datas) != 1 or metas[0].size > _MOST_META_BYTES:
            raise ValueError(f"an archive must hold one {META} and one {DATA} file; unpack it")
    data = map_bytes(path)
    meta, samples = (data[m.offset_data : m.offset_data + m.size] for m in (*metas, *datas))
    return _parse(decode_text(meta.tobytes())), samples


def _open_pair(path: Path) -> tuple[dict[str, Any], np.ndarray]:
    meta, data = files_of(path)
    document = _parse(read_text(meta, _MOST_META_BYTES))
    if named := document["global"].get("core:dataset"):
        data = meta.with_name(str(named))
    if not data.is_file() or not data.stat().st_size:
        raise ValueError(f"its data, {data}, is missing or empty")
    return document, map_bytes(data)


def _samples(path: Path, document: dict[str, Any], data: np.ndarray) -> Variables:
    about = document["global"]
    if (sample_type := parse_type(named := about.get("core:datatype"))) is None or (
        str(named).strip().lower()[:2] not in ("cf", "ci", "cu", "rf", "ri", "ru")
    ):
        raise ValueError(f"core:datatype must be such as {TYPES}; got {str(named)[:40]!r}")
    if (stated := about.get("core:sha512")) and str(stated).lower() != _sha512(data):
        raise ValueError("the hash of its data is not that in core:sha512")
    headers = [_count(capture, "core:header_bytes") for capture in _objects(document, "captures")]
    if any(headers[1:]):
        raise ValueError("its captures have core:header_bytes among the samples")
    data = data[sum(headers) : max(data.size - _count(about, "core:trailing_bytes"), 0)]
    if (channels := _count(about, "core:num_channels", 1)) > _MOST_CHANNELS:
        raise ValueError(f"core:num_channels may be at most {_MOST_CHANNELS}; got {channels}")
    variables = map_samples(path, data, sample_type, channels)
    count = data.size // (sample_type[0].itemsize * (1 + sample_type[1]) * channels)
    ends = (
        _count(note, "core:sample_start") + _count(note, "core:sample_count")
        for note in _objects(document, "annotations")
    )
    if max(ends, default=0) > _count(about, "core:offset") + count:
        warnings.warn(f"the data of {path} ends before its last annotation.", stacklevel=1)
    return variables


def _sha512(data: np.ndarray) -> str:
    digest = hashlib.sha512()
    for part in pieces(data.size, 1):
        digest.update(rows_of(data, part).data)
    return digest.hexdigest()


def read_sigmf(path: Path) -> tuple[Variables, str | None, str | None]:
    """The samples, which stay on the disk, and the JSON of their link's identity and files.

    The SigMF library is not used for this: it refuses or misreads data that was cut short, null
    values and indices that include ``core:offset``.
    """
    try:
        document, data = (_open_archive if path.suffix.lower() == ARCHIVE else _open_pair)(path)
        variables = _samples(path, document, data)
    except (ValueError, *DAMAGE) as error:
        problem = str(error).partition("\n")[0].rstrip(".")[:300]
        raise ValueError(f"{path} cannot be read as SigMF: {problem}.") from None
    stored = map(document["global"].get, (_KEY, _SAVED_KEY))
    identity, saved = (None if value is None else json.dumps(value) for value in stored)
    return variables, identity, saved if identity else None


def write_sigmf(
    path: Path,
    dtype: np.dtype,
    runs: Iterable[np.ndarray],
    identity: dict[str, Any],
    saved_link: dict[str, Any] | None,
) -> None:
    """Write with no checksum, so that a copy of the metadata serves for received samples too."""
    sigmf = library()
    extension = {"name": _NAMESPACE, "version": f"{identity['version']}.0.0", "optional": True}
    about = {
        "core:datatype": "cf32_le" if dtype.kind == "c" else "rf32_le",
        "core:description": f"{identity['link']}; {identity['samples']} samples a frame",
        "core:recorder": "pasjax",
        "core:extensions": [extension],
        _KEY: identity,
        **({_SAVED_KEY: saved_link} if saved_link else {}),
    }
    with replacing_together(path.parent) as folder:
        meta, data, archive = (folder / (path.stem + suffix) for suffix in SUFFIXES)
        with data.open("wb") as file:
            for run in runs:
                file.write(run.astype(dtype.newbyteorder("<")).tobytes())
        recording = sigmf.SigMFFile(None, data, about, skip_checksum=True)
        recording.add_capture(0)
        is_archive = path.suffix.lower() == ARCHIVE
        recording.tofile(archive if is_archive else meta, toarchive=is_archive)
        del recording  # it holds the data open
        if is_archive:
            data.unlink()
        written = [archive] if is_archive else [meta, data]
        for source, target in zip(written, files_of(path), strict=True):
            source.rename(folder / target.name)  # the suffix may be in capitals
