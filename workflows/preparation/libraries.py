"""Importing takes much of a short command's time, so another core does some of the work meanwhile."""

from __future__ import annotations

import contextlib
import importlib
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from ...fitting._internal import can_fork, elsewhere

T = TypeVar("T")
FOR_SAMPLING = ("numba", "scipy.optimize", "h5netcdf", "h5py")
FOR_REPORTS = ("matplotlib.figure", "matplotlib.backends.backend_agg", "jinja2")


@contextlib.contextmanager
def while_importing(job: Callable[[], T], modules: Iterable[str]) -> Iterator[Callable[[], T]]:
    """Yields a function that gives the job's result.

    Only the first command in a process gains. Later ones do the job here, where the files that it reads are remembered.
    """
    if "numba" in sys.modules or not can_fork():
        yield job
        return
    with elsewhere(job) as result:
        for module in modules:
            importlib.import_module(module)
        yield result
