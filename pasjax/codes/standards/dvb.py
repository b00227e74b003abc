"""The LDPC codes of DVB-S2 (ETSI EN 302 307-1, 5.3.2) are given by tables of parity addresses.

So are those of DVB-S2X and DVB-T2, and those of type B in ATSC 3.0.

Line g of a table serves information bits 360 g to 360 g + 359. Bit j of them is added to the
parity bits (address + j · step) mod (n − k), where step = (n − k) / 360. Then each parity bit is
added to the next.
"""

import re
import warnings

import numpy as np

from pasjax.algebra.field import Field
from pasjax.codes.code import Code
from pasjax.codes.entries import check_edge_count
from pasjax.codes.standards.tables import MAX_CHARACTERS, Line, split_lines
from pasjax.support.checks import MAX_LENGTH, check_integer

GROUP = 360
# How many lines the standards' tables have, for each length: DVB-S2 and T2; S2X; ATSC 3.0's type B.
_STANDARD_LINES = {
    64800: (
        *(45, 60, 72, 90, 108, 120, 135, 144, 150, 160, 162),
        *(40, 52, 81, 96, 99, 100, 104, 112, 115, 116, 124, 125, 128, 130, 132, 140, 154),
        156,
    ),
    32400: (18, 22, 30),
    16200: (9, 15, 18, 20, 27, 30, 33, 35, 37, 40, *(11, 12, 14, 21, 24, 26, 32), *(36, 39)),
}
_FEWEST_LINES = min(map(min, _STANDARD_LINES.values()))
# The variance of the checks' degrees over their mean is at most 0.21 in those tables. With lines
# missing, the addresses fall on the checks as if by chance, which makes it about 1.
_MOST_DISPERSION = 0.3
# A table of ATSC 3.0's type A has up to this many lines for parity bits, after the others.
_MOST_PARITY_LINES = 9
_LEAST_DEGREE = 3
_SIZES = re.compile(
    r"[\s,;]*+(?:n *+=? *+)?([0-9]{1,9})[\s,;]++(?:k *+=? *+)?([0-9]{1,9})[\s,;\"]*+", re.IGNORECASE
)


def looks_like_table(text: str) -> bool:
    """Tell whether ``text`` is laid out as a DVB table of parity addresses."""
    if len(text) > MAX_CHARACTERS:
        return False
    sizes, lines = _sizes_and_lines(text)
    if not lines or not all(line.is_whole_numbers() for line in lines[:_LEAST_DEGREE]):
        return False
    if sizes and sizes[1] == GROUP * len(lines):
        return True
    degrees = [len(line.cells) for line in lines]
    if min(degrees) < _LEAST_DEGREE or any(len(set(x.cells)) < len(x.cells) for x in lines):
        return False
    # Other layouts open with a short line of sizes, or have lines of one length.
    if degrees[0] > _LEAST_DEGREE:
        return bool(sizes) or degrees[0] > degrees[-1]
    # One table has three addresses on every line: too narrow for a matrix, and no symbols.
    is_narrow = max(degrees) == _LEAST_DEGREE and len(lines) >= _FEWEST_LINES
    return is_narrow and lines[-1].is_whole_numbers() and lines[-1].values()[-1] > GROUP


def dvb_code(text: str, n: int | None = None) -> Code:
    """Return the LDPC code of a table of parity addresses, without the outer BCH code.

    Rows and columns are in the standard's order: information bits, then parity bits.

    Args:
        text: a line of addresses for each 360 information bits, optionally after ``# n k``.
        n: the length, where the table does not state it.

    >>> code = dvb_code("# 1440 720\\n0 101 350 713\\n1 44 570")
    >>> code.n, code.k, code.edges
    (1440, 720, 3959)
    """
    sizes, lines = _sizes_and_lines(text)
    table = [line.values() for line in lines]
    if not table:
        raise ValueError("a DVB address table must hold addresses; got none.")
    k = GROUP * len(table)
    _refuse_type_a(table, sizes, n)
    n = _length(sizes, k, n)
    m, step = n - k, (n - k) // GROUP
    check_edge_count(GROUP * sum(map(len, table)) + 2 * m - 1)
    _check_addresses(lines, table, n)
    if not sizes and (doubt := _doubt(table, n)):
        warnings.warn(
            f"{doubt}, so lines may be missing. If the table is whole, start it with the line "
            f"'# {n} {k}'.",
            stacklevel=2,
        )

    bits, parity = np.arange(GROUP)[None, :], np.arange(m)
    groups = np.repeat(np.arange(len(table)), [len(addresses) for addresses in table])
    checks = (np.concatenate(table)[:, None] + step * bits) % m
    rows = np.r_[checks.ravel(), parity, parity[1:]]
    columns = np.r_[(GROUP * groups[:, None] + bits).ravel(), k + parity, k + parity[:-1]]
    # Checks that are a step apart form a circulant, and so do their parity bits.
    places = parity % step * GROUP + parity // step
    circulants = GROUP, places, np.r_[np.arange(k), k + places]
    return Code.from_edges(
        Field(2), (m, n), rows, columns, np.ones_like(rows), circulants=circulants
    )


