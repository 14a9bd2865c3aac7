"""A model for people: its diagram and its equations."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..models import Model, load_model
from ..models._internal import ModelSource

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def diagram(model: ModelSource) -> Figure:
    """The compartments and flows of any model, drawn from its file."""
    from .figures.diagram import diagram_figure

    return diagram_figure(load_model(model))


def equations_text(model: Model) -> str:
    """The differential equations and everything that they refer to."""
    lines = []
    for name, compartment in model.compartments.items():
        terms = [
            f"{'+' if f.target == name else '-'} {key}"
            for key, f in model.flows.items()
            if name in (f.source, f.target)
        ]
        lines.append(f"d{name}/dt = {' '.join(terms).removeprefix('+ ') or 0},   {name}(0) = {compartment.start}")
    lines.append("")
    for name, flow in model.flows.items():
        delay = f"leaves {flow.source} after {flow.delay} days on average"
        lines.append(f"{name} = {flow.rate}" if flow.rate else f"{name}: {delay}")
    lines += ["", *(f"{name} = {formula}" for name, formula in model.derived.items()), ""]
    for name, drift in model.drifts.items():
        tails = f" and heavy tails ({drift.tails})" if drift.tails.names or drift.tails.number else ""
        lines.append(f"{name} drifts every {drift.every} days on the {drift.scale} scale, with sd {drift.sd}{tails}")
    lines += [
        f"{name} ~ {o.noise} " + (f"of {o.trials} with probability {o.of}" if o.trials else f"around {o.of}")
        for name, o in model.observations.items()
    ]
    return "\n".join(lines).replace("\n\n\n", "\n\n").strip()
