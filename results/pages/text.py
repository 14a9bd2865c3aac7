"""A run in words, for the terminal and the report."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd

from ...data._internal import Clock, merged, split_stratum
from ...fitting._internal import CUMULATIVE, INTERVAL, ONLY_PRIOR
from ...models._internal import Moments, generation_steps
from .._contents import RunContents
from .._record import Span
from .._wording import MARKS, aligned, bullets, interval, number

VERDICTS = {
    "ok": "No check found a problem.",
    "warning": "Usable with care: read the warnings.",
    "unreliable": "Do not rely on this fit.",
}


def _period(run: RunContents, span: Span) -> str:
    label = run.problem.label(span.day)
    timeline = run.data.timeline
    if span.days == 1 and timeline.clock.daily:
        return f"on {label}"
    if span.days == 1 and run.data.series[span.series].level:
        return f"at {label}"
    return f"in the {timeline.period_name(span.days)} to {label}"


def _growth(span: Span, clock: Clock) -> str:
    low, middle, high = (f"{ratio - 1:+.0%}" for ratio in (span.lower, span.median, span.upper))
    text = f"{middle} ({low} to {high})"
    if span.lower <= 1 <= span.upper:
        return text
    days = span.days * clock.step * math.log(2) / math.log(span.median)
    length = f"{abs(days):.{0 if abs(days) >= 10 else 1 if abs(days) >= 0.5 else 3}f} {clock.unit or 'day'}s"
    return f"{text}: {'doubling' if days > 0 else 'halving'} in {length}"


def caveat(run: RunContents, name: str) -> str:
    return f"  [{run.record.caveats[name]}]" if name in run.record.caveats else ""


def data_notes(run: RunContents) -> list[str]:
    """Those that are not already among the warnings and remarks."""
    return merged(note for note in run.data.notes if note.text not in (*run.warnings, *run.record.remarks))


def estimate(run: RunContents, row: Any) -> str:
    """A row of the summary as its median and 95% interval; for a date, in dates."""
    parameter = run.model.parameters.get(row.parameter)
    if parameter is None or parameter.date is None:
        return interval(row)
    timeline = run.problem.timeline
    if parameter.date == "day" and timeline.may_be_year(parameter.typical) and not run.data.dated:
        return "{1:.1f} ({0:.1f} to {2:.1f})".format(*(row[level] for level in INTERVAL))
    if parameter.date == "day" and not run.data.dated:
        return f"{run.model.time.unit} {interval(row)}"
    line = Moments(run.model, timeline).of_parameter(row.parameter).line
    nearest = (line(row[level]) + 0.5 / timeline.step_days for level in INTERVAL)
    return "{1} ({0} to {2})".format(*map(timeline.date_at, nearest))


def headline_series(run: RunContents) -> list[str]:
    """A total speaks for its strata, which `strata_table` gives."""
    return [name for name in run.fitted_series if not any(name in parts for parts in run.problem.parts.values())]


def strata_table(run: RunContents) -> pd.DataFrame:
    """For each stratum that has a total, its last projected week and its growth."""
    rows = []
    for name in (part for parts in run.problem.parts.values() for part in parts):
        row = {"series": name}
        for span in [span for span in run.record.ahead if span.series == name][-1:]:
            row[f"projected {_period(run, span)}"] = interval(
                {"q2.5": span.lower, "q50": span.median, "q97.5": span.upper}
            )
        rows.append(
            row
            | {"growth": "".join(_growth(span, run.data.clock) for span in run.record.growth if span.series == name)}
        )
    return pd.DataFrame(rows).fillna("")


def key_quantities(run: RunContents) -> list[tuple[str, str]]:
    """What most readers came for, each with its median and 95% interval: the projection, growth, then peaks."""
    projection, found = run.projection, []
    shown = headline_series(run)
    for name in shown:
        for span in (span for span in run.record.ahead if span.series == name):
            bands = {"q2.5": span.lower, "q50": span.median, "q97.5": span.upper}
            found.append((f"Projected {name} {_period(run, span)}", interval(bands)))
        totals = projection[projection.series == CUMULATIVE + name]
        if len(totals) and pd.isna(totals.observed.iloc[-1]):
            found.append((f"Total {name} by {run.problem.label(totals.day.iloc[-1])}", interval(totals.iloc[-1])))
    found += [
        (f"Growth of {span.series} {_period(run, span)}", _growth(span, run.data.clock))
        for span in run.record.growth
        if span.series in shown
    ]
    for _, now in projection[(projection.series == "Reff") & (projection.day == run.record.last_day)].iterrows():
        figure = " ".join(filter(None, [interval(now), generation_steps(run.model.written)]))
        found.append((f"Effective reproduction number on {run.problem.label(now.day)}", figure + caveat(run, "Reff")))
    for _, row in run.nowcast[run.nowcast.series.isin(shown)].groupby("series").tail(1).iterrows():
        found.append((f"Nowcast of {row.series} to {row.date}", f"{interval(row)}, with {number(row.reported)} so far"))
    for season in (season for season in run.record.season if season.series in shown):
        early, middle, late = map(run.problem.label, season.days)
        found.append(
            (
                f"Season's peak week of {season.series} ends",
                f"{middle} ({early} to {late}); {season.passed:.0%} chance that it has passed",
            )
        )
        size = interval(dict(zip(INTERVAL, season.sizes, strict=True)))
        # A week that is too old for the nowcast counts as it was reported, with no uncertainty.
        revisable = "; later revisions may take it outside that range" * (season.passed > INTERVAL["q2.5"])
        found.append((f"Season's peak of {season.series} a week", size + revisable))
    dates = [name for name in run.model.priors if run.model.parameters[name].date]
    found += [
        (f"Date {row.parameter}", estimate(run, row))
        for _, row in run.summary[run.summary.parameter.isin(dates)].iterrows()
    ]
    hidden = {*run.fitted_series} - {*shown} | {season.series for season in run.record.season}
    for _, peak in run.peaks[~run.peaks.series.isin(hidden)].iterrows():
        series, label = run.data.series.get(peak.series), f"Peak of {peak.series}"
        if series and series.summed:
            label += (
                " per trial"
                if peak.series in run.problem.trials
                else " per day"
                if run.data.clock.daily
                else f" per {run.data.timeline.period_name(1)}"
            )
        if peak.still_rising > 0.5:
            found.append((label, f"still rising at the horizon ({peak.still_rising:.0%} of draws)"))
        else:
            at = {level: run.problem.label(int(peak[f"day_{level}"])) for level in INTERVAL}
            late = "beyond the horizon" if peak.still_rising > 0.025 else at["q97.5"]
            when = f"{at['q50']} ({at['q2.5']} to {late})"
            found.append((label, f"{interval(peak, 'size_')} on {when}"))
    return found


def fitted_span(run: RunContents) -> str:
    observed = [run.data.series[name] for name in run.fitted_series]
    first, last = min(s.first_day[0] for s in observed), max(s.day[-1] for s in observed)
    return f"{', '.join(headline_series(run))} from {run.data.label(first)} to {run.data.label(last)}"


def sampling_line(run: RunContents) -> str:
    d = run.record.diagnostics
    held = ", ".join(f"{share:.0%} of {name}" for name, share in d.coverage.items() if name in headline_series(run))
    if strata := {name: share for name, share in d.coverage.items() if name not in headline_series(run)}:
        least = min(strata.values())
        held += f", and {'at least ' * (least < 1)}{least:.0%} of each stratum"
    if a := d.approximation:
        return (
            f"Approximate, by sequential Monte Carlo: {a.simulations:,} simulations in {a.stages} stages, the last "
            f"accepting {a.acceptance:.0%}; {a.distinct:,} distinct courses in {d.draws or 0:,} draws, {a.distance:.1f} "
            f"tolerances from the data; R-hat {d.max_r_hat:.3f}, ESS {d.min_ess_bulk:,.0f}. The 95% band holds {held}."
        )
    if d.divergences is None:
        return f"The 95% band holds {held}."
    return (
        f"R-hat {d.max_r_hat:.3f}, ESS {d.min_ess_bulk:,.0f}, {d.divergences} of {d.draws:,} transitions divergent. "
        f"The 95% band holds {held}."
    )


def _estimates(run: RunContents, nuisance: bool) -> list[tuple[str, str]]:
    """Each quantity of that kind that is uncertain, with its meaning or else its formula."""
    meanings = {name: f"= {run.model.formula(name)}" for name in run.model.derived}
    meanings |= {name: parameter.about for name, parameter in run.model.parameters.items()}
    rows = [
        row
        for _, row in run.summary.iterrows()
        if row.parameter in run.model.priors or row["q2.5"] != row["q97.5"]
        if run.model.is_nuisance(row.parameter) == nuisance
    ]
    # One line serves for the strata of a parameter that the data said nothing about.
    caveats, bare = run.record.caveats, {row.parameter: split_stratum(row.parameter)[0] for row in rows}
    informed = {bare[row.parameter] for row in rows if caveats.get(row.parameter) != ONLY_PRIOR}
    idle = {bare[name]: meanings[name] for name in bare if name != bare[name] and bare[name] not in informed}
    rows = [row for row in rows if bare[row.parameter] not in idle]
    width = max((len(estimate(run, row)) for row in rows), default=0)
    return [
        (
            row.parameter,
            f"{estimate(run, row):<{width}}{caveat(run, row.parameter)}  {meanings[row.parameter]}".rstrip(),
        )
        for row in rows
    ] + [(name, f"[only its prior, in every stratum]  {meaning}".rstrip()) for name, meaning in idle.items()]


def run_details(run: RunContents) -> str:
    record = run.record
    sections = {
        f"Verdict: {run.verdict}. {VERDICTS[run.verdict]}": bullets([*record.remarks, sampling_line(run)]),
        "Parameters": aligned(_estimates(run, nuisance=False)),
        "Data": bullets(data_notes(run)),
        "Assumptions": bullets(record.assumptions),
        "Starting values and noise": aligned(_estimates(run, nuisance=True)),
    }
    return "\n\n".join("\n".join([heading, *lines]) for heading, lines in sections.items() if lines)


def describe_run(run: RunContents) -> str:
    title = f"{run.title}{MARKS[run.verdict]}, fitted to {fitted_span(run)}"
    strata = ["", table.to_string(index=False)] if len(table := strata_table(run)) else []
    return "\n".join([title, "", "Median (95% interval)", *aligned(key_quantities(run)), *strata, "", run_details(run)])
