"""Every difference between the libraries of Python 3.11 (PyMC 5, ArviZ 0) and of later Pythons (PyMC 6, ArviZ 1)."""

from __future__ import annotations

import warnings
from typing import Any, TypeVar

OpClass = TypeVar("OpClass", bound=type)


def arviz() -> Any:
    """ArviZ, without the notice of its next version that 0.23 prints."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz

    return arviz


def arviz_is_old() -> bool:
    return bool(arviz().__version__.startswith("0."))


def gradient_rule(op: OpClass) -> OpClass:
    """Install an Op's `pull` method under the name that PyTensor looks for."""
    from pytensor.graph.op import Op

    setattr(op, "pullback" if hasattr(Op, "pullback") else "L_op", op.pull)  # type: ignore[attr-defined]
    return op


def as_inference_data(tree: Any) -> Any:
    """An `xarray.DataTree` of groups as the installed ArviZ holds results."""
    return arviz().InferenceData.from_datatree(tree) if arviz_is_old() else tree


def leave_one_out(log_likelihood: Any) -> tuple[Any, Any]:
    """Each report's expected log predictive density by Pareto-smoothed importance sampling, and its Pareto k.

    `log_likelihood` is (chains, draws, reports).
    """
    import xarray as xr

    values = xr.Dataset({"reports": (("chain", "draw", "report"), log_likelihood)})
    tree = xr.DataTree.from_dict({"posterior": values.sum("report"), "log_likelihood": values})
    with warnings.catch_warnings(action="ignore"):  # The caller reports a high k.
        found = arviz().loo(as_inference_data(tree), pointwise=True)
    return (found.loo_i if arviz_is_old() else found.elpd_i).to_numpy(), found.pareto_k.to_numpy()
