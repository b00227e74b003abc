"""Building a link from settings, choosing whatever they leave open."""

from dataclasses import replace
from typing import Any

import numpy as np

from pasjax.codes.construction import build_code
from pasjax.design.catalogue import designed_degrees
from pasjax.links.ask import AskScheme
from pasjax.links.binary_pas import BinaryPasScheme
from pasjax.links.bpsk import BpskScheme
from pasjax.links.cqam import CqamScheme
from pasjax.links.link import Link
from pasjax.links.scheme import Scheme
from pasjax.links.settings import Settings, check_settings
from pasjax.links.time_sharing import TimeSharingScheme
from pasjax.shaping.matcher import Matcher

_SCHEMES: dict[str, type[Scheme]] = {
    scheme.name: scheme
    for scheme in (CqamScheme, TimeSharingScheme, AskScheme, BpskScheme, BinaryPasScheme)
}

check_link_settings = check_settings


def assemble(settings: Settings, matcher: Matcher | None) -> Link:
    """The link of settings that leave nothing open."""
    s = settings
    pmf = None if matcher is None else np.asarray(matcher.pmf, float)
    scheme = _SCHEMES[s.scheme](s, pmf)
    return Link(scheme, s.code, matcher, s.iterations, s.schedule, s.backend, s.channel)


def build_link(scheme: str = "cqam", **given: Any) -> Link:
    """A link from the command line's settings; see :func:`pasjax.cqam_link`."""
    settings = check_settings(scheme, **given)
    chosen, matcher, k = _SCHEMES[settings.scheme].plan(settings)
    s = replace(settings, **chosen)
    if s.code is None:
        alphabet = len(matcher.pmf) if matcher else 0
        degrees = designed_degrees(s.scheme, s.q, s.n, k, alphabet)
        s = replace(s, code=build_code(s.q, s.n, k / s.n, degrees))
    return assemble(s, matcher)
