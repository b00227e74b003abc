"""From received samples to source bits."""

import cmath
import dataclasses
import math
import numbers
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from pasjax.identity.signature import identity
from pasjax.links.link import Link
from pasjax.samples.aided import Sent, check_one_gain, match
from pasjax.samples.alignment import tamed
from pasjax.samples.blind import Search
from pasjax.samples.damage import Damage, damage_lines
from pasjax.samples.ends import Decisions, Ends
from pasjax.samples.judging import judge, sound_excerpt
from pasjax.samples.layout import Reading, check_samples, pieces, sample_readings, spread
from pasjax.samples.model import SNR_RANGE_DB, Fit, Model
from pasjax.samples.orders import VERSION_0_2, has_changed, warn_if_parity_is_first
from pasjax.samples.reading import Given, Source, open_source
from pasjax.samples.recorded import bit_order_of
from pasjax.samples.recovery import Recovery
from pasjax.samples.writing import Stamp, Stream, write_streams
from pasjax.support.checks import check_number
from pasjax.theory.sections import highest_rate

# The rate's interval comes from the spread of frames, or of runs within them if they are few.
_LEAST_GROUPS = 16
# Mistaking real for complex noise costs 3 dB, so a given SNR this far off is worth a warning.
_NOTABLE_DB, _ENOUGH_SAMPLES = 2.0, 1000
# A mean of this many deviations may be an offset.
_NOTABLE_MEAN = 5.0

# Takes the frames that are done, and all.
Progress = Callable[[int, int], None]


@dataclasses.dataclass(frozen=True, eq=False)
class Reception:
    """The result of :func:`receive`.

    Attributes:
        bits: uint8 ``[frames, source_bits]``.
        converged: bool ``[frames]``, whether the decoder found a codeword; False without a code.
        iterations: int32 ``[frames]``.
        snr_db, gain: as given or estimated. Received samples over ``gain`` have the sent scale.
        layout: how the samples were read, and where their first whole frame starts, in words.
        bit_errors: ``[frames]``. This and the rest are None without ``sent``.
        rate: what a long code could carry on these samples with this link's points and metric,
            in bit per real dimension.
        rate_low, rate_high: its 95 % interval.
        damage: the faults that were found, each with its ``cause``, its ``frames`` as a range, and
            a ``detail``. Frames that a fault spoils count as errors if they fail, but do not
            enter ``snr_db``, ``gain`` and ``rate``.

    >>> counted = Reception(np.zeros((3, 8)), None, None, 9.0, 1.0, "", np.array([0, 5, 0]))
    >>> counted.frame_errors
    1
    """

    bits: np.ndarray
    converged: np.ndarray
    iterations: np.ndarray
    snr_db: float
    gain: complex
    layout: str
    bit_errors: np.ndarray | None = None
    rate: float | None = None
    rate_low: float | None = None
    rate_high: float | None = None
    damage: tuple[Damage, ...] = ()

    @property
    def damaged_frames(self) -> list[int]:
        """The frames that any fault touches."""
        return sorted({frame for fault in self.damage for frame in fault.frames})

    @property
    def frame_errors(self) -> int | None:
        return None if self.bit_errors is None else int(np.count_nonzero(self.bit_errors))


def check_gain(gain: complex) -> complex:
    value = np.asarray(gain).item() if np.shape(gain) == () else None
    if isinstance(value, bool) or not isinstance(value, numbers.Complex):
        raise ValueError(f"gain must be one real or complex number; got {str(gain)[:40]!r}.")
    if not cmath.isfinite(value) or not 1e-100 < abs(value) < 1e100:  # type: ignore[operator]
        raise ValueError(f"gain must be finite and not 0; got {value}.")
    return complex(value)


def _centred(reading: Reading) -> tuple[Reading, bool]:
    """The reading less its mean, and whether chance would not give such a mean."""
    rows = reading[spread(len(reading), reading.width)]
    middle = np.median(rows.real) + (1j * np.median(rows.imag) if np.iscomplexobj(rows) else 0)
    rows = tamed(rows - middle)
    if reading.width >= 32:  # the offset may change, so take the frames that are like most
        means, spreads = rows.mean(axis=1), np.var(rows, axis=1)
        distances = abs(means - np.median(means.real) - 1j * np.median(means.imag))
        usual = np.argmin(distances + spreads / (spreads.mean() + 1e-300) * 1e-3 * distances.max())
        rows = rows[abs(means - means[usual]) ** 2 <= 64 * np.median(spreads) / reading.width]
    mean = (middle + rows.mean()).item()
    is_notable = abs(mean) ** 2 > np.var(rows) * max(_NOTABLE_MEAN**2 / rows.size, 1e-3)
    return reading.noting("less their mean", offset=mean), bool(is_notable)


