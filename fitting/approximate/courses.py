"""The courses of a network model's draws."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np

from ...data._internal import Array
from ...models import NetworkModel
from ...models._internal import COURSE, outbreaks
from ..problem.prediction import Prediction
from ..problem.problem import Draws, Problem


def predict_outbreaks(
    problem: Problem,
    draws: Draws,
    days: int,
    seed: int | None = None,
    change: Callable[[Mapping[str, Array]], Mapping[str, Array]] | None = None,
    threads: int = 1,
) -> Prediction:
    """Run each draw's course again. With a seed, each goes its own way once the data end, copies of a draw too.

    `change` takes the parameters that act over time, each (draws, days), and returns those that it alters.
    """
    seeds = np.repeat(np.ascontiguousarray(draws.steps[COURSE]).view(np.uint64), days + 1, axis=1)
    if seed is not None:
        seeds[:, problem.days + 1 :] = np.random.default_rng([seed, 12]).integers(2**63, size=(len(draws), 1))
    values: dict[str, Any] = {**problem.fixed, **{name: drawn[:, None] for name, drawn in draws.parameters.items()}}
    if change is not None:
        values |= change({name: np.full((len(draws), days), values[name]) for name in problem.model.acting})
    return Prediction(problem, draws, outbreaks(cast(NetworkModel, problem.model), values, seeds, threads))
