"""`export`: a run's or a batch's forecast as a submission to a hub."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..data import InputError
from ..data._internal import day_label, parse_day
from ..fitting._internal import Finding, Verdict, verdict_of
from ..results import Run, open_run
from ..results._internal import PathLike, bullets, replace_files
from ._regions import REGIONS_FOLDER
from .hubs.calendar import Calendar
from .hubs.draft import Draft
from .hubs.files import csv_bytes, formats_of, name_fault, parquet_bytes
from .hubs.locations import Locations
from .hubs.tasks import Hub

# Data that end longer than this before the reference date are probably last week's.
STALE_DAYS = 13


@dataclass(frozen=True, eq=False)
class Submission:
    """
    Attributes:
        table: What was written.
        warnings: They name the runs that have any, and what was left out.
        notes: How the dates and places were read, and what was checked.
    """

    table: pd.DataFrame
    path: Path
    verdict: Verdict
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        places = f" for {self.table.location.nunique():,} location(s)" if "location" in self.table else ""
        kinds = " and ".join(self.table.output_type.unique())
        return "\n".join([f"{self.path}: {len(self.table):,} rows of {kinds} output{places}.", *bullets(self.notes)])


def export(
    runs: Run | PathLike | Sequence[Run | PathLike],
    *,
    hub: PathLike,
    reference_date: str | dt.date,
    targets: Mapping[str, str],
    out: PathLike,
    locations: PathLike | None = None,
    calendar: PathLike | None = None,
    week_ends: Mapping[int | str, str | dt.date] | None = None,
    tasks: Mapping[str, str] | None = None,
    force: bool = False,
) -> Submission:
    """Write quantiles, and sample paths if the hub takes them, as CSV or Parquet. Nothing is written unless it all fits.

    Args:
        runs: A run, a batch's folder, or several.
        hub: The hub's `tasks.json`. Its `admin.json` is read too, if it lies beside it.
        targets: The hub's name for each series, such as `{"admissions": "wk inc flu hosp"}`.
        locations: A table of the hub's `location` codes and their names, if the regions are not called by those codes.
        calendar: The hub's table of each round's horizons and their dates, if its rounds do not end a week.
        week_ends: In place of that table, the last day of one horizon's week, such as `{1: "2025-01-11"}`.
        tasks: Values for the hub's other columns, such as `age_group`; or a `location` for a run that names no region.
    """
    out = Path(out)
    reference = parse_day(reference_date, True, "--reference-date")
    if out.suffix not in (".csv", ".parquet") or not targets:
        raise InputError("Name a .csv or .parquet file with --out, and each series to write with --target SERIES=NAME.")
    if out.exists() and not (force and out.is_file()):
        raise InputError(f"--out {out} already exists. Pass --force to replace it.")

    config = Hub.read(hub)
    # Every target is looked up, so that one which the hub lacks is refused here.
    rounds = [config.round_of(name, day_label(reference)) for name in targets.values()]
    hub_round = rounds[0]
    formats = formats_of(hub, hub_round)
    if formats is not None and out.suffix[1:] not in formats:
        raise InputError(f"--out {out}: the hub takes only {' or '.join(formats)} files. Change its ending.")

    dates = Calendar.of(hub, reference, calendar, week_ends or {})
    draft = Draft(hub_round, dates, Locations.read(locations), targets, tasks or {})
    findings: list[Finding] = []
    for name, run in _runs(runs if isinstance(runs, list | tuple) else [runs]):  # type: ignore[list-item]
        if isinstance(run, str):
            findings.append(Finding("warning", f"{name} is left out, since it was not fitted: {run}"))
            continue
        findings += _findings(name, run, reference)
        draft.add(name, run)
    table, faults = draft.table()
    if faults:
        listed = "; ".join(faults)
        raise InputError(f"The forecast does not fit {hub}: {listed}. Check --target, --locations and --task.")

    findings += [*draft.findings, *draft.last_findings()]
    round_id = day_label(reference) if hub_round.round_id_from_variable else hub_round.round_id
    if fault := name_fault(out, round_id):
        findings.append(Finding("warning", fault))
    content = parquet_bytes(table, config.ids_are_text) if out.suffix == ".parquet" else csv_bytes(table)
    _write(out, content)
    warnings = tuple(finding.text for finding in findings if finding.verdict != "ok")
    notes = [finding.text for finding in findings if finding.verdict == "ok"]
    notes.append(_what_was_checked(draft.units_checked, formats is not None))
    return Submission(table, out, verdict_of(findings), warnings, tuple(notes))


def _what_was_checked(units: bool, file_format: bool) -> str:
    checked = ["each column's allowed and required values", "the output types", "the range of the values"]
    unchecked = ["the deadline", "your model's metadata", "any rule that is only in the hub's instructions"]
    if units:
        checked.append("the target's units")
    else:
        unchecked.insert(0, "the target's units")
    if file_format:
        checked.append("the file's format")
    else:
        unchecked.insert(0, "the file's format (no admin.json beside tasks.json gives it)")
    return f"Checked against the hub's configuration: {', '.join(checked)}. Not checked: {', '.join(unchecked)}."


def _write(out: Path, content: bytes) -> None:
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {out} cannot be written: {error.strerror}. Choose another place.") from None
    replace_files(out.parent, {out.name: content})


def _runs(sources: Sequence[Run | PathLike]) -> Iterator[tuple[str, Run | str]]:
    """Each run's name, and the run or why there is none."""
    for source in sources:
        if isinstance(source, Run) or not REGIONS_FOLDER.holds(Path(source)):
            run = open_run(source)
            yield run.data.region or str(run.folder or "The run"), run
            continue
        regions = pd.read_csv(Path(source) / "regions.csv", dtype=str, keep_default_na=False)
        for row in regions.itertuples():
            if row.folder:
                yield str(row.region), open_run(Path(source) / str(row.folder))
            else:
                yield str(row.region), str(row.message)


def _findings(name: str, run: Run, reference: int) -> Iterator[Finding]:
    if not run.data.dated:
        raise InputError(
            f"{name} has no whole dates, and a hub needs them. Fit daily or weekly data with a date column."
        )
    last = run.problem.last_report
    if last > reference:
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
