"""From the particles of a network model's fit to a run."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..fitting._internal import (
    Approximation,
    NetworkProblem,
    Posterior,
    approximation_findings,
    available_cores,
    particle_mixing,
    predict_outbreaks,
    thinning,
)
from ._assembly import Request, finished_run, judge, predictive_reports
from ._run import Run
from ._tables import summary_frame
from .storage.netcdf import posterior_file

METHOD = "abc-smc"


def approximate_run(problem: NetworkProblem, posterior: Posterior, state: Approximation, request: Request) -> Run:
    shape, days = posterior.points.shape, problem.reach(request.horizon)
    every = thinning(problem, shape[0] * shape[1], days)
    kept = problem.draws(posterior.points[:, ::every].reshape(-1, shape[2]))
    prediction = predict_outbreaks(problem, kept, days, request.seed, threads=available_cores())
    reports = predictive_reports(prediction, request.horizon, request.seed)

    mixed = particle_mixing(posterior)
    r_hat, ess = max(pair[0] for pair in mixed.values()), min(pair[1] for pair in mixed.values())
    findings = [*approximation_findings(state, r_hat, ess), *judge(prediction, reports, request.seed)]
    diagnostics = {"max_r_hat": r_hat, "min_ess_bulk": ess, "draws": shape[0] * shape[1], "approximation": state}
    rng = np.random.default_rng([request.seed, 3])
    tree = posterior_file(posterior, {}, prediction, reports, request.horizon, every, rng, exact=False)
    summary = summary_frame(posterior.draws.parameters, mixed)
    run = finished_run(prediction, reports, request, findings, summary, METHOD, diagnostics, tree)
    return replace(run, contacts=problem.model.contacts)
