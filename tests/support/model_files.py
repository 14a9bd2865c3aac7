"""Hypothesis strategies for model files that mix the language's features."""

import datetime as dt
from dataclasses import dataclass

from hypothesis import strategies as st

FIRST_DATE, DAYS = dt.date(2021, 3, 1), 21
LABELS = {"age": ["young", "middle", "old"], "town": ["north", "south"]}


@dataclass(frozen=True)
class Case:
    """A model file's contents, and how its data are laid out: by date or day number, in rows of `period` days."""

    file: dict
    dated: bool
    period: int
    seed: int


def estimated(value, **more):
    return {"prior": f"LogNormal(mu=log({value}), sigma=0.3)", "value": value, **more}


def share(value, **more):
    return {"prior": "Beta(alpha=2, beta=2)", "value": value, **more}


@st.composite
def drifts(draw, scale):
    optional = {
        "persistence": st.just(0.6),
        "momentum": st.just(0.4),
        "tails": st.just(0.5),
        "start_sd": st.just(0.03 if scale == "linear" else 0.2),
    }
    required = {
        "sd": st.sampled_from(["wander"] if scale != "linear" else ["wander / 10"]),
        "every": st.sampled_from([4, 7]),
    }
    return draw(st.fixed_dictionaries(required, optional=optional)) | {"scale": scale}


@st.composite
def changes(draw, name, dated):
    days = sorted(draw(st.lists(st.integers(1, DAYS + 2), min_size=1, max_size=2, unique=True)))
    kind = draw(st.sampled_from(["day", "estimated", *["date"] * dated]))
    moments = [FIRST_DATE + dt.timedelta(day - 1) for day in days] if kind == "date" else days
    if kind == "estimated":
        moments = ["turn"]
    targets = [f"{name} * cut", f"0.9 * {name}"]
    return [{"on": on, "to": to} for on, to in zip(moments, targets, strict=False)]


@st.composite
def noises(draw, meaning):
    """The keys of an observation, apart from `of`."""
    noise = draw(st.sampled_from(["poisson", "negative-binomial", "normal", "lognormal"][2 * (meaning == "mean") :]))
    scale = {
        "negative-binomial": {"dispersion": "noisy"},
        "normal": {"sigma": "40 * noisy"},
        "lognormal": {"sigma": "noisy"},
    }
    keys = {"noise": noise, **scale.get(noise, {}), "weekday": draw(st.booleans())}
    return keys | draw(st.sampled_from([{}, {"outliers": 0.1}, {"outliers": 0.2, "outlier_spread": 0.5}]))


@st.composite
def cases(draw):
    def maybe():
        return draw(st.booleans())

    dimensions = draw(st.sampled_from([["age"], [], ["age", "town"], ["town", "age"]]))
    dated, period = maybe(), draw(st.sampled_from([1, 3, 7]))

    def by_some():
        by = [name for name in dimensions if maybe()]
        return {"by": by} if by else {}

    sizes = [len(LABELS[name]) for name in dimensions]
    people = [4000 + 1500 * k for k in range(6)]
    nested = [people[k * sizes[1] :][: sizes[1]] for k in range(sizes[0])] if len(sizes) == 2 else people[:3]
    parameters = {
        "N": {"by": dimensions, "value": nested} if dimensions else 9000,
        "seed": estimated(0.01),
        "beta": estimated(0.45, **by_some()),
        "ill_days": estimated(4),
        "seen": share(0.6, **by_some()),
        "cut": share(0.5),
        "turn": {"prior": "Normal(mu=9, sigma=2)", "value": 9.4},
        "wander": estimated(0.15) if maybe() else 0.15,
        "noisy": estimated(0.2),
    }
    for name, scales in (("beta", ["log", "linear"]), ("seen", ["logit"]), ("ill_days", ["log"])):
        if maybe():
            parameters[name]["drift"] = draw(drifts(draw(st.sampled_from(scales))))
        if maybe():
            parameters[name]["changes"] = draw(changes(name, dated))

    force = "I / N"
    if dimensions and maybe():
        along = draw(st.sampled_from(dimensions))
        size = len(LABELS[along])
        rows = [[round(0.15 + 0.5 * (i == j) + 0.1 * i - 0.05 * j, 2) for j in range(size)] for i in range(size)]
        parameters["contacts"] = {"by": [along, along], "value": rows}
        force = "mix(contacts, I / N)"
    elif dimensions and maybe():
        force = "sum(I) / sum(N)" if maybe() else f"sum(I, {dimensions[0]}) / sum(N, {dimensions[0]})"
    rate = "beta * S * force"
    rate += draw(st.sampled_from(["", " * (1 + 0.3 * sin(t))", " * held(S / N) * 1", " * exp(-0.01 * day)"]))
    inputs = {}
    if maybe():
        inputs["moving"] = {"from": "mobility / 100", "value": 0.9, "smooth": draw(st.sampled_from([1, 3]))}
        rate = f"moving * {rate}"

    stages = draw(st.integers(1, 3))
    compartments = {"S": "N * (1 - seed)", "I": {"start": "N * seed", "stages": stages}, "R": {"start": 0}}
    flows = {"infection": {"from": "S", "to": "I", "rate": rate}}
    flows["recovery"] = {"from": "I", "to": "R"} | (
        {"delay": "ill_days"} if stages > 1 or maybe() else {"rate": "I / ill_days"}
    )
    if maybe():
        compartments["E"] = {"start": "N * seed / 2", "stages": draw(st.integers(1, 2))}
        flows["infection"]["to"] = "E"
        flows["onset"] = {"from": "E", "to": "I", "delay": 2}
    if maybe():
        flows["waning"] = {"from": "R", "to": "S", "rate": "R / 20"}
    elif dimensions and maybe():
        compartments["R"]["by"] = dimensions[1:]
    if maybe():
        flows["birth"] = {"to": "S", "rate": "0.002 * N"}
        flows["death"] = {"from": "S", "rate": "0.002 * S"}
    if "age" in dimensions and maybe():
        flows["ageing"] = {"from": "S", "to": "S", "rate": "0.01 * S", "move": "age"}

    # Data that are given by stratum have every dimension.
    def observed(formula):
        return f"sum({formula})" if dimensions and maybe() else formula

    series = {"events": draw(st.sampled_from(["total", "mean"]))}
    observations = {"events": {"of": observed("seen * infection"), **draw(noises(series["events"]))}}
    if maybe():
        series["ill"] = "level"
        observations["ill"] = {"of": observed("I"), **draw(noises("level"))}
    if maybe():
        series["found"] = draw(st.sampled_from(["level", "total"]))
        noise = draw(st.sampled_from([{"noise": "binomial"}, {"noise": "beta-binomial", "dispersion": "noisy / 10"}]))
        # A total's probability is one sum over another, which with a constant N is the mean of its days.
        chance = "sum(I) / sum(N)" if dimensions else "I / N"
        observations["found"] = {"of": chance, "trials": 300, **noise}
    if inputs:
        series["mobility"] = "level"

    file = {
        "name": "generated",
        "strata": {name: LABELS[name] for name in dimensions},
        "compartments": compartments,
        "parameters": parameters,
        "inputs": inputs,
        "flows": flows,
        "series": series,
        "observations": observations,
        "derived": {"force": force},
        "data": {"least_reports": 3},
        "solver": {"tolerance": 1e-9, "method": draw(st.sampled_from(["auto", "auto", "auto", "implicit"]))},
    }
    return Case(file, dated, period, draw(st.integers(0, 1000)))
