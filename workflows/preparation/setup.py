"""The options that `fit`, `fit_regions` and `backtest` share, checked once, and one fit ready to run anywhere."""

from __future__ import annotations

import inspect
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import pandas as pd

from ...data import Dataset, InputError, Note, ReadOptions, read_data
from ...data._internal import EdgeList, EdgeSource, Progress, reading_options
from ...fitting._internal import (
    HOLDOUT_DAYS,
    TOO_SHORT,
    NetworkProblem,
    Problem,
    Sampler,
    held_out,
    jump_warnings,
    least_squares,
    sample,
)
from ...models import Model, NetworkModel, amend
from ...models._internal import MAX_HORIZON, POPULATION, ModelSource
from ...results import Run
from ...results._internal import PathLike, Request, least_squares_run, posterior_run
from .._network import connected_problem, edges_for, fit_network
from .command import command_line, plain
from .data import Community, Sources, community_of, gather, problem_of, reported_totals

METHODS = ("posterior", "least-squares", "least-squares+noise")
DEFAULT_MODEL = "seird-drift"
_SAMPLER_OPTIONS = ("draws", "tune", "chains", "target_accept")


@dataclass(frozen=True)
class Job:
    """One fit. It holds its data, so a worker on another machine needs no files.

    `earlier` is what the same command would have fitted two weeks before; or why it could not; or None if not asked.
    """

    problem: Problem
    method: str
    sampler: Sampler
    request: Request
    totals: pd.DataFrame | None
    earlier: Problem | str | None

    def run(self, progress: Progress) -> Run:
        if isinstance(self.problem, NetworkProblem):
            return fit_network(self.problem, self.sampler, self.request, progress)
        if self.method != "posterior":
            return least_squares_run(least_squares(self.problem, self.request.seed), self.request, self.method)
        posterior = sample(self.problem, self.sampler, self.request.seed, progress)
        held = held_out(self.problem, self.earlier, self.sampler, self.request.seed, progress)
        return replace(posterior_run(posterior, self.request, held), totals=self.totals)


@dataclass(frozen=True)
class Plan:
    """`options` are as the user gave them, for the record. In a `replay` of the past, a source may lack vintages."""

    sources: Sources
    model: Model
    reading: ReadOptions
    community: Community | None
    own_population: bool
    horizon: int
    method: str
    seed: int
    sampler: Sampler
    options: Mapping[str, Any]
    holdout: bool
    edges: EdgeList | None = None
    replay: bool = False

    @staticmethod
    def of(
        data: Sources,
        model: ModelSource | None,
        *,
        horizon: int = 28,
        method: str = "posterior",
        set: Mapping[str, float | str] | None = None,
        prior: Mapping[str, str] | None = None,
        drift: Collection[str] | bool | None = None,
        community: Sources | None = None,
        community_region: str | None = None,
        community_population: float | None = None,
        edges: EdgeSource | None = None,
        holdout: bool = True,
        seed: int = 0,
        **rest: Any,
    ) -> Plan:
        """The arguments are those of `fit`."""
        check_horizon(horizon)
        check_seed(seed)
        if method not in METHODS:
            raise InputError(f"--method {method}: choose from {', '.join(METHODS)}.")
        nuts = plain({name: value for name in _SAMPLER_OPTIONS if (value := rest.pop(name, None)) is not None})
        reading = reading_options(rest, [*inspect.signature(Plan.of).parameters, *_SAMPLER_OPTIONS])
        model = _default_model(data, reading) if model is None else model
        chosen = amend(model, values=set, priors=prior, drift=drift)
        sampler = Sampler(**{**chosen.sampler, **nuts})
        own_population = POPULATION in {**(set or {}), **(prior or {})}
        if own_population and reading.population is not None:
            raise InputError(f"--population and --set or --prior both give {POPULATION}. Keep one.")
        if isinstance(chosen, NetworkModel):
            if method != "posterior":
                raise InputError(
                    f"--method {method}: {chosen.name} is stochastic, so least squares cannot fit it. Fit without "
                    "--method; `epiband compare` then adds least squares on well-mixed equations."
                )
            for name in sorted({"tune", "target_accept"} & nuts.keys()):
                raise InputError(
                    f"--{name.replace('_', '-')} is for NUTS, which {chosen.name} does not use. Leave it out."
                )
        listed = edges_for(chosen, edges)
        if listed and not own_population and reading.population is None:
            chosen, own_population = amend(chosen, values={POPULATION: listed.people}), True
        options = {"data": data, "model": model, **asdict(reading), "horizon": horizon}
        options |= {"set": set, "prior": prior, "drift": drift, "community": community}
        options |= {"edges": edges} if listed else {}
        options |= {"community_region": community_region, "community_population": community_population}
        options |= {"method": None if method == "posterior" else method, **nuts, "seed": seed}
        options |= {} if holdout else {"no_holdout": True}
        holdout = holdout and method == "posterior" and not isinstance(chosen, NetworkModel)
        around = community_of(chosen, community, community_region, community_population)
        return Plan(
            data,
            chosen,
            reading,
            around,
            own_population,
            horizon,
            method,
            seed,
            sampler,
            plain(options),
            holdout,
            listed,
        )

    def reading_with(self, **changes: Any) -> Plan:
        """The same plan for another region, end or vintage."""
        return replace(self, reading=replace(self.reading, **changes), options={**self.options, **changes})

    def data(self) -> Dataset:
        return gather(self.sources, self.model, self.reading, self.community, self.replay)

    def problem(self, data: Dataset | None = None) -> Problem:
        return problem_of(data or self.data(), self.model, self.reading, self.own_population)

    def earlier(self, problem: Problem) -> Problem | str | None:
        """The problem as it stood two weeks before. The data are read again, so that cleaning sees no later day."""
        if not self.holdout:
            return None
        try:
            return self.reading_with(end=problem.data.label(problem.last_report - HOLDOUT_DAYS)).problem()
        except InputError as error:
            return TOO_SHORT if problem.days < 2 * HOLDOUT_DAYS else str(error)

    def warn_of_jumps(self, progress: Progress) -> None:
        if self.method == "posterior" and not isinstance(self.model, NetworkModel):
            for text in jump_warnings(self.model):
                progress.warn(text)

    def job(self, out: PathLike | None) -> Job:
        problem = connected_problem(self.problem(), self.seed, self.edges)
        command = command_line("fit", {**self.options, "out": plain(out) or "run"})
        totals = reported_totals(self.sources, self.reading, problem)
        if isinstance(totals, Note):
            problem, totals = replace(problem, data=problem.data.noting(totals)), None
        request = Request(self.horizon, self.seed, self.options, command)
        return Job(problem, self.method, self.sampler, request, totals, self.earlier(problem))


def check_horizon(horizon: int, least: int = 0) -> None:
    if not least <= horizon <= MAX_HORIZON:
        raise InputError(f"--horizon {horizon}: choose from {least} to {MAX_HORIZON:,} days.")


def check_seed(seed: int) -> None:
    if not 0 <= seed < 2**63:
        raise InputError(f"--seed {seed}: choose a whole number from 0 up.")


def _default_model(sources: Sources, reading: ReadOptions) -> str:
    data = read_data(sources, reading)
    if "cases" not in data.series:
        advice = "--model campus" if "positives" in data.series else "--model (see `epiband models`)"
        raise InputError(
            f"{', '.join(data.sources)} holds {', '.join(data.series) or 'no series'}, and the default model needs "
            f"cases. Pass {advice}, or --column cases=HEADER.{data.near_misses}"
        )
    return DEFAULT_MODEL