def _readings(ends: Ends, name: str, arrays: list[np.ndarray], is_blind: bool) -> list[Reading]:
    readings = sample_readings(name, arrays, ends.samples, ends.is_complex, may_cut=True)
    if is_blind:  # a drop in the first frame leaves only the later ones in step with the end
        readings = [r for r in readings if not r.uncut] or readings
        readings += [reading.ending_whole() for reading in readings if reading.uncut]
    is_counts = check_samples(name, readings[0])
    if abs(sum(s.samples * s.pmf @ s.points for s in ends.sections) / ends.samples) < 0.1:
        centred = [_centred(reading) for reading in readings]
        if is_counts:
            readings = [dataclasses.replace(reading, is_counts=True) for reading, _ in centred]
        else:
            readings += [reading for reading, is_notable in centred if is_notable]
    return readings + [reading.mirrored() for reading in readings if ends.is_complex]


class Recording:
    """A recording is ready to decode: its layout, gain, noise and damage are settled."""

    def __init__(
        self,
        ends: Ends,
        source: Source,
        sent: Source | None,
        snr_db: float | None,
        gain: complex | None,
        array: str | Sequence[str] | None,
        progress: Progress,
    ) -> None:
        self._ends, self._model = ends, Model(ends)
        if snr_db is not None:
            snr_db = check_number("snr_db", snr_db, -SNR_RANGE_DB, SNR_RANGE_DB)
        elif not self._model.fits_noise:
            raise ValueError(
                f"give snr_db: the channel {ends.link.channel.describe()} states its likelihood "
                "only up to a constant, so its noise cannot be estimated."
            )
        variance = None if snr_db is None else 10 ** (-snr_db / 10)
        gain = None if gain is None else check_gain(gain)
        source.check_link(ends)
        readings = _readings(ends, source.name, source.samples(array), is_blind=sent is None)
        ends.expect(len(readings[0]))
        self._sent = None if sent is None else Sent(ends, sent)
        self._progress, self._is_snr_given = progress, snr_db is not None
        if self._sent is None:
            fit = self._settle_blind(source.name, readings, gain, variance)
        else:
            fit = self._settle_aided(source.name, readings, self._sent, gain, snr_db)
        self.frames, self._gain = len(self._verdict.track), complex(fit.gain)
        self._variance = variance or fit.variance
        self._snr_db = -10 * math.log10(fit.variance) if snr_db is None else snr_db
        self._converged = np.zeros(self.frames, bool)
        self._iterations, self._bit_errors = np.zeros((2, self.frames), np.int32)
        runs = min(-(-_LEAST_GROUPS // self.frames), ends.samples)
        self._starts = np.arange(runs) * ends.samples // runs
        self._information = np.zeros((self.frames, runs))

    def _settle_blind(
        self, name: str, readings: list[Reading], gain: complex | None, variance: float | None
    ) -> Fit:
        search = Search(name, self._ends, self._model, readings, gain, variance)
        reading, fit = search.run()
        assumed = Fit(fit.gain, variance or fit.variance)
        self._recovery = found = Recovery(self._ends, self._model, search, reading, assumed)
        found.run(self._progress)
        self._verdict = judge(
            self._model, found.track, found.sent, found.known, found.damage, gain, fit
        )
        if (self._verdict.damage or self._verdict.track.is_corrected) and found.known.any():
            return self._model.fit(*sound_excerpt(self._verdict, found.sent, found.known), gain)
        return fit

    def _settle_aided(
        self,
        name: str,
        readings: list[Reading],
        sent: Sent,
        gain: complex | None,
        snr_db: float | None,
    ) -> Fit:
        track, self._first, damage = match(name, readings, sent)

        def reference(frames: np.ndarray) -> np.ndarray:
            return sent.looped(self._first + frames)[1]

        known = np.ones(len(track), bool)
        self._verdict = judge(self._model, track, reference, known, damage, gain)
        received, samples = sound_excerpt(self._verdict, reference, known)
        if self._verdict.is_sound.any():
            check_one_gain(name, received, samples)
        fit = self._model.fit(received, samples, gain)
        if snr_db is not None and received.size > _ENOUGH_SAMPLES:
            self._compare(snr_db, -10 * math.log10(fit.variance))
        return fit

    def _compare(self, given_db: float, measured_db: float) -> None:
        if self._model.fits_noise and abs(given_db - measured_db) > _NOTABLE_DB:
            warnings.warn(
                f"the SNR is given as {given_db:g} dB, but the samples have {measured_db:.1f} dB. "
                "Leave it out, and the decoder takes theirs.",
                stacklevel=1,
            )

    def _samples(self, frames: np.ndarray) -> np.ndarray:
        samples = self._verdict.track[frames] / self._gain
        return self._model.scaled(self._model.erased(samples, self._variance), 1)

    def _decide_blind(self, frames: np.ndarray) -> Decisions:
        """Frames have been decoded already. Those that failed get the corrections found since."""
        decisions, failed = self._recovery.decisions(frames), ~self._recovery.known[frames]
        if self._verdict.track.is_corrected and failed.any():
            again = self._ends.decode(self._samples(frames[failed]), self._variance)
            for whole, part in zip(decisions, again, strict=True):
                whole[failed] = part
        return decisions

    def _decide_aided(self, frames: np.ndarray, source: Sent) -> Decisions:
        """A spoilt frame that fails is decoded again with its own noise, in steps of 3 dB."""
        samples, (bits, sent) = self._samples(frames), source.looped(self._first + frames)
        decisions, steps = self._ends.decode(samples, self._variance), np.zeros(len(frames))
        spoilt = ~self._verdict.is_sound[frames] & ~decisions.converged
        if spoilt.any() and not self._is_snr_given:
            noises = np.minimum(np.mean(abs(samples - sent)[spoilt] ** 2, axis=1), 1)
            steps[spoilt] = np.rint(np.log2(np.maximum(noises / self._variance, 1)))
        for step in np.unique(steps[steps > 0]):
            found = self._ends.decode(samples[steps == step], self._variance * 2**step)
            for whole, part in zip(decisions, found, strict=True):
                whole[steps == step] = part
        self._bit_errors[frames] = np.count_nonzero(decisions.bits != bits, axis=1)
        densities = self._model.densities(samples, sent, self._variance)
        self._information[frames] = np.add.reduceat(densities, self._starts, axis=1)
        self._progress(frames[-1] + 1, self.frames)
        return decisions

    def decode(self) -> Iterator[np.ndarray]:
        """Yield the bits of a few frames at a time."""
        for part in pieces(self.frames, self._ends.samples, self._ends.batch):
            if self._sent is None:
                decisions = self._decide_blind(np.r_[part])
            else:
                decisions = self._decide_aided(np.r_[part], self._sent)
            bits, self._converged[part], self._iterations[part] = decisions
            yield bits

    def write(self, path: Path) -> None:
        streams = {
            "bits": Stream((self.frames, self._ends.bits), np.uint8, self.decode()),
            "converged": Stream((self.frames,), bool, [self._converged]),
        }
        write_streams(path, streams, Stamp(identity(self._ends)))

    def _rates(self) -> list[float]:
        from scipy.special import stdtrit

        is_sound = self._verdict.is_sound
        information = self._information[is_sound] if is_sound.any() else self._information
        ends, groups = self._ends, information.size
        dimensions = len(information) * ends.link.dimensions
        rate, half_width = information.sum() / dimensions, math.inf
        if groups > 1:
            shares = np.diff(self._starts, append=ends.samples) / ends.samples
            residuals = information - rate * ends.link.dimensions * shares
            deviation = math.sqrt(np.sum(residuals**2) * groups / (groups - 1)) / dimensions
            half_width = stdtrit(groups - 1, 0.975) * deviation
        ends_of_interval = [rate, rate - half_width, rate + half_width]
        return np.clip(ends_of_interval, 0, highest_rate(ends.sections)).tolist()

    def reception(self, bits: np.ndarray) -> Reception:
        """Gather the results, once :meth:`decode` has run to its end."""
        settled = self._snr_db + 0.0, self._gain, self._verdict.track.reading.describe()
        damage = tuple(self._verdict.damage)
        found = Reception(bits, self._converged, self._iterations, *settled, damage=damage)
        if self._sent is None:
            return found
        rate, low, high = self._rates()
        return dataclasses.replace(
            found, bit_errors=self._bit_errors, rate=rate, rate_low=low, rate_high=high
        )


def open_sources(samples: Given, sent: Given | None, sample_type: str | None) -> list[Source]:
    """Open the samples, and what was sent if that is given."""
    source = open_source("samples", samples, sample_type=sample_type)
    return [source] if sent is None else [source, open_source("sent", sent, "either")]


def settle(
    link: Link,
    sources: Sequence[Source],
    snr_db: float | None,
    gain: complex | None,
    array: str | Sequence[str] | None,
    bit_order: str | None,
    progress: Progress = lambda done, frames: None,
) -> Recording:
    """Settle a recording. The arguments are those of :func:`receive`.

    If nothing states the bit order and the code's own does not fit, that of version 0.2 is tried.
    """
    bit_order, sent = bit_order_of(sources, bit_order), sources[1] if sources[1:] else None
    ends, arguments = Ends(link, bit_order), (sources[0], sent, snr_db, gain, array, progress)
    if bit_order is not None:
        return Recording(ends, *arguments)
    warn_if_parity_is_first(link)
    try:
        return Recording(ends, *arguments)
    except ValueError as error:
        if not has_changed(link):
            raise
        try:
            recording = Recording(Ends(link, VERSION_0_2), *arguments)
        except ValueError:
            raise error from None
    warnings.warn(f"{sources[0].name} has the bit order of pasjax 0.2.", stacklevel=1)
    return recording


def receive(
    link: Link,
    samples: Given,
    *,
    sent: Given | None = None,
    snr_db: float | None = None,
    gain: complex | None = None,
    array: str | Sequence[str] | None = None,
    sample_type: str | None = None,
    bit_order: str | None = None,
) -> Reception:
    """Decode samples from a channel outside pasjax: ``pasjax receive``.

    The complex gain and the noise variance are estimated from ``sent``, or else from the frames
    that decode. If none does, that is an error, unless ``gain`` or a low ``snr_db`` is given. A
    wild sample, a cycle slip, a dropped sample or an offset costs at most the frames that it
    touches. The result's ``damage`` and a warning name them.

    Args:
        link: the one that :func:`transmit` had, as from :func:`recorded_link`. Its receiver may
            differ. Its channel is the receiver's model: AWGN, phase noise, or with ``snr_db`` one
            of your own.
        samples: ``[frames, samples]``, one for each point and at any scale; or a .npy, .npz, .mat,
            HDF5, SigMF, CSV or raw file. They may be transposed or flat, and I and Q may be apart.
        sent: the source bits, the samples that :func:`transmit` gave, or a file of either. Errors
            are then counted, and the achievable rate is measured. The recording may then start
            and end anywhere, and hold them once or in a loop; its whole frames are decoded.
        snr_db, gain: if you know them.
        array: the name of the samples in a file of several arrays, or of I and Q as "ch1,ch2".
        sample_type: of a raw file whose suffix does not name it, such as "cf32" or "ci16_be".
        bit_order: as for :func:`transmit`, for files that do not state it.

    >>> import pasjax
    >>> link, rng = pasjax.build_link("qam", order=4, n=4, uncoded=True), np.random.default_rng(0)
    >>> bits = rng.integers(0, 2, (500, 4))
    >>> received = 3j * pasjax.transmit(link, bits) + rng.normal(0, 0.3, (500, 2))
    >>> found = receive(link, received, sent=bits)
    >>> round(found.snr_db), round(found.gain.imag), found.frame_errors, round(found.rate, 2)
    (20, 3, 0, 1.0)
    """
    recording = settle(
        link, open_sources(samples, sent, sample_type), snr_db, gain, array, bit_order
    )
    bits, done = np.empty((recording.frames, link.source_bits), np.uint8), 0
    for piece in recording.decode():
        bits[done : done + len(piece)] = piece
        done += len(piece)
    found = recording.reception(bits)
    if found.damage:
        lines = "; ".join(damage_lines(found.damage))
        warnings.warn(f"the recording is damaged: {lines}.", stacklevel=2)
    return found
