"""Importing takes much of a short command's time, so another core does some of the work meanwhile."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable, Iterable
from typing import TypeVar

from ...fitting._internal import can_fork, elsewhere

T = TypeVar("T")
FOR_SAMPLING = ("numba", "scipy.optimize", "h5netcdf", "h5py")
FOR_REPORTS = ("matplotlib.figure", "matplotlib.backends.backend_agg", "jinja2")


def load(modules: Iterable[str]) -> None:
    for module in modules:
        importlib.import_module(module)


def while_importing(job: Callable[[], T], modules: Iterable[str]) -> T:
    """Only the first call in a process gains. Later ones do the job here, where the files that it reads are remembered."""
    if "numba" in sys.modules or not can_fork():
        return job()
    with elsewhere(job) as result:
        load(modules)
        return result()
