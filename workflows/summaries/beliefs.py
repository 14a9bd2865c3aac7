"""What draws from the priors imply, and whether they are sensible."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data._internal import Array
from ...fitting._internal import INTERVAL, Finding, quantiles
from ...models._internal import EPOCH, POPULATION, RUNNING, Solution

# A course is absurd if its largest report is this many times larger or smaller than the data's.
FAR = 1000
MOST_FAILED, MOST_ABSURD, LEAST_HELD = 0.05, 0.5, 0.8


def implied(solution: Solution, parameters: Mapping[str, Array]) -> tuple[pd.DataFrame, list[Finding]]:
    model, found, remarks = solution.model, dict[str, Array](), []
    days, time = solution.out.shape[1] - 1, model.time
    if name := next(
        (name for name in ("R0", "Reff") if name in model.derived or name in model.equations.columns), None
    ):
        found[f"reproduction number at the start ({name})"] = _since_beginning(solution, solution[name])[:, 0]
    else:
        remarks.append(
            Finding("ok", "The model gives no reproduction number. Derive R0 or Reff, or add [reproduction].")
        )
    curve = (
        solution.evaluate(next(iter(model.equations.means.values()))) if model.observations else solution.out[:, :, 0]
    )
    curve = solution["infections"] if "infections" in model.derived else curve
    if days >= 4:
        rate = (
            _early_growth(_since_beginning(solution, curve), min(max(4, round(10 / time.step)), days // 2)) / time.step
        )
        found[f"doubling time in {time.unit}s, where it grows"] = np.where(
            rate > 0, math.log(2) / np.maximum(rate, 1e-300), np.nan
        )
        remarks.append(Finding("ok", f"{np.mean(rate > 0):.0%} of the draws grow at first."))
    whole = "by the last day" if time.begins else f"over {days * time.step:.4g} {time.unit}s"
    if "infections" in model.derived:
        total = solution["infections"][:, 1:].sum(axis=1) * time.step
        people = sum(solution[name][:, 0] for name in model.compartments)
        found |= {f"final size: infections {whole}": total, "final size, over the population": total / people}
    else:
        source = next(iter(model.written.compartments))
        found[f"final size: fall in {source} {whole}"] = solution[source][:, 0] - solution[source][:, -1]
    for name, values in parameters.items():
        if model.parameters[name].date == "calendar":
            ends = [EPOCH + dt.timedelta(round(day)) for day in np.quantile(values, list(INTERVAL.values()))]
            remarks.append(Finding("ok", "{name} is {1} ({0} to {2}).".format(*ends, name=name)))
        else:
            found[name] = values
    rows = [(name, *quantiles(values[:, None], INTERVAL.values())[:, 0]) for name, values in found.items()]
    return pd.DataFrame(rows, columns=["quantity", *INTERVAL]), remarks


def _since_beginning(solution: Solution, path: Array) -> Array:
    """Each draw's path from the first whole day after `time.begins`, held at its last value to keep its length."""
    if solution.model.time.begins is None:
        return path
    first, last = (solution[RUNNING] < 1).sum(axis=1), path.shape[1] - 1
    return np.take_along_axis(path, np.minimum(first[:, None] + np.arange(last + 1), last), axis=1)


def _early_growth(curve: Array, longest: int) -> Array:
    """Each draw's rate of growth over the later half of its early phase, by when its starting values have settled.

    That phase lasts `longest` steps, or until the curve reaches a tenth of its peak and runs short of susceptibles.
    """
    rising = np.nan_to_num(curve).argmax(axis=1) == curve.shape[1] - 1
    early = (curve < 0.1 * np.fmax.reduce(curve, axis=1, keepdims=True)) | rising[:, None]
    last, draws = np.maximum(early[:, 1 : longest + 1].cumprod(axis=1).sum(axis=1), 2), np.arange(len(curve))
    with np.errstate(all="ignore"):
        return np.log(curve[draws, last] / curve[draws, last - last // 2]) / (last // 2)


def absurd_draws(
    solution: Solution, reports: Mapping[str, Array], seen: Mapping[str, Array]
) -> dict[str, NDArray[np.bool_]]:
    """For each way of being absurd, the draws that are."""
    model, found = solution.model, {}
    if overdrawn := solution.overdrawn():
        found[f"take {overdrawn[0]} below zero"] = overdrawn[1] > 0
    if POPULATION in model.equations.columns and not all(flow.source for flow in model.flows.values()):
        people = solution.out[:, :, : len(model.equations.starts)].sum(axis=2)
        found[f"grow to {FAR:,} times the population"] = (people > FAR * solution[POPULATION]).any(axis=1)
    for name, values in seen.items():
        if (largest := np.nanmax(values, initial=0)) > 0:
            drawn = np.fmax.reduce(reports[name], axis=1)
            found[f"peak over {FAR:,} times above or below the data's {name}"] = (drawn > FAR * largest) | (
                drawn + 1 < largest / FAR
            )
    return {way: draws & (solution.outcomes == 0) for way, draws in found.items() if draws.any()}


def unfit_shares(solution: Solution, absurd: Mapping[str, NDArray[np.bool_]]) -> tuple[float, float]:
    """The shares of the draws that failed, and that are absurd in any way."""
    return float(np.mean(solution.outcomes != 0)), float(np.mean(np.any(list(absurd.values()), axis=0)))


def prior_findings(
    solution: Solution, absurd: Mapping[str, NDArray[np.bool_]], bands: pd.DataFrame
) -> Iterator[Finding]:
    failed, silly = unfit_shares(solution, absurd)
    why = f" In the first, {solution.explain(int((solution.outcomes != 0).argmax()))}" if failed else ""
    yield Finding("warning" if failed > MOST_FAILED else "ok", f"{failed:.1%} of the draws cannot be solved.{why}")
    ways = "; ".join(f"{draws.mean():.1%} {way}" for way, draws in absurd.items())
    remedy = " Narrow the vaguest priors." * (silly > MOST_ABSURD)
    yield Finding(
        "warning" if remedy else "ok", f"{silly:.1%} of the draws are absurd{f': {ways}' * bool(ways)}.{remedy}"
    )
    for name, rows in bands.dropna(subset="observed").groupby("series", sort=False):
        held = rows.observed.between(rows["q2.5"], rows["q97.5"]).mean()
        remedy = " The priors or fixed values all but rule these data out: check their units, and widen them." * bool(
            held < LEAST_HELD
        )
        yield Finding("warning" if remedy else "ok", f"The 95% band holds {held:.0%} of the reports of {name}.{remedy}")
