"""A table of a parameter's value in each stratum, such as populations by age or a contact matrix."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from .. import _names as names
from .._errors import InputError
from .._strata import stratum_label
from ..files.grid import Grid, frame_grid, read_grids
from .numbers import is_number, parse_numbers
from .rows import is_whole

Key = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Values:
    """`rows` has the value and the row number for each stratum's labels. It is `regional` if it was one region's part."""

    name: str
    rows: Mapping[Key, tuple[float, int]]
    regional: bool

    def labels(self, position: int) -> list[str]:
        return list(dict.fromkeys(key[position] for key in self.rows))

    def value(self, key: Key) -> float:
        if key not in self.rows:
            raise InputError(
                f"{self.name} has no row for {' and '.join(map(names.quoted, key))}. Add one, even if it is 0."
            )
        return self.rows[key][0]

    def check_above(self, least: float, parameter: str, strictly: bool) -> None:
        for value, line in self.rows.values():
            if value < least or (strictly and value == least):
                rule = "must be above 0" if strictly else "cannot be negative"
                raise InputError(f"{self.name}, row {line}: {parameter} is {value:g}, and it {rule}. Correct that row.")


def read_values(
    source: str | os.PathLike[str] | pd.DataFrame, name: str, dimensions: int, region: str | None
) -> Values:
    """The values are in the column `name`, the only one of numbers, or else the last.

    The labels are in the first columns that vary. If a column holds the region's name, or the parameter's, only those
    rows are read. A matrix may be a square too.
    """
    if not isinstance(source, pd.DataFrame) and not os.path.isfile(source):
        raise InputError(f"--table {name}: {source} is not a file. Check the path.")
    grid = frame_grid(source) if isinstance(source, pd.DataFrame) else read_grids(Path(source), None, None)[0]
    filled = grid.cells != ""
    rows = np.flatnonzero(
        filled.sum(axis=1) > 1
    )  # A row of one cell is a title or a note, unless it is among the others.
    if len(rows) < 2 or filled[rows].any(axis=0).sum() <= dimensions:
        raise InputError(
            f"{grid.name} is not a table of {name}. It needs a header row, {dimensions} column(s) of labels, and then values."
        )
    rows, used = np.arange(rows[0], rows[-1] + 1), filled[rows].any(axis=0)
    rows = rows[filled[rows].any(axis=1)]
    headers, cells, lines = list(grid.cells[rows[0], used]), grid.cells[np.ix_(rows[1:], used)], grid.lines[rows[1:]]
    spelt = {cell.casefold(): cell for cell in cells[:, 0]}
    if dimensions == 2 and sorted(map(str.casefold, headers[1:])) == sorted(map(str.casefold, cells[:, 0])):
        headers = [spelt.get(header.casefold(), header) for header in headers]
        long = [(row[0], header, cell) for row in cells for header, cell in zip(headers[1:], row[1:], strict=True)]
        headers, cells, lines = ["", "", name], np.array(long, object), lines.repeat(len(cells))
    elif is_number(headers[-1]):
        raise InputError(
            f"{grid.name}, row {grid.lines[rows[0]]}: the last column has a number for its header. Add a header row; or, "
            "if it is a square matrix, give its columns the same labels as its rows."
        )
    numeric = [index for index in range(len(headers)) if any(map(is_number, cells[:, index]))]
    # Labels may be numbers too, so an earlier column is taken only where no other could be the values.
    column = next(iter(names.positions(headers, [name]) or (numeric if len(numeric) == 1 else [])), len(headers) - 1)
    others, narrowed = [index for index in range(len(headers)) if index != column], set()
    for wanted in filter(None, (name, region)):
        for index in list(others) if len(others) > dimensions else ():
            if (keep := np.array([names.plain(cell) == names.plain(wanted) for cell in cells[:, index]])).any():
                cells, lines, others = cells[keep], lines[keep], [other for other in others if other != index]
                narrowed.add(wanted)
                break
    varying = [index for index in others if len(set(cells[:, index])) > 1]
    keys = sorted([*varying, *(index for index in reversed(others) if index not in varying)][:dimensions])
    return Values(
        grid.name, _rows(grid, headers[column], cells[:, keys], cells[:, column], lines, name), region in narrowed
    )


def _rows(
    grid: Grid, header: str, keys: np.ndarray, cells: np.ndarray, lines: np.ndarray, name: str
) -> dict[Key, tuple[float, int]]:
    def where(row: int) -> str:
        return f"{grid.name}, row {lines[row]}, column {names.quoted(header)}"

    people = name == "N" or names.is_population(header)
    values, bounds = parse_numbers(cells, where, decimal=None, delimiter=grid.delimiter, whole=people)
    found: dict[Key, tuple[float, int]] = {}
    for row, labels in enumerate(keys):
        key = tuple(map(stratum_label, labels))
        if any(map(is_whole, key)) and len(keys) > 1:
            continue
        if "" in key or np.isnan(values[row]) or bounds[row]:
            raise InputError(f"{where(row)}: a label or the value is missing. Fill it in, or delete the row.")
        if key in found:
            stratum = " and ".join(map(names.quoted, key))
            raise InputError(
                f"{grid.name}, rows {found[key][1]} and {lines[row]}: both give {name} for {stratum}. "
                "Keep one row for each, with the labels in the first columns."
            )
        found[key] = float(values[row]), int(lines[row])
    return found
