"""``pasjax code`` describes, converts, uses and constructs parity-check matrices."""

import contextlib
import json
import re
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypedDict

import typer
from typer import Argument, Option

from pasjax.cli.distance import distance
from pasjax.cli.flags import Json, rate_flag
from pasjax.storage.files import check_writable
from pasjax.support.activity import doing

if TYPE_CHECKING:
    import numpy as np

    from pasjax.codes.code import Code

app = typer.Typer(
    help="Describe, convert, use and construct LDPC codes.\n\nExample: pasjax code info H.alist",
    no_args_is_help=True,
    rich_markup_mode=None,
)

_FORMATS = "alist, qc, mackay, kaiserslautern, ubs, beidou, dense, mtx, npz"
_MATRIX = "A parity-check matrix; or nr, for 5G NR with --k and --n."
_File = Annotated[Path, Argument(metavar="FILE", help=_MATRIX)]
_Format = Annotated[str | None, Option(help=f"{_FORMATS}, mat, nr or dvb.  [default: detected]")]
_Size = Annotated[
    int | None, Option("--q", "--p", help="The size of the field, if the file does not state it.")
]
_Polynomial = Annotated[
    str | None, Option(help="Of GF(2^m), if not the default: 67, 0x43 or x^6+x+1.")
]
_Lifting = Annotated[
    int | None, Option(metavar="Z", help="The circulants' size, for shifts with no header.")
]
_Transpose = Annotated[bool, Option("--transpose", help="The file has the matrix transposed.")]
_Variable = Annotated[
    str | None, Option(metavar="NAME", help="The matrix, in a file of several arrays.")
]
_SourceBits = Annotated[int | None, Option("--k", help="The source bits of an nr code.")]
_SentBits = Annotated[int | None, Option("--n", help="The sent bits of an nr or dvb code.")]
_To = Annotated[str | None, Option(help=f"{_FORMATS}.  [default: by the suffix, or else npz]")]


def _parse_polynomial(text: str) -> int:
    spelled = re.sub(r"\s", "", text.lower()).replace("**", "^")
    with contextlib.suppress(ValueError):
        return int(spelled, 0)
    powers = {"1": 0, "x": 1} | {f"x^{power}": power for power in range(9)}
    terms = [powers.get(term, -1) for term in spelled.split("+")]
    if -1 in terms or len(set(terms)) < len(terms):
        raise ValueError(f"--polynomial must be written like 67, 0x43 or x^6+x+1; got {text!r}.")
    return sum(1 << power for power in terms)


def _parse_degrees(text: str) -> dict[int, float]:
    with contextlib.suppress(ValueError):
        pairs = [pair.split(":") for pair in text.split(",")]
        shares = {int(degree): float(share) for degree, share in pairs}
        if len(shares) == len(pairs):
            return shares
    raise ValueError(f"--degrees must give each degree once, like 2:0.3,3:0.7; got {text!r}.")


def _read(
    path: Path,
    code_format: str | None,
    q: int | None,
    polynomial: str | None,
    lifting: int | None,
    transpose: bool,
    variable: str | None,
    k: int | None,
    n: int | None,
) -> "Code":
    from pasjax.codes.files import read_code

    parsed = None if polynomial is None else _parse_polynomial(polynomial)
    code = read_code(
        path,
        code_format,
        q,
        parsed,
        lifting=lifting,
        transpose=transpose,
        variable=variable,
        k=k,
        n=n,
    )
    if n not in (None, code.sent):
        raise ValueError(f"--n is {n}, but the code in {path} sends {code.sent} symbols.")
    if k is not None and k != code.k:
        raise ValueError(f"--k is {k}, but the code in {path} has k = {code.k}.")
    return code


def _write(code: "Code", path: Path, to: str | None) -> None:
    from pasjax.codes.files.writing import output_format, reading_flags, write_code

    name = output_format(path, to, code.field)
    write_code(code, path, name)
    flags = reading_flags(name, code.field)
    advice = f" Read it with {flags}." if flags else ""
    print(f"Saved {path} as {name}.{advice}", file=sys.stderr)


def _weight_counts(owners: "np.ndarray", count: int) -> dict[int, int]:
    import numpy as np

    weights, counts = np.unique(np.bincount(owners, minlength=count), return_counts=True)
    return dict(zip(weights.tolist(), counts.tolist(), strict=True))


class _Summary(TypedDict):
    q: int
    polynomial: int | None
    n: int
    m: int
    k: int | None
    punctured: int
    repeated: int
    sent: int
    code_rate: float | None
    message_first: bool | None
    edges: int
    girth: int | None
    column_weights: dict[int, int]
    row_weights: dict[int, int]


def _summary(code: "Code") -> _Summary:
    try:
        k = code.k
    except ValueError as error:  # too large to eliminate, but the rest can still be told
        warnings.warn(f"k is unknown: {error}", stacklevel=1)
        k = None
    if k == 0 and code.m == code.n:  # a taller matrix has had its warning
        warnings.warn("k = 0, so the code has no message; is this H?", stacklevel=1)
    return {
        "q": code.q,
        "polynomial": code.field.polynomial,
        "n": code.n,
        "m": code.m,
        "k": k,
        "punctured": code.punctured.size,
        "repeated": code.repeated.size,
        "sent": code.sent,
        "code_rate": None if k is None else k / code.sent,
        "message_first": None if k is None else bool((code.information_positions < k).all()),
        "edges": code.edges,
        "girth": code.girth,
        "column_weights": _weight_counts(code.columns, code.n),
        "row_weights": _weight_counts(code.rows, code.m),
    }


