"""`posterior.nc`: ArviZ's groups, which either version of ArviZ can open.

The file is made in memory, since HDF5 does not survive a full disk, and without xarray. That is slow to import, and
while a Dask client is open it asks the cluster for a lock named after the file.
"""

from __future__ import annotations

import io
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...data._internal import Array
from ...fitting._internal import Draws, Posterior, Prediction, Problem, weekday_effects

WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
PRIOR_DRAWS = 2000


def _variables(problem: Problem, draws: Draws, chains: int) -> dict[str, Any]:
    variables: dict[str, Any] = {name: values.reshape(chains, -1) for name, values in draws.parameters.items()}
    for name, values in draws.steps.items():
        variables[name] = (("chain", "draw", f"{name}_index"), values.reshape(chains, -1, values.shape[1]))
    for name in problem.rhythmic:
        # Ordinal 1 is a Monday.
        effects = weekday_effects(draws, name)[:, (np.arange(1, 8) - problem.origin) % 7]
        variables[f"{name}_weekday"] = (("chain", "draw", "_weekday"), effects.reshape(chains, -1, 7))
    return variables


def _write_group(written: Any, variables: Mapping[str, Any], coords: Mapping[str, Any], every: int = 1) -> None:
    """`variables` are (chain, draw) arrays, or pairs of dimensions and an array. They hold one draw in `every`."""
    arrays = {
        name: value if isinstance(value, tuple) else (("chain", "draw"), value) for name, value in variables.items()
    }
    written.dimensions = sizes = {
        d: size for dims, array in arrays.values() for d, size in zip(dims, array.shape, strict=True)
    }
    counted = {name: np.arange(sizes[name]) * step for name, step in (("chain", 1), ("draw", every)) if name in sizes}
    labels = {name: ((name,), np.asarray(values)) for name, values in {**coords, **counted}.items() if name in sizes}
    for name, (dimensions, values) in (labels | arrays).items():
        _write_variable(written, name, dimensions, values)


def posterior_file(
    posterior: Posterior,
    derived: Mapping[str, Array],
    prediction: Prediction,
    reports: Mapping[str, Array],
    horizon: int,
    every: int,
    rng: np.random.Generator,
    exact: bool = True,
) -> bytes:
    """`prediction` and `reports` are of one draw in `every`. Rows are labelled by the model's day on which they end.

    A posterior that is not `exact` has no log likelihood.
    """
    import h5netcdf

    problem, chains = posterior.problem, len(posterior.points)
    coords: dict[str, Any] = {"_weekday": WEEKDAYS}
    observed, predictive, likelihood, ahead = {}, {}, {}, {}

    def by_chain(dimension: str, values: Array) -> Any:
        return ("chain", "draw", dimension), values.reshape(chains, -1, values.shape[1])

    for name, series in problem.observed.items():
        last, usable = problem.periods(name, horizon).last, np.flatnonzero(series.usable)
        coords[f"{name}_day"] = last[usable]
        observed[name] = ((f"{name}_day",), series.value[usable])
        predictive[name] = by_chain(f"{name}_day", reports[name][:, usable].astype(np.float32))
        if exact:
            likelihood[name] = by_chain(f"{name}_day", _untied(prediction.log_likelihood(name)))
        if (later := last > problem.days).any():
            coords[f"{name}_projected_day"] = last[later]
            ahead[name] = by_chain(f"{name}_projected_day", reports[name][:, later].astype(np.float32))
    prior = problem.draws(problem.prior_points(PRIOR_DRAWS, rng))
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        for name, variables, step in (
            ("posterior", _variables(problem, posterior.draws, chains) | dict(derived), 1),
            ("prior", _variables(problem, prior, 1), 1),
            ("sample_stats", posterior.statistics, 1),
            ("observed_data", observed, 1),
            ("posterior_predictive", predictive, every),
            ("log_likelihood", likelihood, every),
            ("predictions", ahead, every),
        ):
            if variables:
                _write_group(file.create_group(name), variables, coords, step)
    return buffer.getvalue()


def _untied(log_likelihood: Array) -> Array:
    """(draws, rows) in single precision, unless every draw gives some row nearly the same probability.

    That is so of the zeros after an outbreak. ArviZ's leave-one-out fits a curve to each row's largest values, and fails
    where they are tied, so those rows keep double precision and have their ties broken in the ninth decimal.
    """
    if not (alike := np.ptp(log_likelihood, axis=0) < 0.01).any():
        return log_likelihood.astype(np.float32)
    return log_likelihood - np.outer(np.linspace(0, 1e-9, len(log_likelihood)), alike)


def _write_variable(written: Any, name: str, dimensions: tuple[str, ...], values: np.ndarray) -> None:
    """NetCDF has no booleans; these are xarray's conventions for them and for text."""
    import h5py

    if values.dtype.kind in "UO":
        written.create_variable(name, dimensions, h5py.string_dtype(), values.astype(object))
    elif values.dtype.kind == "b":
        written.create_variable(name, dimensions, data=values.astype(np.int8)).attrs["dtype"] = "bool"
    else:
        written.create_variable(name, dimensions, data=values)


def opened_tree(groups: bytes) -> Any:
    import xarray as xr

    with xr.open_datatree(io.BytesIO(groups), engine="h5netcdf") as tree:
        return tree.load()


def read_arrays(groups: bytes, name: str, variables: Iterable[str]) -> dict[str, Array]:
    """Those of `variables` that a group holds."""
    import h5py

    with h5py.File(io.BytesIO(groups)) as file:
        return {key: file[name][key][()] for key in variables if key in file[name]}


def draws_from(groups: bytes, problem: Problem) -> Draws:
    """The posterior's draws, chain after chain."""
    arrays = read_arrays(groups, "posterior", [*problem.model.priors, *problem.steps])
    parameters = {name: arrays[name].ravel() for name in problem.model.priors}
    return Draws(parameters, {name: arrays[name].reshape(-1, count) for name, count in problem.steps.items()})
