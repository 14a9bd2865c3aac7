"""What cannot be true of a solution: a compartment below zero, or a probability above one."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ...models import Model
from ...models._internal import Solution
from .._findings import Finding


def impossible_findings(solution: Solution, label: Callable[[int], str]) -> Iterator[Finding]:
    """`label` names a day of the model. It is a warning if any draw does so, and unreliable if most do."""
    model = solution.model

    def finding(what: str, days: np.ndarray, remedy: str) -> Finding:
        onsets = days[days > 0]
        share = (days > 0).mean()
        earliest = int(onsets.min())
        typical = int(np.median(onsets))
        text = what
        if len(days) > 1:
            text += f" in {max(share, 0.001):.1%} of the draws"
        text += f", first on {label(earliest)}"
        if typical > earliest:
            text += f" (typically on {label(typical)})"
        text += f", so what follows is not possible. {remedy}"
        return Finding("unreliable" if share > 0.5 and len(days) > 1 else "warning", text)

    if overdrawn := solution.overdrawn():
        name, days = overdrawn
        yield finding(f"{name} falls below zero", days, _remedy_for_overdrawn(model, name))
    for name, observation in model.observations.items():
        if not observation.trials:
            continue
        above_one = solution.evaluate(model.equations.means[name]) > 1.001
        days = above_one.argmax(axis=1)
        if days.any():
            yield finding(f"The probability of {name} passes 1", days, f"Check observations.{name}.of.")


def _remedy_for_overdrawn(model: Model, compartment: str) -> str:
    limits = []
    for key, flow in model.flows.items():
        if flow.source == compartment and flow.rate and compartment not in model.equations.transitions[key].rate.names:
            limits.append(f'flows.{key} the rate "min({flow.rate}, {compartment})"')
    if limits:
        return f"A flow out of it must stop when it is empty: give {' and '.join(limits)}."
    return "Look for a rate that turns negative, as one does when a share passes 1."
