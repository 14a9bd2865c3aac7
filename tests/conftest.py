import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def mirror():
    """The folder of real data. Without it the test skips, except in CI, where that is a failure."""
    folder = os.environ.get("EPIBAND_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder).resolve()
    if os.environ.get("CI"):
        pytest.fail("EPIBAND_DATA must point at the real data in CI")
    pytest.skip("set EPIBAND_DATA to run the tests on real data")


@pytest.fixture(scope="session")
def epiband():
    """Run the installed command and check its exit code."""

    def run(*arguments, code=0, cwd=None, env=None):
        command = [str(Path(sys.executable).with_name("epiband")), *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, env={**os.environ, **(env or {})})
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode in (code if isinstance(code, tuple) else (code,)), done.stderr
        return done

    return run
