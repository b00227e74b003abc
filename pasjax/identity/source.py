"""A hash of a user's function or object: its source, and every value that it can reach.

It reads neither a traced program nor, where there is source, bytecode, so it stays the same under
another JAX or Python. Installed libraries are known by name, and those beyond pasjax's own
dependencies also by version.
"""

import ast
import dataclasses
import dis
import functools
import linecache
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

from pasjax.storage.cache import digest

_UNVERSIONED = {"pasjax", "jax", "jaxlib", "numpy", "scipy", *sys.stdlib_module_names}
_GENERATED_METHODS = {
    f"__{name}__"
    for name in ["repr", "eq", "hash", "setattr", "delattr", "replace", "annotate_func"]
}


class Indescribable(ValueError):
    """Something holds state that cannot be read."""


def identity(value: Any) -> str:
    """Anything whose attribute ``stored_as`` is text is known by that text alone."""
    try:
        return _Reader().read(value)
    except RecursionError:
        raise Indescribable("it holds objects that are nested too deeply") from None


def _library(module_name: Any) -> str | None:
    """None for the user's own modules."""
    top = str(module_name).partition(".")[0]
    if top in _UNVERSIONED:
        return top
    module = sys.modules.get(top)
    folders = Path(getattr(module, "__file__", None) or "").parts
    if top != "__main__" and {"site-packages", "dist-packages"} & set(folders):
        version = getattr(module, "__version__", None)
        return version and f"{top} {version}"  # with no version, its source has to tell
    return None


def _library_name(value: Any) -> str | None:
    """For what a library offers under a name. Its inner modules move between versions."""
    module, name = getattr(value, "__module__", None), getattr(value, "__name__", None)
    if not isinstance(module, str) or not isinstance(name, str):
        return None
    # A class made by calling type() claims its metaclass's module, so the name alone is not enough.
    offered = getattr(sys.modules.get(module), name, None) is value
    offered |= isinstance(value, type) and module == "builtins"
    library = _library(module)
    return f"{library} {name}" if offered and library else None


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


def _bytecode(code: types.CodeType) -> list[Any]:
    def constant(value: Any) -> Any:
        if isinstance(value, frozenset):  # its order changes from one process to the next
            return sorted(map(repr, value))
        return None if isinstance(value, types.CodeType) else repr(value)

    return [
        (each.co_code, each.co_names, each.co_varnames, [*map(constant, each.co_consts)])
        for each in _nested(code)
    ]


def _source(code: types.CodeType) -> Any:
    """Without comments and layout. The file may have been edited, so it must compile to this."""
    try:
        linecache.checkcache(code.co_filename)
        tree = ast.parse("".join(linecache.getlines(code.co_filename)))
        compiled = compile(tree, code.co_filename, "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return _bytecode(code)
    place = code.co_firstlineno, code.co_name
    on_its_line = [
        _bytecode(c) for c in _nested(compiled) if (c.co_firstlineno, c.co_name) == place
    ]
    if _bytecode(code) not in on_its_line:
        return _bytecode(code)
    return on_its_line.index(_bytecode(code)), [
        ast.unparse(node)
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda)
        and min(part.lineno for part in [node, *getattr(node, "decorator_list", [])]) == place[0]
    ]


class _Reader:
    def __init__(self) -> None:
        self._read: dict[tuple[int, Any], tuple[Any, str]] = {}

    def read(self, value: Any, names: frozenset[str] | None = None) -> str:
        """``names`` are those that the function at hand can look up in a module."""
        if value is None or value is ... or type(value) in (bool, int, float, complex, str, bytes):
            return repr(value)
        key = id(value), names if isinstance(value, types.ModuleType) else None
        if key not in self._read:
            self._read[key] = value, f"cycle {len(self._read)}"
            self._read[key] = value, digest(self._content(value, names))
        return self._read[key][1]

    def _all(self, *values: Any) -> list[str]:
        return [self.read(value) for value in values]

    def _content(self, value: Any, names: frozenset[str] | None) -> Any:
        if isinstance(value, types.ModuleType):
            if library := _library(value.__name__):
                return library, value.__name__
            used = {n for n in vars(value) if n in names} if names else vars(value).keys()
            return [(n, self.read(vars(value)[n], names)) for n in sorted(used) if n[:2] != "__"]
        if isinstance(name := getattr(value, "stored_as", None), str):
            return "stored as", name
        if name := _library_name(value):
            return name
        if isinstance(value, jax.Array) and not isinstance(value, jax.core.Tracer):
            is_key = jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key)
            return digest(np.asarray(jax.random.key_data(value) if is_key else value))
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            return digest(np.asarray(value))
        if type(value) in (list, tuple):
            return self._all(*value)
        if type(value) in (dict, types.MappingProxyType):
            return [self._all(*item) for item in value.items()]
        if isinstance(value, set | frozenset):
            return sorted(map(identity, value))
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, types.MethodType):
            return self._all(value.__func__, value.__self__)
        if isinstance(value, property | functools.cached_property):
            return self._all(value.fget if isinstance(value, property) else value.func)
        if hasattr(value, "__wrapped__") and _library(type(value).__module__):  # such as jax.jit
            return self._all(value.__wrapped__)
        return self._object(value)

    def _function(self, function: types.FunctionType) -> Any:
        code, reached = function.__code__, dict[str, Any]()
        for step in (step for each in _nested(code) for step in dis.get_instructions(each)):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__:
                reached[step.argval] = function.__globals__[step.argval]
            elif step.opname == "IMPORT_NAME":
                reached[f"import {step.argval}"] = sys.modules.get(step.argval)
        library = _library(function.__globals__.get("__name__"))
        if library:  # a wrapper that it made; only what that closes over is the user's
            reached.clear()
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            reached[f"cell {name}"] = None if cell == types.CellType() else cell.cell_contents
        names = frozenset(name for each in _nested(code) for name in each.co_names)
        return (
            (library, code.co_name) if library else _source(code),
            [(name, self.read(value, names)) for name, value in sorted(reached.items())],
            self._all(function.__defaults__, function.__kwdefaults__, vars(function)),
        )

    def _class(self, kind: type) -> Any:
        fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
        skipped = {"_abc_impl", *_GENERATED_METHODS, *["__init__"] * bool(fields)}
        members = {
            name: member
            for name, member in sorted(vars(kind).items())
            if name not in skipped
            and not isinstance(member, types.MemberDescriptorType)
            and (name[:2] != "__" or isinstance(member, types.FunctionType))
        }
        factories = [f.default_factory for f in fields if callable(f.default_factory)]
        return kind.__name__, self._all(kind.__bases__, members, factories)

    def _object(self, value: Any) -> Any:
        """By the recipe from which ``copy`` would rebuild it."""
        try:
            recipe = value.__reduce_ex__(4)
        except Exception:
            raise Indescribable(
                f"it holds a {type(value).__name__}, which cannot be read"
            ) from None
        if isinstance(recipe, str):
            return recipe
        maker, arguments, state, items, entries = (*recipe, None, None, None)[:5]
        if isinstance(state, dict):  # less what it has worked out since it was made
            kind, cached = type(value), functools.cached_property
            state = {k: v for k, v in state.items() if type(getattr(kind, str(k), 0)) is not cached}
        return self._all(maker, arguments, state or None, [*(items or ())], [*(entries or ())])
