"""Labels that say in what links differ."""

from collections.abc import Mapping, Sequence
from typing import Any

# These follow from the others, or from the label itself.
_DERIVED = (
    *("k", "source_bits", "dimensions", "net_rate", "capacity_snr_db", "limit_snr_db"),
    *("samples", "message_symbols", "label"),
)


def note(name: str, value: object) -> str:
    """Put a setting into the words of a label, such as "iterations 5"."""
    words = name.replace("_", " ")
    if isinstance(value, bool):
        return words if value else f"no {words}"
    return f"{words} {value:.6g}" if isinstance(value, float) else f"{words} {value}"


def _notes(link: Mapping[str, Any]) -> dict[str, str]:
    return {name: note(name, value) for name, value in link.items() if name not in _DERIVED}


def _stem(link: Mapping[str, Any]) -> str:
    """Return the label without the notes that an earlier comparison added."""
    notes = _notes(link).values()
    return ", ".join(part for part in link["label"].split(", ") if part not in notes)


def labels_of(links: Sequence[Mapping[str, Any]]) -> list[str]:
    """Give each description's label, with the settings in which it differs from its namesakes."""
    stems, notes = [*map(_stem, links)], [*map(_notes, links)]
    labels = []
    for link, stem, own in zip(links, stems, notes, strict=True):
        alike = [other for other, its in zip(notes, stems, strict=True) if its == stem]
        parts = link["label"].split(", ")
        differing = [text for name, text in own.items() if any(o.get(name) != text for o in alike)]
        labels.append(", ".join([*parts, *(text for text in differing if text not in parts)]))
    return [
        f"{label}, link {labels[: index + 1].count(label)}" if labels.count(label) > 1 else label
        for index, label in enumerate(labels)
    ]
