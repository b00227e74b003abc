"""Building a matcher by name, for a distribution or for a number of bits."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pasjax.shaping.ccdm import ConstantCompositionMatcher, composition_bits
from pasjax.shaping.distributions import best_composition, check_pmf, check_vector, entropy
from pasjax.shaping.ideal import IdealMatcher, entropy_bits
from pasjax.shaping.matcher import FORMAT_VERSION, MAX_BITS, Matcher, check_bits
from pasjax.shaping.sphere import SphereMatcher, bits_at_mean_energy
from pasjax.shaping.tilting import Tilts, composition_for_bits
from pasjax.shaping.uniform import UniformMatcher
from pasjax.support.checks import MAX_LENGTH, check_choice, check_integer


def _ccdm(energies: np.ndarray, pmf: np.ndarray, length: int, bits: int | None) -> Matcher:
    if bits is None:
        return ConstantCompositionMatcher(tuple(best_composition(pmf, length)))
    tilts = Tilts(energies, pmf)
    check_bits(bits, composition_bits(best_composition(tilts.flattest(), length)), length)
    return ConstantCompositionMatcher(tuple(composition_for_bits(tilts, length, bits)))


def _sphere(energies: np.ndarray, pmf: np.ndarray, length: int, bits: int | None) -> Matcher:
    if bits is None:
        bits = bits_at_mean_energy(energies[pmf > 0], length, pmf @ energies)
    return SphereMatcher(tuple(energies), length, bits, tuple(np.flatnonzero(pmf == 0)))


def _ideal(energies: np.ndarray, pmf: np.ndarray, length: int, bits: int | None) -> Matcher:
    if bits is not None:
        tilts = Tilts(energies, pmf)
        check_bits(bits, entropy_bits(tilts.flattest(), length), length)
        pmf = tilts.steepest(lambda pmf: bool(length * entropy(pmf) >= bits))
    return IdealMatcher(tuple(pmf), length)


_BUILDERS = {"ccdm": _ccdm, "sphere": _sphere, "ideal": _ideal}
_CLASSES = {
    kind.name: kind
    for kind in (ConstantCompositionMatcher, SphereMatcher, IdealMatcher, UniformMatcher)
}
MATCHERS = tuple(_BUILDERS)


def build_matcher(
    kind: str, energies: Any, pmf: Any, length: int, input_bits: int | None = None
) -> Matcher:
    """Build a matcher that sends ``length`` shells a block.

    Args:
        kind: ``"ccdm"`` (constant composition), ``"sphere"`` or ``"ideal"``.
        energies: ``[shells]``, in any unit and order; they may tie.
        pmf: ``[shells]``, the wanted distribution. Shells of probability zero are never sent.
            The sphere takes from it only those and the mean energy.
        length: symbols in a block.
        input_bits: if given, the matcher carries this many bits, or the fewest more, at the least
            energy: ``pmf`` is tilted by ``exp(-t * energies)``, or the sphere's radius is set.

    >>> energies, uniform = [1, 9, 25, 49], [0.25] * 4
    >>> for kind in MATCHERS:
    ...     matcher = build_matcher(kind, energies, uniform, 96, input_bits=168)
    ...     print(kind, matcher.input_bits, round(float(matcher.pmf @ energies), 2))
    ccdm 168 13.08
    sphere 168 11.42
    ideal 168 10.99
    """
    build = _BUILDERS[check_choice("matcher", kind, MATCHERS)]
    energies, pmf = check_vector("energies", energies), check_pmf(pmf)
    if energies.size != pmf.size:
        raise ValueError(
            f"energies and pmf must have one value per shell; got {energies.size} and {pmf.size}."
        )
    length = check_integer("length", length, 1, MAX_LENGTH)
    if input_bits is not None:
        input_bits = check_integer("input_bits", input_bits, 0, MAX_BITS)
    return build(energies, pmf, length, input_bits)


def matcher_from_dict(values: Mapping[str, Any]) -> Matcher:
    """Rebuild the matcher that ``Matcher.to_dict`` described.

    >>> matcher_from_dict(UniformMatcher(7, 100).to_dict())
    UniformMatcher(q=7, length=100)
    """
    if not isinstance(values, Mapping):
        raise ValueError(f"a stored matcher must be a mapping; got {type(values).__name__}.")
    settings = dict(values)
    version = settings.pop("version", None)
    if version != FORMAT_VERSION:
        raise ValueError(
            f"a stored matcher must have version {FORMAT_VERSION}; got {version!r}. "
            "A newer version needs a newer pasjax."
        )
    if "class" in settings:
        raise ValueError(
            f"the stored matcher is a user's class, {settings['class']}, which a file cannot "
            "rebuild; build the link again in Python."
        )
    name = check_choice("a stored matcher's name", settings.pop("name", None), _CLASSES)
    try:
        return _CLASSES[name](**settings)
    except TypeError as error:
        raise ValueError(f"the stored {name} matcher has wrong settings: {error}.") from None
