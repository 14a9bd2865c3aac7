import ast
import importlib
import inspect
from pathlib import Path

import pytest
from epiband.workflows import fit
from epiband.workflows.preparation.setup import Plan

ROOT = Path(__file__).parents[1]
LAYERS = ["data", "models", "fitting", "results", "workflows"]


def imports_from_other_packages(package):
    for path in (ROOT / package).rglob("*.py"):
        depth = len(path.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not (node.level == 0 and node.module.startswith("epiband")), f"{path}: use a relative import"
                if node.level == depth:
                    yield path, node.module


@pytest.mark.parametrize("package", LAYERS)
def test_a_package_imports_only_the_listed_names_of_those_above_it(package):
    found = list(imports_from_other_packages(package))
    assert found or package == "data"
    for path, module in found:
        assert module.removesuffix("._internal") in LAYERS[: LAYERS.index(package)], f"{path} imports {module}"


@pytest.mark.parametrize("package", LAYERS[:-1])
def test_every_internal_name_is_used_by_a_later_package(package):
    used = {
        name.name
        for later in LAYERS[LAYERS.index(package) + 1 :]
        for path in (ROOT / later).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module == f"{package}._internal"
        for name in node.names
    }
    assert set(importlib.import_module(f"epiband.{package}._internal").__all__) == used


def test_fit_and_the_batches_have_the_same_defaults():
    own, shared = (inspect.signature(function).parameters for function in (fit, Plan.of))
    optional = [name for name, parameter in shared.items() if parameter.kind is parameter.KEYWORD_ONLY]
    assert "horizon" in optional
    assert [own[name].default for name in optional] == [shared[name].default for name in optional]


def test_help_imports_nothing_heavy(python):
    loaded = python("import sys, epiband.workflows.cli; print(*sys.modules)").split()
    assert not {"numpy", "pandas", "numba", "pymc", "matplotlib"} & set(loaded)


def test_importing_the_library_does_not_import_pymc(python):
    loaded = python("import sys; from epiband.workflows import *; print(*sys.modules)").split()
    assert "epiband.fitting" in loaded
    assert not {"pymc", "pytensor", "arviz", "sympy"} & set(loaded)
