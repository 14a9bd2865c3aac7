"""The contact graph: an LFR graph with households, or a user's edges, as compact arrays."""

from __future__ import annotations

import functools
import importlib.util
import io
import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from ...data import InputError

FAMILY, FRIEND, ACQUAINTANCE = range(3)
Edges = NDArray[np.int32]
# How far a generated graph may be from its settings without a warning: a share of each, and for mixing at least this.
DEGREE_SLACK, MIXING_SLACK = 0.15, 0.03
FEWEST_COMMUNITIES = 10


class GraphSettings(BaseModel):
    """`[graph]` of a network model's file. `households` holds the shares of sizes 1, 2 and so on."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    mean_degree: int = Field(default=5, ge=1)
    max_degree: int = Field(default=15, ge=2, le=1000)
    degree_exponent: float = Field(default=2, ge=1, le=10)
    min_community: int = Field(default=6, ge=2)
    max_community: int = Field(default=30, ge=2)
    community_exponent: float = Field(default=5, ge=1, le=10)
    mixing: float = Field(default=0.1, ge=0, le=1)
    households: tuple[float, ...] = Field(
        default=(0.2837, 0.3451, 0.1507, 0.1276, 0.0578, 0.0226, 0.0125), min_length=1, max_length=50
    )

    def check(self) -> None:
        if self.mean_degree > self.max_degree:
            raise InputError("graph.mean_degree: is above max_degree. Lower it.")
        if self.min_community > self.max_community:
            raise InputError("graph.min_community: is above max_community. Lower it.")
        if self.max_degree * (1 - self.mixing) > self.max_community - 1:
            raise InputError(
                "graph.max_degree: that many friends do not fit in the largest community. Lower it, or raise max_community."
            )
        if min(self.households) < 0 or abs(sum(self.households) - 1) > 0.01:
            raise InputError("graph.households: the shares must be from 0 up and add up to 1. Correct them.")

    def departures(self, contacts: Contacts) -> list[str]:
        """How a generated graph is far from these settings, each with its cure."""
        summary = contacts.summary
        departures = []
        few = contacts.people < FEWEST_COMMUNITIES * self.min_community
        room = f"Raise --population to {FEWEST_COMMUNITIES * self.max_community:,} or more, for enough communities."
        if abs(summary["mean_degree"] - self.mean_degree) > DEGREE_SLACK * self.mean_degree:
            cure = (
                "The fewest contacts that anyone has is a whole number, so each exponent reaches only some means. Set "
                f"degree_exponent = {self._exact_exponent():g} under [graph]."
            )
            text = f"The network's mean degree is {summary['mean_degree']:.2f}, where {self.mean_degree} was asked for."
            departures.append(f"{text} {room if few else cure}")
        if abs(summary["mixing"] - self.mixing) > max(MIXING_SLACK, DEGREE_SLACK * self.mixing):
            cure = "Raise min_community and max_community under [graph], so that everyone's friends fit in one."
            text = f"The network's mixing is {summary['mixing']:.2f}, where {self.mixing:g} was asked for."
            departures.append(f"{text} {room if few else cure}")
        return departures

    def _exact_exponent(self) -> float:
        """The nearest exponent whose power law, from some least degree, has the mean that is asked for."""
        exponents = np.arange(100, 1001) / 100
        degrees = np.arange(self.max_degree, 0, -1.0)
        weights = degrees ** -exponents[:, None]
        means = (weights * degrees).cumsum(axis=1) / weights.cumsum(axis=1)
        # The generator refuses a mean below the lowest that it can reach.
        accepted = means[:, -1] <= self.mean_degree
        closest = abs(means / self.mean_degree - 1).min(axis=1)
        miss = np.where(accepted, closest, np.inf)
        cost = np.maximum(miss, 0.01) * 1000 + abs(exponents - self.degree_exponent)
        return float(exponents[cost.argmin()])


@dataclass(frozen=True, eq=False)
class Contacts:
    """`edges` is (edges, 3): two different people, the lower first, and their kind of contact. No pair is there twice."""

    people: int
    edges: Edges

    @staticmethod
    def of(people: int, edges: Edges, family: bool = True) -> Contacts:
        """A pair that is listed more than once keeps its closest kind."""
        wanted = edges[:, 0] != edges[:, 1]
        if not family:
            wanted &= edges[:, 2] != FAMILY
        edges = edges[wanted]
        low = np.minimum(edges[:, 0], edges[:, 1])
        high = np.maximum(edges[:, 0], edges[:, 1])
        # One number for each edge, which sorts by pair and then by kind.
        codes = (low.astype(np.int64) * people + high) * 3 + edges[:, 2]
        pairs, kinds = np.divmod(np.sort(codes), 3)
        new = np.diff(pairs, prepend=-1) != 0
        low, high = np.divmod(pairs[new], people)
        return Contacts(people, np.column_stack([low, high, kinds[new]]).astype(np.int32))

    @functools.cached_property
    def compressed(self) -> tuple[NDArray[Any], ...]:
        """Where each person's row starts, the other ends, their kinds, and (people, 3) counts by kind."""
        ends = self.edges[:, :2].ravel()
        other_ends = self.edges[:, 1::-1].ravel()
        kinds = np.repeat(self.edges[:, 2], 2).astype(np.uint8)
        order = np.argsort(ends, kind="stable")
        degrees = np.bincount(3 * ends + kinds, minlength=3 * self.people).reshape(-1, 3).astype(np.int32)
        row_starts = np.r_[0, degrees.sum(axis=1).cumsum()]
        return row_starts, other_ends[order], kinds[order], degrees

    @property
    def summary(self) -> dict[str, float]:
        """What was realised. Degree and mixing leave out family, as the settings of the LFR graph do."""
        edges_by_kind = np.bincount(self.edges[:, 2], minlength=3)
        family, friends, acquaintances = (2 * edges_by_kind / self.people).tolist()
        degree = friends + acquaintances
        return {
            "people": self.people,
            "mean_family": family,
            "mean_degree": degree,
            "mixing": acquaintances / (degree or 1),
        }

    def __str__(self) -> str:
        return (
            "The network has {people:,} people, with on average {mean_family:.2f} family and {mean_degree:.2f} other "
            "contacts, of which {mixing:.1%} are acquaintances (the mixing)."
        ).format(**self.summary)


