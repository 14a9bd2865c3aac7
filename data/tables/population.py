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
    if place.name is None:
        return None
    lookup = _find_lookup(path)
    if not lookup:
        return None
    if place.key:
        return _jhu_population(table, place, lookup)
    # "Georgia" and "Jordan" could be many things, so a name is trusted only in the company of its own kind.
    known = [names.plain(name) for name in index_places(table, options.place_column, options.sum).main]
    for key in (_state_key, _country_key):
        if sum(key(name) in lookup for name in known) >= max(3, 0.7 * len(known)):
            return lookup.get(key(names.plain(place.name)))
    return None


def _state_key(name: str) -> tuple[str, str, str]:
    state = "" if name == "us" else name
    return "", state, "us"


def _country_key(name: str) -> tuple[str, str, str]:
    return "", "", name


def from_column(table: Table, place: Place, decimal: str | None) -> float | None:
    for column in table.other_columns:
        if not names.is_population(table.headers[column]):
            continue
        values, _ = parse_numbers(
            table.cells[place.rows, column],
            lambda row: f"{table.name}, row {table.lines[place.rows[row]]}",
            decimal=decimal,
            delimiter=table.delimiter,
            whole=True,
        )
        values = values[values > 0]
        if len(values):
            return float(values.sum() if table.jhu else values[0])
    return None


def _jhu_population(table: Table, place: Place, lookup: _Lookup) -> float | None:
    assert place.key is not None
    county, province, country = map(names.plain, place.key)
    people = lookup.get((county, province, country))
    provinces = table.cells[place.rows, table.find(["province state"])[0]]
    if people and not province and np.any(provinces == ""):
        # JHU's figure for France or Denmark leaves out the overseas parts, whose counts are summed in.
        overseas = sum(lookup.get(("", names.plain(name), country), 0) for name in provinces if name)
        return people + overseas
    return people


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
    lookup = {}
    with path.open(encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file, restval=""):
            people = float(row["Population"] or 0)
            if people > 0:
                key = tuple(names.plain(row[part]) for part in ("Admin2", "Province_State", "Country_Region"))
                lookup[key] = people
    return lookup
