"""Models as PyMC sees them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..data import InputError
from ..models import load_model
from ..models._internal import Expression, ModelSource, default_input
from ._compat import arviz
from ._problem import Problem
from ._transforms import transforms


def pymc_model(problem: Problem) -> Any:
    """The `pymc.Model` whose posterior a fit samples: the file's priors, and the ODE's likelihood as a potential."""
    arviz()
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

    from ._ops import LikelihoodOp, SoftplusTransform

    with pytensor.config.change_flags(floatX="float64"), pm.Model(check_bounds=False) as model:
        parameters = []
        for name, transform in transforms(problem.model).items():
            prior = problem.model.priors[name]
            arguments: dict[str, Any] = {key: np.float64(value) for key, value in prior.arguments}
            if transform.knee:
                arguments["default_transform"] = SoftplusTransform(transform.lower, transform.knee)
            if prior.family == "LogitNormal":
                # Some versions of PyMC give it no transform.
                arguments["default_transform"] = pm.distributions.transforms.logodds
            parameters.append(getattr(pm, prior.family)(name, **arguments))
        # A length that is data, not a constant, lets one compiled density serve windows of any size.
        steps = pm.Normal("_steps", shape=(pm.Data("_step_count", np.int64(sum(problem.steps.values()))),))
        point = pt.concatenate([pt.stack(parameters), steps]) if parameters else steps
        pm.Potential("_likelihood", LikelihoodOp(problem.model)(point, pm.Data("_data", problem.packed))[0])
    return model


def native_log_density(problem: Problem) -> Any:
    """Compile `pymc_model` to a Numba function: (unconstrained point, data) -> (terms, gradient, solver's code).

    The density is the sum of the terms. Summing them in the graph would join all priors into one loop, too large for
    PyTensor to fuse, and every small operation would then be compiled apart.
    """
    arviz()
    import pytensor
    import pytensor.tensor as pt
    from pytensor.graph import graph_replace, rewrite_graph
    from pytensor.graph.traversal import ancestors

    from ._ops import LikelihoodOp

    # Folding constants would otherwise start a C++ compiler, and only the finished function is worth caching.
    with pytensor.config.change_flags(floatX="float64", cxx="", numba__cache=False):
        model = pymc_model(problem)
        terms = [term.sum() for term in model.logp(sum=False)]
        terms = rewrite_graph(terms, include=["local_remove_check_parameter", "canonicalize", "stabilize"])
        *scalars, steps = pt.grad(pt.add(*terms), model.value_vars)
        gradient = pt.concatenate([pt.stack(scalars), steps]) if scalars else steps
        nodes = (variable.owner for variable in ancestors(terms) if variable.owner)
        code = next(node for node in nodes if isinstance(node.op, LikelihoodOp)).outputs[2]
        point, data = pt.dvector(), pt.dvector()
        pieces = [*(point[index] for index in range(len(scalars))), point[len(scalars) :]]
        replacements = {**dict(zip(model.value_vars, pieces, strict=True)), model["_data"]: data}
        outputs = graph_replace([pt.stack(terms), gradient, code], replacements)
        return pytensor.function([point, data], outputs, mode="NUMBA").vm.jit_fn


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

    from ._ops import SolveOp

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
