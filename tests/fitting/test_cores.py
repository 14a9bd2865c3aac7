"""Work on a second core. Each case has an interpreter of its own, since a process with threads does not fork."""

import pytest
from epiband.data import _progress

PRELUDE = """
import os, time
from epiband.data import InputError
from epiband.fitting import _cores
_cores.available_cores = lambda: 2
here = os.getpid()
"""


def test_a_job_runs_in_another_process_and_is_done_here_if_that_fails(python):
    code = """
def refusing():
    raise InputError(f"refused {os.getpid() != here}")

jobs = {
    "done": lambda: None if os.getpid() != here else "here",
    "dies": lambda: os._exit(1) if os.getpid() != here else "here",
    "breaks": lambda: 1 / 0 if os.getpid() != here else "here",
    "cannot be sent": lambda: (lambda: 0) if os.getpid() != here else "here",
    "hangs": lambda: time.sleep(600) if os.getpid() != here else "here",
    "refuses": refusing,
}
for name, job in jobs.items():
    with _cores.elsewhere(job, patience=0.2 if name == "hangs" else None) as result:
        try:
            print(result())
        except InputError as error:
            print(error)
"""
    assert python(PRELUDE + code).splitlines() == ["None", "here", "here", "here", "here", "refused True"]


def test_a_process_with_threads_does_the_job_itself(python):
    code = """
import threading
threading.Thread(target=time.sleep, args=(60,), daemon=True).start()
with _cores.elsewhere(os.getpid) as result:
    print(result() == here)
"""
    assert python(PRELUDE + code).split() == ["True"]


@pytest.mark.parametrize(("spent", "ending"), [(0.5, "of 100"), (10, "about 30 s left"), (100, "about 5 minutes left")])
def test_a_long_stage_says_how_long_it_has_left(monkeypatch, capsys, spent, ending):
    clock = iter([0, spent])
    monkeypatch.setattr(_progress, "monotonic", lambda: next(clock))
    with _progress.Progress(True).stage("Sampling", 100) as advance:
        advance(25)
    assert capsys.readouterr().err.strip().endswith(ending)
