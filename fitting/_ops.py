"""The solver, its adjoint and the whole likelihood as PyTensor Ops, each with a native Numba implementation.

This is the one module that cannot be imported without PyMC.
"""

from __future__ import annotations

import functools
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from numba import types
from pymc.logprob.transforms import Transform
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from ..models import Model, parse_model
from ..models._internal import integrator
from ._compat import gradient_rule
from ._compiled import likelihood_function, likelihood_kernel, log_likelihood

_parsed = functools.lru_cache(maxsize=64)(parse_model)


class SoftplusTransform(Transform):
    """value = lower + knee * softplus(x); `_transforms.py` gives the reason."""

    name = "softplus"

    def __init__(self, lower: float, knee: float) -> None:
        self.lower, self.knee = np.float64(lower), np.float64(knee)

    def forward(self, value: Any, *inputs: Any) -> Any:
        scaled = (value - self.lower) / self.knee
        return scaled + pt.log1mexp(-scaled)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.lower + self.knee * pt.softplus(value)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return np.log(self.knee) - pt.softplus(-value)


class _ModelOp(Op):
    """Holds the model as text, so that it pickles. PyTensor caches machine code by `__props__` alone, so they must
    name the kernel, whose name is a hash of the equations and of the solver's source."""

    __props__ = ("kernel", "tolerance")

    def __init__(self, model: Model) -> None:
        self.text, self.tolerance = model.text, model.tolerance
        self.kernel = integrator(model).__name__

    @property
    def model(self) -> Model:
        return _parsed(self.text)


@gradient_rule
class SolveOp(_ModelOp):
    """(days, columns) daily values -> the (days + 1, outputs) solution, and the tape that its adjoint replays.

    Columns are `model.equations.columns`; outputs are `model.equations.outputs`. A failed solve gives NaN.
    """

    def make_node(self, values: Any) -> Apply:
        values = pt.as_tensor(values).astype("float64")
        values = pt.specify_shape(values, (None, len(self.model.equations.columns)))
        return Apply(self, [values], [pt.dmatrix(), pt.dmatrix()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        out = np.empty((len(inputs[0]) + 1, len(self.model.equations.outputs)))
        code, tape = integrator(self.model).solve(np.array(inputs[0], order="C"), self.tolerance, out)
        outputs[0][0], outputs[1][0] = np.full_like(out, np.nan) if code else out, tape

    def pull(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [AdjointOp(self.model)(inputs[0], outputs[1], cotangents[0])]


class AdjointOp(_ModelOp):
    """Daily values, a tape and a gradient with respect to the solution -> the gradient with respect to the values."""

    def make_node(self, values: Any, tape: Any, out_bar: Any) -> Apply:
        return Apply(self, [values, tape, pt.as_tensor(out_bar).astype("float64")], [values.type()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = np.zeros(inputs[0].shape)
        integrator(self.model).adjoint(*(np.array(array, order="C") for array in inputs), outputs[0][0])


@gradient_rule
class LikelihoodOp(_ModelOp):
    """A point and `Problem.packed` -> the log likelihood, its gradient and the solver's code."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.kernel = likelihood_kernel(model).__name__

    def make_node(self, point: Any, packed: Any) -> Apply:
        return Apply(self, [pt.as_tensor(point), pt.as_tensor(packed)], [pt.dscalar(), pt.dvector(), pt.lscalar()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        for output, value in zip(outputs, log_likelihood(self.model, *inputs), strict=True):
            output[0] = np.asarray(value)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True, True, False], [False, False, False]]

    def pull(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0], "no second derivatives"), DisconnectedType()()]
        return [cotangents[0] * outputs[1], DisconnectedType()()]


@register_funcify_default_op_cache_key(SolveOp)
def _native_solve(op: SolveOp, node: Apply, **_: Any) -> Any:
    solve, tolerance, width = integrator(op.model).solve, op.tolerance, len(op.model.equations.outputs)

    @numba_njit
    def solve_op(values: Any) -> Any:
        out = np.empty((values.shape[0] + 1, width))
        code, tape = solve(values.copy(), tolerance, out)
        if code != 0:
            out.fill(np.nan)
        return out, tape

    return solve_op


@register_funcify_default_op_cache_key(AdjointOp)
def _native_adjoint(op: AdjointOp, node: Apply, **_: Any) -> Any:
    adjoint = integrator(op.model).adjoint

    @numba_njit
    def adjoint_op(values: Any, tape: Any, out_bar: Any) -> Any:
        values_bar = np.zeros(values.shape)
        adjoint(values.copy(), tape.copy(), out_bar.copy(), values_bar)
        return values_bar

    return adjoint_op


@register_funcify_default_op_cache_key(LikelihoodOp)
def _native_likelihood(op: LikelihoodOp, node: Apply, **_: Any) -> Any:
    likelihood_function(op.model)
    signature = numba.int64(types.voidptr, numba.int64, types.voidptr, numba.int64, types.voidptr)
    evaluate = types.ExternalFunction(likelihood_kernel(op.model).__name__, signature)

    @numba_njit
    def likelihood_op(point: Any, packed: Any) -> Any:
        point, packed, size = np.ascontiguousarray(point), np.ascontiguousarray(packed), len(point)
        result = np.zeros(size + 1)
        code = evaluate(point.ctypes, size, packed.ctypes, len(packed), result.ctypes)
        return np.asarray(result[size]), result[:size], np.asarray(code)

    return likelihood_op
