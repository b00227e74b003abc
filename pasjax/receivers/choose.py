"""Putting a receiver together from a link's settings."""

import dataclasses
import functools

import jax

from pasjax.channels.channel import Channel
from pasjax.codes.code import Code
from pasjax.codes.uncoded import NoCode
from pasjax.decoding.choose import DecoderFunction, RuleLike
from pasjax.decoding.decoder import Decoder, backends_here
from pasjax.decoding.sum_product import SumProduct
from pasjax.receivers.demapping import ChannelFrontEnd
from pasjax.receivers.detector import DetectorLike, as_detector
from pasjax.receivers.front_end import FrontEnd
from pasjax.receivers.hard_decisions import HardDecisions
from pasjax.receivers.receiver import Receiver
from pasjax.receivers.reprocessed import Reprocessed
from pasjax.receivers.rounds import Once, Rounds
from pasjax.schemes.layout import Layout
from pasjax.schemes.transmitter import Transmitter
from pasjax.shaping.kernels import MatcherKernels
from pasjax.shaping.matcher import Matcher
from pasjax.support.checks import check_integer


@dataclasses.dataclass(frozen=True)
class ReceiverSettings:
    """The arguments of :func:`build_link` that choose the receiver."""

    iterations: int = 100
    schedule: str = "layered"
    backend: str = "auto"
    osd: int | None = None
    osd_every_frame: bool = False
    decoder: RuleLike | Decoder = None
    detector: DetectorLike = None
    rounds: int = 1

    def check(self, is_coded: bool) -> None:
        """Refuse settings that contradict each other."""
        check_integer("rounds, which share the iterations,", self.rounds, 1, self.iterations or 1)
        if self.osd is not None:
            check_integer("osd", self.osd, 0, 4)
        elif self.osd_every_frame:
            raise ValueError("osd_every_frame needs osd, the order of the search.")
        coded = {"osd": self.osd, "decoder": self.decoder, "rounds": self.rounds - 1 or None}
        if not is_coded and (given := [name for name in coded if coded[name] is not None]):
            raise ValueError(f"give either uncoded or {given[0]}, not both.")


def _call(decoder: Decoder, code: Code, log_likelihoods: jax.Array) -> jax.Array:
    return decoder(log_likelihoods).symbols


def unpacked(s: ReceiverSettings, code: Code) -> ReceiverSettings:
    """Replace a :class:`Decoder` by its settings. A subclass is called as a plain function is."""
    if not isinstance(given := s.decoder, Decoder):
        return s
    if given.code != code:
        raise ValueError(f"the decoder was built for {given.code}, which is not this link's code.")
    if type(given) is not Decoder:
        call = functools.partial(_call, given)
        call.__name__ = type(given).__name__  # type: ignore[attr-defined]
        return dataclasses.replace(s, decoder=call)
    if not given.stop_early:
        raise ValueError("a link's decoder stops at a codeword; build it without stop_early=False.")
    rule = given.rule
    if type(rule) is SumProduct:
        s = dataclasses.replace(s, schedule=given.schedule, backend=given.backend)
        rule = SumProduct(full_precision=rule.full_precision or given.posteriors)
    return dataclasses.replace(s, iterations=given.iterations, decoder=rule)  # type: ignore[arg-type]


def build_ends(
    layout: Layout, matcher: Matcher | None, channel: Channel, s: ReceiverSettings
) -> tuple[Transmitter, Receiver]:
    """Build a link's two ends from unpacked settings. The matchers follow the decoder's backend."""
    code, detector = layout.code, as_detector(s.detector)
    s.check(is_coded=not isinstance(code, NoCode))

    def front_end(in_loop: bool) -> FrontEnd:
        if detector is None:
            return ChannelFrontEnd(layout, channel, in_loop)
        return FrontEnd(layout, detector, in_loop)

    if isinstance(code, NoCode):
        transmitter = Transmitter(layout, matcher, MatcherKernels("xla", s.backend))
        return transmitter, HardDecisions(front_end(False))
    graph = layout.order.graph(code)
    decoder = Decoder(graph, s.iterations, s.schedule, s.backend, rule=s.decoder)  # type: ignore[arg-type]
    backend = decoder.backend
    if type(decoder.rule) is not SumProduct:  # it runs on XLA, and the matchers need not
        backend = backends_here()[0] if s.backend == "auto" else s.backend
    transmitter = Transmitter(layout, matcher, MatcherKernels(backend, s.backend))
    front = front_end(layout.pairs_in_loop and not isinstance(decoder.rule, DecoderFunction))
    receiver = Once(front, decoder) if s.rounds == 1 else Rounds(front, decoder, s.rounds)
    if s.osd is None:
        return transmitter, receiver
    backend = decoder.backend if type(decoder.rule) is SumProduct else s.backend
    guide = Decoder(graph, 1, s.schedule, backend, stop_early=False, posteriors=True)
    return transmitter, Reprocessed(receiver, transmitter, guide, s.osd, s.osd_every_frame)
