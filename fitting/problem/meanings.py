"""What each series' rows are taken to be, in words, and the doubts where the model file leaves that open.

On daily rows a total, a mean and a level are the same number. On longer rows they are not, and a file that does not
say which it means is only guessed at.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from ...data import Dataset, InputError, Note, Series
from ...data._internal import DOUBT, STANDARD_SERIES
from ...models import Model
from ...models._internal import Expression, adds_up

# Rows count as long when this share of the days lies in gaps between reports, or in reports of several days.
LONG_SHARE = 0.2


def meaning_notes(model: Model, data: Dataset, stated: Collection[str]) -> Iterator[Note]:
    """`stated` are the series that an option or another source gave as counts."""
    present = {name: data.series[name] for name in model.series if name in data.series}
    for name, series in present.items():
        if name in model.observations or name not in stated or _long(series):
            yield Note("meaning", _in_words(model, data, series), name)
        doubt = None
        if name in model.observations:
            doubt = _observation_doubt(model, present, name, name in stated)
        elif name not in model.meanings and name not in stated and _long(series):
            doubt = _input_doubt(series)
        if doubt:
            yield Note(DOUBT, doubt, name)


def _long(series: Series) -> bool:
    reported = ~np.isnan(series.value)
    steps = np.diff(series.day[reported]) if series.level else series.days[reported]
    return bool(steps[steps > 1].sum() > LONG_SHARE * steps.sum())


def _in_words(model: Model, data: Dataset, series: Series) -> str:
    name = series.name
    if series.level:
        return f"{name}: each row is a level on its date."
    if name in model.trial_series:
        kind = "share" if series.average else "count"
        return f"{name}: each row is a {kind} of that period's {model.trial_series[name]}."
    if series.average:
        if name in model.equations.ratios:
            return f"{name}: each row is a share, the ratio of its period's totals."
        return f"{name}: each row is a mean over its period."
    longer = np.flatnonzero(series.exact & (series.days > 1) & (series.days == series.period))
    if not longer.size or not data.clock.daily:
        return f"{name}: each row is a total over its period."
    value, days = series.value[longer[-1]], series.days[longer[-1]]
    daily = float(f"{value / days:.3g}") if value / days < 100 else round(value / days)
    return f"{name}: {value:,.9g} over {days} days, so {daily:,.9g} a day. Each row is a total over its period."


def _key(name: str, meaning: str) -> str:
    return f'{name} = "{meaning}"'


def _input_doubt(series: Series) -> str:
    name = series.name
    taken = "the daily value on its date" if series.level else "a total, spread over its period"
    return (
        f"The rows of {name} are more than a day apart, and the model file does not say what they are; each was taken "
        f"as {taken}. Add {_key(name, 'total')} under [series] in the file if a row is a count over its period, or "
        '"mean" or "level" if it is not.'
    )


def _observation_doubt(model: Model, present: dict[str, Series], name: str, stated: bool) -> str | None:
    series = present[name]
    observation = model.observations[name]
    mean = model.equations.means[name]
    flowless = mean.names.isdisjoint(model.flows)
    declared = name in model.declared
    if not declared and not flowless and not series.average and series.period > 1:
        _check_adds_up(model, name, mean)
    if not declared and observation.trials and flowless and _long(series):
        return (
            f"The rows of {name} are more than a day apart, and its trials were taken as spread over each period. Add "
            f'{_key(name, "total")} under [series] in the model file to confirm that, or "level" if each row is a '
            "survey on its date."
        )
    if series.level and not declared and (stated or (_long(series) and _like_events(model, series, mean))):
        return (
            f"{name} was taken as a level on each date, because its `of` names no flow. If a row counts events over its "
            f"period, add {_key(name, 'total')} under [series] in the model file; otherwise add {_key(name, 'level')}."
        )
    return _mixed_rows_doubt(model, present, name) if series.level else None


def _mixed_rows_doubt(model: Model, present: dict[str, Series], name: str) -> str | None:
    """For a level whose formula uses an input that reads totals over several days."""
    unobserved = present.keys() - model.observations.keys()
    for key in sorted(model.equations.means[name].names & model.inputs.keys()):
        source = model.inputs[key].source
        if not source:
            continue
        for other in sorted(source.names & unobserved):
            if present[other].summed and _long(present[other]):
                return (
                    f"{name} is a level on one day, but its `of` uses {key}, which holds only one day's part of each row "
                    f'of {other}. Under [series] in the model file, make both a "total" or both a "level".'
                )
    return None


def _check_adds_up(model: Model, name: str, mean: Expression) -> None:
    if name in model.equations.ratios or adds_up(mean, model.flows):
        return
    raise InputError(
        f"{model.origin}, observations.{name}.of: {model.observations[name].of} is neither a sum of flows nor plainly a "
        f"share of them, so it has no one value over a row of several days. Under [series], add {_key(name, 'total')} to "
        'add up its daily values, "mean" to average them, or "share" if it is one sum of flows over another.'
    )


def _like_events(model: Model, series: Series, mean: Expression) -> bool:
    """Whether a level might be meant as a count of new events. This only raises the question."""
    if series.name in STANDARD_SERIES:
        return True
    if mean.names <= model.equations.starts.keys() and all(node.head in ("name", "+") for node in mean.walk()):
        return False  # A plain head count.
    rates = [transition.rate.names for transition in model.equations.transitions.values()]
    like_a_rate = any(names & model.parameters.keys() and names <= mean.names for names in rates)
    return like_a_rate or bool((series.value[series.exact] % 1 == 0).all())
