"""Scenarios: what is set from a date onward, which dates move, and which events are added."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data import InputError
from ...data._internal import Array, Length
from .expressions import Expression
from .model import Model

# The instant of each start, by how it was written. None is the end of the data.
Starts = Mapping[str | None, float]
FROM_START = "start"


@dataclass(frozen=True)
class Intervention:
    """`value` is a formula of the values that would otherwise apply. `start` is a date or time, as it was written.

    For a matrix, `entries` marks those that change.
    """

    name: str
    value: Expression
    start: str | None
    entries: NDArray[np.bool_] | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Move:
    """A parameter that is a date, an event, or a parameter's fixed changes, taken `to` a moment or later by a length.

    With None, it never happens.
    """

    name: str
    to: dt.date | float | Length | None


@dataclass(frozen=True)
class Scenario:
    """
    Attributes:
        interventions: On the columns that the equations read.
        revisions: On parameters from which changes, drift, inputs or noise are computed.
        events: Tables to add under [events].
    """

    label: str
    interventions: tuple[Intervention, ...] = ()
    revisions: tuple[Intervention, ...] = ()
    moves: tuple[Move, ...] = ()
    events: Mapping[str, Any] = field(default_factory=dict)

    @property
    def key(self) -> str:
        """How errors name it."""
        return f"--scenario {self.label!r}"

    @property
    def starts(self) -> set[str | None]:
        """From when its parts act. What moves a date may act at any time."""
        starts = {step.start for step in (*self.interventions, *self.revisions)}
        return starts | {FROM_START} if self.moves else starts

    @property
    def changed(self) -> list[str]:
        return [*(step.name for step in (*self.interventions, *self.revisions)), *(move.name for move in self.moves)]

    def apply(
        self, values: Mapping[str, Array], starts: Starts, shares_after: Callable[[float], Array]
    ) -> dict[str, Array]:
        """The changed entries of `values`, each (draws, rows). `shares_after` says how much of each row follows an instant."""
        changed: dict[str, Array] = {}
        for step in in_order(self.interventions, starts):
            usual, shares = values[step.name], shares_after(starts[step.start])
            own = changed.setdefault(step.name, usual.copy())
            if step.entries is not None:
                own[:, shares >= 0.5] += 1  # The next of `matrices`.
                continue
            new = np.broadcast_to(step.value.evaluate(values), usual.shape)
            self.check(step, new[:, shares > 0], usual)
            blend(own, new, shares)
        return changed

    def matrices(self, model: Model, starts: Starts) -> dict[str, Array]:
        """Each matrix that changes: as it was, and then after each change."""
        versions: dict[str, list[Array]] = {}
        for step in in_order(self.interventions, starts):
            if step.entries is not None:
                own = versions.setdefault(step.name, [model.strata.matrices[step.name].values])
                new = np.where(step.entries, step.value.evaluate({step.name: own[0]}), own[-1])
                self.check(step, new, own[0])
                own.append(new)
        return {name: np.array(own) for name, own in versions.items()}

    def check(self, step: Intervention, new: Array, usual: Array) -> None:
        if not np.isfinite(new).all() or new.min(initial=0) < 0 <= usual.min():
            raise InputError(f"{self.key}: {step.name} = {step.value} is negative or undefined. Correct it.")


def in_order(steps: Iterable[Intervention], starts: Starts) -> list[Intervention]:
    return sorted(steps, key=lambda step: starts[step.start])


def blend(own: Array, new: Array, shares: Array) -> None:
    """Give each row of `own`, (draws, rows), its share of `new`."""
    whole, part = shares == 1, (shares > 0) & (shares < 1)
    own[:, whole] = new[:, whole]
    own[:, part] += shares[part] * (new[:, part] - own[:, part])
