"""Whether a fitted series is the kind of quantity that a hub's target is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...data import InputError
from ...data._internal import plain_name
from ...results import Run
from .tasks import Target

_KINDS = {
    "percentage": {"percentage", "percent", "pct"},
    "proportion": {"proportion", "fraction", "share", "probability"},
    "rate": {"rate", "per"},
    "count": {"count", "counts", "number", "cases", "deaths", "admissions", "hospitalizations", "people"},
}
_RUNNING = {"cum", "cumulative"}
_NEW = {"inc", "incident", "new"}


@dataclass(frozen=True)
class Units:
    """What to multiply a series by for a target, and any doubt. They are `checked` if the hub's units were understood."""

    factor: float = 1.0
    doubt: str = ""
    checked: bool = True


def units_for(run: Run, name: str, target: str, about: Target) -> Units:
    """Refuse a series that cannot be the target."""
    series = run.data.series[name]
    observation = run.model.observations[name]
    counted = observation.counts and not series.average
    largest = np.nanmax(series.value)
    words = set(plain_name(f"{target} {about.target_name}").split())
    kind = _kind(about.target_units)

    def refuse(theirs: str, ours: str) -> InputError:
        return InputError(
            f"--target {name}: the hub's {target!r} is {theirs}, and {name} {ours}. Choose another target, or fit the "
            "hub's own series with a model file that says what it is under [series]."
        )

    if words & _RUNNING and series.summed:
        raise refuse("a running total", "would be written as each week's new count")
    if kind is None:
        return Units(checked=False)
    if kind == "count":
        if series.average:
            raise refuse("a count", "is a mean or a share")
        if series.level and words & _NEW:
            raise refuse("a count of new events", "is a level on each date")
        return Units()
    if counted:
        raise refuse(f"a {kind}", "is a count")
    if kind == "proportion" and largest > 1:
        raise refuse("a proportion from 0 to 1", f"reaches {largest:g}")
    if kind == "percentage" and observation.trials:
        return Units(factor=100.0)
    if kind == "percentage" and largest <= 1:
        return Units(
            doubt=f"{name} never passes 1, and is written as it is. Check that it is in per cent, as {target!r} is."
        )
    return Units()


def _kind(units: str) -> str | None:
    words = set(plain_name(units.replace("%", " percent ").replace("per cent", "percent")).split())
    if {"per", "week"} <= words:
        words.remove("per")
    return next((kind for kind, known in _KINDS.items() if words & known), None)
