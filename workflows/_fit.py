"""`fit`: data and a model in, a run out."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import asdict, replace
from typing import Any

from ..data import InputError, ReadOptions
from ..fitting import Progress, Sampler, least_squares, sample
from ..models import POPULATION, ModelSource, amend, load_model
from ..results import RUN_FOLDER, PathLike, Request, Run, least_squares_run, posterior_run
from ._command import command_line, plain
from ._preparation import Sources, check_horizon, check_seed, community_of, prepare, reported_totals

METHODS = ("posterior", "least-squares", "least-squares+noise")


def fit(
    data: Sources,
    model: ModelSource,
    *,
    out: PathLike | None = None,
    horizon: int = 28,
    method: str = "posterior",
    set: Mapping[str, float | str] | None = None,
    prior: Mapping[str, str] | None = None,
    drift: Collection[str] | bool | None = None,
    community: Sources | None = None,
    community_region: str | None = None,
    community_population: float | None = None,
    seed: int = 0,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    target_accept: float | None = None,
    force: bool = False,
    progress: bool = False,
    **reading: Any,
) -> Run:
    """Fit a model and project it `horizon` days past the data.

    Args:
        data: A file, a folder of JHU files, a catalogue name or a DataFrame; or several.
        model: A built-in model's name, a model file or a loaded model.
        out: The run folder to write, if any. An earlier run there is replaced only with `force`.
        method: `posterior`, or `least-squares` or `least-squares+noise` for those alone.
        set, prior: Parameters to fix, and new priors such as `"LogNormal(mu=0, sigma=1)"`.
        drift: The parameters that should drift; True for all that the file declares, False for none.
        community: Cases in the surrounding area, for a model with an input that reads `community`.
        reading: The fields of `epiband.data.ReadOptions`: `region`, `population`, `start`, `end` and so on.

    Raises:
        InputError: The data, model or options are wrong. A fit that went badly is returned, with its `verdict`.
    """
    check_horizon(horizon)
    check_seed(seed)
    if method not in METHODS:
        raise InputError(f"--method {method}: choose from {', '.join(METHODS)}.")
    read = ReadOptions(**reading)
    nuts = {"draws": draws, "tune": tune, "chains": chains, "target_accept": target_accept}
    sampler = Sampler(**plain({name: value for name, value in nuts.items() if value is not None}))
    if out is not None:
        RUN_FOLDER.check(out, force)
    chosen = amend(load_model(model), values=set, priors=prior, drift=drift)
    around = community_of(chosen, community, community_region, community_population)
    problem = prepare(data, chosen, read, around, POPULATION in {**(set or {}), **(prior or {})})

    options = plain(
        {"data": data, "model": model, **asdict(read), "horizon": horizon, "set": set, "prior": prior, "drift": drift}
        | {"community": community, "community_region": community_region, "community_population": community_population}
        | {"method": None if method == "posterior" else method, **nuts, "seed": seed}
    )
    request = Request(horizon, seed, options, command_line("fit", options | {"out": plain(out) or "run"}))
    if method == "posterior":
        run = posterior_run(sample(problem, sampler, seed, Progress(progress)), request)
        run = replace(run, totals=reported_totals(data, read, problem))
    else:
        run = least_squares_run(least_squares(problem, seed), request, method)
    return run if out is None else run.save(out, force=force)
