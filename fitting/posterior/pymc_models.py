"""Models as PyMC sees them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...data import InputError
from ...models import load_model
from ...models._internal import Expression, ModelSource, default_input, parents_first
from .._compat import arviz
from ..problem.problem import Problem
from .transforms import transforms


def pymc_model(problem: Problem) -> Any:
    """The `pymc.Model` whose posterior a fit samples: the file's priors, and the ODE's likelihood as a potential."""
    arviz()
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

    from .ops import LikelihoodOp, SoftplusTransform

    with pytensor.config.change_flags(floatX="float64"), pm.Model(check_bounds=False) as model:
        variables: dict[str, Any] = {}
        functions = {"exp": pt.exp, "log": pt.log, "sqrt": pt.sqrt}
        for name in parents_first(problem.model.priors):
            prior, transform = problem.model.priors[name], transforms(problem.model)[name]
            arguments: dict[str, Any] = {key: np.float64(value) for key, value in prior.arguments}
            arguments |= {key: formula.evaluate(variables, functions) for key, formula in prior.formulas}
            if transform.knee:
                arguments["default_transform"] = SoftplusTransform(transform.lower, transform.knee)
            if prior.family == "LogitNormal":
                # Some versions of PyMC give it no transform.
                arguments["default_transform"] = pm.distributions.transforms.logodds
            variables[name] = getattr(pm, prior.family)(name, **arguments)
        parameters = [variables[name] for name in problem.model.priors]
        steps = pm.Normal("_steps", shape=(pm.Data("_step_count", np.int64(sum(problem.steps.values()))),))
        point = pt.concatenate([pt.stack(parameters), steps]) if parameters else steps
        pm.Potential("_likelihood", LikelihoodOp(problem.model)(point, pm.Data("_data", problem.packed))[0])
    return model


def solve_ode(model: ModelSource, days: int, /, **values: Any) -> dict[str, Any]:
    """Solve a model inside a PyMC model of your own, differentiably.

    Args:
        values: A number, a scalar variable, or a vector of one value a day, for any parameter or input. The rest keep
            the file's values. The file's drift and changes are not applied: pass a vector instead.

    Returns:
        A vector over days 0 to `days` for each compartment (its level) and flow (its total that day). They are NaN if
        the solve fails, which NUTS rejects.
    """
    import pytensor.tensor as pt

    from .ops import SolveOp

    model = load_model(model)
    equations = model.equations
    for name in values.keys() - {*model.parameters, *model.inputs}:
        raise InputError(f"{name!r} is not a parameter or input of {model.name}. Use {', '.join(equations.columns)}.")
    if days < 1:
        raise InputError(f"days must be at least 1, not {days}.")
    table = pt.zeros((days, len(equations.columns)), dtype="float64")
    for index, name in enumerate(equations.columns):
        if name not in values:
            values[name] = model.parameters[name].typical if name in model.parameters else default_input(model, name)
        table = table[:, index].set(values[name])
    out = SolveOp(model)(table)[0]
    columns = {name: out[:, index] for index, name in enumerate(equations.outputs)}
    totals = {name: Expression.variable(name).substitute(equations.definitions) for name in model.compartments}
    return {name: total.evaluate(columns) for name, total in totals.items()} | {f: columns[f] for f in model.flows}
