"""The table of channels, and reading a name such as ``rician:k_db=6:block=100``."""

import dataclasses
from collections.abc import Callable

import jax

from pasjax.channels.awgn import Awgn
from pasjax.channels.channel import Channel
from pasjax.channels.fading import Rayleigh, Rician
from pasjax.channels.function import FunctionChannel
from pasjax.channels.phase_noise import PhaseNoise
from pasjax.support.parts import is_built_in, part_from_text

CHANNELS: dict[str, type[Channel]] = {
    kind.name: kind for kind in (Awgn, Rayleigh, Rician, PhaseNoise)
}
ChannelLike = Channel | str | Callable[..., object] | None


def as_channel(channel: ChannelLike) -> Channel:
    """Take a channel, its name, a plain function, or None for AWGN."""
    if isinstance(channel, Channel):
        if is_built_in(channel) and any(hasattr(x, "shape") for x in jax.tree.leaves(channel)):
            return dataclasses.replace(channel)  # type: ignore[type-var]  # JAX checked nothing
        return channel
    if channel is None or isinstance(channel, str):
        return part_from_text("channel", "awgn" if channel is None else channel, CHANNELS)
    if isinstance(channel, type):
        raise ValueError(f"channel must be an instance, not a class: write {channel.__name__}(…).")
    if not callable(channel):
        raise ValueError(f"channel must be a function, a Channel or its name; got {channel!r}.")
    return FunctionChannel(channel)


def is_awgn(channel: Channel) -> bool:
    return type(channel) is Awgn


def is_named(channel: Channel) -> bool:
    """Whether its description rebuilds it."""
    return type(channel) is CHANNELS.get(channel.name)
