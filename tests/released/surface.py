"""These functions list what the installed pasjax offers: names, attributes and flags."""

import dataclasses
import inspect

import jax
import typer

import pasjax
from pasjax.cli.main import app


def _parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def public_names():
    """List each function's, class's and method's parameters, and None for any other attribute."""
    found = {}
    for name in pasjax.__all__:
        value = getattr(pasjax, name)
        found[name] = _parameters(value)
        for member in dir(value) if inspect.isclass(value) else ():
            if not member.startswith("_") and not hasattr(tuple, member):
                inner = getattr(value, member)
                found[f"{name}.{member}"] = _parameters(inner) if callable(inner) else None
    return found


def _public(value):
    names = dir(value)
    if dataclasses.is_dataclass(value):
        names += [field.name for field in dataclasses.fields(value)]
    return sorted({name for name in names if name[0] != "_" and not hasattr(tuple, name)})


def public_attributes():
    """List the attributes of each class's objects, with those that only a constructor sets."""
    link = pasjax.ask_link(n=120, backend="xla")
    examples = {
        "Link": link,
        "Code": link.code,
        "Field": link.code.field,
        "Decoder": pasjax.Decoder(link.code, backend="xla"),
        "Link.decoder": link.decoder,
        "DifferentiableDecoder": pasjax.DifferentiableDecoder(link.code),
        "ConstantCompositionMatcher": pasjax.ConstantCompositionMatcher([5, 3, 2]),
        "SphereMatcher": pasjax.SphereMatcher((1, 9, 25), 10, 12),
        "UniformMatcher": pasjax.UniformMatcher(7, 10),
        "Cqam": pasjax.packed_cqam(3),
        "Constellation": pasjax.Constellation.named("qpsk"),
    }
    classes = {name: getattr(pasjax, name) for name in pasjax.__all__ if name[0].isupper()}
    return {name: _public(value) for name, value in (classes | examples).items()}


def tuple_fields():
    """List the fields of each named tuple. Programs unpack them, so none can be added."""
    classes = {name: getattr(pasjax, name) for name in pasjax.__all__}
    found = {name: kind._fields for name, kind in classes.items() if hasattr(kind, "_fields")}
    keys = jax.random.split(jax.random.key(0), 2)
    for name, osd in {"counts": None, "counts with osd": 1}.items():
        link = pasjax.bpsk_link(n=48, backend="xla", osd=osd)
        found[name] = jax.eval_shape(link, keys, 1.0)._fields
    return {name: list(fields) for name, fields in found.items()}


def command_flags(command=None, name="pasjax"):
    command = command or typer.main.get_command(app)
    found = {name: sorted(flag for p in command.params for flag in (*p.opts, *p.secondary_opts))}
    for word, inner in getattr(command, "commands", {}).items():
        found |= command_flags(inner, f"{name} {word}")
    return found


def run_command(*words, **flags):
    """Run a command in this process. A flag whose value is True stands alone."""
    for name, value in flags.items():
        words += (f"--{name.replace('_', '-')}", *[value] * (value is not True))
    assert not app([*map(str, words)], standalone_mode=False)
