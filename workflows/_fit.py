"""`fit`: data and a model in, a run out."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from ..data._internal import EdgeSource, Progress
from ..models._internal import ModelSource
from ..results import Run
from ..results._internal import RUN_FOLDER, PathLike
from .preparation.data import Sources
from .preparation.setup import Plan


def fit(
    data: Sources,
    model: ModelSource | None = None,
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
    edges: EdgeSource | None = None,
    holdout: bool = True,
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
        model: A built-in model's name, a model file or a loaded model. For cases and deaths it may be left out,
            and is then `seird-drift`.
        out: The run folder to write, if any. An earlier run there is replaced only with `force`.
        method: `posterior`, or `least-squares` or `least-squares+noise` for those alone.
        set, prior: Parameters to fix, and new priors such as `"LogNormal(mu=0, sigma=1)"`.
        drift: The parameters that should drift; True for all that the file declares, False for none.
        community: Cases in the surrounding area, for a model with an input that reads `community`.
        edges: For a network model, a table of `source`, `target` and `type` to use instead of a generated graph.
        holdout: Also forecast the last two weeks from the days before them, and let the verdict hear how that went.
        reading: The fields of `epiband.data.ReadOptions`: `region`, `population`, `start`, `end` and so on.

    Raises:
        InputError: The data, model or options are wrong. A fit that went badly is returned, with its `verdict`.
    """
    plan = Plan.of(
        data,
        model,
        horizon=horizon,
        method=method,
        set=set,
        prior=prior,
        drift=drift,
        community=community,
        community_region=community_region,
        community_population=community_population,
        edges=edges,
        holdout=holdout,
        seed=seed,
        draws=draws,
        tune=tune,
        chains=chains,
        target_accept=target_accept,
        **reading,
    )
    if out is not None:
        RUN_FOLDER.check(out, force)
    job, shown = plan.job(out), Progress(progress)
    plan.warn_of_jumps(shown)
    run = job.run(shown)
    return run if out is None else run.save(out, force=force)
