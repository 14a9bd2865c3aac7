"""`compare`: a run's posterior beside least squares."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..data import Dataset, InputError, ReadOptions
from ..data._internal import Progress, check_known
from ..results import Run, open_run
from ..results._internal import PathLike, replace_files
from .preparation.data import Sources, read_for
from .summaries.comparison import compare_methods


def compare(run: Run | PathLike, truth: Sources | None = None, *, progress: bool = False, **reading: Any) -> Run:
    """Fit the run's model and data by least squares too, and score every method.

    Args:
        run: A run, or its folder. A run that has a folder gets the comparison's files and a new report there.
        truth: Later data, to score the days that no fit saw. It is read with the run's data options.
        reading: Data options that differ for `truth`.

    Returns:
        The run, with `comparison` set.
    """
    run = open_run(run)
    check_known(reading, ReadOptions, others=["truth", "progress"])
    if truth is None and reading:
        raise InputError(f"--{next(iter(reading)).replace('_', '-')} applies to --truth. Pass that too, or neither.")
    later = None if truth is None else _read_truth(run, truth, reading)
    with Progress(progress).stage("Fitting by least squares"):
        run = replace(run, comparison=compare_methods(run, later))
    if run.folder is not None:
        replace_files(run.folder, run.presentation(run.folder / "report.html"))
    return run


def _read_truth(run: Run, truth: Sources, reading: dict[str, Any]) -> Dataset:
    problem = run.problem
    # Stop soon after the horizon, so that a revision of years later does not rewrite what happened.
    end = problem.label(problem.reach(run.record.horizon) + 7)
    span: dict[str, Any] = {"start": None, "end": end, "as_of": None, "completeness": "1"}
    return read_for(run.model, truth, ReadOptions.among(run.record.options | span | reading))
