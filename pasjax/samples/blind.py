"""Receiving without what was sent: the code tells the layout and the phase.

Shaped points in their noise look much like Gaussian noise alone. So the samples' likelihood is a
weak guide to phase and SNR, and none to a turn that maps the points onto themselves. It only puts
the guesses in order; frames are then decoded under each. Those that decode stand in for what was
sent.
"""

import dataclasses
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pasjax.codes.uncoded import NoCode
from pasjax.samples.alignment import ceiling
from pasjax.samples.ends import Ends
from pasjax.samples.layout import Reading, misfit, spread
from pasjax.samples.model import Fit, Model
from pasjax.theory.rates import awgn_snr_db
from pasjax.theory.sections import Section, highest_rate

# Guesses are tried at this much over the modulation's limit, whatever the true SNR: a decoder
# minds a low guess little, and then minds a wrong phase least.
_TRIAL_MARGIN_DB = 1.0
# Without a code, the limit is taken for this share of the points' entropy.
_UNCODED_SHARE = 0.9
# In noise deviations. An error of half of this adds 2.5 % to the noise, 0.1 dB.
_PHASE_STEP = 0.32
_MOST_PHASES = 720
# Likelihoods of a point for a sample: to rank one phase, and for a step of an uncoded link's fit.
_RANKING_WORK, _FITTING_WORK = 2**19, 2**21
# About as many are decoded before the search gives up: 700 frames of the default link.
_SEARCH_SAMPLES, _SEARCH_FRAMES = 2**21, 2**11
# Unrelated samples are taken for the link's about once in 2^10 searches at most.
SURE_BITS = 10.0
# On p-ASK, silence is a codeword. Frames with less than this power prove nothing.
SILENCE = 0.1
# A rival is as good if it decodes this share of the frames; rounding may cost it one.
_RIVAL_SHARE = 0.75
_PHASE_ADVICE = (
    "The phase is taken nearest to 0, and the bits are wrong if it is not. Give sent or gain."
)


class Guess(NamedTuple):
    reading: Reading
    gain: complex


def symmetry(sections: Sequence[Section]) -> int:
    """How many turns map the points onto themselves."""

    def holds(order: int, points: np.ndarray) -> bool:
        turned = points * np.exp(2j * np.pi / order)
        return all(abs(points - point).min() < 1e-3 for point in turned)

    orders = range(max(len(section.points) for section in sections), 0, -1)
    return next(order for order in orders if all(holds(order, s.points) for s in sections))


def _usual_rows(received: np.ndarray) -> np.ndarray:
    """Leave out the frames whose power is far from that of most, if they are long enough to say."""
    powers = np.mean(abs(received) ** 2, axis=1)
    if received.shape[1] < 32 or not powers.any():
        return received
    ratios = powers / np.quantile(powers[powers > 0], 0.5, method="lower")
    return received[abs(np.log(ratios + 1e-30)) < 0.2 + 6 * math.sqrt(2 / received.shape[1])]


def _from_upright(guess: Guess) -> tuple[bool, float]:
    return guess.reading.is_guess, round(abs(float(np.angle(guess.gain))), 6)


