"""`fit_regions`: the same fit for several places, as a batch."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..data import InputError, ReadOptions, list_regions
from ..data._internal import Progress
from ..fitting._internal import Held, Posterior, fit_pooled, precompile
from ..models._internal import ModelSource, digest
from ..results import open_run
from ..results._internal import (
    RUN_FOLDER,
    Estimate,
    FolderKind,
    PathLike,
    Record,
    marker_bytes,
    regions_report,
    table_bytes,
)
from ._options import FitOptions, taking
from .batches.batch import Batch, Files, fingerprint
from .preparation.data import Sources
from .preparation.setup import FitSetup, PreparedFit, read_together
from .summaries.pooled import with_pooling

REGIONS_FOLDER = FolderKind("set of runs", "regions.json", ("regions.csv", "pooled.csv", "run.json", *RUN_FOLDER.files))
ALL = "all"


def every_region(data: Sources, options: dict[str, Any]) -> list[str]:
    return list_regions(data, ReadOptions.among(options))


def chosen_regions(data: Sources, regions: Sequence[str], options: dict[str, Any]) -> list[str]:
    """`regions` without repeats; `all` stands for every place in the data."""
    regions = [regions] if isinstance(regions, str) else list(regions)
    if regions == [ALL]:
        regions = every_region(data, options)
    elif len({region.strip().casefold() for region in regions}) < len(regions):
        # Names that differ only in case are one place, unless the data have both.
        places = every_region(data, options)
        by_place = {}
        for region in regions:
            place = region if region in places else region.strip().casefold()
            by_place[place] = region
        regions = list(by_place.values())
    if not regions:
        raise InputError("A batch needs places to fit. Pass --region, with data that has a place column.")
    return regions


def setup_for(
    regions: Sequence[str | None], data: Sources, model: ModelSource | None, options: dict[str, Any]
) -> FitSetup:
    """Choosing a default model reads one region's data, and one bad region must not stop the others."""
    errors = []
    tried = regions if model is None else regions[:1]
    for region in tried:
        try:
            return FitSetup.of(data, model, **options, region=region)
        except InputError as error:
            errors.append(error)
    raise errors[0]


