"""Saving a run as a folder that stands alone, and opening one."""

from __future__ import annotations

import hashlib
import io
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from ..data import Dataset, InputError, Series, to_frame
from ._folders import FolderKind, PathLike
from ._record import FORMAT, DataRecord, Record
from ._run import Run

_TABLES = ("summary", "projection", "peaks")
_CORE = ("model.toml", "data.csv", "posterior.nc", *(f"{name}.csv" for name in _TABLES))
RUN_FOLDER = FolderKind("run", "run.json", (*_CORE, "projection.png"))


def write_table(frame: pd.DataFrame, path: Path) -> None:
    frame.to_csv(path, index=False, float_format="%.10g", lineterminator="\n")


def read_table(path: Path) -> pd.DataFrame:
    """A table of ours, in which a series called `NA` or `null` is text and only a blank is missing."""
    return pd.read_csv(path, keep_default_na=False, na_values=[""], float_precision="round_trip")


def save_run(run: Run, out: PathLike, force: bool) -> Run:
    from ._style import save_figure

    with RUN_FOLDER.writing(out, force) as draft:
        (draft / "model.toml").write_text(run.model_text, encoding="utf-8")
        to_frame(run.data).to_csv(draft / "data.csv", index=False, lineterminator="\n")
        for name in _TABLES:
            write_table(getattr(run, name), draft / f"{name}.csv")
        if run.tree is not None:
            # HDF5 does not survive a full disk, so it writes to memory.
            buffer = io.BytesIO()
            run.tree.to_netcdf(buffer, engine="h5netcdf")
            (draft / "posterior.nc").write_bytes(buffer.getbuffer())
        save_figure(run.plot(), draft / "projection.png")
        checksums = {name: _checksum(draft / name) for name in _CORE if (draft / name).exists()}
        record = run.record.model_copy(update={"checksums": checksums})
        (draft / "run.json").write_text(record.model_dump_json(indent=2) + "\n", encoding="utf-8")
    return replace(run, record=record, folder=Path(out))


def open_run(folder: PathLike | Run) -> Run:
    """A saved run. It needs nothing outside its folder."""
    if isinstance(folder, Run):
        return folder
    folder = Path(folder)
    try:
        record = _read_record(folder)
        for name in _CORE:
            if name in record.checksums and _checksum(folder / name) != record.checksums[name]:
                raise _damaged(folder, f"{name} has changed since it was saved")
        return Run(
            record,
            (folder / "model.toml").read_text(encoding="utf-8"),
            _dataset(read_table(folder / "data.csv"), record.data),
            *(read_table(folder / f"{name}.csv") for name in _TABLES),
            _read_tree(folder / "posterior.nc") if "posterior.nc" in record.checksums else None,
            folder,
        )
    except OSError as error:
        raise _damaged(folder, f"{Path(error.filename or '').name}: {error.strerror}") from None


def _damaged(folder: Path, problem: str) -> InputError:
    return InputError(f"{folder} is a damaged run: {problem}. Copy the whole folder again, or fit again.")


def _read_record(folder: Path) -> Record:
    if not (folder / "run.json").is_file():
        raise InputError(f"{folder} is not a run: it has no run.json. Give the folder that `epiband fit --out` wrote.")
    try:
        document = json.loads((folder / "run.json").read_bytes())
        written = int(document["format"])
    except (ValueError, KeyError, TypeError):
        raise _damaged(folder, "run.json cannot be read") from None
    if written > FORMAT:
        raise InputError(f"{folder} is in format {written}, and this epiband reads up to {FORMAT}. Upgrade epiband.")
    try:
        record = Record.model_validate(document)
    except ValidationError as error:
        raise _damaged(folder, f"run.json has no valid {'.'.join(map(str, error.errors()[0]['loc']))}") from None
    if not set(_CORE) - {"posterior.nc"} <= set(record.checksums):
        raise _damaged(folder, "run.json does not list the run's files")
    return record


def _checksum(path: Path) -> str:
    """Blind to line ends in text, which version control and file transfers may change."""
    content = path.read_bytes()
    return hashlib.sha256(content if path.suffix == ".nc" else content.replace(b"\r\n", b"\n")).hexdigest()


def _read_tree(path: Path) -> Any:
    import xarray as xr

    with xr.open_datatree(path, engine="h5netcdf") as tree:
        return tree.load()


def _dataset(frame: pd.DataFrame, record: DataRecord) -> Dataset:
    series = {}
    for name, details in record.series.items():
        rows = frame[frame.series == name]
        day = [pd.Timestamp(text).toordinal() for text in rows.date] if record.dated else rows.day
        series[name] = Series(
            name,
            np.array(day, np.int64),
            rows.days.to_numpy(np.int64),
            rows.value.to_numpy(float),
            rows.censored.to_numpy(bool),
            rows.flagged.to_numpy(bool),
            details.before,
            details.level,
        )
    return Dataset(
        series, record.dated, record.region, record.population, record.changes, record.sources, record.simulated
    )
