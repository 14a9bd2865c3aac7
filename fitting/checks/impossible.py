"""What cannot be true of a solution: a compartment below zero, or a probability above one."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ...models._internal import Solution
from .._findings import Finding


def impossible_findings(solution: Solution, label: Callable[[int], str]) -> Iterator[Finding]:
    """`label` names a day of the model. It is a warning if any draw does so, and unreliable if most do."""
    model = solution.model

    def finding(what: str, days: np.ndarray, remedy: str) -> Finding:
        first, share = days[days > 0], (days > 0).mean()
        draws = f" in {max(share, 0.001):.1%} of the draws" * (len(days) > 1)
        typical = f" (typically on {label(int(np.median(first)))})" * (int(np.median(first)) > int(first.min()))
        text = f"{what}{draws}, first on {label(int(first.min()))}{typical}, so what follows is not possible. {remedy}"
        return Finding("unreliable" if share > 0.5 and len(days) > 1 else "warning", text)

    if overdrawn := solution.overdrawn():
        name, days = overdrawn
        blind = [
            f'flows.{key} the rate "min({flow.rate}, {name})"'
            for key, flow in model.flows.items()
            if flow.source == name and flow.rate and name not in model.equations.transitions[key].rate.names
        ]
        remedy = "Look for a rate that turns negative, as one does when a share passes 1."
        if blind:
            remedy = f"A flow out of it must stop when it is empty: give {' and '.join(blind)}."
        yield finding(f"{name} falls below zero", days, remedy)
    for name, observation in model.observations.items():
        if (
            observation.trials
            and (days := (solution.evaluate(model.equations.means[name]) > 1.001).argmax(axis=1)).any()
        ):
            yield finding(f"The probability of {name} passes 1", days, f"Check observations.{name}.of.")
