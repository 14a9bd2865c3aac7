"""A hub's `tasks.json`: its statement of a valid submission. See hubverse.io."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel, ValidationError

from ...data import InputError
from ...data._internal import some
from ...models._internal import suggestion
from ...results._internal import PathLike

MOST_BYTES = 20_000_000
MOST_WEEKS = 520
MOST_LEVELS = 1_000
MOST_SAMPLES = 10_000
# The columns that hubs date a round by, and a target by.
ROUND_COLUMNS = ("reference_date", "origin_date", "forecast_date")
END_COLUMNS = ("target_end_date", "target_date")

Config = TypeVar("Config", bound=BaseModel)


class Choices(BaseModel):
    required: list[Any] | None = None
    optional: list[Any] | None = None

    @property
    def allowed(self) -> list[Any]:
        return [*(self.required or ()), *(self.optional or ())]


class Limits(BaseModel):
    type: str = "double"
    minimum: float = -np.inf
    maximum: float = np.inf


class Samples(BaseModel):
    """Rows that agree in all of `compound_taskid_set` are one draw, and share its number."""

    type: str = "character"
    max_length: int = 100
    min_samples_per_task: int = 1
    max_samples_per_task: int = 100
    compound_taskid_set: list[str] | None = None
    is_required: bool = False

    @property
    def count(self) -> int:
        if not 1 <= self.min_samples_per_task <= MOST_SAMPLES:
            raise InputError(
                f"--hub: min_samples_per_task is {self.min_samples_per_task:,}, and epiband writes from 1 to "
                f"{MOST_SAMPLES:,} samples. Check that it is the hub's own file."
            )
        return max(self.min_samples_per_task, min(self.max_samples_per_task, 100))


class Output(BaseModel):
    output_type_id: Choices = Choices()
    output_type_id_params: Samples = Samples()
    is_required: bool | None = None
    value: Limits = Limits()

    @property
    def required(self) -> bool:
        if self.is_required is not None:
            return self.is_required
        # Before version 4 of the schema, required ids or the samples' own key said so.
        return bool(self.output_type_id.required) or self.output_type_id_params.is_required

    @property
    def levels(self) -> list[float]:
        """Those of quantiles, in order."""
        levels = self.output_type_id.allowed
        wrong = [level for level in levels if type(level) not in (int, float) or not 0 <= level <= 1]
        if wrong or not 1 <= len(levels) <= MOST_LEVELS:
            raise InputError(
                f"--hub: it asks for the quantiles {some(wrong or levels)}, and epiband writes up to {MOST_LEVELS:,} "
                "levels from 0 to 1. Write 2.5% as 0.025."
            )
        return sorted(set(levels))


class Target(BaseModel):
    target_keys: dict[str, str | list[str]] | None = None
    target_id: str = ""
    target_name: str = ""
    target_units: str = ""
    time_unit: str | None = None

    def describes(self, name: str) -> bool:
        key = (self.target_keys or {}).get("target", self.target_id)
        return name in ([key] if isinstance(key, str) else key)


class Task(BaseModel):
    task_ids: dict[str, Choices]
    output_type: dict[str, Output]
    target_metadata: list[Target] = []

    def allowed(self, *columns: str) -> list[Any]:
        values = []
        for column in columns:
            if column in self.task_ids:
                values += self.task_ids[column].allowed
        return values

    @property
    def targets(self) -> list[str]:
        if "target" in self.task_ids:
            return [str(name) for name in self.allowed("target")]
        return [target.target_id for target in self.target_metadata]

    def about(self, name: str) -> Target:
        """What the hub says of one of its targets."""
        described = [target for target in self.target_metadata if target.describes(name)]
        if not described and len(self.target_metadata) == 1:
            described = self.target_metadata
        return described[0] if described else Target()

    def horizons(self, name: str) -> list[int]:
        """The whole weeks ahead, in order. Hubs write "NA" where a target has no horizon."""
        if self.about(name).time_unit not in ("week", None):
            raise InputError(f"--target: {name!r} is not counted in weeks, as epiband's are. Choose another.")
        listed = [value for value in self.allowed("horizon") if value not in ("NA", None)]
        if not listed:
            raise InputError(
                f"--target: {name!r} has no horizons, and epiband writes weeks ahead. Choose one that has."
            )
        if wrong := [value for value in listed if type(value) is not int or abs(value) > MOST_WEEKS]:
            raise InputError(
                f"--hub: {name!r} has the horizon {some(wrong)}, and epiband writes whole numbers of weeks up to "
                f"{MOST_WEEKS}. Check that it is the hub's own file."
            )
        return sorted(set(listed))

    def faults(self, rows: pd.DataFrame) -> Iterator[str]:
        """What is wrong with one target's rows."""
        for column, choices in self.task_ids.items():
            present = list(rows[column].dropna().unique())
            if extra := [value for value in present if value not in choices.allowed]:
                yield f"{column} {some(extra)} is not among the hub's ({some(choices.allowed)})"
            if column != "target":
                yield from _lacking(rows, column, choices)
        for kind, output in self.output_type.items():
            values = rows[rows.output_type == kind].value
            limits = output.value
            if output.required and values.empty:
                yield f"the hub requires {kind} output, which epiband does not write"
            if not values.between(limits.minimum, limits.maximum).all():
                span = f"{values.min():,.6g} to {values.max():,.6g}"
                yield f"{kind} values run from {span}, outside {limits.minimum:g} to {limits.maximum:g}"


