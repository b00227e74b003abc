"""A link: a transmitter, a channel and a receiver, as one function from keys to counts."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from pasjax.channels.channel import Channel, Observation, observe
from pasjax.channels.choose import as_channel, is_awgn, is_named
from pasjax.channels.contract import warn_if_miscalibrated
from pasjax.codes.code import Code
from pasjax.decoding.choose import RuleLike
from pasjax.decoding.contract import Decoded
from pasjax.decoding.decoder import Decoder
from pasjax.identity.record import Record
from pasjax.links import description, limits
from pasjax.links.base import Counts
from pasjax.links.frames import Frames
from pasjax.links.own_counts import own_counts
from pasjax.modulation.constellation import Constellation
from pasjax.receivers.choose import ReceiverSettings, build_ends, unpacked
from pasjax.receivers.detector import DetectorLike
from pasjax.schemes.layout import Layout
from pasjax.schemes.scheme import Scheme
from pasjax.schemes.transmitter import NOISE, Source, substream
from pasjax.shaping.matcher import Matcher
from pasjax.storage.files import PathLike
from pasjax.support.arrays import is_traced
from pasjax.support.faults import refuse_nan_marks
from pasjax.support.frozen import Frozen
from pasjax.theory.capacity import SNR_LIMIT_DB

ChannelLike = Channel | str | Callable[..., Any] | None
Stage = tuple[str, Callable[..., Any], tuple[Any, ...]]


def _pmf(matcher: Matcher | None) -> np.ndarray | None:
    return None if matcher is None else np.asarray(matcher.pmf, float)


class Link(Frozen):
    """A link is a transmitter, a channel and a receiver, which together count errors.

    Build one with :func:`build_link`, and pass it to :func:`simulate`. It does not change once it
    is built; :meth:`replace` gives another. Called on keys ``[frames]`` and an SNR in dB, inside
    ``jit`` or not, it sends a frame for each key. It returns a named tuple of bit_errors,
    symbol_errors, undetected and iterations, each ``[frames]``, and of ml_errors if it has ``osd``.
    Counts that its parts add are further attributes of that tuple.

    Attributes:
        transmitter, channel, receiver: its :class:`Transmitter`, :class:`Channel` and
            :class:`Receiver`.
        scheme, code, matcher, decoder: their parts. An unshaped link has no matcher. The decoder
            takes its columns in the order of sending; the receiver takes them in the code's.
        constellation: the points with their probabilities. For CQAM it is the :class:`Cqam` with
            the shell probabilities really sent. A :class:`Constellation` that you gave stays as it
            is. Any other has the points at the power that they are sent with.
        source_bits, dimensions: of a frame, after every loss; a complex point is two dimensions.
        net_rate: their ratio, in bit per real dimension.

    >>> import jax, pasjax
    >>> link = pasjax.ask_link(p=7, n=200, code_rate=0.75)
    >>> link.source_bits, link.dimensions
    (420, 200)
    >>> link(jax.random.split(jax.random.key(0), 3), snr_db=20.0).bit_errors.tolist()
    [0, 0, 0]
    """

    def __init__(
        self,
        scheme: Scheme,
        code: Code,
        matcher: Matcher | None,
        iterations: int,
        schedule: str,
        backend: str,
        channel: ChannelLike = None,
        osd: int | None = None,
        *,
        decoder: RuleLike | Decoder = None,
        detector: DetectorLike = None,
        rounds: int = 1,
        osd_every_frame: bool = False,
    ) -> None:
        settings = ReceiverSettings(
            iterations, schedule, backend, osd, osd_every_frame, decoder, detector, rounds
        )
        self._assemble(scheme.lay_out(code, _pmf(matcher)), matcher, channel, settings, ())

    def _assemble(
        self,
        layout: Layout,
        matcher: Matcher | None,
        channel: ChannelLike,
        settings: ReceiverSettings,
        names: Sequence[str],
    ) -> None:
        settings = unpacked(settings, layout.code)
        self.channel, self.receiver_settings, self._names = (
            as_channel(channel),
            settings,
            tuple(names),
        )
        self.transmitter, self.receiver = build_ends(layout, matcher, self.channel, settings)
        self.scheme, self.code, self.matcher = layout.scheme, layout.code, matcher
        self.decoder = self.receiver.decoder
        self.source_bits, self.dimensions = self.transmitter.source_bits, layout.dimensions
        self.net_rate = self.source_bits / self.dimensions
        # Parts that do not fit each other are refused now, and not in the middle of a run.
        keys = jax.eval_shape(lambda: description.probe_keys(2))
        if settings.decoder is not None or settings.detector is not None:
            jax.eval_shape(self.__call__, keys, np.float32(0))
        elif is_named(self.channel) and not is_awgn(self.channel):
            samples = jax.eval_shape(layout.modulate, np.zeros((2, self.code.n), np.int32))
            jax.eval_shape(self.observe, keys, samples, np.float32(0))

    def replace(self, **changes: Any) -> Self:
        """Make a link with the same scheme and matcher, and some other parts.

        Args:
            changes: any of ``channel``, ``decoder``, ``detector``, ``rounds``, ``iterations``,
                ``schedule``, ``backend``, ``osd`` and ``osd_every_frame``, as for
                :func:`build_link`; ``code``, a :class:`Code` of the same sizes; and ``names``,
                words to add to the label.

        >>> import pasjax
        >>> pasjax.bpsk_link(n=120).replace(channel="rayleigh", iterations=20, names=["quick"])
        <Link: BPSK F_2, n=120, 0.500 bit, rayleigh, quick>
        """
        known = ["channel", "code", "names", *vars(self.receiver_settings)]
        if unknown := sorted(changes.keys() - known):
            raise TypeError(
                f"replace cannot change {unknown[0]!r}, only {', '.join(known)}. Use build_link."
            )
        layout, code = self.transmitter.layout, changes.pop("code", self.code)
        if code is not self.code:
            sizes = [(c.q, c.n, c.k, c.sent) for c in (self.code, code) if isinstance(c, Code)]
            if sizes[1:] != sizes[:1]:
                raise ValueError(f"code must be a Code whose q, n, k and sent are {sizes[0]}.")
            layout = self.scheme.lay_out(code, _pmf(self.matcher))
        channel, names = changes.pop("channel", self.channel), changes.pop("names", self._names)
        names = [names] if isinstance(names, str) else names
        link = object.__new__(type(self))
        settings = dataclasses.replace(self.receiver_settings, **changes)
        link._assemble(layout, self.matcher, channel, settings, names)
        if link.channel is not self.channel and settings.detector is None:
            warn_if_miscalibrated(link.channel, layout.sections)
        return link

    @property
    def constellation(self) -> Constellation:
        return self.transmitter.layout.constellation

    def __call__(self, keys: jax.Array, snr_db: ArrayLike) -> Counts:
        if not is_traced(snr_db) and not np.greater_equal(snr_db, -SNR_LIMIT_DB).all():
            raise ValueError(f"snr_db must be at least {-SNR_LIMIT_DB:g}; got {snr_db}.")
        if np.size(snr_db) == 1:
            source, codewords = self.transmitter.draw(keys)
            frames = self._frames(keys, codewords, jnp.reshape(jnp.asarray(snr_db), ()))
            parts = description.parts_of(self.transmitter, self.channel, self.receiver)
            counts = Counts(**self._count(source, frames.decoded), **own_counts(parts, frames))
        elif np.shape(snr_db) == keys.shape:
            each = jax.lax.map(lambda x: self(x[0][None], x[1]), (keys, jnp.asarray(snr_db)))
            counts = jax.tree.map(jnp.ravel, each)
        else:
            raise ValueError(
                f"snr_db must be one number, or one for each key; got the shape {np.shape(snr_db)}."
            )
        if not is_traced(counts) and (counts.iterations < 0).any():
            first = np.resize(snr_db, len(keys))[np.argmin(counts.iterations)]
            refuse_nan_marks(counts.iterations, self.describe(), float(first))
        return counts

    def transmit(self, keys: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Return the codewords ``[frames, n]`` of these keys, and their samples of mean power 1."""
        codewords = self.transmitter.draw(keys)[1]
        return codewords, self.transmitter.modulate(codewords)

    def observe(
        self, keys: jax.Array, samples: jax.Array, snr_db: ArrayLike
    ) -> tuple[Observation, jax.Array]:
        """Send samples through the channel; return the observation and the noise variance.

        A key gives the noise that its frame has in :func:`simulate`.
        """
        variance = 10 ** (-jnp.asarray(snr_db, jnp.float32) / 10)
        return observe(self.channel, substream(keys, NOISE), samples, variance), variance

    def frames(self, keys: jax.Array, snr_db: ArrayLike) -> Frames:
        """Send a frame for each key, and return its codeword, samples and log-likelihoods."""
        if np.ndim(snr_db):
            raise ValueError(f"snr_db must be one number; got the shape {np.shape(snr_db)}.")
        return self._frames(keys, self.transmitter.draw(keys)[1], snr_db)

    def _frames(self, keys: jax.Array, codewords: jax.Array, snr_db: ArrayLike) -> Frames:
        samples = self.transmitter.modulate(codewords)
        return Frames(codewords, samples, *self.observe(keys, samples, snr_db), self.receiver)

    def _count(self, source: Source, decoded: Decoded) -> dict[str, jax.Array]:
        bit_errors, symbol_errors = self.transmitter.errors(source, decoded.symbols)
        return {
            "bit_errors": bit_errors,
            "symbol_errors": symbol_errors,
            "undetected": decoded.converged & (bit_errors > 0),
            "iterations": decoded.iterations,
        }

    def stages(self, keys: jax.Array, snr_db: ArrayLike) -> list[Stage]:
        """List each stage's name, function and arguments, for timing them one by one."""
        transmitter, found = self.transmitter, list[Stage]()

        def run(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
            found.append((name, jax.jit(function), arguments))
            return found[-1][1](*arguments)

        def send(keys: jax.Array, codewords: jax.Array, snr_db: ArrayLike) -> Observation:
            return self.observe(keys, transmitter.modulate(codewords), snr_db)

        def decode(observation: Observation, variance: jax.Array, sent: jax.Array) -> Decoded:
            return self.receiver.receive(observation, variance, sent=sent).decoded

        source = run("matcher", lambda keys: transmitter.draw(keys)[0], keys)
        codewords = run("encoder", transmitter.layout.encode, source.message)
        seen = run("channel", send, keys, codewords, snr_db)
        decoded = run("decoder", decode, *seen, codewords)
        run("counting", self._count, source, decoded)
        return found

    def trace(self, key: jax.Array, snr_db: float) -> dict[str, list[int]]:
        """Return one frame's symbol_errors and unsatisfied_checks after each iteration."""
        message = self.transmitter.layout.order.message

        @jax.jit
        def faults(keys: jax.Array, iterations: jax.Array) -> tuple[jax.Array, jax.Array]:
            sent = self.frames(keys, snr_db)
            received = self.receiver.receive(sent.observation, sent.noise_variance, iterations)
            decided = received.decoded.symbols
            wrong = jnp.sum(message(decided) != message(sent.codewords))
            return wrong, jnp.sum(self.code.syndrome(decided) != 0)

        trace: dict[str, list[int]] = {"symbol_errors": [], "unsatisfied_checks": []}
        most = self.decoder.iterations and max(
            self.decoder.iterations, self.receiver_settings.rounds
        )
        for iterations in np.arange(1, most + 1, dtype=np.int32):
            for counts, count in zip(trace.values(), faults(key[None], iterations), strict=True):
                counts.append(int(count))
            if not trace["unsatisfied_checks"][-1]:
                break
        return trace

    def describe(self) -> dict[str, Any]:
        """Return the link's sizes, rates and settings, as JSON values."""
        return description.describe(self.transmitter, self.channel, self.receiver, self._names)

    def limits(self) -> dict[str, float]:
        """Return the SNRs in dB below which this link cannot work.

        ``capacity_snr_db`` is the AWGN channel's Shannon limit at the net rate. On this link's
        channel, the modulation reaches the net rate at ``constellation_snr_db``, and the rate that
        lossless matchers would carry at ``matcher_snr_db``. Unless that channel is AWGN,
        ``awgn_snr_db`` is where the modulation reaches the net rate on AWGN. An uncoded link has
        only the first. So has one with your own detector, if its channel has no true likelihood.
        """
        return limits.limits(self.transmitter, self.channel, self.receiver)

    def least_fer(self) -> dict[str, Any]:
        """Estimate the least FER of any code of this length on this modulation and channel.

        The result has the lists ``snr_db`` and ``fer``, and their ``kind``: "outage" under block
        fading, and otherwise "normal approximation". The lists cover the SNRs at which it is known,
        and may be empty.
        """
        return limits.Limits(self.channel, self.receiver.sections).least_fer(self.net_rate)

    def record(self, identify: bool = True) -> Record:
        """Make the saved form. With ``identify`` it also tells your own parts from all others."""
        changed = {name for name in vars(Link) if name[:2] != "__" or name == "__call__"}
        changed = {n for n in changed if getattr(type(self), n) is not getattr(Link, n)}
        subclass = type(self) if changed - {"describe"} else None
        ends = self.transmitter, self.channel, self.receiver
        return description.record(*ends, self.frames if identify else None, subclass)

    def fingerprint(self) -> str:
        """Return a hash of everything that changes the counts.

        A part of your own enters by its source and values, or by its attribute ``stored_as``.
        """
        return self.record().fingerprint()

    def save(self, folder: PathLike) -> None:
        """Write the exact code, constellation and settings, for :func:`load_link`."""
        self.record(identify=False).save(folder)

    def memory_bytes(self, frames: int) -> int:
        """Estimate the device memory that a batch of ``frames`` takes, from above."""
        return 64 * frames * self.code.n + self.receiver.memory_bytes(frames)

    def preferred_batch(self) -> int:
        """Return a batch size that keeps the decoder busy on a CPU."""
        return self.decoder.preferred_batch()

    def __repr__(self) -> str:
        return f"<Link: {self.describe()['label']}>"
