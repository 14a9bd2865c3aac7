"""A run in words, for the terminal and the report."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..models import Model, NetworkModel
from ._tables import CUMULATIVE

if TYPE_CHECKING:
    from ._record import Span
    from ._run import Run

VERDICTS = {
    "ok": "No check found a problem.",
    "warning": "Usable with care: read the warnings.",
    "unreliable": "Do not rely on this fit.",
}
MARKS = {"ok": "", "warning": " (with warnings)", "unreliable": " (UNRELIABLE FIT)"}


def number(value: float) -> str:
    """Three significant digits, or whole numbers from 100 up."""
    if not math.isfinite(value):
        return "-"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def interval(row: Any, prefix: str = "") -> str:
    low, middle, high = (number(row[prefix + level]) for level in ("q2.5", "q50", "q97.5"))
    return f"{middle} ({low} to {high})"


def when(row: Any, suffix: str = "") -> str:
    return row["date" + suffix] if isinstance(row["date" + suffix], str) else f"day {row['day' + suffix]:.0f}"


def _period(run: Run, span: Span) -> str:
    label = run.problem.label(span.day)
    return f"on {label}" if span.days == 1 else f"in the {'week' if span.days == 7 else f'{span.days} days'} to {label}"


def _growth(span: Span) -> str:
    low, middle, high = (f"{ratio - 1:+.0%}" for ratio in (span.lower, span.median, span.upper))
    text = f"{middle} ({low} to {high})"
    if span.lower <= 1 <= span.upper:
        return text
    days = span.days * math.log(2) / math.log(span.median)
    return f"{text}: {'doubling' if days > 0 else 'halving'} in {abs(days):.{0 if abs(days) >= 10 else 1}f} days"


def caveat(run: Run, name: str) -> str:
    return f"  [{run.record.caveats[name]}]" if name in run.record.caveats else ""


def data_notes(run: Run) -> list[str]:
    """Those that are not already among the warnings."""
    return [note.text for note in run.data.notes if note.text not in run.warnings]


def key_quantities(run: Run) -> list[tuple[str, str]]:
    """What most readers came for, each with its median and 95% interval: the projection, growth, then peaks."""
    projection, found = run.projection, []
    for name in run.fitted_series:
        for span in (span for span in run.record.ahead if span.series == name):
            bands = {"q2.5": span.lower, "q50": span.median, "q97.5": span.upper}
            found.append((f"Projected {name} {_period(run, span)}", interval(bands)))
        totals = projection[projection.series == CUMULATIVE + name]
        if len(totals) and pd.isna(totals.observed.iloc[-1]):
            found.append((f"Total {name} by {when(totals.iloc[-1])}", interval(totals.iloc[-1])))
    found += [(f"Growth of {span.series} {_period(run, span)}", _growth(span)) for span in run.record.growth]
    for _, now in projection[(projection.series == "Reff") & (projection.day == run.record.last_day)].iterrows():
        found.append((f"Effective reproduction number on {when(now)}", interval(now) + caveat(run, "Reff")))
    for _, peak in run.peaks.iterrows():
        series, label = run.data.series.get(peak.series), f"Peak of {peak.series}"
        if series and series.summed:
            label += " per trial" if peak.series in run.problem.trials else " per day"
        if peak.still_rising > 0.5:
            found.append((label, f"still rising at the horizon ({peak.still_rising:.0%} of draws)"))
        else:
            late = "beyond the horizon" if peak.still_rising > 0.025 else when(peak, "_q97.5")
            dates = f"{when(peak, '_q50')} ({when(peak, '_q2.5')} to {late})"
            found.append((label, f"{interval(peak, 'size_')} on {dates}"))
    return found


def fitted_span(run: Run) -> str:
    observed = [run.data.series[name] for name in run.fitted_series]
    first, last = min(s.first_day[0] for s in observed), max(s.day[-1] for s in observed)
    return f"{', '.join(run.fitted_series)} from {run.data.label(first)} to {run.data.label(last)}"


def sampling_line(run: Run) -> str:
    d = run.record.diagnostics
    held = ", ".join(f"{share:.0%} of {name}" for name, share in d.coverage.items())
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


def bullets(lines: Iterable[str]) -> list[str]:
    return [
        textwrap.fill(line, 110, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False)
        for line in lines
    ]


def aligned(pairs: list[tuple[str, str]]) -> list[str]:
    width = max((len(label) for label, _ in pairs), default=0)
    return [f"  {label:<{width}}  {value}" for label, value in pairs]


def is_nuisance(model: Model, name: str) -> bool:
    """Whether a quantity only sets the start, the noise or the size of a walk, and so is seldom of interest."""
    if name in model.derived or isinstance(model, NetworkModel):
        return name in model.starting
    later = {key: formula for key, formula in model.derived.items() if key not in model.starting}
    formulas = [flow.rate or flow.delay for flow in model.flows.values()]
    formulas += [observation.of for observation in model.observations.values()]
    formulas += [change.to for parameter in model.parameters.values() for change in parameter.changes]
    return not any(formula and name in formula.names for formula in [*formulas, *later.values()])


def _estimates(run: Run, nuisance: bool) -> list[tuple[str, str]]:
    """Each quantity of that kind that is uncertain, with its meaning or else its formula."""
    meanings = {name: f"= {formula}" for name, formula in run.model.derived.items()}
    meanings |= {name: parameter.about for name, parameter in run.model.parameters.items()}
    rows = [
        row
        for _, row in run.summary.iterrows()
        if row.parameter in run.model.priors or row["q2.5"] != row["q97.5"]
        if is_nuisance(run.model, row.parameter) == nuisance
    ]
    width = max((len(interval(row)) for row in rows), default=0)
    return [
        (row.parameter, f"{interval(row):<{width}}{caveat(run, row.parameter)}  {meanings[row.parameter]}".rstrip())
        for row in rows
    ]


def run_details(run: Run) -> str:
    record = run.record
    sections = {
        f"Verdict: {run.verdict}. {VERDICTS[run.verdict]}": bullets([*record.remarks, sampling_line(run)]),
        "Parameters": aligned(_estimates(run, nuisance=False)),
        "Data": bullets(data_notes(run)),
        "Assumptions": bullets(record.assumptions),
        "Starting values and noise": aligned(_estimates(run, nuisance=True)),
    }
    return "\n\n".join("\n".join([heading, *lines]) for heading, lines in sections.items() if lines)


def describe_run(run: Run) -> str:
    title = f"{run.title}{MARKS[run.verdict]}, fitted to {fitted_span(run)}"
    return "\n".join([title, "", "Median (95% interval)", *aligned(key_quantities(run)), "", run_details(run)])