def _sizes_and_lines(text: str) -> tuple[tuple[int, int] | None, list[Line]]:
    """Return the n and k that a comment above the table states, if any, and the table's lines."""
    sizes, lines = None, list[Line]()
    for line in split_lines(text):
        if line.cells:
            lines.append(line)
        elif not lines and (stated := _SIZES.fullmatch(line.comment)):
            n, k = map(int, stated.groups())
            sizes = (n, k) if n > k > 0 and k % GROUP == 0 else sizes
    return sizes, lines


def _refuse_type_a(table: list[list[int]], sizes: tuple[int, int] | None, n: int | None) -> None:
    """Refuse a table whose last lines belong to parity bits, as in ATSC 3.0's codes of low rate.

    Read as DVB's, its k comes out too large, and so several addresses lie beyond n − k.
    """
    n = sizes[0] if sizes else n
    if not isinstance(n, int | np.integer) or n % GROUP:
        return
    m = n - GROUP * len(table)
    lines_beyond = sum(max(addresses) >= m for addresses in table)
    extra = (max(map(max, table)) - m) // GROUP + 1
    if lines_beyond > 1 and extra <= min(_MOST_PARITY_LINES, len(table) - 1):
        raise ValueError(
            f"this looks like a table of ATSC 3.0's type A: its addresses fit n = {n} only if its "
            "last lines belong to parity bits. pasjax builds only type B, which is DVB's layout; "
            "give this code as a matrix, as in an alist file. If it is a DVB table, n is too small."
        )


def _doubt(table: list[list[int]], n: int) -> str | None:
    """Return a reason to think that lines are missing from a table that does not state its size."""
    if len(table) not in _STANDARD_LINES.get(n, ()):
        return f"DVB-S2, S2X and ATSC 3.0 have no code of n = {n} and k = {GROUP * len(table)}"
    degrees = np.bincount(np.concatenate(table) % (n // GROUP - len(table)))
    if degrees.var() > _MOST_DISPERSION * degrees.mean():
        return "the checks' degrees are far less even than in any standard's code"
    return None


def _length(sizes: tuple[int, int] | None, k: int, n: int | None) -> int:
    if sizes:
        if sizes[1] != k:
            raise ValueError(
                f"a DVB address table for k = {sizes[1]} must have {sizes[1] // GROUP} lines, one "
                f"for each {GROUP} bits; got {k // GROUP}."
            )
        if n not in (None, sizes[0]):
            raise ValueError(f"n must be {sizes[0]}, as the DVB address table states; got {n!r}.")
        n = sizes[0]
    if n is None:
        raise ValueError(
            f"the table has the layout of DVB parity addresses, for k = {k}, but lacks the code's "
            "length. Give --n (n= in Python), which is 64800, 32400 or 16200 in the standards, or "
            "start the table with the line '# n k'."
        )
    n = check_integer(f"n, for a DVB address table of k = {k},", n, k + GROUP, MAX_LENGTH)
    if n % GROUP:
        raise ValueError(f"n, for a DVB address table, must be a multiple of {GROUP}; got {n}.")
    return n


def _check_addresses(lines: list[Line], table: list[list[int]], n: int) -> None:
    m = n - GROUP * len(table)
    for line, addresses in zip(lines, table, strict=True):
        if max(addresses) >= m:
            raise line.error(f"a DVB address must be under n − k = {m}; got {max(addresses)}.")
        if len(set(addresses)) < len(addresses):
            twice = np.bincount(addresses).argmax()
            raise line.error(f"a line must give each DVB address once; got {twice} again.")
    reached = GROUP * np.unique(np.concatenate(table) % (m // GROUP)).size
    if reached < m:
        raise ValueError(
            f"a DVB address table must reach all n − k = {m} checks; this one reaches {reached}. "
            f"It lacks lines, or is not for n = {n}."
        )
