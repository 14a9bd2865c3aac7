"""Handing compiled functions to nutpie. This is the one module that leans on a library's private parts."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import importlib
import sys
import threading
import warnings
from importlib.metadata import version
from types import ModuleType
from typing import Any

from ...data import InputError
from ...data._internal import Array

SUPPORTED = "nutpie>=0.16.8,<0.17"
_IMPORTING = threading.Lock()


class _Deferred(ModuleType):
    """Stands in for a library while nutpie is imported, and afterwards passes everything on to the real one.

    nutpie needs ArviZ and xarray only to return results in their forms, which a fit does not ask for. Importing them
    would take a third of a small fit's time.
    """

    def __getattr__(self, name: str) -> Any:
        if sys.modules.get(self.__name__) is not self:
            return getattr(importlib.import_module(self.__name__), name)
        if name in ("InferenceData", "DataTree", "Dataset"):
            return object  # Named in an annotation.
        raise AttributeError(name)


@functools.cache
def nutpie() -> Any:
    with _IMPORTING, warnings.catch_warnings(action="ignore", category=FutureWarning):
        deferred = {name: _Deferred(name) for name in ("arviz", "xarray") if name not in sys.modules}
        sys.modules.update(deferred)
        try:
            # If it needs more of them than that, it is imported again below, in the usual way.
            with contextlib.suppress(AttributeError, ImportError):
                importlib.import_module("nutpie")
        finally:
            for name in deferred:
                del sys.modules[name]
        return importlib.import_module("nutpie")


def launch(density: Any, record: Any, workspace: Array, start: Array, **settings: Any) -> Any:
    """Start one chain in the background, on the C functions of `kernels/density.py`."""
    size = len(start)
    try:
        holder = nutpie().compile_pymc.CompiledPyMCModel
        # The other fields serve only nutpie's own compiler.
        unused: dict[str, Any] = {f.name: {} for f in dataclasses.fields(holder) if f.default is dataclasses.MISSING}
        given = {
            "compiled_logp_func": density,
            "compiled_expand_func": record,
            "initial_point_func": lambda _: start,
            "user_data": workspace,
            "n_expanded": size,
            "shape_info": (["u"], [slice(0, size)], [(size,)]),
            "_n_dim": size,
        }
        options = {"chains": 1, "cores": 1, "progress_bar": False, "blocking": False, "return_raw_trace": True}
        return nutpie().sample(holder(**unused | given), **options, **settings)
    except (AttributeError, TypeError) as error:
        raise _unsupported(error) from None


def columns(trace: Any, skip: int, statistics: list[str]) -> dict[str, Any]:
    """A finished chain's draws `u`, flattened, and those statistics, each without the first `skip` iterations."""
    import pyarrow

    def column(batch: Any, name: str) -> Any:
        values = pyarrow.array(batch[0].slice(skip).column(name))
        if hasattr(values, "flatten"):
            values = values.flatten()
        return values.to_numpy(zero_copy_only=False)

    try:
        draws, measures = trace.get_arrow_trace()
        return {"u": column(draws, "u")} | {name: column(measures, name) for name in statistics}
    except (AttributeError, TypeError, LookupError, ValueError) as error:
        raise _unsupported(error) from None


def _unsupported(error: Exception) -> InputError:
    return InputError(
        f"epiband cannot use nutpie {version('nutpie')}, whose insides have changed ({error}). "
        f"Run `pip install '{SUPPORTED}'`."
    )
