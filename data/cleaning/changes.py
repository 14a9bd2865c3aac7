"""The record of what cleaning did, kept by day so that it can be told for the window that was asked for."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from .._clock import Clock
from .._names import some
from .._series import Note
from .._timeline import Timeline


@dataclass
class Changes:
    """Collects notes. Those about days before `start` are dropped, and those of one wording are told together."""

    dated: bool
    start: int | None = None
    clock: Clock = field(default_factory=Clock)
    _days: dict[Note, list[int]] = field(default_factory=dict)

    def say(self, *notes: Note) -> None:
        for note in notes:
            self._days.setdefault(note, [])

    def on(self, days: Iterable[int], kind: str, series: str, text: str) -> None:
        """Note something about `days`, which are listed where `text` has `{days}`."""
        if inside := [int(day) for day in days if self.start is None or day >= self.start]:
            self._days.setdefault(Note(kind, text, series), []).extend(inside)

    def notes(self) -> tuple[Note, ...]:
        return tuple(
            Note(note.kind, note.text.replace("{days}", self.listed(days)), note.series) if days else note
            for note, days in self._days.items()
        )

    def changed(self) -> dict[tuple[str | None, str], list[int]]:
        found: dict[tuple[str | None, str], list[int]] = {}
        for note, days in self._days.items():
            if days:
                found.setdefault((note.series, note.kind), []).extend(days)
        return found

    def label(self, day: int) -> str:
        return Timeline(self.clock, self.dated).label(day)

    def listed(self, days: Iterable[int]) -> str:
        """`2020-03-01, 2020-03-07 to 2020-03-09 and 2 more`."""
        ordered = np.unique(list(days))
        runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
        return some([" to ".join(self.label(day) for day in dict.fromkeys((run[0], run[-1]))) for run in runs], 8)
