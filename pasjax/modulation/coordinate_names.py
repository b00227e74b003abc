"""Recognising the names of the columns of points in more than two dimensions."""

import re
from collections.abc import Sequence

_PART = "(?P<part>i|re|real|q|im|imag)"
_POLARISATION = "(?:pol)?(?P<polarisation>[xyhv012]?)(?:pol)?"
_NUMBERED = re.compile(r"(x|c|s|d|dim|dimension|coord|coordinate)([0-9]{1,2})")


def coordinate_columns(names: Sequence[str]) -> list[int]:
    """Return the places of the coordinates, in order, or none if the points are real or complex.

    ``names`` are in lower case, with only their letters and digits. Known are two polarisations
    (XI, XQ, YI, YQ or I1, Q1, I2, Q2), numbered axes (x1, x2, x3) and x, y, z, w.
    """
    parts, numbered = [], dict[str, list[tuple[int, int]]]()
    for place, name in enumerate(names):
        found = re.fullmatch(_POLARISATION + _PART, name) or re.fullmatch(
            _PART + _POLARISATION, name
        )
        if found:
            parts.append((found["polarisation"], found["part"] in ("q", "im", "imag"), place))
        elif found := _NUMBERED.fullmatch(name):
            numbered.setdefault(found[1], []).append((int(found[2]), place))
    distinct = {(polarisation, is_q) for polarisation, is_q, _ in parts}
    if len(parts) == len(distinct) == 2 * len({key[0] for key in distinct}) > 2:
        return [place for *_, place in sorted(parts)]
    if not parts and (axes := [axes for axes in numbered.values() if len(axes) > 2]):
        return [place for _, place in sorted(axes[0])]
    if {*"xyz"} <= {*names}:
        return [names.index(name) for name in "xyzw" if name in names]
    return []
