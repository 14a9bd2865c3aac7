"""Figures of a network model: its simulated courses, and a part of its graph."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ...data._internal import CONTACT_TYPES, Array
from ...fitting._internal import BANDS
from ...models._internal import Contacts
from . import style

SHOWN_PEOPLE = 120


@style.styled
def courses_figure(title: str, table: pd.DataFrame, count: int, quarantines: Sequence[tuple[int, int]]) -> Figure:
    if count > 1:
        title += f": median, 50% and 95% bands of {count:,} replicates"
    figure, axes = style.panels(2, 2, title, (5.4, 3.6))
    colours = dict(zip("SEIR", style.PALETTE, strict=False))
    for ax, names, heading in zip(axes, (colours, ("E", "I")), ("Compartments", "Exposed and infectious"), strict=True):
        for name in names:
            bands = {level: table.get(f"{name}_{level}", table[name]) for level in BANDS}
            style.draw_bands(ax, pd.DataFrame({"date": None, "day": table.day, **bands}), colours[name], label=name)
        for first, last in quarantines:
            ax.axvspan(first - 0.5, last + 0.5, color="#ececec", lw=0, zorder=0, label="quarantine")
        ax.set(title=heading, ylabel="people", xlim=(0, table.day.iloc[-1]))
        style.time_axis(ax, dated=False)
    style.legend(figure)
    return figure


@style.styled
def network_figure(contacts: Contacts) -> Figure:
    people = _neighbourhood(contacts)
    both_shown = np.isin(contacts.edges[:, :2], people).all(axis=1)
    edges = contacts.edges[both_shown]
    pairs = np.searchsorted(people, edges[:, :2])
    places = _layout(len(people), pairs)
    figure, (ax,) = style.panels(1, 1, f"Contacts among {len(people)} of the {contacts.people:,} people", (7, 6))
    for kind, (name, colour) in enumerate(zip(CONTACT_TYPES, style.PALETTE, strict=False)):
        segments = places[pairs[edges[:, 2] == kind]]
        ax.add_collection(LineCollection(list(segments), colors=colour, lw=1.1, label=name))
    ax.plot(*places.T, "o", color=style.INK, ms=3.5)
    ax.set_axis_off()
    style.legend(figure)
    return figure


def _neighbourhood(contacts: Contacts) -> Any:
    """People near the first one, taken a circle of friends at a time so that communities are shown whole."""
    starts, others, kinds, _ = contacts.compressed
    shown: set[int] = set()
    waiting = [0]
    rest = iter(range(contacts.people))
    while len(shown) < min(SHOWN_PEOPLE, contacts.people):
        person = waiting.pop(0) if waiting else next(rest)
        if person not in shown:
            shown.add(person)
            row = slice(starts[person], starts[person + 1])
            is_friend = kinds[row] == CONTACT_TYPES.index("friend")
            friends = others[row][is_friend].tolist()
            other_contacts = others[row][~is_friend].tolist()
            waiting = [*friends, *waiting, *other_contacts]
    return np.array(sorted(shown))


def _layout(count: int, pairs: Any) -> Array:
    """Fruchterman and Reingold's forces, doi:10.1002/spe.4380211102, with a pull that keeps separate parts in view."""
    places = np.random.default_rng(0).normal(size=(count, 2)) * count**0.5
    linked = np.zeros((count, count))
    linked[pairs[:, 0], pairs[:, 1]] = 1
    linked[pairs[:, 1], pairs[:, 0]] = 1
    for step in np.geomspace(3, 0.02, 200):
        apart = places[:, None] - places
        distance = np.maximum(np.linalg.norm(apart, axis=2), 0.01)
        repulsion = distance**-2 - linked * distance
        force = np.einsum("ijk,ij->ik", apart, repulsion) - 0.3 * places
        strength = np.linalg.norm(force, axis=1, keepdims=True)
        places += force * step / np.maximum(strength, step)
    return places
