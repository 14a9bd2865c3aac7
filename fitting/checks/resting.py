"""Whether the steady state that a model starts from is the only one near it."""

from __future__ import annotations

from collections.abc import Iterator

from ...models._internal import Solution, rests_anywhere
from .._findings import Finding


def resting_findings(solution: Solution) -> Iterator[Finding]:
    if solution.model.time.equilibrium and not solution.outcomes[0] and rests_anywhere(solution):
        yield Finding(
            "warning",
            "time.equilibrium has no single steady state to start from: the model comes to rest wherever its epidemic "
            "ends, and starts there with no one infected. Add births or waning, or leave `equilibrium` out.",
        )
