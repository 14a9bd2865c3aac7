"""A model file of `kind = "network"`: SEIRS on a contact graph, and the well-mixed equations that it is compared with."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any

from pydantic import ValidationError

from ...data import InputError
from ...data._internal import EdgeList
from .._limits import MAX_DAYS
from ..language.building import build
from ..language.declaration import POPULATION, Parameter
from ..language.equations import Equations
from ..language.expressions import parse_number
from ..language.model import Model
from ..language.schema import check_shape, parameter_table
from .contacts import Contacts, GraphSettings, generated_contacts

# A standard normal unknown whose bits seed the simulation. A draw is then a whole course of the outbreak, which can be
# run again exactly and continued.
COURSE = "course_z"
MAX_PEOPLE = 10_000_000
# Days spent infectious are negative binomial with these n and p, and at least 1.
STAY_N, STAY_P = 6, 0.35
MEAN_STAY = STAY_N * (1 - STAY_P) / STAY_P + STAY_P**STAY_N

# The parameters that may change from day to day, then those that are whole numbers, each with its range.
DAILY = {
    "beta": (0, math.inf),
    "t_ei": (1, math.inf),
    "t_rs": (1, math.inf),
    "reinfection": (0, 1),
    "p_er": (0, 1),
    "gray_mass": (0, 1),
    "comm_talk_freq": (1, math.inf),
    "other_talk_freq": (1, math.inf),
    "comm_talk_freq_change": (0, math.inf),
    "other_talk_freq_change": (0, math.inf),
}
WHOLE = {
    POPULATION: (2, MAX_PEOPLE),
    "family": (0, 1),
    "num_days": (1, MAX_DAYS),
    "initial_exposed": (0, MAX_PEOPLE),
    "num_quarantines": (0, 1000),
    "quarantine_len": (0, MAX_DAYS),
}
STATES = ("S", "E", "I", "R")
MOVES = {
    "exposure": {"from": "S", "to": "E", "rate": "(beta * I / N + gray_mass) * S"},
    "onset": {"from": "E", "to": "I", "rate": "(1 - p_er) * E / t_ei"},
    "clearance": {"from": "E", "to": "R", "rate": "p_er * E / t_ei"},
    "recovery": {"from": "I", "to": "R", "rate": f"I / {MEAN_STAY:.4f}"},
    "waning": {"from": "R", "to": "S", "rate": "R_waning / t_rs"},
}
# R_waning is a tally within R: those of the recovered who will lose their immunity.
_WELL_MIXED: dict[str, dict[str, Any]] = {
    "compartments": {"S": "N - initial_exposed", "E": "initial_exposed", "I": 0, "R": 0, "R_waning": 0},
    "flows": {
        **MOVES,
        "will_wane": {"to": "R_waning", "rate": f"reinfection * (p_er * E / t_ei + I / {MEAN_STAY:.4f})"},
        "has_waned": {"from": "R_waning", "rate": "R_waning / t_rs"},
    },
    "derived": {"infections": "exposure", "infectious": "I"},
}


@dataclass(frozen=True, eq=False)
class NetworkModel(Model):
    """Its `flows` and `equations` are those of `well_mixed`; they name and lay out what the simulator counts.

    `contacts` is None until `connected` has been called.
    """

    chance = MappingProxyType({COURSE: 1})

    mixed: Model
    graph: GraphSettings
    contacts: Contacts | None = None

    @cached_property
    def equations(self) -> Equations:
        return self.mixed.equations

    @property
    def well_mixed(self) -> Model:
        return self.mixed

    @property
    def used(self) -> frozenset[str]:
        return self.equations.used | {*DAILY, *WHOLE}

    @property
    def acting(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*DAILY, *(name for name in self.equations.acting if name not in WHOLE)]))

    def is_nuisance(self, name: str) -> bool:
        return name in self.starting

    def number(self, value: float | str, key: str) -> float:
        return parse_number(_switch(value), key)

    def connected(self, seed: int, edges: EdgeList | None = None) -> NetworkModel:
        """The model on `edges`, or else on a graph generated from `seed`."""
        people = int(self.parameters[POPULATION].typical)
        family = bool(self.parameters["family"].typical)
        if edges is None:
            return replace(self, contacts=generated_contacts(people, self.graph, family, seed))
        if people < edges.people:
            raise InputError(
                f"--edges names {edges.people:,} people, more than the {people:,} of --population. Raise it."
            )
        return replace(self, contacts=Contacts.of(people, edges.rows, family))


def _switch(value: Any) -> Any:
    """True and false, as such or as text, are 1 and 0."""
    return {"true": 1, "false": 0}.get(str(value).strip().lower(), value)


def build_network(document: dict[str, Any], text: str, origin: str) -> NetworkModel:
    document = dict(document)
    if document.pop("kind") != "network":
        raise InputError('kind: should be "network". Leave it out for differential equations.')
    if clashes := {*_WELL_MIXED, "inputs", "events", "strata", "time", "reproduction"} & set(document):
        key = min(clashes)
        raise InputError(f"{key}: a network model has its own. Delete [{key}].")
    graph = _graph_settings(document.pop("graph", {}))
    mixed = _well_mixed(document, text, origin)
    for name, parameter in mixed.parameters.items():
        _check(name, parameter)
    _check_observed(mixed)
    shared = {field.name: getattr(mixed, field.name) for field in fields(Model)}
    shared["compartments"] = {name: mixed.compartments[name] for name in STATES}
    shared["flows"] = {name: mixed.flows[name] for name in MOVES}
    return NetworkModel(**shared, mixed=mixed, graph=graph)


def _graph_settings(table: Any) -> GraphSettings:
    try:
        graph = GraphSettings.model_validate(table)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, ["graph", *first["loc"]]))
        raise InputError(f"{key}: {first['msg'].lower()}. See `epiband models network-seirs`.") from None
    graph.check()
    return graph


def _well_mixed(document: dict[str, Any], text: str, origin: str) -> Model:
    """The differential equations, with the file's parameters and observations."""
    given = document.get("parameters")
    for name in (*WHOLE, *DAILY):
        if not isinstance(given, dict) or name not in given:
            raise InputError(f"parameters.{name}: missing. Start from `epiband models network-seirs`.")
    family = parameter_table(document["parameters"]["family"])
    family = family | {"value": _switch(family.get("value"))}
    parameters = document["parameters"] | {"family": family}
    file = check_shape(document | {"parameters": parameters} | _WELL_MIXED)
    for observation in file.observations.values():
        observation.weekday = False
    try:
        return build(file, text, origin, Path(origin).stem)
    except InputError as error:
        if str(error).startswith("compartments."):
            people = parse_number(file.parameters[POPULATION].value or 0, f"parameters.{POPULATION}")
            raise InputError(
                f"parameters.initial_exposed: must be from 0 to the population of {people:,.0f}. "
                "Pass --set initial_exposed=VALUE, or a larger --population."
            ) from None
        raise


