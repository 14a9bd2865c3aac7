"""The checks that every method's fit gets: of its inputs, its match to the data and its projection."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ...data._internal import IDLE, Array, split_stratum
from ...models._internal import POPULATION
from .._findings import Finding
from ..problem.prediction import Prediction
from ..problem.problem import Problem
from .impossible import impossible_findings
from .misfit import misfit_findings
from .reuse import reuses


def input_findings(problem: Problem) -> Iterator[Finding]:
    model = problem.model
    guessed = {split_stratum(n)[0]: value for n, value in problem.fixed.items() if model.parameters[n].placeholder}
    guessed |= {name: matrix.values.flat[0] for name, matrix in model.strata.matrices.items() if matrix.placeholder}
    for name, value in guessed.items():
        if name not in model.parameters:
            flag = f"--table {name}=FILE"
        elif name == POPULATION:
            flag = "--population"
        else:
            flag = f"--set {name}=VALUE"
        text = f"{name} = {value:,.9g} is only the model file's placeholder, and affects the fit. Pass {flag}."
        yield Finding("warning", text)
    for text in problem.data.doubts:
        yield Finding("warning", text)
    for note in problem.data.notes:
        if note.kind == IDLE:
            yield Finding("ok", note.text)
    for reuse in reuses(problem):
        if reuse.whole:
            text = f"In this model {reuse}. The fit looks closer, and its intervals narrower, than they should."
            yield Finding("warning", f"{text} Read another series there, or fit another.")
    for note in problem.assumptions:
        if note.kind == "input-gap":
            yield Finding("warning", f"{note.text} Shorten the window with --start and --end, or supply the rest.")


def prediction_findings(prediction: Prediction, reports: Mapping[str, Array], seed: int) -> list[Finding]:
    """`reports` are each series' predictive draws."""
    problem = prediction.problem
    rng = np.random.default_rng([seed, 2])
    findings = list(input_findings(problem))
    for name in problem.fitted:
        findings += misfit_findings(problem, name, reports[name], rng)
    if (failed := prediction.solution.outcomes != 0).any():
        text = (
            f"{failed.mean():.1%} of the draws could not be solved to the horizon and are left out of the bands from "
            f"there on: {prediction.solution.explain(int(failed.argmax()))}"
        )
        findings.append(Finding("unreliable" if failed.mean() > 0.025 else "warning", text))
    return [*findings, *impossible_findings(prediction.solution, problem.label)]
