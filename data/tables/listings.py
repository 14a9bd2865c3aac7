"""A small table that is looked things up in, such as a hub's locations or its calendar."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from .. import _names as names
from .._errors import InputError
from ..files.grid import SMALL, read_grids

# Titles and notes may stand above the header.
HEADER_ROWS = 20


@dataclass(frozen=True)
class Listing:
    """The rows under the header. `columns` has every column's cells, and `wanted` those that were asked for, in order."""

    name: str
    columns: Mapping[str, Sequence[str]]
    wanted: Sequence[Sequence[str]]
    lines: Sequence[int]


def read_listing(path: str | os.PathLike[str], flag: str, wanted: Sequence[Sequence[str]]) -> Listing:
    """Each item of `wanted` lists the headers that one needed column may have."""
    if not os.path.isfile(path):
        raise InputError(f"{flag} {path} is not a file. Check the path.")
    for grid in read_grids(Path(path), None, None, SMALL):
        for top, headers in enumerate(grid.cells[:HEADER_ROWS].tolist()):
            found = [names.positions(headers, choices) for choices in wanted]
            if not all(found):
                continue
            cells = grid.cells[top + 1 :].T.tolist()
            columns = dict(zip(headers, cells, strict=True))
            return Listing(grid.name, columns, [cells[own[0]] for own in found], grid.lines[top + 1 :].tolist())
    needed = " and ".join(choices[0] for choices in wanted)
    raise InputError(f"{flag} {path} has no header row with {needed}. Give the hub's own file.")