@functools.lru_cache(maxsize=2)
def generated_contacts(people: int, settings: GraphSettings, family: bool, seed: int) -> Contacts:
    homes = _households(people, settings.households, np.random.default_rng([seed, 11]))
    return Contacts.of(people, np.vstack([_lfr(people, settings, seed), homes]), family)


@functools.lru_cache(maxsize=1)
def _lfr(people: int, settings: GraphSettings, seed: int) -> Edges:
    if people <= max(settings.max_community, settings.max_degree):
        raise InputError(f"--population {people}: the graph needs more people than its max_community and max_degree.")
    if importlib.util.find_spec("networkit") is None:
        raise InputError("Generating a network needs NetworKit. Run `pip install '.[network]'`, or pass --edges.")
    request = json.dumps({"people": people, "seed": seed, "graph": settings.model_dump()})
    command = [sys.executable, "-P", str(Path(__file__).with_name("lfr.py")), request]
    patience = 20 + people * settings.mean_degree / 25_000
    try:
        done = subprocess.run(command, capture_output=True, timeout=patience, check=False)
        if not done.returncode:
            return np.load(io.BytesIO(done.stdout))
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "NetworKit stopped"
    except subprocess.TimeoutExpired:
        reason = f"none was found in {patience:.0f} seconds"
    raise InputError(
        f"[graph]: no network of {people:,} people has these settings ({reason}). Bring mean_degree nearer the middle "
        "of 1 to max_degree, allow larger communities, or raise --population."
    )


def _households(people: int, shares: tuple[float, ...], rng: np.random.Generator) -> Edges:
    """Cliques of people chosen at random, whatever their communities."""
    sizes = 1 + rng.choice(len(shares), people, p=np.divide(shares, sum(shares)))
    home = np.repeat(np.arange(people), sizes)[:people]
    members = rng.permutation(people).astype(np.int32)
    pairs = [np.empty((0, 3), np.int32)]
    for gap in range(1, len(shares)):
        first = np.flatnonzero(home[gap:] == home[:-gap])
        pairs.append(np.column_stack([members[first], members[first + gap], np.full(len(first), FAMILY, np.int32)]))
    return np.vstack(pairs)
