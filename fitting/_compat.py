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
