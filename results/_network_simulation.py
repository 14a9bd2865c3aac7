"""Simulated courses of a network model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..models._internal import Contacts
from ._simulation import NETWORK_PICTURE, Simulation

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True)
class NetworkSimulation(Simulation):
    """Of several replicates `frame` is the mean, and `extras` has the bands in columns such as `I_q97.5`.

    Attributes:
        quarantines: The first and last day of each.
    """

    contacts: Contacts
    replicates: int
    quarantines: tuple[tuple[int, int], ...]

    @property
    def summary(self) -> dict[str, Any]:
        return super().summary | {"replicates": self.replicates, "network": self.contacts.summary}

    def plot(self) -> Figure:
        from .figures.network import courses_figure

        return courses_figure(self)

    def plot_network(self) -> Figure:
        """A small part of the graph, as in `network.png`."""
        from .figures.network import network_figure

        return network_figure(self.contacts)

    def files(self) -> dict[str, bytes]:
        from .figures.style import png

        return super().files() | {NETWORK_PICTURE: png(self.plot_network())}

    def __str__(self) -> str:
        mean = f" These are of the mean of {self.replicates:,} replicates." * (self.replicates > 1)
        return f"{super().__str__()}{mean}\n{self.contacts}"
