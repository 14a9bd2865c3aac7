"""From a well-shaped file to a model whose every name and formula makes sense."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from ...data import InputError
from ...data._internal import split_stratum
from .._limits import MAX_COMPARTMENTS
from . import schema
from .checks import check_declared, check_fixed_settings, check_series
from .declaration import (
    CLOCK,
    REPRODUCTION,
    SEASONAL,
    SUMMARIES,
    Change,
    Compartment,
    Drift,
    Flow,
    Input,
    Observation,
    Parameter,
    Reproduction,
    Window,
)
from .dependence import resolved
from .expressions import JOINING, NAME, Expression, parse_expression, parse_number, suggestion
from .model import Model
from .noises import NOISES
from .priors import parse_prior
from .selections import Selections
from .strata import Matrix, Strata
from .stratified import stratified

# `chain` and `draw` are ArviZ's dimensions.
_RESERVED = {*CLOCK, "pi", "chain", "draw"}
_SECTIONS = ("compartments", "parameters", "inputs", "flows", "derived", "observations")
# Parses a formula, given its text and its key.
Parser = Callable[..., Expression]


def build(file: schema.ModelFile, text: str, origin: str, default_name: str) -> Model:
    _check_names(file)
    if sum(table.stages for table in file.compartments.values()) > MAX_COMPARTMENTS:
        raise InputError(f"compartments: more than {MAX_COMPARTMENTS}, stages included. Use fewer.")
    strata = _strata(file)
    selections = Selections(strata)

    def formula(text: str | float, key: str, functions: Collection[str] = ()) -> Expression:
        if not file.strata:
            return parse_expression(text, key, functions)
        return selections.formula(parse_expression(text, key, [*functions, *JOINING]), key)

    cells = {
        name: _parameters(table, name, strata, formula)
        for name, table in file.parameters.items()
        if name not in strata.matrices
    }
    flows = {name: _flow(table, f"flows.{name}", file, formula) for name, table in file.flows.items()}
    if file.strata:
        flows = {name: selections.flow(name, flow, file.flows[name].move) for name, flow in flows.items()}
    versions = {name: Input(None, Expression.constant(0), 1, "hold", "") for name in file.parameters.keys() - cells}
    derived = {name: formula(text, f"derived.{name}", ["weekly"]) for name, text in file.derived.items()}
    reproduction = _reproduction(file)
    if reproduction:
        derived[REPRODUCTION] = Expression("reproduction", tuple(map(Expression.variable, reproduction.infected)))
    model = Model(
        name=file.name or default_name,
        about=file.about,
        compartments={
            name: Compartment(formula(table.start, f"compartments.{name}"), table.stages, table.about)
            for name, table in file.compartments.items()
        },
        parameters={},
        inputs={name: _input(table, f"inputs.{name}", file, formula) for name, table in file.inputs.items()}
        | dict(sorted(versions.items())),
        flows=flows,
        observations={
            name: _observation(table, f"observations.{name}", formula) for name, table in file.observations.items()
        },
        derived=derived,
        declared=file.series,
        reproduction=reproduction,
        window=_window(file.data),
        tolerance=file.solver.tolerance,
        sampler=file.sampler.model_dump(exclude_none=True),
        text=text,
        origin=origin,
    )
    cells |= {name: [Parameter(None, value) for value in values.tolist()] for name, values in selections.tables.items()}
    first = {name: own[0] for name, own in cells.items()}
    model = replace(model, parameters=first if file.strata else resolved(first))
    check_declared(model)
    if file.strata:
        model = stratified(model, strata, cells)
    check_series(model)
    check_fixed_settings(model)
    return model


def _strata(file: schema.ModelFile) -> Strata:
    """The dimensions, and the names that the file says are by them. A compartment is by all unless it says otherwise."""
    strata = Strata.of(file.strata)
    for section in ("compartments", "parameters", "inputs"):
        for name, table in getattr(file, section).items():
            key, by = f"{section}.{name}", list(file.strata) if table.by is None else table.by
            ordered = strata.ordered(by, key=f"{key}.by")
            if section == "parameters" and len(by) == 2 and len(ordered) == 1:
                strata.matrices[name] = _matrix(table, key, strata)
            elif tuple(by) != ordered:
                raise InputError(f"{key}.by: list each dimension once, in the order of [strata]: {list(ordered)}.")
            else:
                strata.by[name] = ordered
    return strata


def _matrix(table: schema.ParameterTable, key: str, strata: Strata) -> Matrix:
    if table.value is None or table.model_fields_set & {"prior", "drift", "changes"}:
        raise InputError(f"{key}: a matrix has a fixed value. To estimate or vary it, multiply mix() by a parameter.")
    values = np.array([parse_number(value, key) for value in strata.spread(table.value, tuple(table.by), key)])
    if values.min() < 0:
        raise InputError(f"{key}: a matrix cannot hold {values.min():g}. Give values from 0 up.")
    return Matrix(table.by[0], values.reshape(strata.count((table.by[0],)), -1), placeholder=table.placeholder)


def _reproduction(file: schema.ModelFile) -> Reproduction | None:
    if (table := file.reproduction) is None:
        return None
    if any(REPRODUCTION in getattr(file, section) for section in _SECTIONS[:-1]):
        raise InputError(f"reproduction: it defines {REPRODUCTION}, and so does the file. Keep one.")
    for key, known in (("infections", file.flows), ("infected", file.compartments)):
        for name in (name for name in getattr(table, key) if name not in known):
            raise InputError(f"reproduction.{key}: {name!r} is not known. {suggestion(name, known)}")
    for name in table.infections:
        if split_stratum(file.flows[name].target or "")[0] not in table.infected:
            raise InputError(f"reproduction.infected: {name} leads to none of them. List every infected compartment.")
    return Reproduction(tuple(table.infections), tuple(table.infected))


def _window(table: schema.DataTable) -> Window:
    if table.start != "takeoff" and "takeoff" in table.model_fields_set:
        raise InputError('data.takeoff: applies only with start = "takeoff". Add that, or leave it out.')
    takeoff = table.takeoff if table.start == "takeoff" else None
    return Window(takeoff, table.window, table.period, table.least_periods, table.least_reports)


def _check_names(file: schema.ModelFile) -> None:
    seen: dict[str, str] = {}
    for section in _SECTIONS:
        for name in getattr(file, section):
            if not NAME.fullmatch(name) or name.startswith("_") or len(name) > 64:
                raise InputError(f"{section}.{name}: use up to 64 letters, digits and _, starting with a letter.")
            if name in _RESERVED:
                raise InputError(f"{section}.{name}: the name {name!r} is reserved. Choose another.")
            if name in seen and section != "observations":
                raise InputError(f"{section}.{name}: the name is already used in [{seen[name]}]. Rename one.")
            seen[name] = section


def _parameters(table: schema.ParameterTable, name: str, strata: Strata, formula: Parser) -> list[Parameter]:
    """One for each of its strata. A table of priors may leave out those that are fixed."""
    key, by = f"parameters.{name}", strata.by[name]
    if len({type(change.on) for change in table.changes}) > 1:
        raise InputError(f"{key}.changes: mixes dates and day numbers. Use one kind.")
    changes = (Change(change.on, formula(change.to, f"{key}.changes")) for change in table.changes)
    shared = Parameter(
        prior=None,
        value=None,
        about=table.about,
        placeholder=table.placeholder,
        sampled=table.sampled,
        drift=_drift(table.drift, f"{key}.drift", formula) if table.drift and table.drift.enabled else None,
        changes=tuple(sorted(changes, key=lambda change: change.on)),
    )
    labels = [split_stratum(full)[1] for full in strata.names(name)]
    texts = table.prior if isinstance(table.prior, dict) else dict.fromkeys(labels, table.prior)
    for label in sorted(texts.keys() - set(labels)):
        raise InputError(f"{key}.prior: {label!r} is not one of its strata. {suggestion(label, labels)}")
    priors = {text: parse_prior(text, key) for text in texts.values() if text is not None}
    for term in (term for prior in priors.values() for _, term in prior.formulas):
        strata.check_within(term, by, f"{key}.prior")
    found = []
    for label, value in zip(labels, strata.spread(table.value, by, f"{key}.value"), strict=True):
        if texts.get(label) is None and value is None:
            raise InputError(f"{key}: needs a value, a prior or both.")
        if isinstance(value, str) and parse_expression(value, key).names:
            raise InputError(f"{key}: {value!r} is neither a number nor a prior. Put formulas under [derived].")
        number = None if value is None else parse_number(value, key)
        found.append(replace(shared, prior=priors.get(texts.get(label) or ""), value=number))
    return found


def _drift(table: schema.DriftTable, key: str, formula: Parser) -> Drift:
    sd = formula(table.sd, f"{key}.sd")
    persistence = formula(table.persistence, f"{key}.persistence")
    if table.start_sd is not None:
        start_sd = formula(table.start_sd, f"{key}.start_sd")
    elif persistence == Expression.constant(1):
        start_sd = Expression.constant(0)
    else:
        start_sd = parse_expression("sd / sqrt(1 - rho * rho)").substitute({"sd": sd, "rho": persistence})
    momentum, tails = (formula(getattr(table, name), f"{key}.{name}") for name in ("momentum", "tails"))
    return Drift(sd, start_sd, persistence, momentum, tails, table.every, table.scale, table.simulated)


def _input(table: schema.InputTable, key: str, file: schema.ModelFile, formula: Parser) -> Input:
    if table.source is None and table.value is None:
        raise InputError(f"{key}: needs `from` (a series of the data), `value` or both.")
    source = None if table.source is None else parse_expression(table.source, f"{key}.from", [*SUMMARIES, *SEASONAL])
    value = None if table.value is None else formula(table.value, f"{key}.value")
    fixed = [name for name, parameter in file.parameters.items() if parameter.prior is None]
    for name in sorted((source.names & set(file.parameters) if source else set()) | (value.names if value else set())):
        if name not in fixed:
            raise InputError(f"{key}: {name!r} is not a fixed parameter. Apply it in the flow that uses this input.")
    for node in source.walk() if source else ():
        if node.head in (*SUMMARIES, *SEASONAL) and node.arguments[0].name in ("", *file.parameters):
            raise InputError(f"{key}.from: {node.head}() takes the name of a series, as in {node.head}(cases).")
    return Input(source, value, table.smooth, table.future, table.about)


def _flow(table: schema.FlowTable, key: str, file: schema.ModelFile, formula: Parser) -> Flow:
    source, target = (end and (split_stratum(end)[0] if file.strata else end) for end in (table.source, table.target))
    for end, name in (("from", source), ("to", target)):
        if name is not None and name not in file.compartments:
            raise InputError(f"{key}.{end}: {name!r} is not a compartment. {suggestion(name, file.compartments)}")
    if table.move is not None and not file.strata:
        raise InputError(f"{key}.move: the file has no [strata] to move between. Leave it out.")
    if table.source == table.target and table.move is None:
        raise InputError(f"{key}: needs `from`, `to` or both, and they must differ.")
    if (table.rate is None) == (table.delay is None):
        raise InputError(f"{key}: needs either `rate` or `delay`.")
    if table.delay is not None and table.source is None:
        raise InputError(f"{key}: a `delay` needs `from`, the compartment to wait in.")
    if source and file.compartments[source].stages > 1:
        exits = sum(split_stratum(flow.source or "")[0] == source for flow in file.flows.values())
        if table.delay is None or exits > 1 or source != table.source:
            raise InputError(
                f"{key}: {table.source!r} has stages, so it needs exactly one way out, with `delay`. "
                "Split people between outcomes before they enter it."
            )
    rate = None if table.rate is None else formula(table.rate, f"{key}.rate")
    delay = None if table.delay is None else formula(table.delay, f"{key}.delay")
    return Flow(table.source, table.target, rate, delay)


def _observation(table: schema.ObservationTable, key: str, formula: Parser) -> Observation:
    needed, binomial = NOISES[table.noise].scale, NOISES[table.noise].values == "successes"
    for setting, wanted in (("dispersion", needed == "dispersion"), ("sigma", needed == "sigma"), ("trials", binomial)):
        if (getattr(table, setting) is None) == wanted:
            verb = "needs" if wanted else "does not take"
            raise InputError(f"{key}.{setting}: {table.noise} noise {verb} `{setting}`.")
    if binomial and "outliers" in table.model_fields_set:
        raise InputError(f'{key}.outliers: {table.noise} noise has none. Allow for them with "beta-binomial" alone.')
    return Observation(
        of=formula(table.of, f"{key}.of"),
        noise=table.noise,
        scale=formula(getattr(table, needed) if needed else 0, f"{key}.{needed}"),
        outliers=formula(table.outliers, f"{key}.outliers"),
        outlier_spread=table.outlier_spread,
        weekday=table.weekday,
        about=table.about,
        trials=None if table.trials is None else parse_expression(table.trials, f"{key}.trials"),
    )
