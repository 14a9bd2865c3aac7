"""Compiling the posterior density, or finding it in the cache."""

from __future__ import annotations

import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any

from ..data._internal import SILENT, Progress, cache_root
from ..models._internal import compiled_module, digest, one_at_a_time
from ._compiled import KERNELS, likelihood_function, likelihood_kernel, link
from ._cores import available_cores
from ._problem import Problem
from ._transforms import transforms

_VERSIONS = (version("pymc"), version("pytensor"))
_LOCK = threading.Lock()
_LOADED: dict[str, tuple[ModuleType, Any, Any]] = {}


def compiled_density(problem: Problem, progress: Progress) -> tuple[ModuleType, Any, Any]:
    """`kernels/target.py` for the problem's equations and priors, and its two C functions."""
    with _LOCK:
        kernel = _kernel(problem)
        cached = kernel.__name__ in _LOADED or any(Path(str(kernel.__file__)).parent.glob("*/*.record-*.nbc"))
        with (SILENT if cached else progress).stage("Preparing the model (slow only the first time)"):
            with _in_another_process(problem):
                likelihood_function(problem.model)
            return _compiled(problem)


def _kernel(problem: Problem) -> ModuleType:
    source = (KERNELS / "target.py").read_text(encoding="utf-8")
    builders = [Path(__file__).with_name(name).read_text(encoding="utf-8") for name in ("_pymc.py", "_ops.py")]
    priors = [*problem.model.priors.values(), *transforms(problem.model).values()]
    key = digest(likelihood_kernel(problem.model).__name__, priors, source, *builders, *_VERSIONS)
    return compiled_module(key, lambda: source)


def _compiled(problem: Problem) -> tuple[ModuleType, Any, Any]:
    import numba

    kernel = _kernel(problem)
    if kernel.__name__ not in _LOADED:
        compile_density = numba.cfunc(kernel.DENSITY_SIGNATURE, cache=True, fastmath={"reassoc", "contract"})
        with one_at_a_time(kernel):
            try:
                # With no `log_density` to call, this succeeds only by finding the finished function in the cache.
                density = compile_density(kernel.density)
            except numba.TypingError:
                from ._pymc import native_log_density

                kernel.log_density = native_log_density(problem)  # type: ignore[attr-defined]
                with _standing_alone():
                    density = compile_density(kernel.density)
            _LOADED[kernel.__name__] = kernel, density, numba.cfunc(kernel.RECORD_SIGNATURE, cache=True)(kernel.record)
    return _LOADED[kernel.__name__]


@contextmanager
def _standing_alone() -> Iterator[None]:
    """Keep Numba from caching the Python modules behind a function's parts, all of which it would import on loading.

    Only code that calls back into Python needs them. A C function for nutpie never does, and they include PyMC.
    """
    from numba.core.environment import Environment

    usual, Environment.can_cache = Environment.can_cache, lambda self: False
    try:
        yield
    finally:
        Environment.can_cache = usual


@contextmanager
def _in_another_process(problem: Problem) -> Iterator[None]:
    """While the block compiles a new likelihood, have a second core put the density in the cache.

    The two take about as long, and Numba compiles one function at a time. If the other process fails, nothing is lost
    but time: `_compiled` does the work again here, where any error is seen.
    """
    folder, process = Path(str(likelihood_kernel(problem.model).__file__)).parent, None
    if sys.executable and available_cores() > 1 and folder.is_relative_to(cache_root()):
        with suppress(OSError):
            # Only the first process to meet this likelihood gets past this line.
            (folder / "met").touch(exist_ok=False)
            process = _start(problem)
    try:
        yield
        if process:
            process.wait()
    finally:
        if process:
            process.kill()
            process.wait()


def _start(problem: Problem) -> subprocess.Popen[bytes]:
    with tempfile.TemporaryFile() as given:
        pickle.dump(problem, given)
        given.seek(0)
        # -P keeps the user's own scripts in the working folder from being imported in place of libraries.
        return subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import _fill_cache; _fill_cache()"],
            stdin=given,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )


def _fill_cache() -> None:
    import numba

    problem = pickle.load(sys.stdin.buffer)
    kernel = likelihood_kernel(problem.model)
    # The cached density holds only the likelihood's name. It is never run here, so any function will do.
    link(kernel, numba.cfunc(kernel.SIGNATURE)(lambda x, size, data, data_size, result: 1))
    _compiled(problem)