def _check_observed(mixed: Model) -> None:
    for name, mean in mixed.equations.means.items():
        if uncounted := mean.names - {*STATES, *MOVES, *mixed.parameters, "t", "day"}:
            counted = ", ".join([*STATES, *MOVES])
            raise InputError(f"observations.{name}.of: {min(uncounted)!r} is not counted. Use {counted}.")


def _allowed_in_words(name: str, lower: float, upper: float) -> str:
    if name == "family":
        return "true or false"
    kind = "a whole number" if name in WHOLE else "a number"
    if upper == math.inf:
        return f"{kind} from {lower:,} up"
    return f"{kind} from {lower:,} to {upper:,}"


def _check(name: str, parameter: Parameter) -> None:
    key, value = f"parameters.{name}", parameter.value
    if parameter.varies:
        raise InputError(f"{key}: cannot drift or change in a network model. Use a --scenario of `epiband project`.")
    if name not in DAILY and name not in WHOLE:
        return
    lower, upper = {**DAILY, **WHOLE}[name]
    if value is not None and (not lower <= value <= upper or (name in WHOLE and value % 1)):
        raise InputError(f"{key}: is {value:g}. Make it {_allowed_in_words(name, lower, upper)}.")
    if parameter.prior is not None:
        if name in (POPULATION, "family", "num_days"):
            raise InputError(f"{key}: cannot be estimated in a network model. Give it a value.")
        distribution = parameter.prior.distribution
        if distribution.cdf(lower) + 1 - distribution.cdf(upper) > 0.01:
            raise InputError(f"{key}: its prior gives over 1% to values outside {lower:g} to {upper:g}. Narrow it.")
