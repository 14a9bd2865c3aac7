"""Inputs that read a series which is also fitted, so that those reports count twice."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from ...data._internal import split_stratum
from ...models._internal import SEASONAL, SUMMARIES, Expression
from ..problem.problem import Problem

# The questions about a series whose answers come from its fitted days. The others are of the time before them.
_OF_FITTED_DAYS = {"first": "first week", "last": "last week"}


@dataclass(frozen=True)
class Reuse:
    """`parts` are the weeks of the series that `inputs` read; none if they read every report."""

    series: str
    inputs: tuple[str, ...]
    parts: tuple[str, ...]

    @property
    def whole(self) -> bool:
        return not self.parts

    def __str__(self) -> str:
        names = " and ".join(self.inputs)
        subject = f"the input {names} reads" if len(self.inputs) == 1 else f"the inputs {names} read"
        what = self.series if self.whole else f"the {' and '.join(self.parts)} of {self.series}"
        return f"{subject} {what}, which is also fitted, so those reports are used twice"


def reuses(problem: Problem) -> list[Reuse]:
    fitted = {split_stratum(name)[0] for name in problem.observed}
    found: dict[tuple[str, bool], list[tuple[str, str]]] = {}
    for name in problem.inputs:
        source = problem.model.inputs[name].source
        if source is None:
            continue
        needed = source.names - problem.model.parameters.keys()
        if not needed <= problem.data.series.keys():
            continue
        input_name = split_stratum(name)[0]
        for series, part in _reads(source):
            bare = split_stratum(series)[0]
            if bare in fitted and series not in problem.model.parameters:
                whole = not part
                found.setdefault((bare, whole), []).append((input_name, part))
    return [
        Reuse(
            series,
            inputs=tuple(dict.fromkeys(name for name, _ in reads)),
            parts=tuple(dict.fromkeys(part for _, part in reads if part)),
        )
        for (series, _), reads in found.items()
    ]


def _reads(formula: Expression) -> Iterator[tuple[str, str]]:
    """Each series that the formula reads on the fitted days, and which part of it; blank for all."""
    if formula.head in _OF_FITTED_DAYS:
        yield formula.arguments[0].name, _OF_FITTED_DAYS[formula.head]
    elif formula.head == "name":
        yield formula.name, ""
    elif formula.head not in (*SUMMARIES, *SEASONAL):
        for argument in formula.arguments:
            yield from _reads(argument)
