"""Short names for a user's functions and objects, to tell two of them apart in a legend."""

import functools
import inspect
import types
from collections.abc import Mapping

import numpy as np

_MOST_VALUES, _LONGEST_WORD = 4, 24


def _plain_values(values: Mapping[str, object]) -> list[str]:
    """Write the numbers and short words among ``values`` as ``name=value``."""
    words = []
    for name, value in values.items():
        plain = value.item() if isinstance(value, np.generic) else value
        is_word = isinstance(plain, str) and len(plain) <= _LONGEST_WORD and plain.isidentifier()
        if not name.startswith("_") and (is_word or isinstance(plain, int | float)):
            words.append(f"{name}={plain:.6g}" if isinstance(plain, float) else f"{name}={plain}")
    return words


def _name_and_values(part: object) -> tuple[str, dict[str, object]]:
    if isinstance(part, functools.partial):
        name, values = _name_and_values(part.func)
        return name, values | part.keywords
    if isinstance(part, types.MethodType):
        return _name_and_values(part.__self__)
    if isinstance(function := inspect.unwrap(part), types.FunctionType):  # type: ignore[arg-type]
        cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        values = {name: cell.cell_contents for name, cell in cells if cell != types.CellType()}
        values |= {p.name: p.default for p in inspect.signature(function).parameters.values()}
        return function.__name__.strip("<>"), values
    return type(part).__name__, dict(getattr(part, "__dict__", {}))


def short_name(part: object) -> str:
    """Name a function or an object, with the first few numbers and words that it holds.

    >>> def noisy(factor):
    ...     return lambda samples, clip=2.5: factor * samples
    >>> short_name(noisy(3))
    'lambda(factor=3 clip=2.5)'
    """
    if isinstance(chosen := getattr(part, "stored_as", None), str):
        return chosen
    name, values = _name_and_values(part)
    words = _plain_values(values)[:_MOST_VALUES]
    return f"{name}({' '.join(words)})" if words else name
