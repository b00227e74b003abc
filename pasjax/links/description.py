"""What a link says of itself: its label, its sizes and its saved form."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from pasjax.channels.channel import Channel, Observation
from pasjax.channels.choose import is_named
from pasjax.codes.uncoded import NoCode
from pasjax.decoding import choose
from pasjax.decoding.decoder import Decoder
from pasjax.decoding.sum_product import SumProduct
from pasjax.identity.own_parts import PROBE_SNRS_DB, decoder_outcomes, identify
from pasjax.identity.record import Record
from pasjax.links.frames import Frames
from pasjax.modulation.cqam import Cqam
from pasjax.receivers.demapping import ChannelFrontEnd
from pasjax.receivers.detector import DetectorFunction
from pasjax.receivers.receiver import Receiver
from pasjax.schemes.transmitter import Transmitter
from pasjax.support.faults import IN_DETECTOR, IN_OBSERVATION, refuse_nan_marks
from pasjax.support.naming import short_name
from pasjax.support.parts import is_built_in
from pasjax.theory.capacity import capacity_snr_db
from pasjax.theory.limits import fading_blocks

_MATCHER_NOTES = {"ideal": "ideal matcher", "sphere": "sphere shaping"}


def probe_keys(count: int) -> jax.Array:
    return jax.random.split(jax.random.key(0, impl="threefry2x32"), count)


def parts_of(transmitter: Transmitter, channel: Channel, receiver: Receiver) -> dict[str, object]:
    """List the parts by role. The default detector and decoder are left out."""
    parts = {"scheme": transmitter.layout.scheme, "matcher": transmitter.matcher}
    parts |= {"channel": channel, "receiver": receiver}  # type: ignore[dict-item]
    return {role: part for role, part in parts.items() if part} | _receiver_parts(receiver)


def _receiver_parts(receiver: Receiver) -> dict[str, Any]:
    parts: dict[str, Any] = {}
    if not isinstance(receiver.front_end, ChannelFrontEnd):
        parts["detector"] = receiver.detector
    if receiver.decoder.rule not in (None, SumProduct()):
        parts["decoder"] = receiver.decoder.rule
    return parts


def describe(
    transmitter: Transmitter, channel: Channel, receiver: Receiver, names: Sequence[str]
) -> dict[str, Any]:
    layout, code, decoder = transmitter.layout, transmitter.code, receiver.decoder
    net_rate, is_uncoded = transmitter.source_bits / layout.dimensions, isinstance(code, NoCode)
    matcher = getattr(transmitter.matcher, "name", "custom") if transmitter.matcher else "uniform"
    n = code.sent if code.circulants or code.repeated.size else code.n  # as the standards count
    parts = {role: part.describe() for role, part in _receiver_parts(receiver).items()}
    settings, on_channel = receiver.settings(), channel.describe()
    lost_loop = layout.pairs_in_loop and not (is_uncoded or receiver.front_end.in_loop)
    about = {
        "scheme": layout.scheme.name,
        "q": code.q,
        "n": n,
        "k": code.k,
        "edges": code.edges,
        "code_rate": code.k / code.sent,
        "source_bits": transmitter.source_bits,
        "dimensions": layout.dimensions,
        "net_rate": net_rate,
        "capacity_snr_db": float(capacity_snr_db(net_rate)),
        "matcher": matcher,
        "channel": on_channel,
        "fading_blocks": fading_blocks(channel, layout.samples) or None,
        "backend": decoder.backend,
        "iterations": decoder.iterations,
        "schedule": decoder.schedule,
        **{name: settings.get(name) for name in ("osd", "osd_every_frame", "rounds")},
        **parts,
        "demapping": "once" if lost_loop else None,
        "samples": layout.samples if is_uncoded else None,
        "message_symbols": layout.order.message_length,
        **{
            f"own_{role}": short_name(getattr(part, "function", part))
            for role, part in _own_parts(transmitter, channel, receiver).items()
        },
    }
    about = {name: value for name, value in about.items() if value is not None}
    label = [
        layout.scheme.title(code.q),
        lost_loop and "demapped once",
        is_uncoded and "uncoded",
        f"n={n}",
        f"{net_rate:.3f} bit",
        _MATCHER_NOTES.get(matcher),
        on_channel not in ("awgn", "custom") and on_channel,
        *(f"custom {role}" if name == "custom" else name for role, name in parts.items()),
        "rounds" in about and f"{about['rounds']} rounds",
        "osd" in about and f"OSD {about['osd']}" + " on every frame" * ("osd_every_frame" in about),
        *names,
    ]
    own = {name: value for name, value in layout.scheme.settings().items() if name not in about}
    return about | own | {"label": ", ".join(word for word in label if word)}


def _own_parts(transmitter: Transmitter, channel: Channel, receiver: Receiver) -> dict[str, object]:
    """List the parts that no file can rebuild. A plain function stands for itself."""
    parts = {"scheme": transmitter.layout.scheme, "matcher": transmitter.matcher}
    own: dict[str, object] = {
        r: part for r, part in parts.items() if part and not is_built_in(part)
    }
    if not is_named(channel):
        own["channel"] = channel
    for role, part in _receiver_parts(receiver).items():
        if isinstance(part, choose.DecoderFunction | DetectorFunction):
            own[role] = part.function
        elif not choose.is_named(part):
            own[role] = part
    return own


def record(
    transmitter: Transmitter,
    channel: Channel,
    receiver: Receiver,
    send: Callable[[jax.Array, jax.Array], Frames] | None,
    subclass: type | None,
) -> Record:
    """Make the saved form. With ``send``, it also has each own part's source and doings."""
    layout, matcher = transmitter.layout, transmitter.matcher
    document: dict[str, Any] = {
        "settings": {
            "scheme": layout.scheme.name,
            **layout.scheme.settings(),
            **receiver.settings(),
        },
        "matcher": matcher.to_dict() if matcher else None,
        "channel": channel.describe(),
    }
    if not isinstance(layout.given_constellation, Cqam | None):
        document["constellation"] = True
    own = _own_parts(transmitter, channel, receiver) | ({"link": subclass} if subclass else {})
    if own and send is None:
        document["own"] = list(own)
    elif own and send:
        outcomes = {}  # first, so that whatever the decoder imports is there when it is read
        if "decoder" in own and isinstance(receiver.decoder, Decoder):
            outcomes["decoded"] = decoder_outcomes(receiver.decoder)
        probe = functools.partial(_probe, channel, receiver, send, "detector" in own)
        document["own"] = identify(own, probe if own.keys() - {"decoder"} else list) | outcomes
    return Record(document, layout.code, layout.given_constellation)


def _probe(
    channel: Channel,
    receiver: Receiver,
    send: Callable[[jax.Array, jax.Array], Frames],
    detects: bool,
) -> list[Observation]:
    """Return the observations of a few fixed frames, and what a user's detector makes of them."""

    @jax.jit
    def received(snr_db: jax.Array) -> tuple[Observation, ...]:
        frames = send(probe_keys(2), snr_db)
        seen = frames.observation, frames.noise_variance
        return (seen[0], receiver.front_end.table(*seen)) if detects else seen[:1]

    with jax.threefry_partitionable(True):
        found = [jax.device_get(received(np.float32(db))) for db in PROBE_SNRS_DB]
    names = {"channel": channel.describe(), "detector": receiver.detector.describe()}
    for snr_db, results in zip(PROBE_SNRS_DB, found, strict=True):
        for mark, result in zip((IN_OBSERVATION, IN_DETECTOR), results, strict=False):
            if any(np.isnan(leaf).any() for leaf in jax.tree.leaves(result)):
                refuse_nan_marks(np.array([mark]), names, snr_db)
    return found
