"""Building a link from settings, choosing whatever they leave open."""

import os
import warnings
from typing import Any

from numpy.typing import ArrayLike

from pasjax.algebra.field import Field
from pasjax.channels.contract import warn_if_miscalibrated
from pasjax.codes.code import Code
from pasjax.codes.construction.repeat_accumulate import CODE_RATES, MIN_LENGTH
from pasjax.codes.files import read_code
from pasjax.codes.uncoded import NoCode
from pasjax.decoding.choose import RuleLike
from pasjax.decoding.cpu.kernel import compile_decoder_ahead
from pasjax.decoding.decoder import Decoder, backends_here, check_decoder_settings
from pasjax.links.link import ChannelLike, Link
from pasjax.links.settings import Settings, check_settings
from pasjax.modulation.constellation import Constellation
from pasjax.receivers.detector import DetectorLike
from pasjax.receivers.reprocessed import check_osd_size
from pasjax.schemes.choose import SCHEMES
from pasjax.schemes.frame import Frame
from pasjax.schemes.scheme import Scheme
from pasjax.shaping.matcher import Matcher
from pasjax.shaping.native import compile_matchers_ahead
from pasjax.storage.files import PathLike
from pasjax.support.activity import doing
from pasjax.support.checks import MAX_LENGTH, check_integer, check_number

CodeLike = Code | PathLike | ArrayLike | None

DEFAULT_LENGTH = 6000
_USUAL_COLUMN_WEIGHT = 3.5
_FILE_SETTINGS = ("code_format", "polynomial", "lifting", "transpose", "variable", "k")


def _given_code(s: Settings) -> Code | None:
    sizes = s.scheme.field_sizes()
    q = s.q or (sizes[0] if len(sizes) == 1 else None)
    if s.uncoded and (s.code is not None or s.code_rate is not None):
        raise ValueError("give either uncoded or a code or code_rate, not both.")
    if isinstance(s.code, str | os.PathLike):
        options = {name: getattr(s, name) for name in _FILE_SETTINGS[1:]}
        return read_code(s.code, s.code_format, q, **options, n=s.n)
    if described := [name for name in _FILE_SETTINGS if getattr(s, name) not in (None, False)]:
        raise ValueError(f"{described[0]} describes a code file, but none was given.")
    if s.uncoded:
        return NoCode(q or sizes[0], s.n or DEFAULT_LENGTH)
    return s.code if isinstance(s.code, Code | None) else Code(s.code, q or sizes[0])


def check_field(scheme: Scheme, q: int) -> None:
    sizes = list(scheme.field_sizes())
    if q in sizes:
        return
    fields = [str(Field(size)) for size in sorted(sizes)]
    needed = " or ".join(fields) if len(fields) < 3 else f"{fields[0]}, {fields[1]} … {fields[-1]}"
    others = [name for name, kind in SCHEMES.items() if q in kind().field_sizes()]
    hint = "" if scheme.name in others else f" Use the scheme {' or '.join(others)}."
    raise ValueError(f"the scheme {scheme.name} needs a code over {needed}; got {Field(q)}.{hint}")


def _frame(s: Settings) -> Frame:
    code, n, code_rate = _given_code(s), s.n or DEFAULT_LENGTH, s.code_rate
    q = code.q if code else s.q or s.scheme.field_sizes()[0]
    if s.q not in (None, q):
        raise ValueError(f"q is {s.q}, but the code is over {Field(q)}.")
    check_field(s.scheme, q)
    if code is None:
        check_integer("n", n, MIN_LENGTH, MAX_LENGTH)
        if code_rate is not None:
            check_number("code_rate", code_rate, *CODE_RATES)
    else:
        n, code_rate = code.n, code.k / code.sent
        if s.n not in (None, n, code.sent):
            raise ValueError(f"n is {s.n}, but the code has n = {n}.")
        if s.k not in (None, code.k):
            raise ValueError(f"k is {s.k}, but the code has k = {code.k}.")
        if s.code_rate is not None and abs(s.code_rate - code_rate) > max(0.005, 1 / n):
            raise ValueError(f"code_rate is {s.code_rate:g}, but the code has {code_rate:.4f}.")
    return Frame(s.scheme.name, q, n, code, code_rate, s.rate, s.matcher, s.low_floor)


def _start_compilers(s: Settings, frame: Frame) -> None:
    """Compile the C++ while the constellation and code are made. A wrong guess only costs time."""
    backend = check_decoder_settings(s.iterations, s.schedule, s.backend)[2]
    if not s.uncoded and (backends_here()[0] if backend == "auto" else backend) == "native":
        edges = frame.code.edges if frame.code else round(_USUAL_COLUMN_WEIGHT * frame.n)
        if s.decoder is None:
            compile_decoder_ahead(Field(frame.q), edges)
        compile_matchers_ahead()


def link_of(s: Settings, scheme: Scheme, code: Code, matcher: Matcher | None) -> Link:
    """Put planned parts together, with the channel and the receiver that the settings name."""
    return Link(scheme, code, matcher, channel=s.channel, **vars(s.receiver()))


