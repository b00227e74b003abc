"""One function for each scheme, with the arguments that it takes."""

from pasjax.decoding.choose import RuleLike
from pasjax.decoding.decoder import Decoder
from pasjax.links.build import CodeLike, build_link
from pasjax.links.link import ChannelLike, Link
from pasjax.modulation.cqam import Cqam
from pasjax.receivers.detector import DetectorLike
from pasjax.shaping.matcher import Matcher
from pasjax.storage.files import PathLike


def cqam_link(
    constellation: Cqam | PathLike | None = None,
    *,
    p: int | None = None,
    n: int | None = None,
    rate: float | None = None,
    code_rate: float | None = None,
    nu: float | None = None,
    rho_max: float | None = None,
    beta: float | None = None,
    code: CodeLike = None,
    matcher: str | Matcher = "ccdm",
    channel: ChannelLike = None,
    demapping: str = "iterative",
    iterations: int = 100,
    schedule: str = "layered",
    backend: str = "auto",
    osd: int | None = None,
    osd_every_frame: bool = False,
    detector: DetectorLike = None,
    decoder: RuleLike | Decoder = None,
    rounds: int = 1,
    low_floor: bool | None = None,
) -> Link:
    """Build the paper's full system: a shaped p²-CQAM under an LDPC code over F_p.

    What is left open among the code rate and the shell distribution is chosen to meet ``rate``.
    With both fixed, the net rate follows.

    Args:
        constellation: a :class:`Cqam` or its file. The default comes from the optimiser. Its shell
            probabilities are tilted only if ``rate`` and the code rate are both given.
        p: an odd prime up to 61; the constellation's, the code's, or 7.
        n: code symbols, and so real dimensions, in a frame; even. The code's, or 6000.
        rate: the wanted net rate in bit per real dimension; (2/3) log2 p by default.
        code_rate: from 1/2 to 0.95, for a built-in code.
        nu, rho_max, beta: if any is given, the constellation is a :func:`stretched_cqam` and
            the optimiser chooses the others.
        code: a :class:`Code`, a matrix or a file. The default is built for this link.
        matcher: "ccdm", "sphere", "ideal", or a :class:`Matcher` of n/2 shells.
        channel: a :class:`Channel` or its name, such as "rayleigh"; AWGN by default. Or a plain
            function: ``channel(key, samples, noise_variance)`` gets one frame of mean power 1, and
            returns the received samples and the noise variance, one or one a sample, that the
            demapper should assume.
        demapping: "iterative" keeps the demapper in the decoding loop; or "once".
        iterations, schedule, backend: as for :class:`Decoder`.
        osd: the order, 0 to 4, of ordered statistics on the frames that belief propagation fails.
        osd_every_frame, detector, decoder, rounds: as for :func:`build_link`.
        low_floor: whether a built-in code under 1800 symbols gives about 0.2 dB of its waterfall
            for a lower error floor. By default it does from n = 240 on.

    >>> link = cqam_link(p=7, n=1200, rate=1.871)
    >>> link.dimensions, round(link.net_rate, 3)
    (1200, 1.871)
    """
    return build_link("cqam", **locals())


def time_sharing_link(
    *,
    p: int | None = None,
    n: int | None = None,
    rate: float | None = None,
    code_rate: float | None = None,
    nu: float | None = None,
    power: str = "equal",
    code: CodeLike = None,
    matcher: str | Matcher = "ccdm",
    channel: ChannelLike = None,
    iterations: int = 100,
    schedule: str = "layered",
    backend: str = "auto",
    osd: int | None = None,
    osd_every_frame: bool = False,
    detector: DetectorLike = None,
    decoder: RuleLike | Decoder = None,
    rounds: int = 1,
) -> Link:
    """Build a link on p-ASK with information symbols that follow exp(−nu x²) and uniform parity.

    ``power`` is "equal" to scale both kinds to the same power, or "grid" to send them on one
    grid. A matcher's length is k. The other arguments are those of :func:`cqam_link`.

    >>> round(time_sharing_link(p=7, n=1200, rate=1.5).net_rate, 2)
    1.5
    """
    return build_link("time-sharing", **locals())


def ask_link(
    *,
    p: int | None = None,
    n: int | None = None,
    rate: float | None = None,
    code_rate: float | None = None,
    code: CodeLike = None,
    channel: ChannelLike = None,
    iterations: int = 100,
    schedule: str = "layered",
    backend: str = "auto",
    osd: int | None = None,
    osd_every_frame: bool = False,
    detector: DetectorLike = None,
    decoder: RuleLike | Decoder = None,
    rounds: int = 1,
) -> Link:
    """Build a link on uniform p-ASK. The arguments are those of :func:`cqam_link`.

    >>> ask_link(p=7, n=200, code_rate=0.75).code.k
    150
    """
    return build_link("ask", **locals())


def bpsk_link(
    code: CodeLike = None,
    *,
    q: int | None = None,
    n: int | None = None,
    code_rate: float | None = None,
    channel: ChannelLike = None,
    iterations: int = 100,
    schedule: str = "layered",
    backend: str = "auto",
    osd: int | None = None,
    osd_every_frame: bool = False,
    detector: DetectorLike = None,
    decoder: RuleLike | Decoder = None,
    rounds: int = 1,
) -> Link:
    """Build a link that sends the bits of a code over F_2 or GF(2^m) on BPSK.

    Without a ``code``, one of ``n`` symbols is built; ``q`` is 2 and ``code_rate`` 1/2 by default.
    The other arguments are those of :func:`cqam_link`.

    >>> link = bpsk_link(q=16, n=100)
    >>> link.source_bits, link.dimensions
    (200, 400)
    """
    return build_link("bpsk", **locals())


def binary_pas_link(
    *,
    order: int | None = None,
    n: int | None = None,
    rate: float | None = None,
    code_rate: float | None = None,
    nu: float | None = None,
    code: CodeLike = None,
    matcher: str | Matcher = "ccdm",
    channel: ChannelLike = None,
    iterations: int = 100,
    schedule: str = "layered",
    backend: str = "auto",
    osd: int | None = None,
    osd_every_frame: bool = False,
    detector: DetectorLike = None,
    decoder: RuleLike | Decoder = None,
    rounds: int = 1,
    bit_levels: int | None = None,
    grouped: bool = False,
    demapping: str | None = None,
) -> Link:
    """Build binary probabilistic amplitude shaping (PAS) on Gray ASK, with bit-metric decoding.

    ``order`` is the number of points, by default the power of two that suits ``rate``, which is
    1.872 by default. ``n`` counts code bits, so a frame has n / log2(order) real dimensions.
    Amplitudes 1, 3, 5 … follow exp(−nu a²). ``bit_levels``, such as 231, orders the label's bits
    along the codeword; 1 is the sign. ``grouped`` keeps each amplitude's bits together. The other
    arguments are those of :func:`cqam_link`.

    >>> link = binary_pas_link(order=8, n=648, rate=1.5)
    >>> link.dimensions, link.source_bits
    (216, 324)
    """
    return build_link("binary-pas", **locals())
