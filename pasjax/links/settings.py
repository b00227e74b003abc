"""The settings that all links have. It loads without JAX, since flags follow from its fields."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from pasjax.algebra.field import Field
from pasjax.schemes.choose import SCHEME_FIELDS, SCHEMES, as_scheme
from pasjax.support.checks import MAX_LENGTH, check_choice, check_integer, check_number
from pasjax.support.parts import check_fields, fields_of, setting

if TYPE_CHECKING:
    from pasjax.receivers.choose import ReceiverSettings


def _check_decoder(decoder: Any) -> Any:
    from pasjax.decoding.choose import as_rule
    from pasjax.decoding.decoder import Decoder
    from pasjax.decoding.sum_product import SumProduct

    rule = decoder if isinstance(decoder, Decoder) else as_rule(decoder)
    return None if rule == SumProduct() else rule


def _check_channel(channel: Any) -> Any:
    from pasjax.channels.choose import as_channel

    return as_channel(channel)


def _check_matcher(matcher: Any) -> Any:
    from pasjax.shaping.choose import MATCHERS
    from pasjax.shaping.matcher import Matcher

    return matcher if isinstance(matcher, Matcher) else check_choice("matcher", matcher, MATCHERS)


_FIRST, *_OTHERS = SCHEMES


@dataclass(frozen=True)
class Settings:
    """The arguments of :func:`build_link` that are not the scheme's. None leaves a choice open."""

    scheme: Any = setting(None, "NAME", f"{_FIRST} (default), {', '.join(_OTHERS)}.")
    channel: Any = setting(
        "awgn",
        "SPEC",
        "awgn (default), or such as rayleigh, rician:k_db=6:block=100, phase-noise:sigma_deg=5.",
        _check_channel,
    )
    n: int | None = setting(
        None, "INT", "Code length in symbols.", partial(check_integer, "n", low=1, high=MAX_LENGTH)
    )
    rate: float | None = setting(
        None,
        "BITS",
        "Net rate a real dimension. Default (2/3) log2 p.",
        partial(check_number, "rate", low=0.01, high=8),
    )
    code_rate: float | None = setting(
        None, "RATE", "Fix the code rate, as 0.75 or 3/4.", partial(check_number, "code_rate")
    )
    q: int | None = setting(
        None, "INT", "The code's field size, for bpsk or a dense file.", lambda q: Field(q).q
    )
    labels: Any = setting(
        None, "FILE", "The constellation's bit labels; or rows, if line i is the point of label i."
    )
    code: Any = setting(None, "FILE", "Your own parity-check matrix, or a standard's table.")
    code_format: str | None = setting(None, "NAME", "Its format, if the file cannot tell.")
    polynomial: int | None = setting(None, "INT", "The code file's GF(2^m) polynomial.")
    lifting: int | None = setting(None, "INT", "The circulant size, for a table of shifts.")
    transpose: bool = setting(False, help="The code file holds the matrix the other way round.")
    variable: str | None = setting(None, "TEXT", "The matrix's name, in a file of several arrays.")
    k: int | None = setting(None, "INT", "Source bits of a 5G code; --n counts those sent.")
    low_floor: bool | None = setting(
        None, help="CQAM: a lower error floor for a later waterfall. The default from n = 240."
    )
    uncoded: bool = setting(False, help="No code: hard decisions on n symbols.")
    matcher: Any = setting("ccdm", "NAME", "ccdm (default), sphere or ideal.", _check_matcher)
    decoder: Any = setting(
        None, "SPEC", "The decoding rule: sum-product (default).", _check_decoder
    )
    detector: Any = None
    rounds: int = setting(
        1, "INT", "The most passes between detector and decoder, which share the iterations."
    )
    iterations: int = setting(100, "INT", "The most decoder iterations. Default 100.")
    schedule: str = setting("layered", "NAME", "layered (default) or flooding.")
    backend: str = setting(
        "auto", "NAME", "The decoder kernel: auto (default), cuda, native or xla."
    )
    osd: int | None = setting(
        None,
        "ORDER",
        "Ordered statistics on the frames that belief propagation fails: 0 to 4.",
        partial(check_integer, "osd", low=0, high=4),
    )
    osd_every_frame: bool = setting(
        False, help="Search also from frames that end in a codeword, which may be a wrong one."
    )

    def __post_init__(self) -> None:
        from pasjax.decoding.decoder import check_decoder_settings

        check_fields(self)
        check_decoder_settings(self.iterations, self.schedule, self.backend)
        if self.low_floor and (self.uncoded or self.code is not None):
            raise ValueError("low_floor chooses a built-in code; give it without code or uncoded.")
        self.receiver().check(is_coded=not self.uncoded)

    def receiver(self) -> "ReceiverSettings":
        from pasjax.receivers.choose import ReceiverSettings

        return ReceiverSettings(
            **{name: getattr(self, name) for name in fields_of(ReceiverSettings)}
        )


_ARGUMENTS = fields_of(Settings) | SCHEME_FIELDS
# Every flag and key of a run file that chooses a link. A detector can only be a Python object.
LINK_FIELDS = {name: field for name, field in _ARGUMENTS.items() if name != "detector"}


def check_settings(scheme: Any = None, **given: Any) -> Settings:
    """Check all that can be checked without a code. The result holds a Scheme and a Channel."""
    if unknown := sorted(given.keys() - _ARGUMENTS.keys()):
        raise TypeError(f"a link has no setting {unknown[0]!r}; they are {', '.join(_ARGUMENTS)}.")
    given = {name: value for name, value in given.items() if value is not None}
    if "labels" in given:
        from pasjax.modulation.choose import as_constellation

        if "constellation" not in given:
            raise ValueError("labels describes a constellation, but none was given.")
        given["constellation"] = as_constellation(given["constellation"], given.pop("labels"))
    own = {name: given.pop(name) for name in SCHEME_FIELDS if name in given}
    return Settings(as_scheme(scheme, own), **given)
