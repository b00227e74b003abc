"""Parts that describe themselves: a dataclass's fields give its flags, saved form and label."""

import dataclasses
import re
import typing
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from pasjax.support.arrays import is_traced
from pasjax.support.checks import check_choice
from pasjax.support.values import parse_integer, parse_number, parse_switch, parse_text, parse_word

_PARSERS = {bool: parse_switch, int: parse_integer, float: parse_number}


class Setting(NamedTuple):
    """What a field adds to its name, type and default.

    Attributes:
        metavar, help: for its flag. A "FILE" in a run file is relative to that file;
            that and "TEXT" keep their letter case.
        check: gets a value that was given, and returns the one to keep.
        steers_planning: it only chooses the code, matcher or constellation, which are saved and
            hashed in its place.
        ignored_elsewhere: schemes that lack it accept it, and do nothing with it.
    """

    metavar: str = "VALUE"
    help: str = ""
    check: Callable[[Any], Any] | None = None
    steers_planning: bool = False
    ignored_elsewhere: bool = False


def setting(default: Any, *arguments: Any, **keywords: Any) -> Any:
    """Return a dataclass field with a :class:`Setting`."""
    return dataclasses.field(default=default, metadata={"setting": Setting(*arguments, **keywords)})


def same_setting(part: object, name: str) -> Any:
    """Return a dataclass field like another part's."""
    field = fields_of(part)[name]
    return dataclasses.field(default=field.default, metadata=field.metadata)


def setting_of(field: dataclasses.Field) -> Setting:
    return field.metadata.get("setting", Setting())


def fields_of(part: object) -> dict[str, dataclasses.Field]:
    """Return the fields of a class or an instance by name; none unless it is a dataclass."""
    fields = dataclasses.fields(part) if dataclasses.is_dataclass(part) else ()
    return {field.name: field for field in fields}


def parser_of(field: dataclasses.Field) -> Callable[[str, Any], Any]:
    """Return the function that reads a field's value from text, chosen by its annotation."""
    kind: Any = (typing.get_args(field.type) or [field.type])[0]
    return (
        parse_text
        if setting_of(field).metavar in ("FILE", "TEXT")
        else _PARSERS.get(kind, parse_word)
    )


def check_fields(part: object) -> None:
    for name, field in fields_of(part).items():
        check, value = setting_of(field).check, getattr(part, name)
        if check and value is not None and not is_traced(value):
            object.__setattr__(part, name, check(value))


def is_built_in(part: object) -> bool:
    return type(part).__module__.startswith("pasjax.")


class Part:
    """A part of a link, such as a channel or a scheme, is a frozen dataclass of its settings."""

    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", cls.__name__).lower()

    def __post_init__(self) -> None:
        check_fields(self)

    def settings(self) -> dict[str, Any]:
        """Return the fields that hold one number or word, as JSON values."""
        found = {}
        for name, field in fields_of(self).items():
            value = getattr(self, name)
            # A step of a gradient descent leaves an array where a check would keep a number.
            is_stepped = setting_of(field).check and getattr(value, "shape", None) == ()
            if isinstance(value, np.generic) or (is_stepped and not is_traced(value)):
                value = value.item()
            if isinstance(value, int | float | str) and not setting_of(field).steers_planning:
                found[name] = value
        return found

    def changed_settings(self) -> list[str]:
        """Return ``key=value`` for each setting that is not at its default, with all its digits."""
        fields = fields_of(self)
        return [
            f"{name}={str(value).removesuffix('.0') if isinstance(value, float) else value}"
            for name, value in self.settings().items()
            if value != fields[name].default
        ]

    def describe(self) -> str:
        """Return the name and the changed settings as a flag takes them: ``rician:k_db=6``."""
        return ":".join([self.name, *self.changed_settings()])


PartT = TypeVar("PartT", bound=Part)


def part_from_text(role: str, text: str, table: Mapping[str, type[PartT]]) -> PartT:
    """Build the part that ``name:key=value:key=value`` describes; see :meth:`Part.describe`.

    Args:
        role: what messages call the part, such as "channel".
        table: the classes to choose from, by name.
    """
    name, *pairs = text.strip().removesuffix(":").split(":")
    name = check_choice(role, name, table)
    fields, given = fields_of(table[name]), {}
    needed = [
        key
        for key, field in fields.items()
        if field.default is field.default_factory is dataclasses.MISSING
    ]
    form = name + "".join(f":{key}=…" if key in needed else f"[:{key}=…]" for key in fields)
    for pair in pairs:
        key, equals, value = pair.partition("=")
        key = key.strip().lower().replace("-", "_")
        if not equals or key not in fields or key in given:
            raise ValueError(f"{role} must be written {form}; got {text!r}.")
        given[key] = parser_of(fields[key])(key, value)
    if missing := [key for key in needed if key not in given]:
        raise ValueError(f"the {role} {name} needs {missing[0]}: write {form}.")
    return table[name](**given)
