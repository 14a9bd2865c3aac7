"""How many people a place has, when the user does not say."""

from __future__ import annotations

import csv
import functools
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from .. import _names as names
from .._options import ReadOptions
from ..files.catalogue import download_root, mirror_root
from .numbers import parse_numbers
from .places import Place, index_places
from .table import Table

LOOKUP_TABLE = "UID_ISO_FIPS_LookUp_Table.csv"

_Lookup = Mapping[tuple[str, ...], float]


def from_lookup_table(table: Table, place: Place, path: Path | None, options: ReadOptions) -> float | None:
    """The population in JHU's lookup table, for JHU's files and for other tables of US states or of countries."""
    if place.name is None or not (lookup := _find_lookup(path)):
        return None
    if place.key:
        return _jhu_population(table, place, lookup)
    # "Georgia" and "Jordan" could be many things, so a name is trusted only in the company of its own kind.
    known = [names.plain(name) for name in index_places(table, options.place_column, options.sum).main]
    for key in (lambda name: ("", "" if name == "us" else name, "us"), lambda name: ("", "", name)):
        if sum(key(name) in lookup for name in known) >= max(3, 0.7 * len(known)):
            return lookup.get(key(names.plain(place.name)))
    return None


def from_column(table: Table, place: Place, decimal: str | None) -> float | None:
    for column in (column for column in table.other_columns if names.is_population(table.headers[column])):
        values, _ = parse_numbers(
            table.cells[place.rows, column],
            lambda row: f"{table.name}, row {table.lines[place.rows[row]]}",
            decimal=decimal,
            delimiter=table.delimiter,
            whole=True,
        )
        if len(values := values[values > 0]):
            return float(values.sum() if table.jhu else values[0])
    return None


def _jhu_population(table: Table, place: Place, lookup: _Lookup) -> float | None:
    assert place.key is not None
    county, province, country = map(names.plain, place.key)
    own = lookup.get((county, province, country))
    provinces = table.cells[place.rows, table.find(["province state"])[0]]
    if own and not province and np.any(provinces == ""):
        # JHU's figure for France or Denmark leaves out the overseas parts, whose counts are summed in.
        return own + sum(lookup.get(("", names.plain(name), country), 0) for name in provinces if name)
    return own


def _find_lookup(path: Path | None) -> _Lookup | None:
    folders = list(path.absolute().parents)[:3] if path else []
    if mirror := mirror_root():
        folders.append(mirror / "jhu")
    for folder in [*folders, download_root() / "jhu"]:
        try:
            status = (folder / LOOKUP_TABLE).stat()
            return _read_lookup(folder / LOOKUP_TABLE, status.st_size, status.st_mtime_ns)
        except (OSError, ValueError, KeyError, csv.Error):
            continue
    return None


@functools.lru_cache(maxsize=2)
def _read_lookup(path: Path, size: int, modified: int) -> _Lookup:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return {
            tuple(names.plain(row[part]) for part in ("Admin2", "Province_State", "Country_Region")): people
            for row in csv.DictReader(file, restval="")
            if (people := float(row["Population"] or 0)) > 0
        }
