"""From a posterior to a run: predict, judge and tabulate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data import Dataset
from ..data._internal import Array
from ..fitting._internal import (
    Finding,
    HeldOut,
    LeastSquares,
    Posterior,
    Prediction,
    holdout_findings,
    input_findings,
    misfit_findings,
    mixing,
    predict,
    sampling_findings,
    strain_findings,
    thinning,
    verdict_of,
)
from ._headlines import growth, weeks_ahead
from ._netcdf import posterior_tree
from ._record import DataRecord, Diagnostics, Record
from ._run import Run
from ._tables import constants, coverage, peak_frame, peak_paths, projection_frame, summary_frame


@dataclass(frozen=True)
class Request:
    """What the user asked for, as the run records it."""

    horizon: int
    seed: int
    options: Mapping[str, Any]
    command: str

    def record(self, data: Dataset, findings: Sequence[Finding], assumptions: Sequence[str], **details: Any) -> Record:
        return Record(
            verdict=verdict_of(findings),
            warnings=tuple(finding.text for finding in findings if finding.verdict != "ok"),
            remarks=tuple(finding.text for finding in findings if finding.verdict == "ok"),
            assumptions=tuple(assumptions),
            horizon=self.horizon,
            seed=self.seed,
            options=dict(self.options),
            command=self.command,
            data=DataRecord.of(data),
            **details,
        )


def predictive_reports(prediction: Prediction, horizon: int, seed: int) -> dict[str, Array]:
    problem, rng = prediction.problem, np.random.default_rng([seed, 1])
    return {name: prediction.reports(name, problem.periods(name, horizon), rng) for name in problem.observed}


def least_squares_reports(
    fitted: LeastSquares, prediction: Prediction, horizon: int, seed: int
) -> dict[str, dict[str, Array]]:
    periods = {name: fitted.problem.periods(name, horizon) for name in fitted.problem.observed}
    return fitted.reports(prediction, periods, np.random.default_rng([seed, 1]))


def judge(prediction: Prediction, reports: Mapping[str, Array], seed: int) -> list[Finding]:
    """What is wrong with the fit's inputs, its match to the data and its projection."""
    problem, rng = prediction.problem, np.random.default_rng([seed, 2])
    findings = list(input_findings(problem))
    for name in problem.observed:
        findings += misfit_findings(problem, name, reports[name], rng)
    if (failed := prediction.solution.outcomes != 0).any():
        text = (
            f"{failed.mean():.1%} of the draws could not be solved to the horizon and are left out of the bands from "
            f"there on: {prediction.solution.explain(int(failed.argmax()))}"
        )
        findings.append(Finding("unreliable" if failed.mean() > 0.025 else "warning", text))
    return findings


def judge_posterior(
    posterior: Posterior, prediction: Prediction, reports: Mapping[str, Array], held: Sequence[HeldOut], seed: int
) -> list[Finding]:
    """Every check of a sampled fit, so that a backtest's verdicts are those that `fit` would have given."""
    problem = posterior.problem
    return [
        *sampling_findings(posterior),
        *judge(prediction, reports, seed),
        *strain_findings(problem, posterior.draws),
        *holdout_findings(problem, held),
    ]


def finished_run(
    prediction: Prediction,
    reports: Mapping[str, Array],
    request: Request,
    findings: Sequence[Finding],
    summary: pd.DataFrame,
    method: str,
    diagnostics: Mapping[str, Any],
    tree: Any = None,
) -> Run:
    problem = prediction.problem
    projection = projection_frame(prediction, reports, request.horizon)
    record = request.record(
        problem.data,
        findings,
        [note.text for note in problem.assumptions],
        diagnostics=Diagnostics(**diagnostics, coverage=coverage(projection, problem.observed)),
        method=method,
        model=problem.model.name,
        last_day=problem.days,
        ahead=weeks_ahead(problem, reports, request.horizon),
        growth=growth(prediction),
    )
    peaks = peak_frame(problem.data, problem.origin, peak_paths(prediction))
    return Run(record, problem.model.text, problem.data, summary, projection, peaks, tree)


def posterior_run(posterior: Posterior, request: Request, held: Sequence[HeldOut] | None = None) -> Run:
    """`held` is how the last weeks were forecast from the days before; None if that was not asked for."""
    problem, state, shape = posterior.problem, posterior.convergence, posterior.points.shape
    days = problem.reach(request.horizon)
    every = thinning(problem, shape[0] * shape[1], days)
    kept = problem.draws(posterior.points[:, ::every].reshape(-1, shape[2]))
    prediction = predict(problem, kept, days, request.seed)
    reports = predictive_reports(prediction, request.horizon, request.seed)

    findings = judge_posterior(posterior, prediction, reports, held or (), request.seed)
    if held is not None and not held:
        findings.append(
            Finding(
                "ok", "The projection is untested: too little before the last two weeks can be fitted to forecast them."
            )
        )
    if posterior.first_attempt:
        text = f"The first attempt mixed badly ({posterior.first_attempt}), so it was sampled again with more care."
        findings.append(Finding("ok", text))

    derived = constants(prediction.solution, predict(problem, posterior.draws, 1))
    derived = {name: values.reshape(shape[:2]) for name, values in derived.items()}
    chains = {name: values.reshape(shape[:2]) for name, values in posterior.draws.parameters.items()}
    mixed = {name: (state.r_hat[name], state.ess_bulk[name]) for name in chains}
    summary = summary_frame(chains | derived, mixed | {name: mixing(values) for name, values in derived.items()})
    diagnostics = {
        "max_r_hat": state.max_r_hat,
        "min_ess_bulk": state.min_ess_bulk,
        "divergences": state.divergences,
        "draws": state.draws,
        "failed_solves": posterior.failed_solves,
        "gradients": posterior.gradients,
        "retried": posterior.first_attempt is not None,
        "holdout": tuple(held or ()),
    }
    rng = np.random.default_rng([request.seed, 3])
    tree = posterior_tree(posterior, derived, prediction, reports, request.horizon, every, rng)
    return finished_run(prediction, reports, request, findings, summary, "posterior", diagnostics, tree)


def least_squares_run(fitted: LeastSquares, request: Request, method: str) -> Run:
    prediction, findings = fitted.monte_carlo(fitted.problem.reach(request.horizon), request.seed)
    reports = least_squares_reports(fitted, prediction, request.horizon, request.seed)
    findings += judge(prediction, reports["least-squares+noise"], request.seed)
    derived = constants(prediction.solution, prediction)
    summary = summary_frame({name: prediction.draws.parameters[name] for name in fitted.estimates} | derived, {})
    estimated = summary.parameter.isin(fitted.estimates)
    summary.loc[estimated, "mean"] = list(fitted.estimates.values())
    summary.loc[estimated, "sd"] = list(fitted.errors.values())
    return finished_run(prediction, reports[method], request, findings, summary, method, {})