class Search:
    """A search for the reading, gain and noise of one recording. A ``gain`` that is given stays.

    Attributes:
        limit_db: the SNR at which the modulation reaches the link's rate.
        noise: the noise variance that was found, at the sent scale.
        has_decoded: whether it was found from frames that decode.
    """

    def __init__(
        self,
        name: str,
        ends: Ends,
        model: Model,
        readings: Sequence[Reading],
        gain: complex | None,
        variance: float | None,
    ) -> None:
        self._name, self._ends, self._model = name, ends, model
        self._readings = [self._without_wild(reading, gain) for reading in readings]
        self._gain, self._variance = gain, variance
        self._turns = 1 if gain else symmetry(ends.sections)
        rate = ends.link.net_rate
        if isinstance(ends.link.code, NoCode):
            rate = min(rate, _UNCODED_SHARE * highest_rate(ends.sections))
        self.limit_db = awgn_snr_db(ends.sections, rate)
        self._trial = 10 ** (-(self.limit_db + _TRIAL_MARGIN_DB) / 10)
        if variance and not model.fits_noise:  # the channel may have its own idea of an SNR
            self._trial = variance

        self.noise, self.has_decoded = self._trial, False
        # A large offset decodes as the zero word, so that word counts only if nothing else decodes.
        self._trusts_constant = not any(reading.offset for reading in readings)

    def _without_wild(self, reading: Reading, gain: complex | None) -> Reading:
        most = ceiling(reading[spread(len(reading), reading.width, 2**14)])
        most = max(most, self._model.reach(abs(gain or 0), abs(gain or 0) ** 2))
        return dataclasses.replace(reading, ceiling=most)

    def likely_gains(self, received: np.ndarray, usual: complex) -> list[complex]:
        """The gains to try on a frame that fails with the ``usual`` one."""
        turns = symmetry(self._ends.sections)
        reading = self._without_wild(Reading((received,)), None)
        scored = sorted(self._scored(reading, turns), key=lambda pair: -pair[0])
        gains = [usual * np.exp(2j * np.pi * turn / turns) for turn in range(1, turns)]
        gains += [1j * usual, -usual, -1j * usual] if np.iscomplexobj(received) else [-usual]
        return gains + [guess.gain for _, guess in scored[: 2 * turns]]

    def _excerpt(self, reading: Reading, work: int) -> np.ndarray:
        samples = work // len(self._ends.sections[0].points)
        return reading[spread(len(reading), self._ends.samples, samples)]

    def _scored(self, reading: Reading, order: int) -> Iterator[tuple[float, Guess]]:
        """Gains that give the samples their power, for points with a symmetry of this order."""
        received = _usual_rows(reading[spread(len(reading), self._ends.samples)])
        if self._ends.is_complex:
            count = min(2 * np.pi / (_PHASE_STEP * math.sqrt(self._trial)), _MOST_PHASES)
            phases = np.linspace(0, 2 * np.pi / order, math.ceil(count / order), False)
            turns, power = np.exp(1j * phases), np.mean(abs(received) ** 2)
        else:  # real points lie along the axis with the most power
            axis = np.exp(0.5j * np.angle(np.sum(received**2)))
            turns = axis * np.array([1, -1][: 3 - order])
            power = np.mean((received / axis).real ** 2)
        excerpt = self._excerpt(reading, _RANKING_WORK)
        for turn in turns if power else ():
            gain = turn * math.sqrt(power / (1 + self._trial))
            score = self._model.log_likelihood(excerpt, None, Fit(gain, self._trial))
            yield from ((score, guess) for guess in self._turned(Guess(reading, gain), order))

    def _turned(self, guess: Guess, order: int | None = None) -> list[Guess]:
        order = order or self._turns
        turns = np.exp(2j * np.pi * np.arange(order) / order)
        return [guess._replace(gain=guess.gain * turn) for turn in turns]

    def _ranked(self, readings: Sequence[Reading]) -> list[Guess]:
        """The readings take turns, each with its likeliest guess first."""
        if self._gain:
            return [Guess(reading, self._gain) for reading in readings]
        lists = [sorted(self._scored(r, self._turns), key=lambda pair: -pair[0]) for r in readings]
        ranks = [(rank, guess) for each in lists for rank, (_, guess) in enumerate(each)]
        return [guess for _, guess in sorted(ranks, key=lambda pair: pair[0])]

    def tried(self, received: np.ndarray, gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What sends each frame's decoded bits, and how many bits likelier that is than chance.

        Over random codewords, 2^information has the mean 1. So among the link's 2^k, one with
        k + t bits of information about unrelated samples turns up at most once in 2^t times.
        The decoder's own word would not do: short codes converge on anything.
        """
        samples = self._model.scaled(received, gains[:, None])
        sent = self._ends.send(self._ends.decode(samples, self._trial).bits)
        surplus = self._model.densities(samples, sent, self._trial).sum(axis=1) - self._ends.bits
        powers = np.mean(abs(sent) ** 2, axis=1) if self._trusts_constant else np.var(sent, axis=1)
        return sent, np.where(powers > SILENCE, surplus, -np.inf)

    def _first_that_decodes(self, guesses: Sequence[Guess]) -> Guess | None:
        """Each guess gets a frame, and the guess of rank r about 1 / r as many as the first."""
        budget = min(_SEARCH_SAMPLES // self._ends.samples, _SEARCH_FRAMES)
        trials = []
        for rank, guess in enumerate(guesses):
            frames = spread(len(guess.reading), 1, 1 + budget // (rank + 1))
            frames = np.random.default_rng(0).permutation(frames).tolist()
            trials += [((rank + 1) * turn, rank, frame) for turn, frame in enumerate(frames, 1)]
        trials.sort()
        trials = trials[:budget] + [trial for trial in trials[budget:] if trial[0] == trial[1] + 1]
        totals, size = np.zeros(len(guesses)), self._ends.batch
        for start in range(0, len(trials), size):
            _, ranks, frames = np.array(trials[start : start + size]).T
            rows = [guesses[r].reading[f : f + 1] for r, f in zip(ranks, frames, strict=True)]
            _, surplus = self.tried(np.vstack(rows), np.array([guesses[r].gain for r in ranks]))
            np.add.at(totals, ranks, np.logaddexp2(0, surplus) - 1)  # half of all frames may fail
            if totals.max() > SURE_BITS + math.log2(len(guesses)):
                return guesses[int(totals.argmax())]
        return None

    def _decoded(self, guess: Guess, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of the frames that decode, and what they sent."""
        sent, surplus = self.tried(guess.reading[frames], np.full(len(frames), guess.gain))
        return frames[surplus > 0], sent[surplus > 0]

    def _refitted(self, guess: Guess) -> tuple[Guess, Fit, np.ndarray]:
        """On the frames that decode, out of all if only a few do."""
        reading, width = guess.reading, self._ends.samples
        frames, sent = self._decoded(guess, spread(len(reading), width))
        if not len(frames):
            frames, sent = self._decoded(guess, spread(len(reading), width, _SEARCH_SAMPLES))
        if not len(frames):
            return guess, Fit(guess.gain, self._trial), frames
        fit = self._model.fit(reading[frames], sent, self._gain)
        return guess._replace(gain=fit.gain), fit, frames

    def _rivals(self, guess: Guess) -> list[Guess]:
        """Turned and mirrored, as the points allow."""
        if self._gain:
            return [guess]
        parts, is_mirrored = guess.reading.parts, guess.reading.is_mirrored
        twins = [r for r in self._readings if r.parts is parts and r.is_mirrored != is_mirrored]
        mirrored = [Guess(twin, guess.gain.conjugate()) for twin in twins]
        return [turned for each in (guess, *mirrored) for turned in self._turned(each)]

    def _settled(self, guess: Guess, frames: np.ndarray) -> Guess:
        """Some codes hold a codeword's negative too. The matcher then often does not."""
        rivals, few = self._rivals(guess), frames[:2]
        if len(rivals) == 1 or not len(few):
            return guess
        received = np.vstack([rival.reading[few] for rival in rivals])
        _, surplus = self.tried(received, np.repeat([rival.gain for rival in rivals], len(few)))
        decodes = surplus.reshape(len(rivals), -1).max(axis=1) > 0
        rivals = [guess, *(r for r, ok in zip(rivals[1:], decodes[1:], strict=True) if ok)]
        if len(rivals) == 1:
            return guess
        frames = spread(len(guess.reading), self._ends.samples)
        counts = np.array([len(self._decoded(rival, frames)[0]) for rival in rivals])
        good = [rivals[index] for index in np.flatnonzero(counts >= _RIVAL_SHARE * counts.max())]
        if len(good) > 1:
            warnings.warn(
                f"the frames of {self._name} also decode when they are turned or mirrored. "
                f"{_PHASE_ADVICE}",
                stacklevel=1,
            )
        return min(good, key=_from_upright)

    def _plain_reading(self, otherwise: str) -> Reading:
        if (reading := self._readings[0]).uncut:
            raise misfit(self._name, reading.uncut[0], reading.width, False)
        if reading.is_guess:
            raise ValueError(
                f"{self._name} is real, and might be {reading.describe()}, but {otherwise}. Was "
                "its imaginary part dropped? Save it as complex numbers, or give sent."
            )
        return reading

    def _unaided(self, reading: Reading) -> Fit:
        """By the samples' likelihood alone."""
        guesses = self._ranked([reading])
        if not guesses:
            raise ValueError(f"{self._name} holds almost only zeros.")
        start = Fit(guesses[0].gain, self._trial)
        fit = self._model.improved(
            self._excerpt(reading, _FITTING_WORK), None, start, self._gain is None
        )
        upright = min(self._turned(Guess(reading, fit.gain)), key=_from_upright)
        return fit._replace(gain=upright.gain)

    def _undecodable(self) -> tuple[Reading, Fit]:
        reading = self._plain_reading("then no frame decodes")
        causes = (
            f"no frame of {self._name} decodes{'' if self._gain else ' at any phase'}. It is of "
            "another link, is not aligned with the frames, or is too noisy: this link needs more "
            f"than {self.limit_db:.1f} dB."
        )
        # Where the user has said that it may fail, that is an answer.
        if not (self._gain or (self._variance or 0) > self._trial):
            raise ValueError(f"{causes} With sent, errors are counted at any SNR.")
        warnings.warn(f"{causes} Its bits mean little.", stacklevel=1)
        return reading, self._unaided(reading)

    def run(self) -> tuple[Reading, Fit]:
        reading, fit = self._search()
        self.noise, self._trusts_constant = fit.variance, False
        return dataclasses.replace(reading, ceiling=math.inf), fit

    def _search(self) -> tuple[Reading, Fit]:
        if isinstance(self._ends.link.code, NoCode):
            reading = self._plain_reading("an uncoded link cannot check that")
            if not self._gain:
                warnings.warn(
                    f"with no code, nothing checks the link or the phase of {self._name}. "
                    f"{_PHASE_ADVICE}",
                    stacklevel=1,
                )
            return reading, self._unaided(reading)
        guesses = self._ranked(self._readings)
        if guesses and not self._gain:  # a simulation mostly leaves the phase at 0
            guesses.insert(0, guesses[0]._replace(gain=abs(guesses[0].gain)))
        found = self._first_that_decodes(guesses)
        if found is None and not self._trusts_constant:
            self._trusts_constant = True
            found = self._first_that_decodes([g for g in guesses if not g.reading.offset])
        if found is None:
            return self._undecodable()
        self.has_decoded = True
        # A guess at the edge of working decodes only the quietest frames, so fit twice.
        guess, _, frames = self._refitted(found)
        guess, fit, _ = self._refitted(self._settled(guess, frames))
        return guess.reading, fit