def build_link(
    scheme: Scheme | str | None = None,
    *,
    n: int | None = None,
    rate: float | None = None,
    code_rate: float | None = None,
    p: int | None = None,
    q: int | None = None,
    order: int | None = None,
    constellation: Constellation | PathLike | None = None,
    labels: ArrayLike | PathLike | None = None,
    nu: float | None = None,
    rho_max: float | None = None,
    beta: float | None = None,
    matcher: Matcher | str | None = None,
    code: CodeLike = None,
    code_format: str | None = None,
    polynomial: int | None = None,
    lifting: int | None = None,
    transpose: bool | None = None,
    variable: str | None = None,
    k: int | None = None,
    low_floor: bool | None = None,
    uncoded: bool | None = None,
    interleaver: str | None = None,
    bit_levels: int | None = None,
    grouped: bool | None = None,
    power: str | None = None,
    channel: ChannelLike = None,
    detector: DetectorLike = None,
    demapping: str | None = None,
    decoder: RuleLike | Decoder = None,
    rounds: int | None = None,
    iterations: int | None = None,
    schedule: str | None = None,
    backend: str | None = None,
    osd: int | None = None,
    osd_every_frame: bool | None = None,
    **settings: Any,
) -> Link:
    """Build a link of any scheme. A setting that is None takes its default, or is chosen for you.

    Each setting but ``detector`` is also a flag of ``pasjax simulate``, with ``-`` for ``_``.

    Args:
        scheme: a :class:`Scheme`, or "cqam", "time-sharing", "ask", "bpsk", "binary-pas", "qam",
            "labelled-pas", "joint-cqam" or "joint-qam". By default CQAM, or the scheme that can
            send ``constellation``.
        n: the code's length in symbols; 6000 by default.
        rate: the wanted net rate, in bit per real dimension.
        code_rate: fixes the rate of the built-in code.
        p, q: the field: its prime for CQAM and ASK, or its size for BPSK and dense code files.
        order: the number of points, for binary PAS and the QAM schemes.
        constellation: your own points, or their file or name.
        labels: their bit labels: an array, a file, or "rows" if point i has the label i.
        nu, rho_max, beta: fix the Maxwell-Boltzmann parameter, and CQAM's stretch.
        matcher: "ccdm" (the default), "sphere", "ideal" or a :class:`Matcher`.
        code: a :class:`Code`, a parity-check matrix, its file, or "nr" for 5G's code.
        code_format, polynomial, lifting, transpose, variable, k: as for :func:`read_code`.
        low_floor: whether a short CQAM code gives some of its waterfall for a lower error floor.
        uncoded: sends n symbols with no code, and takes the likeliest points.
        interleaver: for QAM, "none", "nr" or "random".
        bit_levels, grouped: the order of binary PAS's bits, as in :func:`binary_pas_link`.
        power: for time sharing, "equal" or "grid".
        channel: a :class:`Channel`, its name or a plain function, as in :func:`cqam_link`.
        detector: a :class:`Detector`, or a plain function ``(observation, points, noise_variance)``
            that returns the log-likelihoods ``[frames, samples, points]``. By default the
            channel's own likelihood.
        demapping: for points that carry two symbols, "iterative" (the default) or "once".
        decoder: "sum-product" (the default), a :class:`DecodingRule`, a :class:`Decoder`, or a
            plain function ``(code, log_likelihoods[frames, n, q])`` that returns the symbols
            ``[frames, n]``, both in the code's own column order.
        rounds: the most passes between detector and decoder, which share the iterations.
        iterations, schedule, backend: as for :class:`Decoder`.
        osd: the order, 0 to 4, of ordered statistics on the frames that the decoder fails.
        osd_every_frame: searches the other frames too, since their codeword may be a wrong one.
        settings: any others that a scheme has.

    >>> build_link("qam", order=64, n=600, code_rate=0.5, channel="rayleigh")
    <Link: uniform 64-QAM, n=600, 1.500 bit, rayleigh>
    """
    given = {name: value for name, value in locals().items() if name != "settings"}
    s = check_settings(**given, **settings)
    frame = _frame(s)
    if s.osd is not None:  # before a long code is built
        check_osd_size(frame.q, frame.n)
    _start_compilers(s, frame)
    with doing("building the link"):
        plan = s.scheme.plan_link(frame)
        built = frame.code or plan.scheme.default_code(frame, plan.matcher, plan.k)
        link = link_of(s, plan.scheme, built, plan.matcher)
    layout = link.transmitter.layout
    if detector is None:
        warn_if_miscalibrated(link.channel, layout.sections)
    demaps_once = s.rounds == 1 and not (s.uncoded or link.receiver.front_end.in_loop)
    if demapping == "iterative" and demaps_once and layout.labels.shape[1] > 1:
        warnings.warn(
            f"{link.describe()['label']} is demapped once, since the decoder's loop takes only "
            "points of two symbols. For iterative demapping give rounds, such as 10.",
            stacklevel=1,
        )
    return link
