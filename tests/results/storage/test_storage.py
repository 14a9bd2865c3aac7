import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from epiband.data import InputError
from epiband.fitting._compat import arviz
from epiband.fitting.problem.prediction import predict
from epiband.results import open_run
from epiband.results.storage import folders as _folders

FORMAT_1 = Path(__file__).parents[1] / "format-1"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def saved(tmp_path):
    return Path(shutil.copytree(FORMAT_1, tmp_path / "run"))


def test_a_format_1_run_opens_whole(saved):
    run = open_run(saved)
    assert run.record.format == 1
    assert run.data.series["in_bed"].value[5] == 298
    beta = run.summary.set_index("parameter")["mean"]["beta"]
    assert float(arviz().from_netcdf(saved / "posterior.nc").posterior["beta"].mean()) == pytest.approx(beta)
    assert float(run.idata.posterior["beta"].mean()) == pytest.approx(beta)
    saved_median = run.projection.query("series == 'I' and day == 6").q50.item()
    assert np.median(predict(run.problem, run.draws, 6).solution["I"][:, 6]) == pytest.approx(saved_median, rel=1e-4)


def test_a_saved_run_equals_the_one_in_memory(school):
    opened = open_run(school.folder)
    assert opened.record == school.record
    assert str(opened) == str(school)
    np.testing.assert_array_equal(opened.problem.packed, school.problem.packed)
    pd.testing.assert_frame_equal(opened.projection, school.projection, check_dtype=False)
    groups = {"posterior", "prior", "posterior_predictive", "log_likelihood", "sample_stats", "observed_data"}
    assert groups <= set(opened.idata)


def test_windows_line_ends_do_not_damage_a_run(saved):
    for path in [*saved.glob("*.csv"), saved / "model.toml"]:
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert str(open_run(saved)) == str(open_run(FORMAT_1))


@pytest.mark.parametrize("name", ["run.json", "posterior.nc", "data.csv", "model.toml", "projection.csv"])
@pytest.mark.parametrize("fault", ["cut", "gone"])
def test_a_damaged_run_names_the_file(saved, name, fault):
    (saved / name).write_bytes((saved / name).read_bytes()[:200]) if fault == "cut" else (saved / name).unlink()
    with pytest.raises(InputError, match=name):
        open_run(saved)


def test_a_newer_run_asks_for_an_upgrade(saved):
    (saved / "run.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(InputError, match=r"format 99.*Upgrade"):
        open_run(saved)


@pytest.mark.parametrize("atomic", [True, False])
def test_only_force_replaces_a_run_and_added_files_are_kept(saved, school, monkeypatch, atomic):
    if not atomic:
        monkeypatch.setattr(_folders, "_exchange", lambda *paths: False)
    (saved / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        school.save(saved)
    school.save(saved, force=True)
    assert open_run(saved).record.diagnostics == school.record.diagnostics
    assert (saved / "notes.txt").read_text() == "mine"
    assert list(saved.parent.iterdir()) == [saved]


def test_a_folder_that_is_not_a_run_is_never_replaced(tmp_path, school):
    (tmp_path / "run.json").write_text('{"format": 1}')
    with pytest.raises(InputError, match="is not a run"):
        school.save(tmp_path, force=True)
    assert list(contents(tmp_path)) == ["run.json"]


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_an_interrupt_or_a_full_disk_leaves_the_earlier_run(saved, school, monkeypatch, fault):
    def fail(descriptor):
        raise fault

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises((KeyboardInterrupt, InputError)):
        school.save(saved, force=True)
    assert contents(saved) == contents(FORMAT_1)
    assert list(saved.parent.iterdir()) == [saved]


def test_a_kill_while_saving_leaves_the_earlier_run(saved):
    code = (
        "import os, sys; from epiband.results import open_run; run = open_run(sys.argv[1]);"
        "os.fsync = lambda descriptor: os.kill(os.getpid(), 9); run.save(sys.argv[1], force=True)"
    )
    assert subprocess.run([sys.executable, "-c", code, saved]).returncode == -signal.SIGKILL
    assert contents(saved) == contents(FORMAT_1)