def _lacking(rows: pd.DataFrame, column: str, choices: Choices) -> Iterator[str]:
    """Each location needs every required value of the other columns."""
    by_place = "location" in rows and column != "location"
    groups = [group for _, group in rows.groupby("location", dropna=False)] if by_place else [rows]
    for group in groups:
        present = list(group[column].unique())
        lacking = [value for value in choices.required or () if value not in present and value != "NA"]
        if lacking:
            where = f" for {group.location.iloc[0]}" if len(groups) > 1 else ""
            yield f"the hub requires {column} {some(lacking)}{where}"
            return


class Round(BaseModel):
    round_id_from_variable: bool
    round_id: str
    model_tasks: list[Task]
    file_format: list[str] | None = None

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(column for task in self.model_tasks for column in task.task_ids))

    def dates(self, task: Task) -> list[str]:
        if self.round_id_from_variable:
            return [str(date) for date in task.allowed(self.round_id)]
        return [str(date) for date in task.allowed(*ROUND_COLUMNS)] or [self.round_id]

    def tasks_for(self, target: str, date: str) -> list[Task]:
        """A hub may give one target several tasks, for other outputs or other places."""
        return [task for task in self.model_tasks if target in task.targets and date in self.dates(task)]


class Hub(BaseModel):
    rounds: list[Round]
    output_type_id_datatype: str = "auto"

    @staticmethod
    def read(path: PathLike) -> Hub:
        return read_config(Hub, Path(path), "Give the hub's hub-config/tasks.json.")

    @property
    def ids_are_text(self) -> bool:
        """Whether the column `output_type_id` is text. It has one type for all of a hub's files."""
        if self.output_type_id_datatype != "auto":
            return self.output_type_id_datatype == "character"
        for _, task in self._tasks():
            for kind, output in task.output_type.items():
                if kind == "sample" and output.output_type_id_params.type == "character":
                    return True
                if any(isinstance(label, str) and label != "NA" for label in output.output_type_id.allowed):
                    return True
        return False

    def _tasks(self) -> Iterator[tuple[Round, Task]]:
        for hub_round in self.rounds:
            for task in hub_round.model_tasks:
                yield hub_round, task

    def round_of(self, target: str, date: str) -> Round:
        with_target = [(hub_round, task) for hub_round, task in self._tasks() if target in task.targets]
        if not with_target:
            known = [name for _, task in self._tasks() for name in task.targets]
            raise InputError(f"--target: the hub has no target {target!r}. {suggestion(target, known)}")
        dates: set[str] = set()
        for hub_round, task in with_target:
            if date in hub_round.dates(task):
                return hub_round
            dates.update(hub_round.dates(task))
        earlier = sorted(day for day in dates if day < date)
        later = sorted(day for day in dates if day > date)
        near = earlier[-1:] + later[:1]
        raise InputError(f"--reference-date {date} is not one of the hub's rounds. The nearest are {some(near)}.")


def read_config(kind: type[Config], path: Path, remedy: str) -> Config:
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"--hub {path} holds over {MOST_BYTES:,} bytes. {remedy}")
        return kind.model_validate(json.loads(path.read_bytes()))
    except OSError as error:
        raise InputError(f"--hub {path}: {error.strerror}. {remedy}") from None
    except InputError:
        raise
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"])) or next(iter(kind.model_fields))
        raise InputError(f"--hub {path} has no valid {key}. {remedy}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"--hub {path} is not JSON: {error}. {remedy}") from None
