"""Putting a model on its data's timeline. Each choice is written into the model's file, and so is saved with the run."""

from __future__ import annotations

import math
from dataclasses import replace

from ...data import Dataset, InputError, Note, ReadOptions
from ...data._internal import DOUBT, IDLE, Length, Timeline
from ...fitting._internal import WEEK, block_of, engine_for
from ...models import Model
from ...models._internal import with_drift_every, with_setting

# Rows of hours could give a walk more steps than can be sampled in seconds.
MOST_KNOTS = 150
# A row that begins within this share of a year of 1 January begins the year.
NEW_YEAR = 7 / 365


def on_one_clock(model: Model, data: Dataset) -> tuple[Model, Dataset]:
    """The model with the data's step, and the data with the model's unit if they name none."""
    unit = data.clock.unit or model.time.unit
    data = replace(data, clock=replace(data.clock, unit=unit))
    data = _levels_at_mid_year(model, data)
    step = Length(data.clock.step, unit).counted_in(model.time.unit)
    if step == model.time.step:
        return model, data
    if not engine_for(model).exact:
        raise InputError(f"{model.name} moves in whole days, and the data do not. Give it daily counts.")
    if model.time.step != 1:
        text = f"time.step has no effect on this fit, since the data's steps are of {data.timeline.span(1)}."
        data = data.noting(Note(IDLE, text))
    return with_setting(model, "time", "step", step), data


def _levels_at_mid_year(model: Model, data: Dataset) -> Dataset:
    """A year does not say when in it a survey was made. Its middle is never more than half a year out."""
    observed = [series for name, series in data.series.items() if name in model.observations]
    if not (data.timeline.counts_whole_years and all(series.level for series in observed)):
        return data
    text = "Each level is taken at the middle of its year. To say when it was measured, give dates."
    return replace(data, clock=replace(data.clock, mid_year=True)).noting(Note("times", text))


def with_early_start(model: Model, data: Dataset, reading: ReadOptions) -> tuple[Model, Dataset]:
    """A --start before the first row becomes the model's start, if the model can have one."""
    timeline, began = data.timeline, _began(model, data)
    if reading.start is None or timeline.calendar is None or began is None:
        return model, data
    instant = timeline.at(str(reading.start), "--start")
    if instant >= (began if data.dated else 0):
        return model, data

    early = f"--start {reading.start} is before the first row"
    if model.time.start is not None or model.time.begins:
        key = "time.begins" if model.time.begins else "time.start"
        return model, data.noting(Note(IDLE, f"{early} and has no effect: {key} says when the model starts."))
    if model.starts_from_data or not engine_for(model).exact:
        text = f"{early}, but {model.name} takes its starting values from the data, and so starts with them."
        return model, data.noting(Note(IDLE, text))
    start = float(timeline.year_at(instant)) if timeline.calendar == "years" else timeline.date_at(instant)
    when = f"{start:g}" if isinstance(start, float) else start
    text = f"{early}, so the starting values hold at the beginning of {when}."
    return with_setting(model, "time", "start", start), data.noting(Note("start", text))


def with_season_kept(model: Model, data: Dataset) -> tuple[Model, Dataset]:
    """Where t counts from the first fitted row, leaving rows out moves any season that is written in t."""
    began = _began(model, data)
    if not data.dated or began is None or not model.seasonal_in_t:
        return model, data
    if model.time.start is not None or model.time.zero is not None or model.time.begins:
        return model, data
    timeline = data.timeline
    first = min(int(series.first_day[0]) for name, series in data.series.items() if name in model.observations) - 1
    if first <= began + 1:
        return model, data

    years = float(timeline.year_at(first) - timeline.year_at(began))
    from_first, from_file = timeline.label_from(first), timeline.label_from(began)
    remedy = "Say where t is 0 with time.start or time.zero, or write the season with time_of_year."
    if model.time.unit == "year" and _begins_year(timeline, began) and not _begins_year(timeline, first):
        text = (
            f"t still counts from {from_file}, where the file begins, so that the season stays in its place. {remedy}"
        )
        return with_setting(model, "time", "zero", timeline.date_at(began)), data.noting(Note(DOUBT, text))
    if model.time.unit == "year" and (_begins_year(timeline, first) or abs(years - round(years)) < NEW_YEAR):
        return model, data
    text = f"t is 0 on {from_first}, and not on {from_file} where the file begins, which moves the season. {remedy}"
    return model, data.noting(Note(DOUBT, text))


def with_drift_in_rows(model: Model, data: Dataset) -> tuple[Model, Dataset]:
    """A drift that states no `every` steps once a week, or else once a report."""
    observed = [name for name in model.observations if name in data.series]
    block = block_of(data, observed)
    if not data.clock.daily:
        length = max(int(data.series[name].day[-1]) for name in observed)
        block *= math.ceil(length / block / MOST_KNOTS)
    chosen = with_drift_every(model, block)
    if chosen is model:
        return model, data
    text = f"Drift takes a step every {data.timeline.period_name(block)}. Its `every` can say otherwise."
    return chosen, data.noting(Note("drift", text))


def with_drift_in_steps(model: Model) -> Model:
    """The same without data: once a week where steps are days, or else once a step."""
    is_daily = math.isclose(Length(model.time.step, model.time.unit).counted_in("day"), 1, rel_tol=1e-6)
    return with_drift_every(model, WEEK if is_daily else 1)


def _began(model: Model, data: Dataset) -> int | None:
    """The instant at which the observed series begin in their files."""
    firsts = [day for name, day in data.began.items() if name in model.observations]
    return min(firsts) - 1 if firsts else None


def _begins_year(timeline: Timeline, instant: int) -> bool:
    year = float(timeline.year_at(instant))
    return abs(year - round(year)) < NEW_YEAR
