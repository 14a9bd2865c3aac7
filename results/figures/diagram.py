"""A model's compartments and flows, drawn from its file."""

from __future__ import annotations

from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from ...data._internal import Array
from ...models import Model
from . import style

COLUMN, ROW = 1.9, 1.5  # inches
# Which of a curve's points is at its middle, where its label goes.
_MIDDLE = 10


def _places(model: Model) -> dict[str, Array]:
    """Each compartment goes one column right of the furthest that feeds it and was declared before it."""
    columns: dict[str, int] = {}
    for name in model.compartments:
        feeders = [columns[f.source] for f in model.flows.values() if f.target == name and f.source in columns]
        columns[name] = 1 + max(feeders, default=-1)
    heights = Counter(columns.values())
    placed = Counter[int]()
    places = {}
    for name, column in columns.items():
        rows_above_centre = (heights[column] - 1) / 2 - placed[column]
        places[name] = np.array([COLUMN * column, ROW * rows_above_centre])
        placed[column] += 1
    return places


def _curve(start: Array, end: Array, bend: float) -> Array:
    """Points along Matplotlib's `arc3` connection."""
    control = (start + end) / 2 + bend * np.array([end[1] - start[1], start[0] - end[0]])
    t = np.linspace(0, 1, 2 * _MIDDLE + 1)[:, None]
    return (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end


def _route(start: Array, end: Array, boxes: list[Array], drawn: list[Array]) -> tuple[float, Array]:
    """The gentlest bend that misses the other boxes, and keeps labels (at the middle of each curve) in the clear."""
    others = [box for box in boxes if not (np.array_equal(box, start) or np.array_equal(box, end))]

    def touches(curve: Array, place: Array, reach: tuple[float, float]) -> bool:
        return bool((abs(curve - place) < reach).all(axis=1).any())

    def crosses_label(curve: Array, labelled: Array) -> bool:
        return touches(curve, labelled[_MIDDLE], (0.45, 0.17))

    def trouble(bend: float) -> float:
        curve = _curve(start, end, bend)
        boxes_hit = sum(touches(curve, box, (0.5, 0.42)) for box in others)
        labels_crossed = sum(crosses_label(curve, other) or crosses_label(other, curve) for other in drawn)
        return 3 * boxes_hit + labels_crossed + abs(bend) / 10

    bend = min((0, -0.2, 0.2, -0.35, 0.35, -0.5, 0.5, -0.7, 0.7), key=trouble)
    return bend, _curve(start, end, bend)


def _box(ax: Axes, label: str, place: Array) -> FancyBboxPatch:
    width = max(0.5, 0.1 * len(label))
    box = FancyBboxPatch(
        (place[0] - width / 2, place[1] - 0.2), width, 0.4, "round,pad=0.07", fc="#e3f0f8", ec=style.PALETTE[0]
    )
    ax.add_patch(box)
    ax.text(place[0], place[1], label, ha="center", va="center", fontsize=12, fontweight="bold")
    return box


@style.styled
def diagram_figure(model: Model) -> Figure:
    """Boxes are compartments, with their number of stages if there are several; arrows are flows."""
    figure = style.Picture(dpi=style.DPI)
    ax = figure.add_axes((0, 0, 1, 1))
    places = _places(model)
    stages = {name: f" ({c.stages})" if c.stages > 1 else "" for name, c in model.compartments.items()}
    boxes = {name: _box(ax, name + stages[name], place) for name, place in places.items()}

    def ends(source: str | None, target: str | None) -> tuple[Array, Array]:
        start = places[source] if source else places[str(target)] + (0, 1.05)
        end = places[target] if target else start - (0, 1.05)
        return start, end

    def length(name: str) -> float:
        start, end = ends(model.flows[name].source, model.flows[name].target)
        return float(np.hypot(*(start - end)))

    curves: list[Array] = []
    extent = list(places.values())
    for name in sorted(model.flows, key=length):
        flow = model.flows[name]
        start, end = ends(flow.source, flow.target)
        bend, curve = _route(start, end, list(places.values()), curves)
        middle = curve[_MIDDLE]
        patches = {"patchA": boxes.get(flow.source or ""), "patchB": boxes.get(flow.target or "")}
        look = {"arrowstyle": "-|>", "mutation_scale": 13, "color": "#555555", "connectionstyle": f"arc3,rad={bend}"}
        ax.add_patch(FancyArrowPatch(tuple(start), tuple(end), **patches, **look))  # type: ignore[arg-type]
        ax.text(
            middle[0],
            middle[1],
            name,
            ha="center",
            va="center",
            fontsize=8.5,
            bbox={"fc": "white", "lw": 0, "pad": 1.5},
        )
        curves.append(curve)
        extent += [start, end, middle]
    margin = np.array((0.8, 0.45))
    low = np.min(extent, axis=0) - margin
    high = np.max(extent, axis=0) + margin
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    ax.axis("off")
    figure.set_size_inches(*(high - low))
    figure.set_dpi(min(style.DPI, 6000 / max(high - low)))
    return figure
