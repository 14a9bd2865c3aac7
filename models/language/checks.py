"""What is wrong with a built model whatever the data are."""

from __future__ import annotations

from ...data import InputError
from .declaration import CLOCK
from .expressions import Expression, suggestion
from .model import Model


def check_series(model: Model) -> None:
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


def check_declared(model: Model) -> None:
    for name in model.declared:
        if name not in model.series:
            raise InputError(f"series.{name}: no observation or input reads it. {suggestion(name, model.series)}")


def check_fixed_settings(model: Model) -> None:
    """Refuse starts and noise settings that are impossible whatever a fit estimates."""
    fixed = {name: p.value for name, p in model.parameters.items() if p.prior is None}
    equations = model.equations

    def check(key: str, expression: Expression, lower: float, upper: float, rule: str) -> None:
        expression = expression.substitute(equations.definitions)
        if not expression.names <= fixed.keys():
            return
        value = expression.evaluate(fixed)
        if not lower <= value <= upper:
            raise InputError(f"{key}: comes to {value:g}, but {rule}. Correct it or the parameters in it.")

    for name, compartment in model.compartments.items():
        check(f"compartments.{name}", compartment.start, 0, 1e300, "a compartment cannot start below 0")
    for name, flow in model.flows.items():
        if flow.delay:
            check(f"flows.{name}.delay", flow.delay, 1e-300, 1e300, "a delay must be above 0")
        elif flow.event and flow.rate and flow.rate.head == "*" and flow.source:
            check(f"events.{name}.share", flow.rate.arguments[0], 0, 1, "a share lies from 0 to 1")
        elif flow.event and flow.rate:
            count = flow.rate.arguments[0] if flow.source else flow.rate
            check(f"events.{name}.count", count, 0, 1e300, "it cannot be negative")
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
