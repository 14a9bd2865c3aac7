"""What draws from the priors imply, and whether they are sensible."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data._internal import Array, date_from_epoch
from ...fitting._internal import INTERVAL, Finding, quantiles
from ...models._internal import POPULATION, Solution, early_growth, first_steps, people_note, reproduction_note

# A course is absurd if its largest report is this many times larger or smaller than the data's.
FAR = 1000
MOST_FAILED, MOST_ABSURD, LEAST_HELD = 0.05, 0.5, 0.8


def implied(solution: Solution, parameters: Mapping[str, Array]) -> tuple[pd.DataFrame, list[Finding]]:
    model = solution.model
    found: dict[str, Array] = {}
    remarks = []
    for part in (_reproduction, _growth, _final_size):
        quantities, texts = part(solution)
        found |= quantities
        remarks += [Finding("ok", text) for text in texts if text]
    for name, values in parameters.items():
        if model.parameters[name].date == "calendar":
            early, middle, late = (date_from_epoch(day) for day in np.quantile(values, list(INTERVAL.values())))
            remarks.append(Finding("ok", f"{name} is {middle} ({early} to {late})."))
        else:
            found[name] = values
    rows = [(name, *quantiles(values[:, None], INTERVAL.values())[:, 0]) for name, values in found.items()]
    return pd.DataFrame(rows, columns=["quantity", *INTERVAL]), remarks


# Draws of some quantities, and what to say of them.
_Implied = tuple[dict[str, Array], list[str | None]]


def _reproduction(solution: Solution) -> _Implied:
    model = solution.model
    names = [name for name in ("R0", "Reff") if name in model.derived or name in model.equations.columns]
    if not names:
        return {}, ["The model gives no reproduction number. Derive R0 or Reff, or add [reproduction]."]
    # Where the model begins later, the first day that counts is the end of its first whole step.
    solution = solution.from_start
    days = first_steps(solution)
    if model.time.begins or model.time.placed:
        days = days + 1
    at_first = solution[names[0]][np.arange(len(days)), days]
    return {f"reproduction number at the start ({names[0]})": at_first}, [reproduction_note(model.written)]


def _growth(solution: Solution) -> _Implied:
    rates = early_growth(solution)
    unit = solution.model.time.unit
    if rates is None:
        return {}, ["Nothing in the model spreads by itself, so it has no doubling time."]
    with np.errstate(divide="ignore"):
        times = math.log(2) / rates
    found = {f"doubling time in {unit}s, where it grows": np.where(rates > 0, times, np.nan)}
    if (rates < 0).any():
        found[f"halving time in {unit}s, where it falls"] = np.where(rates < 0, -times, np.nan)
    return found, [f"{np.mean(rates > 0):.0%} of the draws grow at first, by the linearised equations."]


def _final_size(solution: Solution) -> _Implied:
    solution = solution.from_start
    model, time = solution.model, solution.model.time
    whole = f"over {(solution.out.shape[1] - 1) * time.step:.4g} {time.unit}s"
    if time.begins or time.placed:
        whole = f"by the last {time.unit}"
    if "infections" not in model.derived:
        source = solution[model.people[0]]
        return {f"final size: fall in {model.people[0]} {whole}": source[:, 0] - source[:, -1]}, []
    total = (solution["infections"][:, 1:] * solution.lengths).sum(axis=1)
    found = {
        f"final size: infections {whole}": total,
        "final size, over the population": total / _people(solution)[:, 0],
    }
    return found, [people_note(model.written)]


def _people(solution: Solution) -> Array:
    return np.sum([solution[name] for name in solution.model.people], axis=0)


def absurd_draws(
    solution: Solution, reports: Mapping[str, Array], seen: Mapping[str, Array]
) -> dict[str, NDArray[np.bool_]]:
    """For each way of being absurd, the draws that are."""
    model = solution.model
    found: dict[str, Any] = {}
    if overdrawn := solution.overdrawn():
        found[f"take {overdrawn[0]} below zero"] = overdrawn[1] > 0
    if POPULATION in model.equations.columns and not all(flow.source for flow in model.flows.values()):
        found[f"grow to {FAR:,} times the population"] = (_people(solution) > FAR * solution[POPULATION]).any(axis=1)
    for name, values in seen.items():
        largest = np.nanmax(values, initial=0)
        if largest > 0:
            drawn = np.fmax.reduce(reports[name], axis=1)
            too_high = drawn > FAR * largest
            too_low = drawn + 1 < largest / FAR
            found[f"peak over {FAR:,} times above or below the data's {name}"] = too_high | too_low
    return {way: draws & (solution.outcomes == 0) for way, draws in found.items() if draws.any()}


def unfit_shares(solution: Solution, absurd: Mapping[str, NDArray[np.bool_]]) -> tuple[float, float]:
    """The shares of the draws that failed, and that are absurd in any way."""
    return float(np.mean(solution.outcomes != 0)), float(np.mean(np.any(list(absurd.values()), axis=0)))


def prior_findings(
    solution: Solution, absurd: Mapping[str, NDArray[np.bool_]], bands: pd.DataFrame
) -> Iterator[Finding]:
    failed_share, absurd_share = unfit_shares(solution, absurd)
    yield _failure_finding(solution, failed_share)
    yield _absurdity_finding(absurd, absurd_share)
    for name, rows in bands.dropna(subset="observed").groupby("series", sort=False):
        held = rows.observed.between(rows["q2.5"], rows["q97.5"]).mean()
        text = f"The 95% band holds {held:.0%} of the reports of {name}."
        if held < LEAST_HELD:
            remedy = "The priors or fixed values all but rule these data out: check their units, and widen them."
            yield Finding("warning", f"{text} {remedy}")
        else:
            yield Finding("ok", text)


def _failure_finding(solution: Solution, share: float) -> Finding:
    text = f"{share:.1%} of the draws cannot be solved."
    if share:
        first_failed = int((solution.outcomes != 0).argmax())
        text += f" In the first, {solution.explain(first_failed)}"
    return Finding("warning" if share > MOST_FAILED else "ok", text)


def _absurdity_finding(absurd: Mapping[str, NDArray[np.bool_]], share: float) -> Finding:
    text = f"{share:.1%} of the draws are absurd"
    if absurd:
        text += ": " + "; ".join(f"{draws.mean():.1%} {way}" for way, draws in absurd.items())
    if share > MOST_ABSURD:
        return Finding("warning", f"{text}. Narrow the vaguest priors.")
    return Finding("ok", f"{text}.")
