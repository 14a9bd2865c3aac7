"""A hub's `tasks.json`: its statement of a valid submission. See hubverse.io."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ValidationError

from ...data import InputError
from ...data._internal import some
from ...models._internal import suggestion
from ...results._internal import PathLike

MOST_BYTES = 20_000_000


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
    type: str = "character"
    max_length: int = 100
    min_samples_per_task: int = 1
    max_samples_per_task: int = 100
    is_required: bool = False


class Output(BaseModel):
    output_type_id: Choices = Choices()
    output_type_id_params: Samples = Samples()
    is_required: bool = False
    value: Limits = Limits()

    @property
    def required(self) -> bool:
        return self.is_required or self.output_type_id_params.is_required


class Target(BaseModel):
    target_keys: dict[str, str] | None = None
    target_id: str = ""
    time_unit: str | None = None


class Task(BaseModel):
    task_ids: dict[str, Choices]
    output_type: dict[str, Output]
    target_metadata: list[Target] = []

    @property
    def targets(self) -> list[str]:
        return (
            self.task_ids["target"].allowed
            if "target" in self.task_ids
            else [t.target_id for t in self.target_metadata]
        )

    def faults(self, rows: pd.DataFrame) -> Iterator[str]:
        """What is wrong with one target's rows."""
        for column, choices in self.task_ids.items():
            present = list(rows[column].dropna().unique())
            if extra := [value for value in present if value not in choices.allowed]:
                yield f"{column} {some(extra)} is not among the hub's ({some(choices.allowed)})"
            if column != "target" and (lacking := [value for value in choices.required or () if value not in present]):
                yield f"the hub requires {column} {some(lacking)}"
        for kind, output in self.output_type.items():
            values, limits = rows[rows.output_type == kind].value, output.value
            if output.required and values.empty:
                yield f"the hub requires {kind} output, which epiband does not write"
            if not values.between(limits.minimum, limits.maximum).all():
                span = f"{values.min():,.6g} to {values.max():,.6g}"
                yield f"{kind} values run from {span}, outside {limits.minimum:g} to {limits.maximum:g}"


class Round(BaseModel):
    round_id_from_variable: bool
    round_id: str
    model_tasks: list[Task]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(column for task in self.model_tasks for column in task.task_ids))

    def dates(self, task: Task) -> list[str]:
        return task.task_ids.get(self.round_id, Choices()).allowed if self.round_id_from_variable else [self.round_id]


class Hub(BaseModel):
    rounds: list[Round]

    @staticmethod
    def read(path: PathLike) -> Hub:
        remedy = "Give the hub's hub-config/tasks.json."
        try:
            if Path(path).stat().st_size > MOST_BYTES:
                raise InputError(f"--hub {path} holds over {MOST_BYTES:,} bytes. {remedy}")
            return Hub.model_validate(json.loads(Path(path).read_bytes()))
        except OSError as error:
            raise InputError(f"--hub {path}: {error.strerror}. {remedy}") from None
        except ValidationError as error:
            key = ".".join(map(str, error.errors()[0]["loc"])) or "rounds"
            raise InputError(f"--hub {path} has no valid {key}. {remedy}") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"--hub {path} is not JSON: {error}. {remedy}") from None

    def task(self, target: str, date: str) -> tuple[Round, Task]:
        every = [(one, task) for one in self.rounds for task in one.model_tasks]
        if not (own := [(one, task) for one, task in every if target in task.targets]):
            known = [name for _, task in every for name in task.targets]
            raise InputError(f"--target: the hub has no target {target!r}. {suggestion(target, known)}")
        if not (dated := [(one, task) for one, task in own if date in one.dates(task)]):
            dates = sorted(str(day) for one, task in own for day in one.dates(task))
            near = [day for day in dates if day < date][-1:] + [day for day in dates if day > date][:1]
            raise InputError(f"--reference-date {date} is not one of the hub's rounds. The nearest are {some(near)}.")
        return dated[0]
