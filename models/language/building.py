"""From a well-shaped file to a model whose every name and formula makes sense."""

from __future__ import annotations

from ...data import InputError
from .._limits import MAX_COMPARTMENTS
from . import schema
from .declaration import CLOCK, Change, Compartment, Drift, Flow, Input, Observation, Parameter, Window
from .expressions import NAME, Expression, parse_expression, parse_number, suggestion
from .model import Model
from .noises import NOISES
from .priors import parse_prior

# `chain` and `draw` are ArviZ's dimensions.
_RESERVED = {*CLOCK, "pi", "chain", "draw"}


def build(file: schema.ModelFile, text: str, origin: str, default_name: str) -> Model:
    _check_names(file)
    if sum(table.stages for table in file.compartments.values()) > MAX_COMPARTMENTS:
        raise InputError(f"compartments: more than {MAX_COMPARTMENTS}, stages included. Use fewer.")
    model = Model(
        name=file.name or default_name,
        about=file.about,
        compartments={
            name: Compartment(parse_expression(table.start, f"compartments.{name}"), table.stages, table.about)
            for name, table in file.compartments.items()
        },
        parameters={name: _parameter(table, f"parameters.{name}") for name, table in file.parameters.items()},
        inputs={name: _input(table, f"inputs.{name}", file) for name, table in file.inputs.items()},
        flows={name: _flow(table, f"flows.{name}", file) for name, table in file.flows.items()},
        observations={name: _observation(table, f"observations.{name}") for name, table in file.observations.items()},
        derived={name: parse_expression(text, f"derived.{name}", ["weekly"]) for name, text in file.derived.items()},
        declared=file.series,
        window=_window(file.data),
        tolerance=file.solver.tolerance,
        sampler=file.sampler.model_dump(exclude_none=True),
        text=text,
        origin=origin,
    )
    _check_series(model)
    _check_fixed_settings(model)
    return model


def _window(table: schema.DataTable) -> Window:
    if table.start != "takeoff" and "takeoff" in table.model_fields_set:
        raise InputError('data.takeoff: applies only with start = "takeoff". Add that, or leave it out.')
    takeoff = table.takeoff if table.start == "takeoff" else None
    return Window(takeoff, table.window, table.period, table.least_periods, table.least_reports)


def _check_names(file: schema.ModelFile) -> None:
    seen: dict[str, str] = {}
    for section in ("compartments", "parameters", "inputs", "flows", "derived", "observations"):
        for name in getattr(file, section):
            if not NAME.fullmatch(name) or name.startswith("_") or len(name) > 64:
                raise InputError(f"{section}.{name}: use up to 64 letters, digits and _, starting with a letter.")
            if name in _RESERVED:
                raise InputError(f"{section}.{name}: the name {name!r} is reserved. Choose another.")
            if name in seen and section != "observations":
                raise InputError(f"{section}.{name}: the name is already used in [{seen[name]}]. Rename one.")
            seen[name] = section


def _parameter(table: schema.ParameterTable, key: str) -> Parameter:
    if table.prior is None and table.value is None:
        raise InputError(f"{key}: needs a value, a prior or both.")
    if isinstance(table.value, str) and parse_expression(table.value, key).names:
        raise InputError(f"{key}: {table.value!r} is neither a number nor a prior. Put formulas under [derived].")
    if len({type(change.on) for change in table.changes}) > 1:
        raise InputError(f"{key}.changes: mixes dates and day numbers. Use one kind.")
    changes = (Change(change.on, parse_expression(change.to, f"{key}.changes")) for change in table.changes)
    return Parameter(
        prior=None if table.prior is None else parse_prior(table.prior, key),
        value=None if table.value is None else parse_number(table.value, key),
        about=table.about,
        placeholder=table.placeholder,
        sampled=table.sampled,
        drift=_drift(table.drift, f"{key}.drift") if table.drift and table.drift.enabled else None,
        changes=tuple(sorted(changes, key=lambda change: change.on)),
    )


def _drift(table: schema.DriftTable, key: str) -> Drift:
    sd = parse_expression(table.sd, f"{key}.sd")
    persistence = parse_expression(table.persistence, f"{key}.persistence")
    if table.start_sd is not None:
        start_sd = parse_expression(table.start_sd, f"{key}.start_sd")
    elif persistence == Expression.constant(1):
        start_sd = Expression.constant(0)
    else:
        start_sd = parse_expression("sd / sqrt(1 - rho * rho)").substitute({"sd": sd, "rho": persistence})
    momentum, tails = (parse_expression(getattr(table, name), f"{key}.{name}") for name in ("momentum", "tails"))
    return Drift(sd, start_sd, persistence, momentum, tails, table.every, table.scale, table.simulated)


def _input(table: schema.InputTable, key: str, file: schema.ModelFile) -> Input:
    if table.source is None and table.value is None:
        raise InputError(f"{key}: needs `from` (a series of the data), `value` or both.")
    source = None if table.source is None else parse_expression(table.source, f"{key}.from", ["before", "first"])
    value = None if table.value is None else parse_expression(table.value, f"{key}.value")
    fixed = [name for name, parameter in file.parameters.items() if parameter.prior is None]
    for name in sorted((source.names & set(file.parameters) if source else set()) | (value.names if value else set())):
        if name not in fixed:
            raise InputError(f"{key}: {name!r} is not a fixed parameter. Apply it in the flow that uses this input.")
    for node in source.walk() if source else ():
        if node.head in ("before", "first") and node.arguments[0].name in ("", *file.parameters):
            raise InputError(f"{key}.from: {node.head}() takes the name of a series, as in {node.head}(cases).")
    return Input(source, value, table.smooth, table.future, table.about)


