"""Every difference between the libraries of Python 3.11 (PyMC 5, ArviZ 0) and of later Pythons (PyMC 6, ArviZ 1)."""

from __future__ import annotations

import contextlib
import dataclasses
import warnings
from collections.abc import Mapping, Sequence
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


def rhat_and_ess(chains: Any) -> tuple[float, float]:
    """ArviZ 0 would compile a variance with Numba in every process, which takes far longer than it saves."""
    az = arviz()
    with contextlib.ExitStack() as restore:
        if arviz_is_old() and az.Numba.numba_flag:
            az.Numba.disable_numba()
            restore.callback(az.Numba.enable_numba)
        return float(az.rhat(chains)), float(az.ess(chains))


def gradient_rule(op: OpClass) -> OpClass:
    """Install an Op's `pull` method under the name that PyTensor looks for."""
    from pytensor.graph.op import Op

    setattr(op, "pullback" if hasattr(Op, "pullback") else "L_op", op.pull)  # type: ignore[attr-defined]
    return op


def nutpie_model(**fields: Any) -> Any:
    """nutpie's holder of compiled functions, with empty values in the fields that only its own compiler needs."""
    arviz()
    from nutpie.compile_pymc import CompiledPyMCModel

    required = [field.name for field in dataclasses.fields(CompiledPyMCModel) if field.default is dataclasses.MISSING]
    return CompiledPyMCModel(**{name: {} for name in required} | fields)


def as_inference_data(tree: Any) -> Any:
    """An `xarray.DataTree` of groups as the installed ArviZ holds results."""
    return arviz().InferenceData.from_datatree(tree) if arviz_is_old() else tree


def trace_plot(chains: Mapping[str, Any], colours: Sequence[str]) -> Any:
    """ArviZ's figure of each quantity's (chains, draws)."""
    az, size = arviz(), (9.5, 0.4 + 1.5 * len(chains))
    if arviz_is_old():
        from matplotlib.figure import Figure

        figure = Figure(figsize=size)
        axes = figure.subplots(len(chains), 2, squeeze=False, width_ratios=(1, 2))
        az.plot_trace(dict(chains), axes=axes, compact=False, chain_prop={"color": colours}, divergences=None)
    else:
        options = {"backend": "matplotlib", "col_wrap": 1, "figure_kwargs": {"figsize": size, "layout": "none"}}
        figure = _released(az.plot_trace(az.from_dict({"posterior": dict(chains)}), **options))
    for ax in figure.axes:
        ax.tick_params(labelsize=9)
        ax.set_title(ax.get_title("left"), loc="left", fontsize=10.5)
    figure.subplots_adjust(0.07, 0.5 / size[1], 0.98, 1 - 0.3 / size[1], 0.15, 0.7)
    return figure


def pair_plot(chains: Mapping[str, Any], diverging: Any) -> Any:
    """ArviZ's figure of every pair, with divergent draws marked."""
    az, cells = arviz(), len(chains) - 1
    size = (1.6 + 2.3 * cells, 1.2 + 1.9 * cells)
    groups = {"posterior": dict(chains), "sample_stats": {"diverging": diverging}}
    if arviz_is_old():
        from matplotlib.figure import Figure

        figure = Figure(figsize=size)
        axes = figure.subplots(cells, cells, sharex="col", sharey="row")
        dots = {"s": 4, "alpha": 0.3, "color": "#0072B2"}
        marks = {"markersize": 4, "color": "#D55E00"}
        az.plot_pair(
            az.from_dict(**groups), ax=axes, divergences=True, scatter_kwargs=dots, divergences_kwargs=marks, textsize=9
        )
    else:
        visuals = {"divergence": {"color": "#D55E00"}, "scatter": {"size": 4, "color": "#0072B2"}}
        options = {"backend": "matplotlib", "figure_kwargs": {"figsize": size, "layout": "none"}}
        figure = _released(az.plot_pair(az.from_dict(groups), marginal=False, visuals=visuals, **options))
    for ax in figure.axes:
        ax.locator_params(nbins=3)
    figure.subplots_adjust(0.9 / size[0], 0.6 / size[1], 0.97, 0.97, 0.12, 0.12)
    return figure


def _released(collection: Any) -> Any:
    """The figure of ArviZ 1's plots, which pyplot no longer keeps open."""
    from matplotlib import pyplot

    figure = collection.viz["figure"].item()
    pyplot.close(figure)
    return figure
