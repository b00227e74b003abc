"""Making a class of settings a pytree, without help from its author.

A part's real numbers and arrays are its leaves, so ``jit``, ``vmap`` and ``grad`` reach them. Whole
numbers, text and functions decide shapes and branches, and stay fixed.
"""

import contextlib
import dataclasses
import enum
import functools
import inspect
import re
from collections.abc import Iterable
from typing import Self

import numpy as np

from pasjax.support.parts import Part, fields_of

# The names of the leaves, and the fixed attributes with their values.
_Structure = tuple[tuple[str, ...], tuple[tuple[str, object], ...]]


def _is_fixed(value: object, field: dataclasses.Field | None) -> bool:
    import jax

    if field and "static" in field.metadata:
        return bool(field.metadata["static"])
    # A field of the type float may well hold 100.
    is_real = field is not None and re.search(r"\b(float|complex)\b", str(field.type))
    kinds = (str, bytes, enum.Enum, bool, np.bool_, *(() if is_real else (int, np.integer)))
    try:
        leaves = jax.tree.leaves(value, is_leaf=lambda inner: isinstance(inner, Part))
    except ValueError:  # a dict whose keys JAX cannot sort
        return True
    if any(isinstance(leaf, Part) for leaf in leaves):  # it sorts its own settings
        return False
    return bool(leaves) and all(isinstance(leaf, kinds) or callable(leaf) for leaf in leaves)


def _flatten(part: object) -> tuple[list[object], _Structure]:
    fields = fields_of(part)
    attributes = {name: getattr(part, name) for name in fields if hasattr(part, name)}
    for name, value in getattr(part, "__dict__", {}).items():
        if not isinstance(getattr(type(part), name, None), functools.cached_property):
            attributes.setdefault(name, value)
    fixed = {name: v for name, v in attributes.items() if _is_fixed(v, fields.get(name))}
    names = tuple(name for name in attributes if name not in fixed)
    return [attributes[name] for name in names], (names, tuple(fixed.items()))


def _unflatten(kind: type, structure: _Structure, leaves: Iterable[object]) -> object:
    # JAX also fills pytrees with gradients and placeholders, which no check would pass.
    part: object = object.__new__(kind)
    names, fixed = structure
    for name, value in (*zip(names, leaves, strict=True), *fixed):
        object.__setattr__(part, name, value)
    return part


@functools.cache
def _register(kind: type) -> None:
    import jax

    with contextlib.suppress(ValueError):  # its author has registered it
        if hasattr(kind, "tree_flatten"):
            jax.tree_util.register_pytree_node_class(kind)
        else:
            jax.tree_util.register_pytree_node(kind, _flatten, functools.partial(_unflatten, kind))


class Pytree:
    """A subclass is registered with JAX when its first instance is made, and keeps its attributes.

    Any earlier would import JAX for ``--help``, and would break a user's own decorator that
    registers the class. Methods ``tree_flatten`` and ``tree_unflatten`` replace the usual rule.
    """

    def __new__(cls, *arguments: object, **keywords: object) -> Self:
        if (arguments or keywords) and cls.__init__ is object.__init__:
            raise TypeError(f"{cls.__name__}() takes no arguments; is it a dataclass?")
        _register(cls)  # type: ignore[arg-type]
        return super().__new__(cls)

    # A class's arguments are those of its __init__.
    vars(__new__)["__signature__"] = inspect.signature(lambda cls: None)
