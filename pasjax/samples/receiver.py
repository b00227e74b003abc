"""From received samples to source bits."""

import cmath
import dataclasses
import math
import numbers
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pasjax.identity.signature import check_identity, identity
from pasjax.links.link import Link
from pasjax.samples.aided import Sent, match
from pasjax.samples.blind import Search
from pasjax.samples.ends import Ends
from pasjax.samples.layout import Reading, check_samples, pieces, sample_readings, spread
from pasjax.samples.model import SNR_RANGE_DB, Model
from pasjax.samples.reading import open_source
from pasjax.samples.writing import Stream, write_streams
from pasjax.support.checks import check_number
from pasjax.theory.sections import highest_rate

# The rate's interval comes from the spread of frames, or of runs within them if they are few.
_LEAST_GROUPS = 16
# Mistaking real for complex noise costs 3 dB, so a given SNR this far off is worth a warning.
_NOTABLE_DB, _ENOUGH_SAMPLES = 2.0, 1000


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

    @property
    def frame_errors(self) -> int | None:
        return None if self.bit_errors is None else int(np.count_nonzero(self.bit_errors))


def check_gain(gain: Any) -> complex:
    value = np.asarray(gain).item() if np.shape(gain) == () else None
    if isinstance(value, bool) or not isinstance(value, numbers.Complex):
        raise ValueError(f"gain must be one real or complex number; got {str(gain)[:40]!r}.")
    if not cmath.isfinite(value) or not 1e-100 < abs(value) < 1e100:  # type: ignore[operator]
        raise ValueError(f"gain must be finite and not 0; got {value}.")
    return complex(value)


def _readings(ends: Ends, name: str, arrays: list[np.ndarray], may_cut: bool) -> list[Reading]:
    readings = sample_readings(name, arrays, ends.samples, ends.is_complex, may_cut)
    mean = sum(s.samples * s.pmf @ s.points for s in ends.sections) / ends.samples
    if check_samples(name, readings[0]) and abs(mean) < 0.1:
        readings = [
            r.noting("less their mean", offset=r[spread(len(r), ends.samples)].mean())
            for r in readings
        ]
    return readings + [reading.mirrored() for reading in readings if ends.is_complex]


