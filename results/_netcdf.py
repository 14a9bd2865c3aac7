"""`posterior.nc`: ArviZ's groups, as an `xarray.DataTree` that either version of ArviZ can open."""

from __future__ import annotations

import io
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..data._internal import Array
from ..fitting._internal import Draws, Posterior, Prediction, Problem, weekday_effects

WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
PRIOR_DRAWS = 2000
# An `xarray.DataTree`, or the bytes of its file.
Groups = Any


def _variables(problem: Problem, draws: Draws, chains: int) -> dict[str, Any]:
    variables: dict[str, Any] = {name: values.reshape(chains, -1) for name, values in draws.parameters.items()}
    for name, values in draws.steps.items():
        variables[name] = (("chain", "draw", f"{name}_index"), values.reshape(chains, -1, values.shape[1]))
    for name in problem.rhythmic:
        # Ordinal 1 is a Monday.
        effects = weekday_effects(draws, name)[:, (np.arange(1, 8) - problem.origin) % 7]
        variables[f"{name}_weekday"] = (("chain", "draw", "_weekday"), effects.reshape(chains, -1, 7))
    return variables


def group(variables: Mapping[str, Any], coords: Mapping[str, Any] | None = None, every: int = 1) -> Any:
    """A group of (chain, draw) arrays, or of (dimensions, array) pairs, that holds one draw in `every`."""
    import xarray as xr

    dataset = xr.Dataset({k: v if isinstance(v, tuple) else (("chain", "draw"), v) for k, v in variables.items()})
    known = {name: values for name, values in (coords or {}).items() if name in dataset.dims}
    steps = {
        name: np.arange(dataset.sizes[name]) * step
        for name, step in (("chain", 1), ("draw", every))
        if name in dataset.dims
    }
    return dataset.assign_coords(known | steps)


def posterior_tree(
    posterior: Posterior,
    derived: Mapping[str, Array],
    prediction: Prediction,
    reports: Mapping[str, Array],
    horizon: int,
    every: int,
    rng: np.random.Generator,
    exact: bool = True,
) -> Any:
    """`prediction` and `reports` are of one draw in `every`. Rows are labelled by the model's day on which they end.

    A posterior that is not `exact` has no log likelihood.
    """
    import xarray as xr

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
    groups = {
        "posterior": group(_variables(problem, posterior.draws, chains) | dict(derived), coords),
        "prior": group(_variables(problem, prior, 1), coords),
        "sample_stats": group(posterior.statistics),
        "observed_data": group(observed, coords),
        "posterior_predictive": group(predictive, coords, every),
    }
    if exact:
        groups["log_likelihood"] = group(likelihood, coords, every)
    return xr.DataTree.from_dict(groups | ({"predictions": group(ahead, coords, every)} if ahead else {}))


def _untied(log_likelihood: Array) -> Array:
    """(draws, rows) in single precision, unless every draw gives some row nearly the same probability.

    That is so of the zeros after an outbreak. ArviZ's leave-one-out fits a curve to each row's largest values, and fails
    where they are tied, so those rows keep double precision and have their ties broken in the ninth decimal.
    """
    if not (alike := np.ptp(log_likelihood, axis=0) < 0.01).any():
        return log_likelihood.astype(np.float32)
    return log_likelihood - np.outer(np.linspace(0, 1e-9, len(log_likelihood)), alike)


def tree_bytes(groups: Groups) -> bytes:
    if isinstance(groups, bytes):
        return groups
    import h5netcdf

    # HDF5 does not survive a full disk, so it writes to memory. xarray's own writer cannot do that in older versions,
    # nor while a Dask client is open, when it asks the cluster for a lock named after the file.
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        for name, dataset in groups.children.items():
            written = file.create_group(name)
            written.dimensions = dict(dataset.sizes)
            for key, variable in dataset.variables.items():
                _write_variable(written, key, variable.dims, variable.to_numpy())
    return buffer.getvalue()


def _write_variable(written: Any, name: str, dimensions: tuple[str, ...], values: np.ndarray) -> None:
    """NetCDF has no booleans; these are xarray's conventions for them and for text."""
    import h5py

    if values.dtype.kind in "UO":
        written.create_variable(name, dimensions, h5py.string_dtype(), values.astype(object))
    elif values.dtype.kind == "b":
        written.create_variable(name, dimensions, data=values.astype(np.int8)).attrs["dtype"] = "bool"
    else:
        written.create_variable(name, dimensions, data=values)


def opened_tree(groups: Groups) -> Any:
    if not isinstance(groups, bytes):
        return groups
    import xarray as xr

    with xr.open_datatree(io.BytesIO(groups), engine="h5netcdf") as tree:
        return tree.load()


def read_arrays(groups: Groups, name: str, variables: Iterable[str]) -> dict[str, Array]:
    """Those of `variables` that a group holds. A file is read without xarray, which takes a second to import."""
    if not isinstance(groups, bytes):
        return {key: groups[name][key].to_numpy() for key in variables if key in groups[name]}
    import h5py

    with h5py.File(io.BytesIO(groups)) as file:
        return {key: file[name][key][()] for key in variables if key in file[name]}


def draws_from(groups: Groups, problem: Problem) -> Draws:
    """The posterior's draws, chain after chain."""
    arrays = read_arrays(groups, "posterior", [*problem.model.priors, *problem.steps])
    parameters = {name: arrays[name].ravel() for name in problem.model.priors}
    return Draws(parameters, {name: arrays[name].reshape(-1, count) for name, count in problem.steps.items()})
