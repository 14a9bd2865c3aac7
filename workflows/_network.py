"""What the workflows do for a network model that they do not do for equations."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..data import InputError, Note
from ..data._internal import DOUBT, EdgeList, EdgeSource, Progress, read_edges
from ..fitting._internal import NetworkProblem, Problem, Sampler, available_cores, quantiles, sample_outbreaks
from ..models import Model, NetworkModel
from ..models._internal import outbreaks, quarantine_spans
from ..results import NetworkSimulation, Run
from ..results._internal import BANDS, CUMULATIVE, Request, approximate_run

MOST_REPLICATE_DAYS = 2_000_000


def edges_for(model: Model, source: EdgeSource | None) -> EdgeList | None:
    if source is not None and not isinstance(model, NetworkModel):
        raise InputError(f"--edges: {model.name} has no contact network. Leave it out, or use the model network-seirs.")
    return None if source is None else read_edges(source)


def connected_problem(problem: Problem, seed: int, edges: EdgeList | None) -> Problem:
    """A network model's problem with its graph; any other as it is."""
    if not isinstance(problem.model, NetworkModel):
        return problem
    if not any((series.usable & series.exact).any() for series in problem.observed.values()):
        raise InputError(f"{problem.model.name} is fitted to exact counts, and the data hold none. Give data that do.")
    model = problem.model.connected(seed, edges)
    assert model.contacts is not None
    notes = edges.notes if edges else [Note(DOUBT, text) for text in model.graph.departures(model.contacts)]
    return NetworkProblem(model, problem.data.noting(*notes, Note("network", str(model.contacts))))


def fit_network(problem: NetworkProblem, sampler: Sampler, request: Request, progress: Progress) -> Run:
    return approximate_run(problem, *sample_outbreaks(problem, sampler, request.seed, progress), request)


def simulate_network(
    model: NetworkModel, days: int | None, seed: int, replicates: int, edges: EdgeList | None
) -> NetworkSimulation:
    """All replicates share one graph."""
    values = model.typical_values()
    days = days or int(values["num_days"])
    if not 1 <= replicates <= MOST_REPLICATE_DAYS // days:
        raise InputError(
            f"--replicates {replicates}: choose from 1 to {MOST_REPLICATE_DAYS // days:,} for {days} days."
        )
    model = model.connected(seed, edges)
    assert model.contacts is not None
    seeds = np.random.default_rng([seed, 14]).integers(2**63, size=(replicates, 1), dtype=np.uint64)
    solution = outbreaks(model, values, np.repeat(seeds, days + 1, axis=1), available_cores())

    frame = pd.DataFrame({"day": np.arange(days + 1)} | {n: solution[n].mean(axis=0) for n in model.compartments})
    extras = {"infections": solution["infections"].mean(axis=0)}
    for name, mean in model.equations.means.items():
        extras[name] = solution.evaluate(mean).mean(axis=0)
        if name in model.amounts:
            extras[CUMULATIVE + name] = extras[name].cumsum()
    for name in model.compartments if replicates > 1 else ():
        extras |= zip((f"{name}_{level}" for level in BANDS), quantiles(solution[name], BANDS.values()), strict=True)
    spans = quarantine_spans(values["num_days"], values["num_quarantines"], values["quarantine_len"])
    return NetworkSimulation(
        model.name,
        model.text,
        frame,
        pd.DataFrame(extras).drop(columns=frame.columns, errors="ignore"),
        "I",
        seed,
        warnings=() if edges else tuple(model.graph.departures(model.contacts)),
        contacts=model.contacts,
        replicates=replicates,
        quarantines=tuple(spans),
    )
