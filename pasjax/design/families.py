"""The families of ensembles that a search can step through."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pasjax.codes.code import Code
from pasjax.codes.construction import catalogue, joint_profile
from pasjax.codes.construction.catalogue import least_outer_checks
from pasjax.codes.construction.degrees import MAX_DEGREE, check_degrees
from pasjax.codes.construction.joint import construct_joint
from pasjax.codes.construction.joint_profile import JointProfile
from pasjax.codes.construction.profile import Profile
from pasjax.codes.construction.repeat_accumulate import CIRCULANT, construct
from pasjax.codes.distance import low_weight_words
from pasjax.codes.ensemble import Ensemble
from pasjax.links.floor import union_bound
from pasjax.links.link import Link
from pasjax.schemes.joint import JointScheme
from pasjax.theory.thresholds.observations import SymbolChannel

# Cycles decide a short code's error rate, but hardly move a long code's waterfall.
_WALKS_TIMES_LENGTH = 2_000_000
_HIGH_DEGREES = (4, 16)
_CODES_FOR_FLOOR, _TRIALS_FOR_FLOOR = 6, 1000


class RepeatAccumulate:
    """The repeat-accumulate ensembles, for links with a code over a small field."""

    def __init__(self, link: Link) -> None:
        self._link, self._sizes = link, (link.code.q, link.code.n, link.code.k)
        self._shaped = link.matcher.length if link.matcher else link.code.k

    def start(self) -> Profile:
        return catalogue.designed_profile(self._link.scheme.catalogue_name or "", *self._sizes)

    def neighbours(self, profile: Profile, scale: float) -> Iterator[Profile]:
        """Yield the profiles one step away, the most promising directions first."""
        (three, high, degree, lean, outer), link = profile, self._link
        step, small = 0.16 * scale, 0.03 * scale
        changes: list[dict] = [{"high": high + sign * small} for sign in (1, -1)]
        changes += [{"three": three + sign * step} for sign in (-1, 1)]
        changes += [{"three": three - s * step, "high": high + s * small} for s in (1, -1)]
        if high:
            for new in (degree - math.ceil(2 * scale), degree + math.ceil(2 * scale)):
                if _HIGH_DEGREES[0] <= new <= _HIGH_DEGREES[1]:  # with as many edges as before
                    changes.append({"high_degree": new, "high": high * (degree - 2) / (new - 2)})
            if link.matcher and link.matcher.length < link.code.k:
                changes += [{"lean": min(max(lean + sign * scale, -1.0), 1.0)} for sign in (1, -1)]
        # A trial cannot see the floor that outer checks clear, so it may only add to them.
        if least_outer_checks(link.code.n, link.code.k) and 16 * (outer + CIRCULANT) <= link.code.m:
            changes.append({"outer_checks": outer + CIRCULANT})
        for change in changes:
            moved = profile._replace(**change)
            yield moved._replace(
                three=round(min(max(moved.three, 0.0), 1.0), 2),
                high=round(min(max(moved.high, 0.0), 0.5), 3),
            )

    def draw(self, profile: Profile, seed: int) -> Code:
        """Build a code for a trial, with less care for short cycles than the final one gets."""
        q, n, k = self._sizes
        sections = check_degrees(profile.sections(self._shaped / k))
        walks = min(max(100, _WALKS_TIMES_LENGTH // n), 3000)
        return construct(q, n, k, sections, profile.outer_checks, seed, walks)

    def final(self, profile: Profile, seed: int, snr_db: float, effort: float) -> Code:
        return catalogue.code_of_profile(*self._sizes, profile, self._shaped)

    def for_threshold(self, profile: Profile) -> dict[str, Any]:
        """The arguments of :func:`threshold` that describe the link, whose code has ``profile``."""
        return {"ensemble": Ensemble.of(self._link.code), "channel": self._link.constellation}


class Joint:
    """The ensembles for links with one code symbol on each point."""

    def __init__(self, link: Link) -> None:
        assert isinstance(link.scheme, JointScheme)
        assert link.matcher is not None
        self._link = link
        self._target = link.scheme.code_target(link.code.q, link.code.n, link.code.k, link.matcher)

    def start(self) -> JointProfile:
        return joint_profile.default_profile(self._target)

    def neighbours(self, profile: JointProfile, scale: float) -> Iterator[JointProfile]:
        """A trial cannot see the floor, so no step may let errors spread more than they did."""
        three, high, degree, sharing = profile
        highest = min(MAX_DEGREE, joint_profile.highest_degree(self._link.code.m))
        step = max(0.016 * scale, 1 / self._link.code.n)
        near = [profile._replace(high=round(high + sign * step, 3)) for sign in (1, -1)]
        for new in (degree + math.ceil(4 * scale), degree - math.ceil(4 * scale)):
            if high and _HIGH_DEGREES[0] <= new <= highest:  # with as many edges as before
                near.append(
                    JointProfile(three, round(high * (degree - 2) / (new - 2), 3), new, sharing)
                )
        for sign in (1, -1):
            near.append(profile._replace(sharing=round(sharing + sign * 0.4 * scale, 2)))
            near.append(profile._replace(three=round(three - sign * 0.12 * scale, 2)))
        most = max(
            joint_profile.most_growth(self._target), joint_profile.growth(self._target, profile)
        )
        for moved in near:
            is_valid = (
                min(moved.shares.values()) >= 0 and 1 <= moved.sharing <= joint_profile.MOST_SHARING
            )
            if is_valid and joint_profile.growth(self._target, moved) <= most:
                yield moved

    def draw(self, profile: JointProfile, seed: int) -> Code:
        return construct_joint(self._target, profile, seed)

    def final(self, profile: JointProfile, seed: int, snr_db: float, effort: float) -> Code:
        """Of a few codes, take the one whose light words give the lowest floor."""
        link, trials = self._link, math.ceil(effort * _TRIALS_FOR_FLOOR)

        def floor(code: Code) -> float:
            words = low_weight_words(code, trials)
            return float(union_bound(link.replace(code=code), words, np.array([snr_db])).fer[0])

        seeds = range(seed, seed + math.ceil(min(effort, 1) * _CODES_FOR_FLOOR))
        return min((self.draw(profile, seed) for seed in seeds), key=floor)

    def for_threshold(self, profile: JointProfile) -> dict[str, Any]:
        (sent,) = self._link.transmitter.layout.sections
        return {
            "ensemble": Ensemble.of(self._link.code, cuts=[]),
            "channel": SymbolChannel([(1.0, sent.points, sent.pmf)]),
            "sharing": profile.sharing,
        }


def family_of(link: Link) -> Any:
    return (Joint if isinstance(link.scheme, JointScheme) else RepeatAccumulate)(link)
