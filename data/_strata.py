"""How the strata of a quantity are named, as in `cases[15-34]`, and messages about their labels."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence

from ._names import quoted, some
from ._series import Note

# A label is written between square brackets, and names in NetCDF and PyMC cannot hold a slash or a double colon.
_UNUSABLE = str.maketrans({"[": "(", "]": ")", "/": "|"})


def stratum_label(text: str) -> str:
    return re.sub(":+", ":", " ".join(text.split()).translate(_UNUSABLE))


def in_stratum(name: str, labels: Sequence[str]) -> str:
    return f"{name}[{','.join(labels)}]" if labels else name


def split_stratum(name: str) -> tuple[str, str]:
    """The bare name, and the text between its brackets if it has any."""
    bare, bracket, labels = name.partition("[")
    return (bare, labels[:-1]) if bracket and labels.endswith("]") else (name, "")


def in_order(labels: Iterable[str]) -> list[str]:
    """By their first numbers if all have one, as ages do; otherwise as they came."""
    found = {label: re.search(r"\d+(\.\d+)?", label) for label in labels}
    if not all(found.values()):
        return list(found)
    below = re.compile(r"(?i)<|under|less|up to")
    return sorted(found, key=lambda label: (float(found[label][0]), not below.match(label)))  # type: ignore[index]


def differing_labels(one: str, ones: Collection[str], other: str, others: Collection[str]) -> str:
    """A message that names the labels which only one side has; empty if there are none."""
    parts = [
        f"{name} has {some([quoted(label) for label in extra], 8)}, which {rival} lacks."
        for name, own, rival, theirs in ((one, ones, other, others), (other, others, one, ones))
        if (extra := [label for label in own if label not in theirs])
    ]
    return " ".join([*parts, "Give both the same labels."]) if parts else ""


def merged(notes: Iterable[Note]) -> list[str]:
    """The notes' texts. Those that say the same of several strata of a series become one."""
    groups: dict[tuple[str, str], list[str]] = {}
    for note in notes:
        bare, labels = split_stratum(note.series or "")
        groups.setdefault((bare, note.text.replace(str(note.series), "\0") if bare else note.text), []).append(labels)
    # What is said of the total as well needs no list of its strata.
    texts = (
        text.replace("\0", bare if "" in labels else in_stratum(bare, [some(list(dict.fromkeys(labels)), 6)]))
        for (bare, text), labels in groups.items()
    )
    return list(dict.fromkeys(texts))
