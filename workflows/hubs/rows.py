"""One run's rows of a submission."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ...data import InputError
from ...data._internal import day_label, plain_name, read_grids, some
from ...fitting._internal import engine_for, quantiles
from ...results import Run
from ...results._internal import PathLike
from ..summaries.weeks import week_draws
from .tasks import Round, Task

# The columns that hubs date a round by, and the target by.
_ROUND, _END = ("reference_date", "origin_date", "forecast_date"), ("target_end_date", "target_date")
# Each draw of the posterior is continued until there are this many futures, for the 1% and 99% quantiles.
FUTURES = 4000


def location_codes(path: PathLike | None) -> dict[str, str]:
    """The code for each spelling of a place, from a table with a `location` column."""
    if path is None:
        return {}
    if not Path(path).is_file():
        raise InputError(f"--locations {path} is not a file. Give the hub's locations.csv.")
    cells = read_grids(Path(path), None, None)[0].cells
    top = next((index for index, row in enumerate(cells[:20]) if "location" in map(plain_name, row)), None)
    if top is None:
        raise InputError(f"--locations {path} has no column called location, for the hub's codes. Add one.")
    column = list(map(plain_name, cells[top])).index("location")
    return {plain_name(cell): row[column] for row in cells[top + 1 :] for cell in row if cell}


def week_ends(task: Task, reference: int) -> dict[int, int]:
    """Each horizon's last day: whole weeks from the reference date, or the days before that which the hub lists."""
    if "horizon" not in task.task_ids or any(target.time_unit not in ("week", None) for target in task.target_metadata):
        raise InputError(
            "--target: epiband writes targets that are whole weeks ahead, and this one is not. Choose another."
        )
    if not (horizons := sorted(int(horizon) for horizon in task.task_ids["horizon"].allowed)):
        raise InputError("--target: it has no horizons, and epiband writes weekly counts. Choose a target that has.")
    listed = [day for column in _END if column in task.task_ids for day in task.task_ids[column].allowed]
    shift = next((shift for shift in range(7) if day_label(reference + 7 * horizons[0] - shift) in listed), 0)
    return {horizon: reference + 7 * horizon - shift for horizon in horizons}


def run_rows(
    run: Run,
    series: str,
    fixed: Mapping[str, str],
    hub_round: Round,
    task: Task,
    reference: int,
    numbers: itertools.count,
) -> pd.DataFrame:
    """`fixed` has the target, the location and any other task ids. `numbers` gives each sample path its own."""
    ends, problem = week_ends(task, reference), run.problem
    copies = np.resize(
        np.arange(len(run.draws)), max(FUTURES, len(run.draws)) if engine_for(run.model).exact else len(run.draws)
    )
    days, rng = (
        max(problem.days, *(end - problem.origin for end in ends.values())),
        np.random.default_rng([run.record.seed, 10]),
    )
    prediction = engine_for(run.model).predict(problem, run.draws[copies], days, run.record.seed)
    draws = week_draws(prediction, series, np.array(list(ends.values())), rng)
    known = np.isfinite(draws).any(axis=0)
    draws, horizons = draws[np.isfinite(draws[:, known]).all(axis=1)][:, known], np.array(list(ends))[known].tolist()

    outputs = {}
    if output := task.output_type.get("quantile"):
        levels = sorted(output.output_type_id.allowed)
        outputs["quantile"] = [f"{level:g}" for level in levels], quantiles(draws, levels)
    if output := task.output_type.get("sample"):
        wanted = output.output_type_id_params
        count = max(wanted.min_samples_per_task, min(wanted.max_samples_per_task, 100))
        paths = draws[rng.choice(len(draws), count, replace=count > len(draws))]
        outputs["sample"] = [str(next(numbers)) for _ in paths], paths
    for kind, average in (("mean", np.mean), ("median", np.median)):
        if kind in task.output_type and (task.output_type[kind].required or not outputs):
            outputs[kind] = [None], average(draws, axis=0, keepdims=True)  # type: ignore[list-item]
    if not outputs:
        raise InputError(
            f"--target: the hub takes it only as {some(list(task.output_type))}, which epiband does not write."
        )

    frames = []
    for (kind, (labels, values)), (index, horizon) in itertools.product(outputs.items(), enumerate(horizons)):
        ids = dict.fromkeys(_ROUND, day_label(reference)) | dict.fromkeys(_END, day_label(ends[horizon]))
        own = _task_ids({**ids, "horizon": horizon, **fixed}, hub_round, task)
        value = values[:, index].round(0 if task.output_type[kind].value.type == "integer" else 6)
        frames.append(pd.DataFrame(own | {"output_type": kind, "output_type_id": labels, "value": value}))
    return pd.concat(frames, ignore_index=True)


def _task_ids(known: Mapping[str, object], hub_round: Round, task: Task) -> dict[str, object]:
    found: dict[str, object] = {}
    for column in hub_round.columns:
        allowed = task.task_ids[column].allowed if column in task.task_ids else []
        if column not in known and len(allowed) > 1:
            raise InputError(f"The hub also wants {column}, one of {some(allowed)}. Pass --task {column}=VALUE.")
        given = known.get(column, next(iter(allowed), None))
        found[column] = next((value for value in allowed if str(value) == str(given)), given) if allowed else None
    return found
