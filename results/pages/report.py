"""`report.html`: one file that needs no network, with the answer first."""

from __future__ import annotations

import base64
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...models import NetworkModel
from ...models._internal import digest
from .. import _wording as words
from .._identification import identification
from .._model_views import diagram, equations_text
from ..figures import checks
from ..figures.drawing import pictures
from ..figures.network import network_figure
from .html import render

if TYPE_CHECKING:
    from .._run import Run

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


def _images_in(page: Path, mark: str) -> dict[str, bytes]:
    """The figures of an earlier report, if it bears this mark and is whole."""
    try:
        text = page.read_text(encoding="utf-8")
        found = (
            re.findall(r'<img data-name="([\w.]+)"[^>]* src="data:image/png;base64,([^"]*)"', text)
            if mark in text
            else []
        )
        return {name: base64.b64decode(content, validate=True) for name, content in found if name != "comparison.png"}
    except (OSError, ValueError):
        return {}


def report(run: Run, earlier: Path | None) -> tuple[str, dict[str, bytes]]:
    """The page, and its figures by name. Those named as files are saved beside it too."""
    drawings: dict[str, Callable[[], Any]] = {"projection.png": run.plot}
    drawings["residuals"] = lambda: checks.residual_figure(run)
    if run.comparison:
        drawings["comparison.png"] = run.plot_comparison
    findings: list[str] = []
    if run.groups is not None and run.model.priors:
        names, learnt = list(run.model.priors), identification(run.model, run.draws)
        findings = learnt.sentences()
        slowest = run.summary[run.summary.parameter.isin(names)].nsmallest(MOST_TRACES, "ess_bulk").parameter
        if run.record.diagnostics.approximation is None:
            traced = [name for name in names if name in set(slowest)] or names[:1]
            drawings["traces"] = lambda: checks.trace_figure(run, traced)
        drawings["priors"] = lambda: checks.prior_figure(run, names[:MOST_PRIORS])
        if len(names) > 1:
            drawings["pairs"] = lambda: checks.pair_figure(
                run, [n for n in names if n in learnt.entangled[:MOST_PAIRS]]
            )
    drawings["diagram"] = lambda: diagram(run.model)
    if contacts := run.contacts:
        drawings["network"] = lambda: network_figure(contacts)
    mark = digest(run.record.checksums, run.title, run.verdict)
    images = _images_in(earlier, mark) if earlier else {}
    images |= pictures({name: draw for name, draw in drawings.items() if name not in images})
    page = render(
        "report.html",
        run=run,
        mark=mark,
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
    return page, {name: images[name] for name in drawings}
