"""A model as declared in its file, validated and frozen."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from .expressions import Expression
from .priors import Prior

if TYPE_CHECKING:
    from .equations import Equations

Noise = Literal["poisson", "negative-binomial", "normal", "lognormal", "binomial", "beta-binomial"]
Meaning = Literal["total", "mean", "level", "share"]
Scale = Literal["log", "logit", "linear"]
Future = Literal["hold", "weekly-pattern", "walk"]
CLOCK = ("t", "day")
POPULATION = "N"


@dataclass(frozen=True)
class Compartment:
    start: Expression
    stages: int
    about: str


@dataclass(frozen=True)
class Drift:
    """A walk w added to a parameter on its `scale`, constant for `every` days at a time.

    step[k] = momentum * step[k-1] + sd * z[k];  w[k] = persistence * w[k-1] + step[k];  w[0] = start_sd * z[0].
    With `tails`, a step takes sinh(tails * z[k]) / tails in place of z[k]. A walk that is not `simulated` stays at
    zero in `simulate`.
    """

    sd: Expression
    start_sd: Expression
    persistence: Expression
    momentum: Expression
    tails: Expression
    every: int
    scale: Scale
    simulated: bool

    @property
    def settings(self) -> tuple[Expression, ...]:
        return self.sd, self.start_sd, self.persistence, self.momentum, self.tails


@dataclass(frozen=True)
class Change:
    """From `on` (a date, or a day number) the parameter takes the value `to`."""

    on: dt.date | int
    to: Expression


@dataclass(frozen=True)
class Parameter:
    prior: Prior | None
    value: float | None
    about: str = ""
    placeholder: bool = False
    sampled: Literal["log", "linear"] | None = None
    drift: Drift | None = None
    changes: tuple[Change, ...] = ()

    @property
    def typical(self) -> float:
        """The value to simulate with: the stated one, else the prior's median."""
        if self.value is None and self.prior is not None:
            return float(self.prior.distribution.ppf(0.5))
        return float("nan") if self.value is None else self.value

    @property
    def varies(self) -> bool:
        return self.drift is not None or bool(self.changes)


@dataclass(frozen=True)
class Input:
    """A daily value computed from data by `source`, or `value` where the data lack what it needs."""

    source: Expression | None
    value: Expression | None
    smooth: int
    future: Future
    about: str


@dataclass(frozen=True)
class Flow:
    """Movement from `source` to `target` (None is outside), at a `rate` or after a mean `delay`."""

    source: str | None
    target: str | None
    rate: Expression | None
    delay: Expression | None


@dataclass(frozen=True)
class Observation:
    """How a series arises. `scale` is the dispersion or sigma; `outliers` is the share of reports that are wild.

    With binomial noise `of` is a probability, and `trials` is a number, a fixed parameter or a series of the data.
    """

    of: Expression
    noise: Noise
    scale: Expression
    outliers: Expression
    outlier_spread: float
    weekday: bool
    about: str
    trials: Expression | None = None

    @property
    def counts(self) -> bool:
        return self.noise in ("poisson", "negative-binomial", "binomial", "beta-binomial")


@dataclass(frozen=True)
class Window:
    """Which data the model fits unless told otherwise.

    Attributes:
        takeoff: The share of its peak that the first series must have reached; None to start with the data.
        recent: The most days to fit.
        period: The days to total reports over, if that leaves `least_periods` totals or more.
        least_reports: Data with fewer are refused.
    """

    takeoff: float | None
    recent: int | None
    period: int
    least_periods: int
    least_reports: int


@dataclass(frozen=True, eq=False)
class Model:
    """A compartmental model. `sampler` holds the settings of NUTS that it asks for, `text` is its file, and `origin`
    names it in messages. `declared` is what `[series]` says a row of each series is."""

    name: str
    about: str
    compartments: Mapping[str, Compartment]
    parameters: Mapping[str, Parameter]
    inputs: Mapping[str, Input]
    flows: Mapping[str, Flow]
    observations: Mapping[str, Observation]
    derived: Mapping[str, Expression]
    declared: Mapping[str, Meaning]
    window: Window
    tolerance: float
    sampler: Mapping[str, Any]
    text: str
    origin: str

    @cached_property
    def equations(self) -> Equations:
        from .equations import Equations

        return Equations.of(self)

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """The parameters that a fit estimates: those with a prior that the model uses."""
        used = self.equations.used
        return {name: p.prior for name, p in self.parameters.items() if p.prior is not None and name in used}

    @property
    def drifts(self) -> dict[str, Drift]:
        return {name: p.drift for name, p in self.parameters.items() if p.drift and name in self.equations.columns}

    @property
    def passed_through(self) -> tuple[str, ...]:
        """The compartments that people both enter and leave, which are those with a peak."""
        entered, left = {flow.target for flow in self.flows.values()}, {flow.source for flow in self.flows.values()}
        return tuple(name for name in self.compartments if name in entered & left)

    @property
    def starting(self) -> frozenset[str]:
        """The names that starting values are written in."""
        return frozenset().union(*(compartment.start.names for compartment in self.compartments.values()))

    @property
    def trial_series(self) -> dict[str, str]:
        """For each observation whose trials come from the data, the series that holds them."""
        named = {name: o.trials.name for name, o in self.observations.items() if o.trials}
        return {name: trials for name, trials in named.items() if trials and trials not in self.parameters}

    @cached_property
    def meanings(self) -> dict[str, Meaning]:
        """What a row is: of each observed series and its trials, and of each other series that the file declares."""
        observed = self.equations.meanings
        trials: dict[str, Meaning] = {
            series: "level" if observed[name] == "level" else "total" for name, series in self.trial_series.items()
        }
        return {**trials, **self.declared, **observed}

    @property
    def levels(self) -> tuple[str, ...]:
        """The observed series that are states on a day, not totals of flows."""
        return tuple(name for name in self.observations if self.meanings[name] == "level")

    @property
    def amounts(self) -> tuple[str, ...]:
        """The observed series whose `of` is an amount for each day, which can be added up."""
        return tuple(name for name, o in self.observations.items() if self.meanings[name] == "total" and not o.trials)

    @property
    def series(self) -> tuple[str, ...]:
        """Every series that the model can use: observed, counting trials, or read by an input."""
        read = [name for i in self.inputs.values() if i.source for name in sorted(i.source.names - {*self.parameters})]
        return tuple(dict.fromkeys([*self.observations, *self.trial_series.values(), *read]))

    @property
    def jumps(self) -> dict[str, Expression]:
        """Each estimated parameter that is inside a step(), with that step's argument."""
        equations = self.equations
        formulas = [*equations.starts.values(), *(t.rate for t in equations.transitions.values())]
        formulas += [*equations.means.values(), *equations.settings]
        steps = [node.arguments[0] for formula in formulas for node in formula.walk() if node.head == "step"]
        return {name: inside for inside in steps for name in (*self.priors, *self.drifts) if name in inside.names}

    def caption(self, name: str) -> str:
        """A name, with its meaning if it is a compartment that has one short enough for a figure."""
        about = self.compartments[name].about if name in self.compartments else ""
        return f"{name}: {about}" if 0 < len(about) <= 40 else name

    def typical_values(self) -> dict[str, float]:
        return {name: parameter.typical for name, parameter in self.parameters.items()}
