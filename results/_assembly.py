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
    Periods,
    Posterior,
    Prediction,
    holdout_findings,
    impossible_findings,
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
from ._identification import Reliance
from ._record import DataRecord, Diagnostics, Record
from ._run import Run
from ._tables import constants, coverage, peak_frame, peak_paths, projection_frame, summary_frame
from .storage.netcdf import posterior_file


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


def predictive_reports(
    prediction: Prediction, horizon: int, seed: int, periods: Mapping[str, Periods] | None = None
) -> dict[str, Array]:
    rng = np.random.default_rng([seed, 1])
    return {
        name: prediction.reports(name, rows, rng)
        for name, rows in (periods or prediction.problem.rows(horizon)).items()
    }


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
    return [*findings, *impossible_findings(prediction.solution, problem.label)]


def reliance(prediction: Prediction) -> Reliance:
    problem, derived = prediction.problem, constants(prediction.solution, prediction)
    if "Reff" in problem.model.derived:
        derived["Reff"] = prediction.solution["Reff"][:, problem.days]
    return Reliance.of(problem.model, prediction.draws, derived)


def judge_posterior(
    posterior: Posterior, prediction: Prediction, reports: Mapping[str, Array], held: Sequence[HeldOut] | str, seed: int
) -> list[Finding]:
    """Every check of a sampled fit, so that a backtest's verdicts are those that `fit` would have given."""
    problem, sampling = posterior.problem, list(sampling_findings(posterior))
    if problem.model.jumps and verdict_of(sampling) == "unreliable":
        return [*sampling, *input_findings(problem)]  # The other checks would only find the symptoms.
    return [
        *sampling,
        *judge(prediction, reports, seed),
        *strain_findings(problem, posterior.draws),
        *reliance(prediction).findings(),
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
        caveats={} if tree is None else reliance(prediction).caveats,
    )
    peaks = peak_frame(problem.data, problem.origin, peak_paths(prediction))
    return Run(record, problem.model.text, problem.data, summary, projection, peaks, tree)


def posterior_run(posterior: Posterior, request: Request, held: Sequence[HeldOut] | str = ()) -> Run:
    """`held` is how the last weeks were forecast from the days before, or why they could not be."""
    problem, state, shape = posterior.problem, posterior.convergence, posterior.points.shape
    days = problem.reach(request.horizon)
    every = thinning(problem, shape[0] * shape[1], days)
    kept = problem.draws(posterior.points[:, ::every].reshape(-1, shape[2]))
    prediction = predict(problem, kept, days, request.seed)
    reports = predictive_reports(prediction, request.horizon, request.seed)

    findings = judge_posterior(posterior, prediction, reports, held, request.seed)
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
        "holdout": () if isinstance(held, str) else tuple(held),
    }
    rng = np.random.default_rng([request.seed, 3])
    tree = posterior_file(posterior, derived, prediction, reports, request.horizon, every, rng)
    return finished_run(prediction, reports, request, findings, summary, "posterior", diagnostics, tree)


def least_squares_run(fitted: LeastSquares, request: Request, method: str) -> Run:
    prediction, findings = fitted.monte_carlo(fitted.problem.reach(request.horizon), request.seed)
    reports = fitted.reports(prediction, fitted.problem.rows(request.horizon), np.random.default_rng([request.seed, 1]))
    findings += judge(prediction, reports["least-squares+noise"], request.seed)
    derived = constants(prediction.solution, prediction)
    summary = summary_frame({name: prediction.draws.parameters[name] for name in fitted.estimates} | derived, {})
    estimated = summary.parameter.isin(fitted.estimates)
    summary.loc[estimated, "mean"] = list(fitted.estimates.values())
    summary.loc[estimated, "sd"] = list(fitted.errors.values())
    return finished_run(prediction, reports[method], request, findings, summary, method, {})
