"""`report.html`: one file that needs no network, with the answer first."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from ..models import NetworkModel
from . import _check_figures as checks
from . import _words as words
from ._html import render
from ._identification import identification
from ._model_views import diagram, equations_text
from ._network_figures import network_figure
from ._style import png

if TYPE_CHECKING:
    from ._run import Run

MOST_PRIORS, MOST_TRACES, MOST_PAIRS = 18, 4, 4


def _parameter_table(run: Run) -> pd.DataFrame:
    rows = []
    for _, row in sorted(run.summary.iterrows(), key=lambda item: words.is_nuisance(run.model, item[1].parameter)):
        declared = run.model.parameters.get(row.parameter)
        origin = declared.prior if declared else run.model.derived.get(row.parameter, "")
        mixing = ["" if pd.isna(row.r_hat) else text for text in (f"{row.r_hat:.3f}", words.number(row.ess_bulk))]
        meaning = (declared.about if declared else "") + words.caveat(run, row.parameter)
        rows.append((row.parameter, words.interval(row), meaning.strip(), str(origin), *mixing))
    columns = ["parameter", "median (95% interval)", "meaning", "prior or formula", "R-hat", "ESS"]
    return pd.DataFrame(rows, columns=columns)


def report(run: Run, figures: Mapping[str, bytes]) -> str:
    """`figures` are the run's own PNG files by name, which are already drawn."""
    images = {**figures, "residuals": png(checks.residual_figure(run)), "diagram": png(diagram(run.model))}
    findings: list[str] = []
    if run.groups is not None and run.model.priors:
        names, learnt = list(run.model.priors), identification(run.model, run.draws)
        findings = learnt.sentences()
        slowest = run.summary[run.summary.parameter.isin(names)].nsmallest(MOST_TRACES, "ess_bulk").parameter
        images["priors"] = png(checks.prior_figure(run, names[:MOST_PRIORS]))
        if run.record.diagnostics.approximation is None:
            traced = [name for name in names if name in set(slowest)] or names[:1]
            images["traces"] = png(checks.trace_figure(run, traced))
        if len(names) > 1:
            images["pairs"] = png(checks.pair_figure(run, [n for n in names if n in learnt.entangled[:MOST_PAIRS]]))
    if run.contacts is not None:
        images["network"] = png(network_figure(run.contacts))
    return render(
        "report.html",
        run=run,
        words=words,
        images=images,
        identification=findings,
        parameters=_parameter_table(run),
        fixed=", ".join(
            f"{name} = {value:,.9g}"
            for name, value in run.problem.fixed.items()
            if run.contacts or name in run.model.equations.used
        ),
        equations=equations_text(run.model.well_mixed if isinstance(run.model, NetworkModel) else run.model),
    )
