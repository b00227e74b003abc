"""The SNRs below which a link cannot work."""

from pasjax.channels.channel import Channel
from pasjax.channels.choose import is_awgn
from pasjax.channels.function import FunctionChannel
from pasjax.channels.mismatched import Mismatched
from pasjax.codes.uncoded import NoCode
from pasjax.receivers.demapping import ChannelFrontEnd
from pasjax.receivers.receiver import Receiver
from pasjax.schemes.transmitter import Transmitter
from pasjax.theory.capacity import capacity_snr_db
from pasjax.theory.limits import Limits
from pasjax.theory.rates import awgn_snr_db


def _bounds_any_detector(channel: Channel) -> bool:
    """Tell whether the likelihood is the true one. A detector can beat an assumed one."""
    has_likelihood = type(channel).log_likelihood is not Channel.log_likelihood
    return has_likelihood and not isinstance(channel, Mismatched | FunctionChannel)


def limits(transmitter: Transmitter, channel: Channel, receiver: Receiver) -> dict[str, float]:
    dimensions, sections = transmitter.layout.dimensions, receiver.sections
    net_rate = transmitter.source_bits / dimensions
    found = {"capacity_snr_db": float(capacity_snr_db(net_rate))}
    is_bounded = isinstance(receiver.front_end, ChannelFrontEnd) or _bounds_any_detector(channel)
    if isinstance(transmitter.code, NoCode) or not is_bounded:
        return found
    if not is_awgn(channel):
        found["awgn_snr_db"] = awgn_snr_db(sections, net_rate)
    on_channel = Limits(channel, sections)
    found["constellation_snr_db"] = on_channel.snr_db(net_rate)
    found["matcher_snr_db"] = on_channel.snr_db(transmitter.lossless_bits / dimensions)
    return found
