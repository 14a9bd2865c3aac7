"""Figures of simulated curves."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...models import parse_model
from .._wording import number
from . import style

if TYPE_CHECKING:
    from .._simulation import Simulation


def draw_curves(ax: Axes, days: Any, curves: Mapping[str, Any]) -> None:
    for (label, curve), colour in zip(curves.items(), cycle(style.PALETTE)):
        ax.plot(days, curve, color=colour, lw=1.8, label=label)
    ax.margins(x=0.01)
    style.time_axis(ax, dated=False)


@style.styled
def simulation_figure(simulation: Simulation) -> Figure:
    figure, (whole, peak) = style.panels(2, 2, simulation.title, (5.4, 3.6))
    model = parse_model(simulation.model_text)
    frame, found = simulation.frame, simulation.summary
    draw_curves(whole, frame.day, {model.caption(name): frame[name] for name in frame.columns[1:]})
    whole.set(title="Compartments", ylabel="number")
    peak.plot(frame.day, simulation.table[simulation.followed], color=style.INK, lw=1.8)
    peak.plot(found["peak_day"], found["peak_size"], "o", color=style.INK)
    peak.set(
        title=f"{simulation.followed}: peak of {number(found['peak_size'])} on day {found['peak_day']}", ylabel="number"
    )
    style.time_axis(peak, dated=False)
    style.legend(figure)
    return figure
