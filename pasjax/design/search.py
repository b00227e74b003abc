"""Searching the ensemble of a link's code, by decoding codes drawn from it."""

import math
from collections.abc import Callable
from typing import Any

from pasjax.decoding.graph import Graph
from pasjax.design.families import family_of
from pasjax.design.trial import Scorer, Trial
from pasjax.links.link import Link

# Scores are taken where the best code so far fails about this often: enough to tell codes apart,
# and as far down the curve as the frames allow.
_FAILURES = 30.0
_LEAST_FRAMES = 64
_SYMBOLS_AT_P7 = 4e6
_LEAST_GAIN = 0.1

Report = Callable[[str], object]


class Search:
    """A pattern search on one link. ``profile`` is the best so far, scored at ``snr_db``."""

    def __init__(self, link: Link, start: Any, effort: float, seed: int, report: Report):
        code = link.code
        cost = (Graph.of(code).decoding_operations() / code.edges / 105) ** 0.6
        frames = max(_LEAST_FRAMES, round(effort * _SYMBOLS_AT_P7 / cost / code.n))
        self.link, self.profile, self._seed, self._report = link, start, seed, report
        self.family, self._trial = family_of(link), Trial(link, frames, seed)
        self._target = min(_FAILURES, self._trial.frames / 3)
        self._best = self._scorer(start)
        self._tried = {start}
        self.snr_db = link.limits()["matcher_snr_db"] + 0.3 + 24 / math.sqrt(link.dimensions)
        self.failures = math.nan

    @property
    def fer(self) -> float:
        return self.failures / self._trial.frames

    def _scorer(self, profile: Any) -> Scorer:
        return self._trial.scorer(self.family.draw(profile, self._seed))

    def score_at(self, snr_db: float, give_up: float) -> float:
        self.snr_db, self.failures = snr_db, self._best(snr_db, give_up)
        return self.failures

    def centre(self) -> None:
        """Move the SNR to where the best code fails about as often as wanted."""
        if math.isnan(self.failures):
            self.score_at(self.snr_db, 3 * self._target)
        db_per_e_fold = 3.5 / math.sqrt(self.link.dimensions)
        before = 0.0
        for _ in range(20):
            excess = math.log(max(self.failures, 0.1) / self._target)
            if abs(excess) < 0.5:
                return
            db_per_e_fold *= 0.6 if excess * before < 0 else 1.4 if before else 1.0
            self.score_at(self.snr_db + db_per_e_fold * excess, 3 * self._target)
            before = excess

    def improve(self, most_codes: int) -> None:
        """Try up to ``most_codes`` more, with steps that halve twice when none helps."""
        self.centre()
        limit = len(self._tried) + most_codes
        for scale in (1.0, 0.5, 0.25):
            while True:
                near = dict.fromkeys(self.family.neighbours(self.profile, scale))
                untried = [p for p in near if p not in self._tried]
                if not any(map(self._try, untried[: limit - len(self._tried)])):
                    break

    def beats(self, other: "Search") -> bool:
        needed = (1 - _LEAST_GAIN) * other.failures
        return self.score_at(other.snr_db, needed) < needed

    def summary(self, failures: float, is_best: bool) -> str:
        gap_db = self.snr_db - self.link.describe()["capacity_snr_db"]
        fer = min(failures / self._trial.frames, 1.0)
        return f"FER {fer:.2g} at a gap of {gap_db:.2f} dB" + ", the best so far" * is_best

    def _try(self, profile: Any) -> bool:
        self._tried.add(profile)
        scorer, needed = self._scorer(profile), (1 - _LEAST_GAIN) * self.failures
        failures = scorer(self.snr_db, needed)
        self._report(f"{profile}: {self.summary(failures, failures < needed)}")
        if failures < needed:
            self.profile, self._best, self.failures = profile, scorer, failures
            self.centre()
        return failures < needed
