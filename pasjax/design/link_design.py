"""A link's constellation, its code and the split of its rate are designed together here."""

import contextlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

from pasjax.design.families import family_of
from pasjax.design.search import Report, Search
from pasjax.links.build import build_link
from pasjax.links.link import Link
from pasjax.schemes.scheme import DEFAULT_PRIME
from pasjax.shaping.choose import MATCHERS
from pasjax.storage.files import PathLike, replacing_together, write_atomically
from pasjax.support.checks import check_choice, check_integer, check_number
from pasjax.support.progress import Progress, reporter
from pasjax.theory.thresholds.threshold import threshold

SCHEMES = ("cqam", "joint-cqam", "joint-qam")
_CODES_BEFORE_SPLIT, _CODES_AFTER_SPLIT = 24, 12
_CODE_RATE_STEP, _CODE_RATE_STEPS = 0.012, 3
# Density evolution floods, and a layered iteration is worth two of those.
_FLOODING_ITERATIONS = 200
_ROUGH_EFFORT, _ROUGH_SAMPLES = 0.05, 3000


class _Settings(TypedDict):
    """These arguments of ``build_link`` stay the same throughout a search."""

    scheme: str
    p: int | None
    order: int | None
    rate: float | None
    n: int
    matcher: str


@dataclass(frozen=True)
class Design:
    """A design is the link that :func:`design_link` found, with the figures that it was chosen by.

    Attributes:
        link: ready for :func:`simulate`, with the designed ``code`` and ``constellation``.
        threshold_gap_db: the gap to capacity at which infinitely long codes of its degrees begin
            to decode, by density evolution.
        trial_gap_db, trial_fer: the last point that the search measured. The search chose by it,
            so it flatters the code; simulate the link for a figure to quote.
        profile: the ensemble: the shares of degree three and of the high degree, and more.

    >>> design = design_link(p=3, n=120, effort=0.01)
    >>> design.link.code.n, 0 < design.threshold_gap_db < design.trial_gap_db
    (120, True)
    """

    link: Link
    threshold_gap_db: float
    trial_gap_db: float
    trial_fer: float
    profile: dict[str, float]

    def save(self, folder: PathLike) -> Path:
        """Write the link and a run file for ``pasjax simulate``, and return the run file's path.

        If any file cannot be written, none is.
        """
        about, path = self.link.describe(), Path(folder, "run.toml")
        spacing = max(0.05, round(6 / about["dimensions"] ** 0.5, 1))
        gaps = [round(self.trial_gap_db + spacing * step, 2) for step in range(-2, 2)]
        has_points = self.link.transmitter.layout.given_constellation is not None
        keys = {
            "version": 1,
            "scheme": about["scheme"],
            "code": "code.npz",
            **({"constellation": "constellation.json"} if has_points else {}),
            "rate": self.link.net_rate,
            "matcher": about["matcher"],
            "gap": gaps,
        }
        lines = [f"# {about['label']}; threshold {self.threshold_gap_db:.2f} dB from capacity"]
        lines += [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
        with replacing_together(folder) as scratch:
            self.link.save(scratch)
            write_atomically(scratch / path.name, "\n".join(lines) + "\n")
        return path


def _best_split(
    best: Search, settings: _Settings, effort: float, seed: int, report: Report
) -> Search:
    """Move rate between code and matcher, each time with a constellation optimised for it."""
    for direction in (1, -1):
        start = best
        for _ in range(_CODE_RATE_STEPS):
            code = best.link.code
            step = direction * max(_CODE_RATE_STEP, 2 / code.n)
            other = None
            with contextlib.suppress(ValueError):  # the rate is out of this code rate's reach
                link = build_link(**settings, code_rate=round(code.k / code.n + step, 3))
                if link.net_rate > best.link.net_rate - 1e-3:
                    other = Search(link, best.profile, effort, seed, report)
            if other is None:
                break
            better = other.beats(best)
            report(f"code rate {link.code.k / code.n:.3f}: {other.summary(other.failures, better)}")
            if not better:
                break
            best = other
            best.centre()
        if best is not start:
            break
    return best


def design_link(
    p: int | None = 7,
    rate: float | None = None,
    n: int = 6000,
    *,
    scheme: str = "cqam",
    order: int | None = None,
    matcher: str = "ccdm",
    effort: float = 1.0,
    seed: int = 0,
    progress: Progress = None,
) -> Design:
    """Search a link's code ensemble and its split of rate between shaping and coding.

    Codes drawn from each ensemble are decoded on the same frames, at this length, with the real
    matcher and an optimised constellation. It takes some minutes on two cores.

    Args:
        p, rate, n, order, matcher: as for :func:`build_link`.
        scheme: "cqam", "joint-cqam" or "joint-qam".
        effort: from 0.01 to 100; scales the frames for each code and, below 1, the codes tried.
            Below 0.05 the split of rate stays as it is, and the threshold is rough.
        seed: of the frames and the codes.
        progress: True to show each step on standard error, or a function that gets it as a line
            of text.

    >>> round(design_link(p=3, rate=1.0, n=120, effort=0.01).link.net_rate, 1)
    1.0
    """
    effort, seed = check_number("effort", effort, 0.01, 100), check_integer("seed", seed, 0, 2**31)
    report = reporter(progress)
    scheme, matcher = (
        check_choice("scheme", scheme, SCHEMES),
        check_choice("matcher", matcher, MATCHERS),
    )
    settings: _Settings = {
        "scheme": scheme,
        "p": None if p == DEFAULT_PRIME else p,  # a scheme may have no p
        "order": order,
        "rate": rate,
        "n": n,
        "matcher": matcher,
    }
    link = build_link(**settings)
    report(f"starting from the built-in link: {link.describe()['label']}")
    start = family_of(link).start()
    best, share = Search(link, start, 2 * effort, seed, report), min(effort, 1.0)
    best.improve(1 + round(share * _CODES_BEFORE_SPLIT))
    is_rough = effort < _ROUGH_EFFORT
    if not is_rough:
        best = _best_split(best, settings, 2 * effort, seed, report)
        best.improve(round(share * _CODES_AFTER_SPLIT))

    report("building the code and finding its threshold")
    found = best.link
    points = found.transmitter.layout.given_constellation
    code = best.family.final(best.profile, seed, best.snr_db, effort)
    link = build_link(scheme, constellation=points, code=code, rate=found.net_rate, matcher=matcher)
    evolved = threshold(
        **family_of(link).for_threshold(best.profile),
        iterations=_FLOODING_ITERATIONS,
        samples=_ROUGH_SAMPLES if is_rough else None,
    )
    limit = link.describe()["capacity_snr_db"]
    return Design(
        link, evolved.snr_db - limit, best.snr_db - limit, best.fer, best.profile._asdict()
    )
