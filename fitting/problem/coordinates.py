"""The labels of the dimensions that `posterior.nc` and the PyMC model share."""

from __future__ import annotations

from typing import Any

import numpy as np

from .problem import Problem

WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


def as_dates(problem: Problem, days: np.ndarray) -> np.ndarray:
    return np.array([problem.label(day) for day in days.tolist()], "datetime64[D]").astype("datetime64[ns]")


def coordinates(problem: Problem) -> dict[str, Any]:
    """A report is labelled by the model's day on which it ends; `SERIES_date` has the same reports' dates."""
    days = np.arange(1, problem.days + 1)
    found: dict[str, Any] = {"date": as_dates(problem, days)} if problem.data.dated else {"day": days}
    found |= {f"{name}_index": np.arange(count) for name, count in problem.steps.items()}
    for name, series in problem.observed.items():
        found[f"{name}_day"] = last = problem.periods(name).last[series.usable]
        found |= {f"{name}_date": as_dates(problem, last)} if problem.data.dated else {}
    return found | ({"_weekday": WEEKDAYS} if problem.rhythmic else {})
