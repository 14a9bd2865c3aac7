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
from ...fitting._internal import Draws, Problem


def netcdf_bytes(groups: Mapping[str, Mapping[str, Any]], coords: Mapping[str, Any]) -> bytes:
    """A coordinate `X_date` is written along the dimension `X_day`."""
    import h5netcdf

    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        for name, variables in groups.items():
            _write_group(file.create_group(name), variables, coords)
    return buffer.getvalue()


def _write_group(written: Any, variables: Mapping[str, Any], coords: Mapping[str, Any]) -> None:
    """`variables` are (chain, draw) arrays, or pairs of dimensions and an array."""
    arrays = {
        name: value if isinstance(value, tuple) else (("chain", "draw"), value) for name, value in variables.items()
    }
    sizes: dict[str, int] = {}
    for dimensions, values in arrays.values():
        sizes.update(zip(dimensions, values.shape, strict=True))
    written.dimensions = sizes
    coordinates = dict(coords)
    for name in ("chain", "draw"):
        if name in sizes:
            coordinates[name] = np.arange(sizes[name])
    labels = {name: ((name,), np.asarray(values)) for name, values in coordinates.items() if name in sizes}
    dates = {}
    for day in sizes:
        date = f"{day.removesuffix('_day')}_date"
        if date in coords:
            dates[day] = date
    labels |= {date: ((day,), coords[date]) for day, date in dates.items()}
    for name, (dimensions, values) in (labels | arrays).items():
        _write_variable(written, name, dimensions, values)
        if name in arrays and dimensions[-1] in dates:
            written[name].attrs["coordinates"] = dates[dimensions[-1]]
    written.attrs["inference_library"] = "epiband"


def _write_variable(written: Any, name: str, dimensions: tuple[str, ...], values: np.ndarray) -> None:
    """NetCDF has no booleans; these are xarray's conventions for them, for dates and for text."""
    import h5py

    if values.dtype.kind in "UO":
        written.create_variable(name, dimensions, h5py.string_dtype(), values.astype(object))
    elif values.dtype.kind == "M":
        days = values.astype("datetime64[D]").astype(np.int64)
        written.create_variable(name, dimensions, data=days).attrs["units"] = "days since 1970-01-01"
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
    steps = {name: arrays[name].reshape(-1, count) for name, count in problem.steps.items()}
    return Draws(parameters, steps)
