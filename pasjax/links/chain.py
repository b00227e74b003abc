"""The chain that all schemes share, from random bits to error counts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from pasjax.channels.channel import Observation, observe
from pasjax.channels.choose import as_channel, is_awgn, is_named
from pasjax.codes.code import Code
from pasjax.decoding.contract import Decoded, Evidence, frames_with_nan
from pasjax.decoding.decoder import Decoder
from pasjax.identity.own_parts import PROBE_SNRS_DB
from pasjax.links.base import Counts, frame_counts, refuse_nan_marks
from pasjax.links.reprocessing import Reprocessing
from pasjax.links.uncoded import NoDecoder
from pasjax.modulation.cqam import Cqam
from pasjax.schemes.modem import Modem
from pasjax.schemes.scheme import Scheme
from pasjax.shaping.kernels import MatcherKernels
from pasjax.shaping.matcher import Matcher
from pasjax.shaping.uniform import UniformMatcher
from pasjax.support.arrays import is_traced
from pasjax.theory.capacity import SNR_LIMIT_DB

_SHAPED, _UNIFORM, _NOISE = range(3)


class _Source(NamedTuple):
    """Payloads and symbols of the matchers that are present, and the message that they make."""

    payloads: list[jax.Array]
    symbols: list[jax.Array]
    message: jax.Array


def _substream(keys: jax.Array, purpose: int) -> jax.Array:
    return jax.vmap(lambda key: jax.random.fold_in(key, purpose))(keys)


def _probe_keys(count: int) -> jax.Array:
    return jax.random.split(jax.random.key(0, impl="threefry2x32"), count)


class Chain:
    """The part of a :class:`Link` that runs."""

    def __init__(
        self,
        scheme: Scheme,
        code: Code,
        matcher: Matcher | None,
        iterations: int,
        schedule: str,
        backend: str,
        channel: Any = None,
        osd: int | None = None,
    ) -> None:
        self.code, self.matcher, self.channel = code, matcher, as_channel(channel)
        self._scheme, self._order = scheme, scheme._order(code)
        pmf = None if matcher is None else np.asarray(matcher.pmf, float)
        self.constellation = scheme._constellation(pmf)
        parts = scheme._parts(code.q, self._order.sent, self._order.sent_information, pmf)
        places = scheme._places(sum(samples for samples, _, _ in parts))
        self._modem = Modem(
            code.q,
            parts,
            places,
            scheme._demaps_in_loop() and code.edges > 0 and not code.repeated.size,
            self.constellation if isinstance(self.constellation, Cqam) else None,
        )
        self._labels = scheme._matcher_labels()
        width = 1 if self._labels is None else self._labels.shape[1]
        self._shaped_symbols = width * matcher.length if matcher else 0
        # Where the message holds the runs of the matcher's labels, if not one after another.
        self._label_places = None if places is None else places[:width].ravel()
        unshaped = self._order.message_length - self._shaped_symbols
        self._uniform = UniformMatcher(self._order.radix, unshaped)
        self._matchers = {
            stream: part
            for stream, part in ((_SHAPED, matcher), (_UNIFORM, self._uniform))
            if part is not None and part.length
        }
        self.source_bits: int = sum(part.input_bits for part in self._matchers.values())
        if not self.source_bits:
            raise ValueError("a link must carry at least one source bit; this one carries none.")
        self.dimensions: int = self._modem.dimensions
        self.net_rate: float = self.source_bits / self.dimensions
        self.decoder: Any = NoDecoder(code.n)
        if code.edges:
            self.decoder = Decoder(self._order.graph(code), iterations, schedule, backend)
        self._kernels = MatcherKernels(self.decoder.backend, backend)
        self._reprocessing = None if osd is None else Reprocessing(self, osd)
        if is_named(self.channel) and not is_awgn(self.channel):  # refuse a misfit now
            word = jax.ShapeDtypeStruct((1, code.n), jnp.int32)
            jax.eval_shape(lambda word: self._observe(_probe_keys(1), word, 0.0), word)

    def __call__(self, keys: jax.Array, snr_db: ArrayLike) -> Counts:
        if not is_traced(snr_db) and not np.greater_equal(snr_db, -SNR_LIMIT_DB).all():
            raise ValueError(f"snr_db must be at least {-SNR_LIMIT_DB:g}; got {snr_db}.")
        source = self._draw(keys)
        word = self._encode(source)
        received = self._observe(keys, word, snr_db)
        decoded = self._decode(*received, word)
        counts: Counts = self._count(source, decoded)
        if self._reprocessing:
            is_likelier = self._reprocessing.is_likelier(decoded.symbols, word, *received)
            counts = frame_counts(**counts._asdict(), ml_errors=counts.undetected & is_likelier)
        if not is_traced(counts):
            refuse_nan_marks(
                counts.iterations, {"channel": self.channel.describe()}, float(np.asarray(snr_db))
            )
        return counts

    def transmit(self, keys: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The codewords ``[frames, n]`` of these frames, and their samples of mean power 1."""
        word = self._encode(self._draw(keys))
        samples = self._modem.modulate(self._order.send(word))
        return word[:, np.argsort(self._order.columns)], samples

    def _draw(self, keys: jax.Array) -> _Source:
        native = self._kernels.native
        drawn = [part.send(_substream(keys, use), native) for use, part in self._matchers.items()]
        payloads, symbols = map(list, zip(*drawn, strict=True))
        return _Source(payloads, symbols, self._message(symbols))

    def _message(self, symbols: list[jax.Array]) -> jax.Array:
        """From the symbols of each matcher that is present."""
        parts = list(symbols)
        if self._labels is not None:
            parts[0] = jnp.hstack([jnp.asarray(run)[symbols[0]] for run in self._labels.T])
            if self._label_places is not None:
                parts[0] = parts[0][:, np.argsort(self._label_places)]
        return jnp.concatenate(parts, axis=1)

    def _encode(self, source: _Source) -> jax.Array:
        return self._order.encode(self.code, source.message)

    def _observe(
        self, keys: jax.Array, word: jax.Array, snr_db: ArrayLike
    ) -> tuple[Observation, jax.Array]:
        """What the receiver sees, and the noise variance."""
        variance = 10 ** (-jnp.asarray(snr_db, jnp.float32) / 10)
        samples = self._modem.modulate(self._order.send(word))
        return observe(self.channel, _substream(keys, _NOISE), samples, variance), variance

    def _demap(self, observation: Observation, variance: jax.Array) -> Evidence:
        if self._modem.in_loop:
            return self._modem.pair_evidence(self.channel, observation, variance)
        return self._order.collect(self._modem.symbol_evidence(self.channel, observation, variance))

    def _decode(self, observation: Observation, variance: jax.Array, sent: Any = None) -> Decoded:
        """The ``sent`` words, if given, change no result; they only save work."""
        evidence = self._demap(observation, variance)  # compiled away where nothing reads it
        if self.code.edges:
            decoded = self.decoder._decode_numbers(evidence)
        else:
            symbols = self._modem.decide(self.channel, observation, variance)
            none = jnp.zeros(len(symbols), jnp.int32)
            decoded = Decoded(symbols, none > 0, none, None, jnp.float32(0))
        if self._reprocessing:
            decoded = self._reprocessing(decoded, observation, variance, sent)
        if is_named(self.channel):  # they give no NaN, so their links need not look
            return decoded
        in_observation = jnp.stack([*map(frames_with_nan, jax.tree.leaves(observation))]).any(0)
        marks = jnp.where(in_observation, -1, jnp.where(frames_with_nan(evidence), -2, 0))
        return decoded._replace(iterations=jnp.where(marks < 0, marks, decoded.iterations))

    def _matcher_symbols(self, symbols: jax.Array) -> jax.Array:
        """From the code symbols that carry them."""
        if self._labels is None:
            return symbols
        if self._label_places is not None:
            symbols = symbols[:, self._label_places]
        weights = self._order.radix ** np.arange(self._labels.shape[1])
        runs = jnp.split(symbols, len(weights), axis=1)
        numbers = sum(run * weight for run, weight in zip(runs, weights.tolist(), strict=True))
        return jnp.asarray(np.argsort(self._labels @ weights), jnp.int32)[numbers]

    def _matched(self, message: jax.Array) -> list[jax.Array]:
        """The inverse of ``_message``."""
        shaped, uniform = jnp.split(message, [self._shaped_symbols], axis=1)
        return [
            self._matcher_symbols(shaped) if use == _SHAPED else uniform for use in self._matchers
        ]

    def _count(self, source: _Source, decoded: Decoded) -> Counts:
        message = self._order.message(decoded.symbols)
        received = self._matched(message)
        native = self._kernels.native
        bit_errors = jnp.zeros_like(decoded.iterations)
        for index, part in enumerate(self._matchers.values()):
            sent = source.payloads[index], source.symbols[index]
            bit_errors += part.bit_errors(*sent, received[index], native)
        symbol_errors = jnp.sum(message != source.message, axis=1, dtype=jnp.int32)
        undetected = decoded.converged & (bit_errors > 0)
        return frame_counts(
            bit_errors=bit_errors,
            symbol_errors=symbol_errors,
            undetected=undetected,
            iterations=decoded.iterations,
        )

    def stages(self, keys: jax.Array, snr_db: ArrayLike) -> list[tuple[str, Callable, tuple]]:
        """Each stage's name, function and arguments, for timing them one by one."""
        found: list[tuple[str, Callable, tuple]] = []

        def run(name: str, function: Callable, *arguments: Any) -> Any:
            found.append((name, jax.jit(function), arguments))
            return found[-1][1](*arguments)

        source = run("matcher", self._draw, keys)
        word = run("encoder", self._encode, source)
        decoded = run(
            "decoder", self._decode, *run("channel", self._observe, keys, word, snr_db), word
        )
        run("counting", self._count, source, decoded)
        return found

    def trace(self, key: jax.Array, snr_db: float) -> dict[str, list[int]]:
        """One frame's symbol_errors and unsatisfied_checks after each iteration."""

        @jax.jit
        def receive(keys: jax.Array) -> tuple[jax.Array, Evidence]:
            source = self._draw(keys)
            return source.message, self._demap(*self._observe(keys, self._encode(source), snr_db))

        @jax.jit
        def faults(message: jax.Array, evidence: Evidence, iterations: int) -> tuple[Any, Any]:
            word = self.decoder(evidence, iterations).symbols
            syndrome = self.code.syndrome(word[:, np.argsort(self._order.columns)])
            return jnp.sum(self._order.message(word) != message), jnp.sum(syndrome != 0)

        frame = receive(key[None])
        trace: dict[str, list[int]] = {"symbol_errors": [], "unsatisfied_checks": []}
        for iterations in range(1, self.decoder.iterations + 1):
            for counts, count in zip(trace.values(), faults(*frame, iterations), strict=True):
                counts.append(int(count))
            if not trace["unsatisfied_checks"][-1]:
                break
        return trace

    def _probe(self) -> list[Observation]:
        @jax.jit
        def received(snr_db: jax.Array) -> Observation:
            keys = _probe_keys(2)
            return self._observe(keys, self._encode(self._draw(keys)), snr_db)[0]

        with jax.threefry_partitionable(True):
            found = [jax.device_get(received(np.float32(db))) for db in PROBE_SNRS_DB]
        for snr_db, seen in zip(PROBE_SNRS_DB, found, strict=True):
            has_nan = np.array([np.isnan(leaf).any() for leaf in jax.tree.leaves(seen)])
            refuse_nan_marks(-has_nan.astype(int), {"channel": self.channel.describe()}, snr_db)
        return found
