"""A submission as it is put together, one run at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import pandas as pd

from ...data import InputError
from ...data._internal import day_label, some, weekday_name
from ...fitting._internal import Finding, Verdict
from ...models._internal import suggestion
from ...results import Run
from .calendar import Calendar
from .locations import Locations, among_codes
from .rows import Futures, SampleNumbers, task_rows
from .tasks import END_COLUMNS, ROUND_COLUMNS, Round, Task
from .units import units_for

WRITTEN = ("quantile", "sample", "mean", "median")


@dataclass
class Draft:
    """
    Attributes:
        targets: The hub's name for each series.
        stated: The user's values for the hub's other columns.
        findings: Warnings, and with the verdict `ok`, how dates and places were read.
    """

    hub_round: Round
    calendar: Calendar
    locations: Locations
    targets: Mapping[str, str]
    stated: Mapping[str, str]
    findings: list[Finding] = field(default_factory=list)
    units_checked: bool = True
    _numbers: SampleNumbers = field(default_factory=SampleNumbers)
    _places: set[tuple[str, str | None]] = field(default_factory=set)
    # By target, and by the position of one of its tasks.
    _rows: dict[tuple[str, int], list[pd.DataFrame]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if len(set(self.targets.values())) < len(self.targets):
            raise InputError("--target gives two series the same name. Keep one.")
        own = ("target", "horizon", *ROUND_COLUMNS, *END_COLUMNS)
        free = [column for column in self.hub_round.columns if column not in own]
        for column in self.stated:
            if column not in free:
                raise InputError(f"--task {column}: the hub has no such column to set. {suggestion(column, free)}")
        for target in self.targets.values():
            for task in self._tasks(target):
                task.horizons(target)

    def add(self, label: str, run: Run) -> None:
        """`label` names the run in messages."""
        for series, target in self.targets.items():
            if series not in run.fitted_series:
                raise InputError(f"--target {series}: {label} did not fit it. {suggestion(series, run.fitted_series)}")
            tasks = self._tasks(target)
            fixed = {"target": target, **self.stated}
            if allowed := [code for task in tasks for code in task.allowed("location")]:
                fixed["location"] = self._location(label, run, list(dict.fromkeys(allowed)))
            place = (target, fixed.get("location"))
            if place in self._places:
                raise InputError(f"{label} and an earlier run are both for the location {place[1]}. Leave one out.")
            self._places.add(place)

            suited = [position for position, task in enumerate(tasks) if _takes(task, fixed)]
            for position in suited or [0]:
                rows = self._rows_of(label, run, series, fixed, tasks[position])
                self._rows.setdefault((target, position), []).append(rows)

    def table(self) -> tuple[pd.DataFrame, list[str]]:
        """Every row, and what the hub would find wrong with them."""
        if not self._rows:
            raise InputError("There is no fitted run to export. See the batch's regions.csv.")
        tables, faults = [], list[str]()
        for (target, position), frames in self._rows.items():
            tables.append(pd.concat(frames, ignore_index=True))
            faults += self._tasks(target)[position].faults(tables[-1])
        return pd.concat(tables, ignore_index=True), list(dict.fromkeys(faults))

    def last_findings(self) -> Iterator[Finding]:
        if self._numbers.shared:
            text = "The hub takes each sample as one draw of several locations or targets, and these were drawn apart."
            yield Finding("warning", f"{text} Sums over them will be too certain.")
        required = [
            task.task_ids["target"].required for task in self.hub_round.model_tasks if "target" in task.task_ids
        ]
        lacking = [str(name) for names in required for name in names or () if name not in self.targets.values()]
        if lacking:
            yield Finding("warning", f"The hub also requires the target {some(lacking)}, which this file lacks.")

    def _tasks(self, target: str) -> list[Task]:
        tasks = self.hub_round.tasks_for(target, day_label(self.calendar.reference))
        if not tasks:
            raise InputError(f"--target: {target!r} is in another round than the first target. Export it separately.")
        if writable := [task for task in tasks if any(kind in WRITTEN for kind in task.output_type)]:
            return writable
        kinds = some(list(tasks[0].output_type))
        raise InputError(f"--target: the hub takes {target!r} only as {kinds}, which epiband does not write.")

    def _location(self, label: str, run: Run, allowed: list[object]) -> str:
        if (stated := self.stated.get("location")) is not None:
            return among_codes(str(stated), allowed) or stated
        region = run.data.region or (str(allowed[0]) if len(allowed) == 1 else "")
        code = self.locations.code(region, allowed, label)
        if code != region and region.isdigit():
            self._say("ok", f"The region {region} is written as the location {code}.")
        return code

    def _rows_of(self, label: str, run: Run, series: str, fixed: Mapping[str, str], task: Task) -> pd.DataFrame:
        target = fixed["target"]
        units = units_for(run, series, target, task.about(target))
        self.units_checked &= units.checked
        if units.doubt:
            self._say("warning", units.doubt)
        if units.factor != 1:
            self._say("ok", f"{series} is a share from 0 to 1, and is written in per cent.")

        weeks = self.calendar.weeks(task.horizons(target), task.allowed(*END_COLUMNS))
        if weeks.assumed:
            self._say("warning", f"{weeks} The hub lists no dates to check that by; --week-end states it.")
        else:
            self._say("ok", str(weeks))
        ours, theirs = weekday_name(run.problem.last_report), weekday_name(max(weeks.ends.values()))
        if ours != theirs and _came_by_week(run, series):
            text = (
                f"The weeks of {series} end on {ours}, and the hub's on {theirs}, so even past weeks are the model's."
            )
            self._say("warning", f"{text} Check that these are the hub's data.")

        futures = Futures.of(run, series, weeks.ends, units.factor)
        if early := [horizon for horizon in weeks.ends if horizon not in futures.ends]:
            self._say("ok", f"{label}: horizon {some(early)} is left out, since it begins before the fit does.")
        return task_rows(futures, fixed, self.hub_round, task, self.calendar.reference, self._numbers)

    def _say(self, verdict: Verdict, text: str) -> None:
        if Finding(verdict, text) not in self.findings:
            self.findings.append(Finding(verdict, text))


def _takes(task: Task, fixed: Mapping[str, str]) -> bool:
    for column, value in fixed.items():
        allowed = [str(own) for own in task.allowed(column)]
        if allowed and str(value) not in allowed:
            return False
    return True


def _came_by_week(run: Run, series: str) -> bool:
    """Whether the reports were weekly as they came, and not only as the model totals them."""
    totalled = any(note.kind == "period" and note.series == series for note in run.data.notes)
    return run.data.series[series].period == 7 and not totalled
