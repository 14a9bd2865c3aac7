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
    distinct = list(dict.fromkeys(labels))
    first_numbers = {}
    for label in distinct:
        number = re.search(r"\d+(\.\d+)?", label)
        if not number:
            return distinct
        first_numbers[label] = float(number[0])
    below = re.compile(r"(?i)<|under|less|up to")
    return sorted(distinct, key=lambda label: (first_numbers[label], not below.match(label)))


def differing_labels(one: str, ones: Collection[str], other: str, others: Collection[str]) -> str:
    """A message that names the labels which only one side has; empty if there are none."""
    sentences = _lacking(one, ones, other, others) + _lacking(other, others, one, ones)
    if not sentences:
        return ""
    return " ".join([*sentences, "Give both the same labels."])


def _lacking(name: str, labels: Collection[str], rival: str, rival_labels: Collection[str]) -> list[str]:
    extra = [quoted(label) for label in labels if label not in rival_labels]
    if not extra:
        return []
    return [f"{name} has {some(extra, 8)}, which {rival} lacks."]


def merged(notes: Iterable[Note]) -> list[str]:
    """The notes' texts. Those that say the same of several strata of a series become one."""
    groups: dict[tuple[str, str], list[str]] = {}
    for note in notes:
        bare, labels = split_stratum(note.series or "")
        template = note.text.replace(str(note.series), "\0") if bare else note.text
        groups.setdefault((bare, template), []).append(labels)
    texts = []
    for (bare, template), strata in groups.items():
        if "" in strata:  # What is said of the total as well needs no list of its strata.
            subject = bare
        else:
            listed = some(list(dict.fromkeys(strata)), 6)
            subject = in_stratum(bare, [listed])
        texts.append(template.replace("\0", subject))
    return list(dict.fromkeys(texts))
