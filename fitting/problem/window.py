"""Choosing the days that a model is fitted to, and the periods that it sees them in."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...data import Dataset, InputError, Note, Series
from ...data._internal import Timeline, check_fittable, split_stratum
from ...models import Model
from ...models._internal import MAX_DAYS, Moments
from .meanings import meaning_notes
from .nowcasts import completed
from .trials import with_trials_checked

LEAST_TAKEOFF_DAYS = 21


def select_window(model: Model, data: Dataset, *, start_given: bool = False, stated: Collection[str] = ()) -> Dataset:
    """The part of `data` that `model` fits, with a note for each choice made.

    `stated` are the series that an option or another source gave as counts.
    """
    if not model.observations:
        raise InputError(f"{model.origin} has no [observations], so there is nothing to fit. Add one for a series.")
    for name, observation in model.observations.items():
        if observation.trials and name in data.series:
            data = with_trials_checked(model, data, name)
    data = completed(data)
    present = {name: s for name, s in data.series.items() if name in model.series and s.usable.any()}
    observed = [name for name in model.observations if name in present]
    if not observed:
        wanted = list(model.written.observations)
        raise InputError(
            f"{', '.join(data.sources)}: no values for {' or '.join(wanted)}, which {model.name} is fitted to. "
            f"Name the column with --column {wanted[0]}=HEADER, or check --start and --end.{data.near_misses}"
        )
    check_fittable(replace(data, series=present), observed, model.window.least_reports)
    notes = [
        Note("absent", f"The data hold no {name}, so that series is not fitted.", name)
        for name in model.observations
        if name not in present and not _stands_for(name, present)
    ]
    reported = [(present[name], ~np.isnan(present[name].value)) for name in observed]
    start = min(int(series.first_day[known][0]) for series, known in reported)
    end = max(int(series.day[known][-1]) for series, known in reported)
    if not start_given:
        start, reason = _default_start(model, present[observed[0]], start, end, data.timeline)
        if reason:
            notes.append(Note("start", f"Fitted from {data.label(start)}, {reason}. Pass --start to choose."))
    if not data.dated:
        start = max(start, 0)
    begins = None if model.time.start is None else Moments(model, data.timeline).start
    if begins and not begins.parameter and begins.typical > start - 1:
        start, note = _after_start(model, data, [present[name] for name in observed], begins.typical)
        notes += note
    if end - (start if data.dated else 0) > MAX_DAYS:
        raise InputError(f"The data span more than {MAX_DAYS:,} days. Check the dates, or pass --start and --end.")
    # A little of each series may run past the last report, so that a horizon counts from the day the data end.
    end = min(end + 6, max(int(present[name].day[-1]) for name in observed))
    kept = {name: s.between(start if data.dated or s.level else max(start, 1), end) for name, s in present.items()}
    if begins:  # Inputs act from the model's start, whichever rows are fitted.
        earliest = min(start, math.floor(begins.earliest) + 1)
        kept |= {name: present[name].between(earliest, end) for name in model.input_series if name in present}
    kept = {name: series for name, series in kept.items() if series.usable.any()}
    fitted = [name for name in observed if name in kept] or observed
    check_fittable(replace(data, series=kept), fitted, model.window.least_reports)
    notes += meaning_notes(model, replace(data, series=kept), stated)
    period, least = model.window.period, model.window.least_periods
    for name, series in list(kept.items()):
        if name in model.amounts and series.period < period <= series.days.sum() / least:
            kept[name] = _coarsened(series, period)
            notes.append(Note("period", f"{name}: fitted as totals over {data.timeline.span(period)}.", name))
    late = {name: nowcast for name, nowcast in data.nowcasts.items() if name in kept}
    return replace(data, series=kept, nowcasts=late).noting(*notes)


def _after_start(model: Model, data: Dataset, observed: list[Series], instant: float) -> tuple[int, list[Note]]:
    """The first step that begins at or after the model's start, and a note if reports lie before it."""
    first, when = math.ceil(instant) + 1, data.timeline.label_from(instant)
    if all(series.level for series in observed):  # A level needs only its step's end.
        first = math.floor(instant) + 1
    if all(series.day[-1] < first for series in observed):
        raise InputError(f"{model.origin}, time.start: {when} is after the last report. Make it earlier.")
    early = sum(int((series.usable & (series.first_day < first)).sum()) for series in observed)
    text = f"{early:,} reports are not fitted, as they begin before time.start, {when}."
    return first, [Note("start", text)] if early else []


def _stands_for(absent: str, present: Collection[str]) -> bool:
    """Whether an absent series needs no note: it is a total beside its strata, or a stratum when none are given."""
    bare, labels = split_stratum(absent)
    return bool(labels) != any(split_stratum(name)[0] == bare != name for name in present)


def _default_start(model: Model, series: Series, start: int, end: int, timeline: Timeline) -> tuple[int, str]:
    reason, share = "", model.window.takeoff
    if share and (takeoff := min(_takeoff(series, share), end - LEAST_TAKEOFF_DAYS + 1)) > start:
        start, reason = takeoff, f"when {series.name} first stayed above {100 * share:g}% of their highest level"
    if model.window.recent and end - model.window.recent >= start:
        start, reason = end - model.window.recent + 1, f"the last {timeline.span(model.window.recent)}"
    latest = series.first_day[series.usable][-model.window.least_reports :]
    if reason and start > latest[0]:
        start, reason = int(latest[0]), f"the last {len(latest)} reports of {series.name}"
    if reason:
        start = int(series.first_day[np.searchsorted(series.day, start).clip(max=len(series) - 1)])
    return start, reason


def _takeoff(series: Series, share: float) -> int:
    """The day since which the weekly average has stayed above a small share of its peak, on its way to that peak.

    Before that, counts mostly show how fast testing began, and a handful of imported cases would set the growth rate.
    """
    daily = np.repeat(np.where(series.usable, series.per_day, 0.0), series.days)
    weekly = np.convolve(daily, np.ones(7) / 7)[: len(daily)]
    peak = int(weekly.argmax())
    low = np.flatnonzero(weekly[:peak] < max(share * weekly[peak], 1.0))
    return int(series.first_day[0]) + (int(low[-1]) + 1 if len(low) else 0)


def _coarsened(series: Series, period: int) -> Series:
    """Rows merged into blocks of `period` days, counted back from the last report.

    A missing, censored or flagged row is never merged with ordinary ones: it would spoil the whole block.
    """
    block = (series.day[~np.isnan(series.value)][-1] - series.day) // period
    kind = np.select([np.isnan(series.value), series.flagged, series.censored], [1, 2, 3 + np.arange(len(series))], 0)
    first = np.flatnonzero(np.r_[True, (np.diff(block) != 0) | (np.diff(kind) != 0)])
    return replace(
        series,
        day=np.maximum.reduceat(series.day, first),
        days=np.add.reduceat(series.days, first),
        value=np.add.reduceat(series.value, first),
        censored=series.censored[first],
        flagged=series.flagged[first],
    )
