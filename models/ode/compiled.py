"""The compiled kernels of a model, and the vector through which other compiled code finds them."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType

import numpy as np

from ...data._internal import Array
from .._cache import c_function, compiled_module, digest, specialised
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
    return bool(model.strata.declared) or model.stiff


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
    """All that the model's likelihood calls, in the order of its `system`."""
    solver = [(integrator(model), name) for name in kernels("layout").SOLVER_SIGNATURES]
    return solver + (_looped_functions(model) if _loops_only(model) else [])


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
    listed = functions(model) + (_looped_functions(model) if looped and not _loops_only(model) else [])
    addresses = [c_function(module, name).address if name in only or not only else 0 for module, name in listed]
    if len(listed) == len(kernels("layout").SOLVER_SIGNATURES):
        return np.array(addresses, float)
    strata, equations = model.strata, model.equations
    counts = [*(len(strata.labels(dimension)) for dimension in strata.declared), 1, 1][:2]
    sized = (equations.starts, equations.transitions, equations.columns, equations.addends)
    tables = [_banded((matrices or {}).get(name, matrix.values[None])) for name, matrix in strata.matrices.items()]
    starts = kernels("layout").MATRICES + len(tables) + np.cumsum([0, *map(len, tables)])[:-1]
    sizes = [*map(len, sized), *_loops(model).sizes(*counts), *counts]
    return np.concatenate([addresses, sizes, starts, *tables], dtype=float)


def _banded(versions: Array) -> Array:
    rows = versions.reshape(-1, versions.shape[-1])
    first, end = (rows != 0).argmax(axis=1), rows.shape[1] - (rows[:, ::-1] != 0).argmax(axis=1)
    return np.column_stack([first, end, rows]).ravel()