class Receiver:
    """Settles the layout, gain and noise when it is made. The arguments are :func:`receive`'s."""

    def __init__(
        self, link: Link, samples: Any, sent: Any, snr_db: Any, gain: Any, array: str | None
    ) -> None:
        self._ends = ends = Ends(link)
        self._model = Model(ends)
        if snr_db is not None:
            snr_db = check_number("snr_db", snr_db, -SNR_RANGE_DB, SNR_RANGE_DB)
        elif not self._model.fits_noise:
            raise ValueError(
                f"give snr_db: the channel {link.channel.describe()} states its likelihood only "
                "up to a constant, so its noise cannot be estimated."
            )
        variance = None if snr_db is None else 10 ** (-snr_db / 10)
        gain = None if gain is None else check_gain(gain)
        source = open_source("samples", samples)
        check_identity(source.name, source.identity, ends)
        readings = _readings(ends, source.name, source.samples(array), may_cut=sent is not None)
        ends.expect(len(readings[0]))
        self._sent = None if sent is None else Sent(ends, sent)
        if self._sent is None:
            search = Search(source.name, ends, self._model, readings, gain, variance)
            self._reading, fit = search.run()
        else:
            found, *excerpts = match(source.name, readings, self._sent, ends.samples)
            self._reading, self._first = found
            fit = self._model.fit(excerpts[0], excerpts[1], gain)
            if snr_db is not None and excerpts[0].size > _ENOUGH_SAMPLES:
                self._compare(snr_db, -10 * math.log10(fit.variance))
        self.frames, self._gain = len(self._reading), complex(fit.gain)
        self._variance = variance or fit.variance
        self._snr_db = -10 * math.log10(fit.variance) if snr_db is None else snr_db
        self._converged = np.zeros(self.frames, bool)
        self._iterations, self._bit_errors = np.zeros((2, self.frames), np.int32)
        runs = min(-(-_LEAST_GROUPS // self.frames), ends.samples)
        self._starts = np.arange(runs) * ends.samples // runs
        self._information = np.zeros((self.frames, runs))

    def _compare(self, given_db: float, measured_db: float) -> None:
        if self._model.fits_noise and abs(given_db - measured_db) > _NOTABLE_DB:
            warnings.warn(
                f"the SNR is given as {given_db:g} dB, but the samples have {measured_db:.1f} dB. "
                "Leave it out, and the decoder takes theirs.",
                stacklevel=1,
            )

    def decode(self, progress: Callable[[int], None] = lambda done: None) -> Iterator[np.ndarray]:
        """The bits of a few frames at a time."""
        for part in pieces(self.frames, self._ends.samples, self._ends.batch):
            samples = self._model.scaled(self._reading[part], self._gain)
            bits, converged, iterations = self._ends.decode(samples, self._variance)
            self._converged[part], self._iterations[part] = converged, iterations
            if self._sent is not None:
                sent_bits, sent = self._sent.looped(self._first + np.r_[part])
                self._bit_errors[part] = np.count_nonzero(bits != sent_bits, axis=1)
                densities = self._model.densities(samples, sent, self._variance)
                self._information[part] = np.add.reduceat(densities, self._starts, axis=1)
            progress(part.stop)
            yield bits

    def write(self, path: Any, progress: Callable[[int], None]) -> None:
        streams = {
            "bits": Stream((self.frames, self._ends.bits), np.uint8, self.decode(progress)),
            "converged": Stream((self.frames,), bool, [self._converged]),
        }
        write_streams(path, streams, identity(self._ends))

    def _rates(self) -> list[float]:
        from scipy.special import stdtrit

        ends, groups = self._ends, self._information.size
        dimensions = self.frames * ends.link.dimensions
        rate, half_width = self._information.sum() / dimensions, math.inf
        if groups > 1:
            shares = np.diff(self._starts, append=ends.samples) / ends.samples
            residuals = self._information - rate * ends.link.dimensions * shares
            deviation = math.sqrt(np.sum(residuals**2) * groups / (groups - 1)) / dimensions
            half_width = stdtrit(groups - 1, 0.975) * deviation
        ends_of_interval = [rate, rate - half_width, rate + half_width]
        return np.clip(ends_of_interval, 0, highest_rate(ends.sections)).tolist()

    def reception(self, bits: np.ndarray) -> Reception:
        """Once :meth:`decode` has run to its end."""
        counted: Any = () if self._sent is None else (self._bit_errors, *self._rates())
        settled = self._snr_db + 0.0, self._gain, self._reading.describe()
        return Reception(bits, self._converged, self._iterations, *settled, *counted)


def receive(
    link: Link,
    samples: Any,
    *,
    sent: Any = None,
    snr_db: float | None = None,
    gain: complex | None = None,
    array: str | None = None,
) -> Reception:
    """Decode samples from a channel outside pasjax: ``pasjax receive``.

    One complex gain and one noise variance serve the whole recording. They are estimated from
    ``sent``, or else from the frames that decode. If none does, that is an error, unless ``gain``
    or a low ``snr_db`` is given.

    Args:
        link: the one that :func:`transmit` had; its decoder's settings may differ. Its channel is
            the receiver's model: AWGN, phase noise, or with ``snr_db`` one of your own.
        samples: ``[frames, samples]``, one for each point and at any scale; or a .npy, .npz, .mat
            or SigMF file. They may be transposed or flat, and I and Q may be apart.
        sent: the source bits, the samples that :func:`transmit` gave, or a file of either. Errors
            are then counted, and the achievable rate is measured. The recording may then start
            and end anywhere, and hold them once or in a loop; its whole frames are decoded.
        snr_db, gain: if you know them.
        array: the name of the samples, in a file of several arrays.

    >>> import pasjax
    >>> link, rng = pasjax.build_link("qam", order=4, n=4, uncoded=True), np.random.default_rng(0)
    >>> bits = rng.integers(0, 2, (500, 4))
    >>> received = 3j * pasjax.transmit(link, bits) + rng.normal(0, 0.3, (500, 2))
    >>> found = receive(link, received, sent=bits)
    >>> round(found.snr_db), round(found.gain.imag), found.frame_errors, round(found.rate, 2)
    (20, 3, 0, 1.0)
    """
    receiver = Receiver(link, samples, sent, snr_db, gain, array)
    bits, done = np.empty((receiver.frames, link.source_bits), np.uint8), 0
    for piece in receiver.decode():
        bits[done : done + len(piece)] = piece
        done += len(piece)
    return receiver.reception(bits)
