"""The compiled kernels of a model, and the vector through which other compiled code finds them."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType

import numpy as np

from ...data._internal import Array
from .._cache import c_function, compiled_module, digest, specialised
from ..language.declaration import RUNNING, event_columns
from ..language.equations import Equations
from ..language.model import Model

_HERE = Path(__file__).parent
# A C function: its module and its name.
Function = tuple[ModuleType, str]


@functools.cache
def kernels(name: str) -> ModuleType:
    """A file of `kernels/` that is the same for every model."""
    plain = name in ("calls", "layout", "tuples", "walks")
    bound = {} if plain else {"calls": kernels("calls"), "layout": kernels("layout")}
    return specialised(_HERE / "kernels" / f"{name}.py", **bound)


def _loops_only(model: Model) -> bool:
    return bool(model.strata.declared or model.events) or model.stiff or model.time.equilibrium


@functools.lru_cache(maxsize=64)
def integrator(model: Model) -> ModuleType:
    """The module with the model's `forward`, `backward` and `settle`. Values, priors and data play no part in it."""
    shared = {"layout": kernels("layout")}
    if _loops_only(model):
        method = kernels("implicit" if model.stiff else "explicit")
        return specialised(_HERE / "kernels" / "looped.py", calls=kernels("calls"), method=method, **shared)

    def write() -> str:
        from .codegen import generate

        return generate(model.equations)

    equations = compiled_module(_key(model.equations, "codegen.py"), write)
    return specialised(_HERE / "kernels" / "integrator.py", equations=equations, tuples=kernels("tuples"), **shared)


@functools.lru_cache(maxsize=64)
def _loops(model: Model) -> ModuleType:
    def write() -> str:
        from .loops import generate

        return generate(model.looped)

    strata, bound = model.strata, {name: kernels(name) for name in ("calls", "layout")}
    shape = (list(strata.declared), strata.by, [(name, matrix.dimension) for name, matrix in strata.matrices.items()])
    key = digest(_key(model.looped.equations, "loops.py"), shape, *(module.__name__ for module in bound.values()))
    return compiled_module(key, write, **bound)


def _key(equations: Equations, generator: str) -> str:
    structure = (equations.starts, equations.transitions, equations.addends, equations.settings)
    sources = ((_HERE / name).read_text(encoding="utf-8") for name in (generator, "symbolic.py"))
    return digest(*structure, equations.columns, equations.parameters, *sources)


def functions(model: Model) -> list[Function]:
    """All that the model's likelihood calls."""
    solver = [(integrator(model), name) for name in kernels("layout").SOLVER_SIGNATURES]
    if not _loops_only(model):
        return solver
    return solver + _looped_functions(model) + [function for function in _optional_functions(model) if function]


def _optional_functions(model: Model) -> list[Function | None]:
    """Those that find the steady state and that make events happen, in the order of `system`."""
    found: list[Function | None] = []
    for needed, file, name in ((model.time.equilibrium, "steady", "steady"), (model.events, "events", "jump")):
        found += [(kernels(file), name + back) if needed else None for back in ("", "_back")]
    return found


def _looped_functions(model: Model) -> list[Function]:
    return [*((_loops(model), name) for name in kernels("layout").FUNCTIONS), (kernels("layout"), "mix")]


def system(
    model: Model, matrices: Mapping[str, Array] | None = None, only: tuple[str, ...] = (), looped: bool = False
) -> Array:
    """What `kernels/layout.py` describes. It holds addresses, so it is good only in this process.

    Args:
        matrices: Every version of those that a scenario changes.
        only: The functions to compile, if not all are needed.
        looped: Include the model's loops even if its solver does without them.
    """
    layout = kernels("layout")

    def address(function: Function | None) -> int:
        wanted = function is not None and (not only or function[1] in only)
        return c_function(*function).address if function and wanted else 0

    addresses = [address((integrator(model), name)) for name in layout.SOLVER_SIGNATURES]
    if not (looped or _loops_only(model)):
        return np.array(addresses, float)
    addresses += map(address, _looped_functions(model))

    strata, equations = model.strata, model.equations
    counts = [*(len(strata.labels(dimension)) for dimension in strata.declared), 1, 1][:2]
    sized = (equations.starts, equations.transitions, equations.columns, equations.addends)
    sizes = [*map(len, sized), *_loops(model).sizes(*counts), *counts]
    first_event = [event_columns(name)[0] for name in model.events][:1]
    columns = [equations.columns.index(name) if name in equations.columns else 0 for name in (*first_event, RUNNING)]
    optional = [*map(address, _optional_functions(model)), len(model.events), columns[0], columns[-1]]

    tables = [_banded((matrices or {}).get(name, matrix.values[None])) for name, matrix in strata.matrices.items()]
    starts = layout.MATRICES + len(tables) + np.cumsum([0, *map(len, tables)])[:-1]
    return np.concatenate([addresses, sizes, optional, starts, *tables], dtype=float)


def _banded(versions: Array) -> Array:
    rows = versions.reshape(-1, versions.shape[-1])
    first, end = (rows != 0).argmax(axis=1), rows.shape[1] - (rows[:, ::-1] != 0).argmax(axis=1)
    return np.column_stack([first, end, rows]).ravel()
