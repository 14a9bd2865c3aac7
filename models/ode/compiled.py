"""The compiled kernels of a model."""

from __future__ import annotations

import functools
from pathlib import Path
from types import ModuleType

from .._cache import compiled_module, digest, specialised
from ..language.equations import Equations
from ..language.model import Model

_HERE = Path(__file__).parent


@functools.cache
def walk_kernels() -> ModuleType:
    return specialised(_HERE / "kernels" / "walks.py")


@functools.lru_cache(maxsize=64)
def integrator(model: Model) -> ModuleType:
    """`kernels/integrator.py` compiled for the model. Values, priors and data play no part in it."""
    tuples = specialised(_HERE / "kernels" / "tuples.py")
    return specialised(_HERE / "kernels" / "integrator.py", equations=_generated(model.equations), tuples=tuples)


def _generated(equations: Equations) -> ModuleType:
    def write() -> str:
        from .codegen import generate

        return generate(equations)

    structure = (equations.starts, equations.transitions, equations.addends, equations.settings)
    generator = (_HERE / "codegen.py").read_text(encoding="utf-8")
    return compiled_module(digest(*structure, equations.columns, equations.parameters, generator), write)
