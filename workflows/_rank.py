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
    named = (
        dict(runs)
        if isinstance(runs, Mapping)
        else _named([runs] if isinstance(runs, str | Path | Run) else list(runs))
    )
    if len(named) < 2:
        raise InputError("A ranking needs two or more runs, or two or more backtests. Name them all.")
    opened = {name: _opened(entry) for name, entry in named.items()}
    fits = {name: own for name, own in opened.items() if isinstance(own, Run)}
    if fits and len(fits) < len(opened):
        raise InputError(f"{next(iter(fits))} is a run, and others are backtests. Rank one kind at a time.")
    result = ranked_runs(fits) if fits else ranked_backtests(opened)
    return result if out is None else result.save(out, force=force)


def _named(entries: Sequence[Entry]) -> dict[str, Entry]:
    names = [str(e.folder or e.model.name) if isinstance(e, Run | Backtest) else str(e) for e in entries]
    counts = Counter(names)
    return {
        f"{name} ({k})" if counts[name] > 1 else name: entry
        for k, (name, entry) in enumerate(zip(names, entries, strict=True), 1)
    }


def _opened(entry: Entry) -> Run | pd.DataFrame:
    """A run, or a backtest's scores."""
    if isinstance(entry, Backtest):
        return entry.scores
    if isinstance(entry, Run) or not BACKTEST_FOLDER.holds(Path(entry)):
        return open_run(entry)
    try:
        kinds = {"location": str, "wis": float, "actual": float, "coverage_95": float}
        return pd.read_csv(
            Path(entry) / "scores.csv",
            usecols=[*KEYS, *list(kinds)[1:]],
            dtype=kinds,
            keep_default_na=False,
            na_values=[""],
        )
    except (OSError, ValueError):
        raise InputError(f"{entry} is a damaged backtest: its scores.csv cannot be read. Run it again.") from None
