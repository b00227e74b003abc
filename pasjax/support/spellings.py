"""Keyword arguments that an earlier release spelled differently."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")


def formerly(
    old: str, new: str, only_if: Callable[[object], bool] = lambda value: True
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Decorate a function so that the keyword ``old`` still gives its argument ``new``.

    ``only_if`` is for a keyword that now has another meaning: it picks the values that are meant
    in the old one. The function's attribute ``old_spellings`` maps each old keyword to its new one.
    """

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        @functools.wraps(function)
        def respelled(*arguments: P.args, **keywords: P.kwargs) -> R:
            if old in keywords and only_if(keywords[old]):
                if new in keywords:
                    raise ValueError(f"{old} is an older spelling of {new}; give only {new}.")
                keywords[new] = keywords.pop(old)
            return function(*arguments, **keywords)

        vars(respelled)["old_spellings"] = {**getattr(function, "old_spellings", {}), old: new}
        return respelled

    return decorate
