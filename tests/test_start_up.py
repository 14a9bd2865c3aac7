def test_help_imports_nothing_heavy(python):
    loaded = python("import sys, epiband.workflows.cli; print(*sys.modules)").split()
    assert not {"numpy", "pandas", "numba", "pymc", "matplotlib"} & set(loaded)


def test_importing_the_library_does_not_import_pymc(python):
    loaded = python("import sys; from epiband.workflows import *; print(*sys.modules)").split()
    assert "epiband.fitting" in loaded
    assert not {"pymc", "pytensor", "arviz", "sympy"} & set(loaded)