def _describe(code: "Code", as_json: bool) -> None:
    summary = _summary(code)
    if as_json:
        print(json.dumps(summary, indent=2))
        return
    polynomial, k = code.field.polynomial, summary["k"]
    lines = {
        "field": f"{code.field}, polynomial {polynomial:#x}" if polynomial else code.field,
        "n": f"{code.n} ({code.punctured.size} punctured)" if code.punctured.size else code.n,
        "m": code.m if k in (None, code.n - code.m) else f"{code.m} (rank {code.n - k})",
        "k": "unknown" if k is None else k,
    }
    if code.punctured.size or code.repeated.size:
        lines["sent"] = (
            f"{code.sent} ({code.repeated.size} repeats)" if code.repeated.size else code.sent
        )
    if k is not None:
        lines["code rate"] = f"{summary['code_rate']:.4f}"
        lines["message"] = "the first k columns" if summary["message_first"] else "other columns"
    lines |= {"edges": code.edges, "girth": code.girth or "no cycles"}
    for side, weights in (("column", summary["column_weights"]), ("row", summary["row_weights"])):
        counts = weights.items()
        lines[f"{side} weights"] = ", ".join(f"{count} of {weight}" for weight, count in counts)
    for name, value in lines.items():
        print(f"{name:<16}{value}")


@app.command()
@doing("examining the code")
def info(
    file: _File,
    code_format: _Format = None,
    q: _Size = None,
    polynomial: _Polynomial = None,
    lifting: _Lifting = None,
    transpose: _Transpose = False,
    variable: _Variable = None,
    k: _SourceBits = None,
    n: _SentBits = None,
    as_json: Json = False,
) -> None:
    """Describe a matrix: its field, size, rank, girth and weights.

    Example: pasjax code info H.txt --code-format mackay
    """
    _describe(_read(file, code_format, q, polynomial, lifting, transpose, variable, k, n), as_json)


@app.command()
@doing("converting the code")
def convert(
    source: Annotated[Path, Argument(metavar="IN", help=_MATRIX)],
    target: Annotated[Path, Argument(metavar="OUT", help="The file to write.")],
    to: _To = None,
    code_format: _Format = None,
    q: _Size = None,
    polynomial: _Polynomial = None,
    lifting: _Lifting = None,
    transpose: _Transpose = False,
    variable: _Variable = None,
    k: _SourceBits = None,
    n: _SentBits = None,
) -> None:
    """Rewrite a matrix in another format, and say what that loses.

    Example: pasjax code convert H.qc H.alist --to alist
    """
    code = _read(source, code_format, q, polynomial, lifting, transpose, variable, k, n)
    if source.exists() and target.exists() and target.samefile(source):
        raise ValueError(f"OUT must differ from IN, which it would replace; got {target}.")
    _write(code, target, to)


@app.command()
@doing("encoding")
def encode(
    file: _File,
    message: Annotated[Path, Option(help="A text file of k symbols, from 0 to q - 1.")],
    code_format: _Format = None,
    q: _Size = None,
    polynomial: _Polynomial = None,
    lifting: _Lifting = None,
    transpose: _Transpose = False,
    variable: _Variable = None,
    k: _SourceBits = None,
    n: _SentBits = None,
    as_json: Json = False,
) -> None:
    """Encode a message. The codeword has every column once, be it punctured or repeated.

    Example: pasjax code encode H.alist --message bits.txt
    """
    from pasjax.codes.files.reading import read_message

    code = _read(file, code_format, q, polynomial, lifting, transpose, variable, k, n)
    word = code.encode(read_message(message, code.k, code.q)).tolist()
    if as_json:
        positions = code.information_positions.tolist()
        print(json.dumps({"codeword": word, "information_positions": positions}))
    else:
        print(*word)


@app.command()
@doing("constructing the code")
def build(
    out: Annotated[Path, Option(help="The file to write.")],
    q: Annotated[
        int, Option("--q", "--p", help="A prime up to 61, 2^m up to 256, or p² up to 169.")
    ] = 7,
    n: Annotated[int, Option("--n", help="The length in symbols.")] = 6000,
    code_rate: Annotated[float, rate_flag("code_rate", "k / n, as 0.75 or 3/4.")] = 0.75,
    degrees: Annotated[
        str | None,
        Option(help="Of the information columns, like 2:0.3,3:0.7.  [default: by q, n and rate]"),
    ] = None,
    outer_checks: Annotated[int, Option(help="High-degree rows against an error floor.")] = 0,
    seed: Annotated[int, Option(help="Picks among equally good edges.")] = 0,
    to: _To = None,
    as_json: Json = False,
) -> None:
    """Construct a repeat-accumulate code, save it and describe it.

    Example: pasjax code build --q 7 --n 6000 --code-rate 0.75 --out code.npz
    """
    from pasjax.algebra.field import Field
    from pasjax.cli.outputs import save_or_rescue
    from pasjax.codes.construction.repeat_accumulate import build_code
    from pasjax.codes.files.writing import output_format

    output_format(out, to, Field(q))
    check_writable("--out", out)
    shares = None if degrees is None else _parse_degrees(degrees)
    code = build_code(q, n, code_rate, shares, seed, outer_checks=outer_checks)
    save_or_rescue(lambda path: _write(code, path, to), out)
    _describe(code, as_json)


app.command()(doing("searching for light codewords")(distance))
