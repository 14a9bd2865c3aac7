"""`export`: a run's or a batch's forecast as a submission to a hub."""

from __future__ import annotations

import datetime as dt
import io
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..data import InputError
from ..data._internal import day_label, parse_day, plain_name, some
from ..fitting._internal import Finding, Verdict, verdict_of
from ..models._internal import suggestion
from ..results import Run, open_run
from ..results._internal import PathLike, replace_files
from ._regions import REGIONS_FOLDER
from .hubs.rows import location_codes, run_rows
from .hubs.tasks import Hub

# Data that end longer than this before the reference date are probably last week's.
STALE_DAYS = 13


@dataclass(frozen=True, eq=False)
class Submission:
    """`table` is what was written. The warnings name the runs that have any, and what was left out."""

    table: pd.DataFrame
    path: Path
    verdict: Verdict
    warnings: tuple[str, ...]

    def __str__(self) -> str:
        places = f" for {self.table.location.nunique():,} location(s)" if "location" in self.table else ""
        kinds = " and ".join(self.table.output_type.unique())
        return f"{self.path}: {len(self.table):,} rows of {kinds} output{places}. They fit the hub's configuration."


def export(
    runs: Run | PathLike | Sequence[Run | PathLike],
    *,
    hub: PathLike,
    reference_date: str | dt.date,
    targets: Mapping[str, str],
    out: PathLike,
    locations: PathLike | None = None,
    tasks: Mapping[str, str] | None = None,
    force: bool = False,
) -> Submission:
    """Write quantiles, and sample paths if the hub takes them, as CSV or Parquet. Nothing is written unless it all fits.

    Args:
        runs: A run, a batch's folder, or several.
        hub: The hub's `tasks.json`.
        targets: The hub's name for each series, such as `{"admissions": "wk inc flu hosp"}`.
        locations: A table of the hub's `location` codes and their names, if the regions are not called by those codes.
        tasks: Values for the hub's other columns, such as `age_group`; or a `location` for a run that names no region.
    """
    out, reference = Path(out), parse_day(reference_date, True, "--reference-date")
    if out.suffix not in (".csv", ".parquet") or not targets:
        raise InputError("Name a .csv or .parquet file with --out, and each series to write with --target SERIES=NAME.")
    if out.exists() and not (force and out.is_file()):
        raise InputError(f"--out {out} already exists. Pass --force to replace it.")
    config, codes, numbers = Hub.read(hub), location_codes(locations), itertools.count(1)
    chosen = {series: config.task(name, day_label(reference)) for series, name in targets.items()}
    frames, findings, places = {series: list[pd.DataFrame]() for series in targets}, list[Finding](), set()
    for name, run in _runs(runs if isinstance(runs, list | tuple) else [runs]):  # type: ignore[list-item]
        if isinstance(run, str):
            findings.append(Finding("warning", f"{name} is left out, since it was not fitted: {run}"))
            continue
        findings += _findings(name, run, reference)
        for series, (hub_round, task) in chosen.items():
            if series not in run.fitted_series:
                raise InputError(f"--target {series}: {name} did not fit it. {suggestion(series, run.fitted_series)}")
            fixed = {"target": targets[series], **(tasks or {})}
            if "location" in task.task_ids and "location" not in fixed:
                fixed["location"] = _location(name, run, codes, task.task_ids["location"].allowed)
            if (place := (series, fixed.get("location"))) in places:
                raise InputError(f"{name} and an earlier run are both for the location {place[1]}. Leave one out.")
            places.add(place)
            frames[series].append(run_rows(run, series, fixed, hub_round, task, reference, numbers))
    if not places:
        raise InputError("There is no fitted run to export. See the batch's regions.csv.")
    tables = {series: pd.concat(own, ignore_index=True) for series, own in frames.items()}
    if faults := [fault for series, (_, task) in chosen.items() for fault in task.faults(tables[series])]:
        raise InputError(
            f"The forecast does not fit {hub}: {'; '.join(faults)}. Check --target, --locations and --task."
        )
    if not out.name.startswith(f"{day_label(reference)}-"):
        findings.append(
            Finding("warning", f"Hubs expect a file name such as {day_label(reference)}-team-model{out.suffix}.")
        )
    table = pd.concat(tables.values(), ignore_index=True)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {out} cannot be written: {error.strerror}. Choose another place.") from None
    replace_files(out.parent, {out.name: _parquet(table) if out.suffix == ".parquet" else _csv(table)})
    return Submission(table, out, verdict_of(findings), tuple(finding.text for finding in findings))


def _runs(sources: Sequence[Run | PathLike]) -> Iterator[tuple[str, Run | str]]:
    """Each run's name, and the run or why there is none."""
    for source in sources:
        if isinstance(source, Run) or not REGIONS_FOLDER.holds(Path(source)):
            run = open_run(source)
            yield run.data.region or str(run.folder or "The run"), run
            continue
        for row in pd.read_csv(Path(source) / "regions.csv", dtype=str, keep_default_na=False).itertuples():
            yield str(row.region), open_run(Path(source) / str(row.folder)) if row.folder else str(row.message)


def _findings(name: str, run: Run, reference: int) -> Iterator[Finding]:
    if not run.data.dated:
        raise InputError(f"{name} has day numbers, and a hub needs dates. Fit data with a date column.")
    if (last := run.problem.last_report) > reference:
        raise InputError(
            f"{name} has data to {day_label(last)}, after --reference-date. Fit with --end, or choose a later round."
        )
    if last < reference - STALE_DAYS:
        yield Finding(
            "warning", f"{name}: its data end on {day_label(last)}, {reference - last} days before the reference date."
        )
    if run.data.simulated:
        yield Finding("warning", f"{name}: its data are simulated.")
    if run.verdict != "ok":
        yield Finding(run.verdict, f"{name} ({run.verdict}): {run.warnings[0]}")


def _location(name: str, run: Run, codes: Mapping[str, str], allowed: Sequence[str]) -> str:
    region = run.data.region or (allowed[0] if len(allowed) == 1 else "")
    if (code := codes.get(plain_name(region), region)) not in allowed:
        remedy = "Add it to --locations" if codes else "Pass the hub's table of codes with --locations"
        raise InputError(
            f"{name} is not among the hub's locations ({some(allowed)}). {remedy}, or pass --task location=CODE."
        )
    return code


def _csv(table: pd.DataFrame) -> bytes:
    return table.to_csv(index=False, float_format="%.12g", lineterminator="\n", na_rep="NA").encode()


def _parquet(table: pd.DataFrame) -> bytes:
    """In the types that hubs' tools expect."""
    typed = table.assign(**{name: pd.to_datetime(table[name]).dt.date for name in table if str(name).endswith("_date")})
    if set(table.output_type) == {"quantile"}:
        typed = typed.astype({"output_type_id": float})
    buffer = io.BytesIO()
    typed.astype({"horizon": "int32"}).to_parquet(buffer, index=False)
    return buffer.getvalue()