@taking(FitOptions, ReadOptions)
def fit_regions(
    data: Sources,
    model: ModelSource | None = None,
    *,
    regions: Sequence[str],
    out: PathLike,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Fit each region, and save each run in a folder of its own under `out`.

    A region that fails does not stop the others, and the same call after a kill goes on where it stopped.

    Args:
        regions: Their names, or `["all"]`.
        scheduler: The address of a Dask scheduler to run on, in place of this machine's cores.
        options: Those of `fit`.

    Returns:
        `regions.csv`: each region's folder, verdict (or `failed`), diagnostics and message.
    """
    names = chosen_regions(data, regions, options)
    setup = setup_for(names, data, model, options)
    shown = Progress(progress)
    pool = setup.pooled(len(names))
    REGIONS_FOLDER.check(out, force)
    folders = _folder_names(names)
    jobs, refused = _prepared(setup, folders, Path(out))
    if not jobs:
        raise InputError(next(iter(refused.values())))

    setup.warn_of_jumps(shown)
    batch = Batch.beside(out, scheduler, shown)
    results = _run_jobs(batch, jobs, pool, setup)
    table, files = _gathered(folders, {**refused, **results}, setup.model.name)
    files["regions.json"] = marker_bytes(options={**setup.recorded, "region": names})
    REGIONS_FOLDER.write(out, files, force)
    batch.discard()
    return table


def _prepared(setup: FitSetup, folders: Mapping[str, str], out: Path) -> tuple[dict[str, PreparedFit], dict[str, str]]:
    """Each region's fit, ready to run; and for those that cannot be fitted, the reason."""
    jobs = {}
    refused = {}
    setups = [setup.reading_with(region=region) for region in folders]
    for (region, folder), region_setup, read in zip(folders.items(), setups, read_together(setups), strict=True):
        if isinstance(read, InputError):
            refused[region] = str(read)
            continue
        try:
            jobs[region] = region_setup.prepared(out / folder, read)
        except InputError as error:
            refused[region] = str(error)
    return jobs, refused


def _run_jobs(batch: Batch, jobs: Mapping[str, PreparedFit], pool: list[str], setup: FitSetup) -> dict[str, Path | str]:
    """Each region's finished folder, or its error."""
    keys = {
        region: fingerprint(job.problem, job.method, job.sampler, job.provenance, job.earlier)
        for region, job in jobs.items()
    }
    tasks = {keys[region]: job for region, job in jobs.items()}
    first = next(iter(tasks.values())).problem

    def warm_up() -> None:
        if pool or setup.uses_nuts:
            precompile(first, batch.progress)

    if pool:
        keys = {region: digest(key, *tasks) for region, key in keys.items()}
        pooled = _fitted_jointly(list(tasks.values()), pool, batch.progress)
        results = batch.run(_finish_one, dict(zip(keys.values(), pooled, strict=True)), warm_up)
    else:
        results = batch.run(_fit_one, tasks, warm_up)
    return {region: results[key] for region, key in keys.items()}


def _gathered(
    folders: Mapping[str, str], results: Mapping[str, Path | str], model_name: str
) -> tuple[pd.DataFrame, dict[str, bytes | Path]]:
    """The table of regions, and all that the output folder holds but its marker."""
    rows = []
    estimates: list[dict[str, Any]] = []
    files: dict[str, bytes | Path] = {}
    runs: dict[str, Path] = {}
    for region, folder in folders.items():
        result = results[region]
        if isinstance(result, str):
            rows.append({"region": region, "verdict": "failed", "message": result})
            continue
        files[folder] = result
        runs[region] = result
        record = Record.model_validate_json((result / "run.json").read_bytes())
        estimates += [{"region": region} | estimate.model_dump() for estimate in record.pooled]
        outcome = {"verdict": record.verdict, "message": " ".join(record.warnings)}
        rows.append({"region": region, "folder": folder, **outcome, **record.diagnostics.model_dump()})
    columns = ["region", "folder", "verdict", "max_r_hat", "min_ess_bulk", "divergences", "draws", "message"]
    table = pd.DataFrame(rows, columns=columns)
    pooled = _pooled_table(estimates)
    if len(pooled):
        files["pooled.csv"] = table_bytes(pooled)
    opened = ((region, open_run(folder)) for region, folder in runs.items())
    files["report.html"] = regions_report(table, opened, model_name, pooled).encode()
    files["regions.csv"] = table_bytes(table)
    return table, files


def _pooled_table(estimates: list[dict[str, Any]]) -> pd.DataFrame:
    """Every region reports the shared estimates. They are listed once, under no region."""
    table = pd.DataFrame(estimates, columns=["region", *Estimate.model_fields])
    region = table.region.where(table.method != "shared")
    return table.assign(region=region).drop_duplicates()


def _fit_one(job: PreparedFit, cores: int | None) -> Files:
    return replace(job, sampler=replace(job.sampler, cores=cores)).run(Progress()).files()


class _Pooled(NamedTuple):
    job: PreparedFit
    sampled: tuple[Posterior, Held]
    names: list[str]
    regions: int


def _fitted_jointly(jobs: Sequence[PreparedFit], names: list[str], progress: Progress) -> list[_Pooled]:
    problems = [job.problem for job in jobs]
    earlier = [job.earlier for job in jobs]
    sampled = fit_pooled(problems, earlier, names, jobs[0].sampler, jobs[0].provenance.seed, progress)
    return [_Pooled(job, part, names, len(jobs)) for job, part in zip(jobs, sampled, strict=True)]


def _finish_one(task: _Pooled, cores: int | None) -> Files:
    run = task.job.run(Progress(), task.sampled)
    sampler = replace(task.job.sampler, cores=cores)
    posterior, _ = task.sampled
    return with_pooling(run, posterior, task.names, task.regions, sampler).files()


def _folder_names(regions: Sequence[str]) -> dict[str, str]:
    names: dict[str, str] = {}
    for region in regions:
        name = re.sub(r"\W+", "-", region.lower()).strip("-")[:80] or "region"
        while name in names.values():
            name = f"{name}-{len(names) + 1}"
        names[region] = name
    return names
