"""A run in words, for the terminal and the report."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from ._tables import CUMULATIVE

if TYPE_CHECKING:
    from ._run import Run

VERDICTS = {
    "ok": "No check found a problem.",
    "warning": "Usable with care: read the warnings.",
    "unreliable": "Do not rely on this fit.",
}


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


def key_quantities(run: Run) -> list[tuple[str, str]]:
    """What most readers came for, each with its median and 95% interval."""
    projection, found = run.projection, []
    for name in run.fitted_series:
        totals = projection[projection.series == CUMULATIVE + name]
        if len(totals) and pd.isna(totals.observed.iloc[-1]):
            found.append((f"Total {name} by {when(totals.iloc[-1])}", interval(totals.iloc[-1])))
    for _, peak in run.peaks.iterrows():
        series = run.data.series.get(peak.series)
        label = f"Peak of {peak.series}{' per day' if series and not series.level else ''}"
        if peak.still_rising > 0.5:
            found.append((label, f"still rising at the horizon ({peak.still_rising:.0%} of draws)"))
        else:
            late = "beyond the horizon" if peak.still_rising > 0.025 else when(peak, "_q97.5")
            dates = f"{when(peak, '_q50')} ({when(peak, '_q2.5')} to {late})"
            found.append((label, f"{interval(peak, 'size_')} on {dates}"))
    for _, now in projection[(projection.series == "Reff") & (projection.day == run.record.last_day)].iterrows():
        found.append((f"Effective reproduction number on {when(now)}", interval(now)))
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


def _estimates(run: Run) -> list[tuple[str, str]]:
    """Each quantity that is uncertain, with its meaning or else its formula."""
    meanings = {name: f"= {formula}" for name, formula in run.model.derived.items()}
    meanings |= {name: parameter.about for name, parameter in run.model.parameters.items()}
    rows = [
        row for _, row in run.summary.iterrows() if row.parameter in run.model.priors or row["q2.5"] != row["q97.5"]
    ]
    width = max((len(interval(row)) for row in rows), default=0)
    return [(row.parameter, f"{interval(row):<{width}}  {meanings[row.parameter]}".rstrip()) for row in rows]


def describe_run(run: Run) -> str:
    record = run.record
    lines = [f"{run.title}, fitted to {fitted_span(run)}", "", f"Verdict: {run.verdict}. {VERDICTS[run.verdict]}"]
    lines += bullets([sampling_line(run), *record.remarks])
    lines += ["", "Median (95% interval)"]
    lines += [*aligned(_estimates(run)), "", *aligned(key_quantities(run))]
    notes = [note.text for note in run.data.notes]
    for heading, items in (("Data", notes), ("Assumptions", record.assumptions)):
        if items:
            lines += ["", heading, *bullets(items)]
    return "\n".join(lines)
