"""A list of points from columns of numbers, whose names or values say what they hold."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from pasjax.modulation.constellation import MAX_POINTS, Constellation, bits_of
from pasjax.modulation.coordinate_names import coordinate_columns
from pasjax.modulation.point_shapes import point_list

MAX_COLUMNS = 64
_MAX_LABEL_BITS = 18
_ROLES = {
    "I": "i|re|real|realpart|inphase|xi|xre",
    "Q": "q|y|im|imag|imaginary|imaginarypart|quadrature|xq|xim",
    "points": "[xcsz]|(point|symbol|level|value|amplitude)s?|const(ellation)?(points)?|iq|alphabet",
    "pmf": "p|px|pmf|pr|probs?|probabilit(y|ies)|priors?",
    "labels": "(bit)?labels?|labell?ing|bits?|bitstrings?|binary|gray|mapping",
    "bit": "b(it)?[0-9]+",
    "index": "|index|idx|unnamed0|n|no|nr|k|id|row",
}
# These names also serve for other things, so they are labels only if their values fit.
_PERHAPS_LABELS = re.compile(
    "l|lab|(l|lab|labels?|labell?ing|bits?|gray)(bin|binary|bits|dec|int|code|map|mapping|table)"
    "|(bin|binary|dec|gray|symbol)(labels?|labell?ing|map|mapping)|symbols?|sym|map|code|word"
)
_NAME_THEM = "Name the columns in a header line, such as I,Q,p,label or x,p."

Column = tuple[str, np.ndarray]


def _spelled(name: str) -> str:
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\s)[(\[].*", "", name[:100].lower()))


def role_of(name: str) -> str | None:
    spelled = _spelled(name)
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, spelled)), None)


def may_name_labels(name: str) -> bool:
    return role_of(name) == "labels" or bool(_PERHAPS_LABELS.fullmatch(_spelled(name)))


def coordinates_among(names: Sequence[str]) -> list[int]:
    """Return the places of the names that are coordinates, if there are more than two."""
    return coordinate_columns([_spelled(name) for name in names])


def check_count(count: int) -> None:
    if not 2 <= count <= MAX_POINTS:
        raise ValueError(f"a list must have from 2 to {MAX_POINTS} points; got {count}.")


def from_named(columns: Sequence[Column]) -> Constellation:
    """Read the columns of a table with a header, or the variables of a file."""
    axes, found = coordinates_among([name for name, _ in columns]), dict[str | None, list[Column]]()
    for place, (name, values) in enumerate(columns):
        if place not in axes:
            found.setdefault(role_of(name), []).append((name[:40], values))
    unused, bits, named_labels = (found.pop(role, []) for role in (None, "bit", "labels"))
    found.pop("index", None)
    if axes:
        unused += [column for role in ("points", "I", "Q") for column in found.pop(role, [])]
    elif "Q" in found:
        others = found.pop("points", [])
        if "I" not in found:
            found["I"] = [column for column in others if column[0].strip().lower() == "x"]
        unused += [column for column in others if not any(column is i for i in found["I"])]
    elif "I" in found:
        if unused and "points" not in found:
            raise ValueError(f"there is I but no Q; is that {unused[0][0]!r}? {_NAME_THEM}")
        found.setdefault("points", []).extend(found.pop("I"))
    for role, named in found.items():
        if len(named) > 1:
            raise ValueError(f"both {named[0][0]!r} and {named[1][0]!r} could be the {role}.")
    given = {role: named[0][1] for role, named in found.items() if named}

    pmf = given["pmf"].ravel() if "pmf" in given else None
    count = None if pmf is None else pmf.size
    if axes:
        listed = _equally_likely(_rows([columns[place][1] for place in axes]))
    elif "I" in given:
        listed = _equally_likely(point_list(_complex_points(given["I"], given["Q"]), count))
    elif "points" in given:
        listed = from_array(given["points"], count)
    else:
        names = [name[:20] for name, _ in columns[:12]]
        raise ValueError(f"expected I and Q, or points, among the names; got {names}.")
    count = listed.size
    if bits and not named_labels and {values.size for _, values in bits} == {count}:
        named_labels, bits = [("bits", np.stack([b.ravel() for _, b in bits], axis=1))], []
    labels = agreed_labels(named_labels, count) if named_labels else listed.labels
    if labels is None:
        labels, unused = _labels_among(unused, count)
    _pass_over([c for c in unused + bits if count in (c[1].size, *c[1].shape)], listed)
    return Constellation(listed.points, listed.pmf if pmf is None else pmf, labels)


def agreed_labels(columns: Sequence[Column], count: int) -> np.ndarray:
    """Read labels that a file may give twice, as bits and as numbers with either bit first."""
    bits_first = sorted(columns, key=lambda column: column[1].size == count)
    first, *others = (label_bits(values, count) for _, values in bits_first)
    for (name, _), other in zip(bits_first[1:], others, strict=True):
        if not any(np.array_equal(first, each) for each in (other, other[:, ::-1])):
            raise ValueError(f"both {bits_first[0][0]!r} and {name!r} could be the labels.")
    return first


def spells_labels(column: Column, count: int) -> bool:
    """Whether a column gives each of 2^m points m bits. Mere numbers also need a likely name."""
    name, values = column
    try:
        labels = label_bits(values, count)
    except ValueError:
        return False
    is_bits = count > 2 and all(set(_label_word(v)) <= {"0", "1"} for v in values.ravel().tolist())
    return count == 1 << labels.shape[1] and (is_bits or may_name_labels(name))


def _labels_among(unused: list[Column], count: int) -> tuple[np.ndarray | None, list[Column]]:
    """Return the labels that are known by their values, if any, and the columns that remain."""
    fitting = [column for column in unused if spells_labels(column, count)]
    taken = [column for column in fitting if may_name_labels(column[0])]
    if not taken and len(fitting) == 1:
        taken = fitting
        _note(f"the constellation's {taken[0][0]!r} is taken as its labels.")
    others = [column for column in unused if not any(column is each for each in taken)]
    return agreed_labels(taken, count) if taken else None, others


def _pass_over(ignored: list[Column], listed: Constellation) -> None:
    if not ignored:
        return
    names = [name for name, _ in ignored]
    is_signed = any(re.match(r"\(?-[0-9.]", str(v)) for _, values in ignored for v in values.flat)
    if is_signed and len(np.unique(listed.points, axis=0)) < listed.size:
        raise ValueError(
            f"points coincide without {names}, which may be further coordinates. For four "
            "dimensions, name the columns XI,XQ,YI,YQ."
        )
    _note(f"the constellation's {names} are ignored; the known names are I, Q, x, p and label.")


def _rows(columns: list[np.ndarray]) -> np.ndarray:
    if any(c.dtype.kind not in "iuf" or c.size != columns[0].size for c in columns):
        raise ValueError("the coordinates must be real numbers, and equally many.")
    check_count(columns[0].size)
    return np.stack([column.ravel() for column in columns], axis=1)


def from_array(array: np.ndarray, count: int | None = None) -> Constellation:
    """Read a vector of points, or a table with no names. ``count`` is that of their pmf, if any."""
    array = np.squeeze(array)
    if array.dtype.kind not in "iufc":
        raise ValueError("the points must be numbers.")
    if array.ndim < 2 or (array.dtype.kind == "c" and _is_all_complex(array)):
        is_pairs = array.ndim == 2 and array.shape[1] == 2 < len(array)
        if count is None and is_pairs and len(np.unique(array)) < array.size:
            count = len(array)  # two polarisations
        points = point_list(array, count) if array.size else array.ravel()
        check_count(len(points))
        return _equally_likely(points)
    if array.ndim > 2 or min(array.shape) > MAX_COLUMNS:
        raise ValueError(f"expected a list of points; got an array of shape {array.shape}.")
    if len(array) < array.shape[1] and len(array) <= 3 and not _has_layout(array.T):
        array = array.T
    return from_unnamed([column if column.imag.any() else column.real for column in array.T])


def _equally_likely(points: np.ndarray) -> Constellation:
    """With its pmf, an array has a point in each row however few they are."""
    return Constellation(points, np.full(len(points), 1 / len(points)))


def _is_all_complex(array: np.ndarray) -> bool:
    """Whether this is a grid of points, not a column of them beside their probabilities."""
    lines = array if len(array) < array.shape[-1] else array.T
    return array.ndim > 2 or int(np.count_nonzero(lines.imag.any(axis=1))) != 1


def _has_layout(columns: np.ndarray) -> bool:
    return len(columns) <= 4 and any(_is_pmf(column) for column in columns[1:])


def from_unnamed(columns: list[np.ndarray]) -> Constellation:
    """Labels and probabilities are known by their values; the columns that remain are points."""
    count, width = len(columns[0]), len(columns)
    check_count(count)
    if width > 1 and np.array_equal(columns[0], np.arange(count) + (columns[0][0] == 1)):
        _note(f"the constellation's first column is taken to number its lines. {_NAME_THEM}")
        columns = columns[1:]
    labels, columns = _split_labels(columns)
    pmf = None
    is_pair = len(columns) == 2 and not np.iscomplexobj(columns[1])
    first = 1 if is_pair or len(columns) == 1 else 0  # there, the first column is I or the points
    if places := [place for place in range(first, len(columns)) if _is_pmf(columns[place])]:
        pmf = columns.pop(places[-1])
    # No probability or label is negative, so these are two polarisations.
    if len(columns) == 4 and all(np.isrealobj(c) and (c < 0).any() for c in columns):
        return Constellation(
            _rows(columns), np.full(count, 1 / count) if pmf is None else pmf, labels
        )
    if len(columns) > 2 or (len(columns) == 2 and any(map(np.iscomplexobj, columns))):
        raise ValueError(
            f"cannot tell what the {width} columns hold: besides the points, expected only "
            f"probabilities that sum to 1, and distinct labels. {_NAME_THEM}"
        )
    if len(columns) == 2:
        if (columns[1] > 0).all():
            _note(f"the constellation's second column is taken as Q, though positive. {_NAME_THEM}")
        return Constellation(_complex_points(*columns), pmf, labels)
    if width > 1 and not np.iscomplexobj(columns[0]):
        _note(f"the constellation's points are taken as real, with no column Q. {_NAME_THEM}")
    return Constellation(columns[0], pmf, labels)


def _split_labels(columns: list[np.ndarray]) -> tuple[np.ndarray | None, list[np.ndarray]]:
    count, width = len(columns[0]), len(columns)
    bits = (count - 1).bit_length()
    spans = [(width - bits, width), (0, bits)] if bits < width else []
    spans += [(place, place + 1) for place in reversed(range(width)) if width > 1]
    for start, end in spans:
        try:
            labels = label_bits(np.stack(columns[start:end], axis=1), count)
        except ValueError:
            continue
        if labels.shape[1] == bits:
            return labels, columns[:start] + columns[end:]
    return None, list(columns)


def _is_pmf(column: np.ndarray) -> bool:
    is_inside = not column.imag.any() and ((column.real >= 0) & (column.real < 1)).all()
    return bool(is_inside and abs(column.real.sum() - 1) <= 5e-3)


def _complex_points(inphase: np.ndarray, quadrature: np.ndarray) -> np.ndarray:
    if {inphase.dtype.kind, quadrature.dtype.kind} - set("iuf") or inphase.size != quadrature.size:
        raise ValueError("I and Q must be real numbers, and equally many.")
    check_count(inphase.size)
    points = inphase.astype(complex)
    points.imag = quadrature.reshape(points.shape)
    if not quadrature.any():
        _note("the constellation's Q is all 0, yet counts as a dimension; real points have no Q.")
    return points


def label_bits(labels: np.ndarray, count: int) -> np.ndarray:
    """Return ``[count, m]`` from rows of bits, from bit strings, or from whole numbers."""
    labels = np.squeeze(labels)
    if labels.ndim == 2 and len(labels) != count:
        labels = labels.T
    if labels.ndim not in (1, 2) or len(labels) != count:
        raise ValueError(f"expected {count} labels; got shape {labels.shape}.")
    if labels.size > count * _MAX_LABEL_BITS:
        raise ValueError(f"a label may have {_MAX_LABEL_BITS} bits; got {labels.shape[1]}.")
    if labels.ndim == 1:
        labels = _word_bits([_label_word(label) for label in labels.tolist()])
    if labels.dtype.kind not in "biuf" or not np.isin(labels, (0, 1)).all():
        raise ValueError("a table of labels must hold only zeros and ones.")
    if len(np.unique(labels, axis=0)) < count:
        raise ValueError("two points have the same label.")
    return labels.astype(np.int32)


def labels_from_json(labels: object, count: int) -> np.ndarray:
    # As objects, one long string cannot set the width of them all.
    table = np.array(labels, object) if isinstance(labels, list) else np.zeros(())
    is_bits = table.ndim == 2 and all(isinstance(bit, float | bool) for bit in table.flat)
    return label_bits(table.astype(float) if is_bits else table, count)


def _label_word(label: object) -> str:
    if isinstance(label, bool) or (isinstance(label, float) and label.is_integer()):
        label = int(label)
    word = (label.decode("latin-1") if isinstance(label, bytes) else str(label)).strip()
    word = word.removeprefix("0b").removesuffix(".0")
    if not re.fullmatch(f"[0-9]{{1,{_MAX_LABEL_BITS}}}", word):
        raise ValueError(f"a label must be like 0110 or 6; got {word[:20]!r}.")
    return word


def _word_bits(words: list[str]) -> np.ndarray:
    if set("".join(words)) <= {"0", "1"}:  # a spreadsheet may have dropped the leading zeros
        return bits_of(np.array([int(word, 2) for word in words]), max(map(len, words)))
    numbers = np.array([int(word) for word in words])
    if (numbers.min(), numbers.max()) == (1, len(words)):  # counted from 1, as in MATLAB
        numbers -= 1
    return bits_of(numbers, int(numbers.max()).bit_length())


def _note(text: str) -> None:
    warnings.warn(text, stacklevel=2)
