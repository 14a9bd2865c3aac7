"""A list of who is in contact with whom, and how."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import InputError
from .._series import Note
from ..files.grid import frame_grid, read_grids

CONTACT_TYPES = ("family", "friend", "acquaintance")
EdgeSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_HEADERS = (("source", "from"), ("target", "to"), ("type", "kind"))


@dataclass(frozen=True, eq=False)
class EdgeList:
    """`rows` is (edges, 3): two people, numbered from 0 as they first appear, and an index into `CONTACT_TYPES`."""

    people: int
    rows: NDArray[np.int32]
    notes: tuple[Note, ...] = ()


def read_edges(source: EdgeSource) -> EdgeList:
    """Read a table with the columns `source`, `target` and `type`. People's names are text, compared exactly."""
    grid = frame_grid(source) if isinstance(source, pd.DataFrame) else read_grids(Path(source), None, None)[0]
    for top, row in enumerate(grid.cells[:30]):  # noqa: B007 (the rows above it are a title)
        found = [[index for index, cell in enumerate(row) if cell.casefold() in names] for names in _HEADERS]
        if all(len(columns) == 1 for columns in found):
            break
    else:
        raise InputError(f"{grid.name} needs the columns source, target and type, once each. Add that header row.")
    cells, lines = grid.cells[top + 1 :, np.ravel(found)], grid.lines[top + 1 :]
    if not len(cells):
        raise InputError(f"{grid.name} has no contacts. Add rows such as `ann,bo,friend`.")
    kinds = pd.Index(CONTACT_TYPES).get_indexer(pd.Index([cell.casefold() for cell in cells[:, 2]]))
    for wrong, problem in (
        ((cells[:, :2] == "").any(axis=1), "a contact needs two people. Fill in both, or delete the row"),
        (kinds < 0, f'the type "{{2}}" is not known. Use {", ".join(CONTACT_TYPES)}'),
        (cells[:, 0] == cells[:, 1], '"{0}" is in contact with themselves. Delete the row'),
    ):
        if wrong.any():
            raise InputError(f"{grid.name}, row {lines[wrong.argmax()]}: {problem.format(*cells[wrong.argmax()])}.")
    numbers, names = pd.factorize(cells[:, :2].ravel())
    rows = np.column_stack([numbers.reshape(-1, 2), kinds]).astype(np.int32)
    text = f"{grid.name} is not UTF-8, so its code page was guessed. Check that it names {len(names):,} people."
    return EdgeList(len(names), rows, (Note("encoding", text),) if grid.notes else ())
