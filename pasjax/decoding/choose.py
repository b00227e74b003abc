"""The table of decoding rules, and making a rule from a name or a plain function."""

import dataclasses
from collections.abc import Callable

from jax.typing import ArrayLike

from pasjax.decoding.rule import DecodingRule
from pasjax.decoding.sum_product import SumProduct
from pasjax.support.functions import name_of
from pasjax.support.parts import part_from_text

# The first is the default.
RULES: dict[str, type[DecodingRule]] = {kind.name: kind for kind in (SumProduct,)}

RuleLike = DecodingRule | str | Callable[..., ArrayLike] | None


@dataclasses.dataclass(frozen=True)
class DecoderFunction:
    """A user's function ``(code, log_likelihoods)`` that decodes whole frames in one call."""

    function: Callable[..., ArrayLike]

    def describe(self) -> str:
        return name_of(self.function)


def as_rule(given: RuleLike | DecoderFunction) -> DecodingRule | DecoderFunction:
    """Take a rule, its name, a plain function, or None for sum-product."""
    if isinstance(given, DecodingRule | DecoderFunction):
        return given
    if given is None or isinstance(given, str):
        return part_from_text("decoder", next(iter(RULES)) if given is None else given, RULES)
    if isinstance(given, type):
        raise ValueError(f"decoder must be an instance, not a class: write {given.__name__}(…).")
    if not callable(given):
        raise ValueError(f"decoder must be a function, a DecodingRule or its name; got {given!r}.")
    return DecoderFunction(given)


def is_named(rule: DecodingRule | DecoderFunction) -> bool:
    """Tell whether the rule's description is enough to build it again."""
    return type(rule) in RULES.values()
