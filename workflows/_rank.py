"""`rank`: which of several models predicts the same data best."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from ..data import InputError
from ..results import Backtest, Ranking, Run, open_run
from ..results._internal import BACKTEST_FOLDER, KEYS, RANKING_FOLDER, PathLike
from .summaries.rankings import ranked_backtests, ranked_runs

Entry = Run | Backtest | PathLike


def rank(runs: Sequence[Entry] | Mapping[str, Entry], *, out: PathLike | None = None, force: bool = False) -> Ranking:
    """Rank runs on the same data by leave-one-out, and combine their projections; or rank backtests by their scores.

    Args:
        runs: Runs, backtests or their folders. They go by their folders' or models' names, unless this is a mapping.
    """
    if out is not None:
        RANKING_FOLDER.check(out, force)
    named: dict[str, Entry]
    if isinstance(runs, Mapping):
        named = dict(runs)
    elif isinstance(runs, str | Path | Run):
        named = _named([runs])
    else:
        named = _named(list(runs))
    if len(named) < 2:
        raise InputError("A ranking needs two or more runs, or two or more backtests. Name them all.")
    opened = {name: _opened(entry) for name, entry in named.items()}
    fits = {name: entry for name, entry in opened.items() if isinstance(entry, Run)}
    if fits and len(fits) < len(opened):
        raise InputError(f"{next(iter(fits))} is a run, and others are backtests. Rank one kind at a time.")
    result = ranked_runs(fits) if fits else ranked_backtests(opened)
    return result if out is None else result.save(out, force=force)


def _named(entries: Sequence[Entry]) -> dict[str, Entry]:
    names = [_name(entry) for entry in entries]
    counts = Counter(names)
    named = {}
    for position, (name, entry) in enumerate(zip(names, entries, strict=True), 1):
        distinct = f"{name} ({position})" if counts[name] > 1 else name
        named[distinct] = entry
    return named


def _name(entry: Entry) -> str:
    if isinstance(entry, Run | Backtest):
        return str(entry.folder or entry.model.name)
    return str(entry)


def _opened(entry: Entry) -> Run | pd.DataFrame:
    """A run, or a backtest's scores."""
    if isinstance(entry, Backtest):
        return entry.scores
    if isinstance(entry, Run) or not BACKTEST_FOLDER.holds(Path(entry)):
        return open_run(entry)
    try:
        measures = {"wis": float, "actual": float, "coverage_95": float}
        return pd.read_csv(
            Path(entry) / "scores.csv",
            usecols=[*KEYS, *measures],
            dtype={"location": str, **measures},
            keep_default_na=False,
            na_values=[""],
        )
    except (OSError, ValueError):
        raise InputError(f"{entry} is a damaged backtest: its scores.csv cannot be read. Run it again.") from None
