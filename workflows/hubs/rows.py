"""One run's rows of a submission."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...data import InputError
from ...data._internal import Array, day_label, some
from ...fitting._internal import engine_for, quantiles, thinning
from ...results import Run
from ..summaries.weeks import week_draws
from .tasks import END_COLUMNS, ROUND_COLUMNS, Round, Samples, Task

# Each draw of the posterior is continued until there are this many futures, for the 1% and 99% quantiles.
FUTURES = 4000
MOST_ROWS = 1_000_000


@dataclass(frozen=True, eq=False)
class Futures:
    """(draws, weeks) of one series. `ends` has the last day of each of those weeks, by its horizon."""

    draws: Array
    ends: Mapping[int, int]
    rng: np.random.Generator

    @staticmethod
    def of(run: Run, series: str, ends: Mapping[int, int], factor: float) -> Futures:
        """A week that begins before the fit is left out, and so is a draw that fails."""
        problem = run.problem
        engine = engine_for(run.model)
        days = max(problem.days, *(end - problem.origin for end in ends.values()))
        count = max(FUTURES, len(run.draws)) if engine.exact else len(run.draws)
        every = thinning(problem, count, days)
        copies = np.resize(np.arange(len(run.draws)), count)[::every]
        prediction = engine.predict(problem, run.draws[copies], days, run.record.seed)

        rng = np.random.default_rng([run.record.seed, 10])
        draws = week_draws(prediction, series, np.array(list(ends.values())), rng)
        known = np.isfinite(draws).sum(axis=0) > 0
        solved = np.isfinite(draws[:, known]).all(axis=1)
        if not known.any() or solved.mean() < 0.975:
            raise InputError(
                f"{run.title} cannot be projected to {day_label(max(ends.values()))}, the hub's last horizon. "
                "`epiband project` with that --horizon says why."
            )
        kept = {horizon: end for (horizon, end), has in zip(ends.items(), known, strict=True) if has}
        return Futures(factor * draws[solved][:, known], kept, rng)


@dataclass
class SampleNumbers:
    """Numbers for sample paths. Paths share them only where the hub wants one draw to span locations or targets."""

    given: dict[tuple[str, ...], list[str]] = field(default_factory=dict)
    shared: bool = False

    def take(self, wanted: Samples, fixed: Mapping[str, str]) -> list[str]:
        apart = wanted.compound_taskid_set
        key = tuple(value for column, value in fixed.items() if apart is None or column in apart)
        if len(self.given.get(key, ())) == wanted.count:
            self.shared = True
            return self.given[key]
        first = 1 + max((int(numbers[-1]) for numbers in self.given.values()), default=0)
        self.given[key] = [str(number) for number in range(first, first + wanted.count)]
        return self.given[key]


def task_rows(
    futures: Futures, fixed: Mapping[str, str], hub_round: Round, task: Task, reference: int, numbers: SampleNumbers
) -> pd.DataFrame:
    """`fixed` has the target, the location and any other task ids."""
    outputs = _outputs(futures, task, fixed, numbers)
    count = sum(values.size for _, values in outputs.values())
    if count > MOST_ROWS:
        raise InputError(
            f"--hub: it asks for {count:,} rows of each location, and {MOST_ROWS:,} is the limit. Check that it is the "
            "hub's own file."
        )
    frames = []
    for kind, (labels, values) in outputs.items():
        decimals = 0 if task.output_type[kind].value.type == "integer" else 6
        for column, (horizon, end) in enumerate(futures.ends.items()):
            dates = dict.fromkeys(ROUND_COLUMNS, day_label(reference)) | dict.fromkeys(END_COLUMNS, day_label(end))
            ids = _task_ids({**dates, "horizon": horizon, **fixed}, hub_round, task)
            output = {"output_type": kind, "output_type_id": labels, "value": values[:, column].round(decimals)}
            frames.append(pd.DataFrame(ids | output))
    return pd.concat(frames, ignore_index=True)


def _outputs(
    futures: Futures, task: Task, fixed: Mapping[str, str], numbers: SampleNumbers
) -> dict[str, tuple[list[str] | list[None], Array]]:
    """For each kind of output, its ids and its (ids, weeks) values."""
    draws = futures.draws
    outputs: dict[str, tuple[list[str] | list[None], Array]] = {}
    if output := task.output_type.get("quantile"):
        outputs["quantile"] = [f"{level:.10g}" for level in output.levels], quantiles(draws, output.levels)
    if output := task.output_type.get("sample"):
        wanted = output.output_type_id_params
        chosen = futures.rng.choice(len(draws), wanted.count, replace=wanted.count > len(draws))
        outputs["sample"] = numbers.take(wanted, fixed), draws[chosen]
    for kind, average in (("mean", np.mean), ("median", np.median)):
        if kind in task.output_type and (task.output_type[kind].required or not outputs):
            outputs[kind] = [None], average(draws, axis=0, keepdims=True)
    return outputs


def _task_ids(known: Mapping[str, object], hub_round: Round, task: Task) -> dict[str, object]:
    """A value for each of the round's columns, as the hub spells it; None where the task has no use for the column."""
    found: dict[str, object] = {}
    for column in hub_round.columns:
        allowed = task.allowed(column)
        if not allowed:
            found[column] = None
            continue
        if column not in known and len(allowed) > 1:
            raise InputError(f"The hub also wants {column}, one of {some(allowed)}. Pass --task {column}=VALUE.")
        given = known.get(column, allowed[0])
        found[column] = next((value for value in allowed if str(value) == str(given)), given)
    return found