def _flow(table: schema.FlowTable, key: str, file: schema.ModelFile) -> Flow:
    for end, name in (("from", table.source), ("to", table.target)):
        if name is not None and name not in file.compartments:
            raise InputError(f"{key}.{end}: {name!r} is not a compartment. {suggestion(name, file.compartments)}")
    if table.source == table.target:
        raise InputError(f"{key}: needs `from`, `to` or both, and they must differ.")
    if (table.rate is None) == (table.delay is None):
        raise InputError(f"{key}: needs either `rate` or `delay`.")
    if table.delay is not None and table.source is None:
        raise InputError(f"{key}: a `delay` needs `from`, the compartment to wait in.")
    if table.source and file.compartments[table.source].stages > 1:
        exits = sum(flow.source == table.source for flow in file.flows.values())
        if table.delay is None or exits > 1:
            raise InputError(
                f"{key}: {table.source!r} has stages, so it needs exactly one way out, with `delay`. "
                "Split people between outcomes before they enter it."
            )
    rate = None if table.rate is None else parse_expression(table.rate, f"{key}.rate")
    delay = None if table.delay is None else parse_expression(table.delay, f"{key}.delay")
    return Flow(table.source, table.target, rate, delay)


def _observation(table: schema.ObservationTable, key: str) -> Observation:
    needed, binomial = NOISES[table.noise].scale, NOISES[table.noise].values == "successes"
    for setting, wanted in (("dispersion", needed == "dispersion"), ("sigma", needed == "sigma"), ("trials", binomial)):
        if (getattr(table, setting) is None) == wanted:
            verb = "needs" if wanted else "does not take"
            raise InputError(f"{key}.{setting}: {table.noise} noise {verb} `{setting}`.")
    if binomial and "outliers" in table.model_fields_set:
        raise InputError(f'{key}.outliers: {table.noise} noise has none. Allow for them with "beta-binomial" alone.')
    return Observation(
        of=parse_expression(table.of, f"{key}.of"),
        noise=table.noise,
        scale=parse_expression(getattr(table, needed) if needed else 0, f"{key}.{needed}"),
        outliers=parse_expression(table.outliers, f"{key}.outliers"),
        outlier_spread=table.outlier_spread,
        weekday=table.weekday,
        about=table.about,
        trials=None if table.trials is None else parse_expression(table.trials, f"{key}.trials"),
    )


def _check_series(model: Model) -> None:
    own = {*model.compartments, *model.flows, *model.derived, *model.priors, *CLOCK}
    for name, observation in model.observations.items():
        if (trials := observation.trials) is None:
            continue
        source = model.inputs[trials.name].source if trials.name in model.inputs else trials
        if trials.arguments or trials.name in own or trials.name == name or source != trials:
            raise InputError(
                f"observations.{name}.trials: {trials} is not a series of the data, a fixed parameter or a number. "
                'Name the column that counts the trials, as in trials = "tests".'
            )
        if series := model.trial_series.get(name):
            needed = "level" if model.meanings[name] == "level" else "total"
            if model.meanings[series] != needed:
                raise InputError(
                    f'series.{series}: as the trials of {name}, it must be a "{needed}". Change one of them.'
                )
        elif (count := trials.evaluate(model.typical_values())) < 1 or count % 1:
            raise InputError(f"observations.{name}.trials: comes to {count:g}. Make it a whole number from 1 up.")
    for name in model.declared:
        if name not in model.series:
            raise InputError(f"series.{name}: no observation or input reads it. {suggestion(name, model.series)}")


def _check_fixed_settings(model: Model) -> None:
    """Refuse starts and noise settings that are impossible whatever a fit estimates."""
    fixed = {name: p.value for name, p in model.parameters.items() if p.prior is None}
    equations = model.equations

    def check(key: str, expression: Expression, lower: float, upper: float, rule: str) -> None:
        expression = expression.substitute(equations.definitions)
        if expression.names <= set(fixed) and not lower <= (value := expression.evaluate(fixed)) <= upper:
            raise InputError(f"{key}: comes to {value:g}, but {rule}. Correct it or the parameters in it.")

    for name, compartment in model.compartments.items():
        check(f"compartments.{name}", compartment.start, 0, 1e300, "a compartment cannot start below 0")
    for name, flow in model.flows.items():
        if flow.delay:
            check(f"flows.{name}.delay", flow.delay, 1e-300, 1e300, "a delay must be above 0")
    for name, observation in model.observations.items():
        least = 0 if observation.counts else 1e-300
        check(f"observations.{name}", observation.scale, least, 1e300, "its dispersion or sigma must be above 0")
        check(f"observations.{name}.outliers", observation.outliers, 0, 0.5, "it is a share from 0 to 0.5")
    for name, drift in model.drifts.items():
        key = f"parameters.{name}.drift"
        check(f"{key}.sd", drift.sd, 0, 1e300, "it cannot be negative")
        check(f"{key}.persistence", drift.persistence, 0, 1, "it lies from 0 to 1")
        check(f"{key}.momentum", drift.momentum, -1, 1, "it lies from -1 to 1")
        check(f"{key}.tails", drift.tails, 0, 2, "it lies from 0 to 2")
        check(f"{key}.start_sd", drift.start_sd, 0, 1e300, "it must be a number from 0 up")
