"""What differs from one machine to another: notebooks, quotas, permissions and limits on memory."""

import builtins
import gzip
import io
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest
from epiband.data import InputError
from epiband.fitting._cores import available_cores
from epiband.results.storage.run_folder import RUN_FOLDER
from epiband.workflows.cli._options import people


@pytest.mark.slow
def test_a_notebook_shows_progress_figures_and_results(school, tmp_path):
    from jupyter_client.manager import KernelManager

    manager = KernelManager(ip="127.0.0.1", connection_file=str(tmp_path / "kernel.json"))
    manager.start_kernel(env={**os.environ, "IPYTHONDIR": str(tmp_path)})
    client = manager.client()

    def cell(code):
        outputs = []
        reply = client.execute_interactive(
            code, output_hook=lambda message: outputs.append(message["content"]), timeout=600
        )
        assert reply["content"]["status"] == "ok", reply["content"]
        return "".join(o.get("text", "") for o in outputs), {
            k: v for o in outputs for k, v in o.get("data", {}).items()
        }

    try:
        client.start_channels()
        client.wait_for_ready(timeout=120)
        said, _ = cell("from epiband.workflows import *\nrun = example('boarding-school', progress=True)")
        assert "Sampling 4 chains" in said and "Warning" not in said
        for figure in ("run.plot()", "simulate('sir').plot()", "from epiband.results import diagram; diagram('sir')"):
            assert "image/png" in cell(figure)[1]
        for result in ("run", "project(run)", "simulate('sir')"):
            assert "<img" in cell(result)[1]["text/html"]
        assert "<table" in cell("run.comparison")[1]["text/html"]
        named = cell("from dataclasses import replace; replace(run, data=replace(run.data, region='<b>'))")[1][
            "text/html"
        ]
        assert "&lt;b&gt;" in named and "<b>" not in named
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


@pytest.mark.skipif(sys.platform != "linux", reason="quotas are read from Linux's control groups")
def test_the_core_count_honours_a_containers_quota(monkeypatch):
    quota, opened, exists = "/sys/fs/cgroup/cpu.max", builtins.open, os.path.exists
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    monkeypatch.setattr(os.path, "exists", lambda path: path == quota or exists(path))
    monkeypatch.setattr(
        builtins, "open", lambda path, *a, **k: io.StringIO("300000 100000") if path == quota else opened(path, *a, **k)
    )
    assert available_cores() == 3


def test_a_folder_that_refuses_a_file_is_asked_only_once(tmp_path, monkeypatch):
    """On Windows `tempfile` would go on asking, so no source may point it at a folder."""
    asked = []

    def refuse(path, *_):
        asked.append(path)
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="cannot be written: Permission denied"):
        patch.setattr(Path, "open", refuse)
        RUN_FOLDER.check(tmp_path / "run", force=False)
    assert len(asked) == 1
    root = Path(__file__).parents[1]
    sources = [
        path for name in ("data", "models", "fitting", "results", "workflows") for path in (root / name).rglob("*.py")
    ]
    assert [path for path in sources if re.search(r"\bdir=", path.read_text(encoding="utf-8"))] == []


def padded_workbook(numbered):
    """A small table, then rows whose only cell is an empty one in the last column."""
    book, plain, padded = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["date", "cases"])
    book.save(plain)
    rows = (
        (f'<row r="{n}"><c r="XFD{n}"/></row>' for n in range(2, 50_000))
        if numbered
        else ['<row><c r="XFD2"/></row>'] * 2_000_000
    )
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(padded, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            content = source.read(name)
            target.writestr(
                name,
                content.replace(b"</sheetData>", "".join(rows).encode() + b"</sheetData>")
                if "sheet1" in name
                else content,
            )
    return padded.getvalue()


SMALL_BUT_HUGE = {
    "key.toml": (lambda: ".".join("a" * 40_000).encode() + b" = 1", "dotted parts"),
    "quoted.toml": (lambda: b"[" + b" . ".join([b'"a=,#"'] * 40_000) + b"]", "dotted parts"),
    "row.csv.gz": (lambda: gzip.compress(b"," * 250 * 2**20, 1), "a line of millions"),
    "rows.csv.gz": (lambda: gzip.compress((b"," * 999 + b"\n") * 40_000, 1), "more than 30,000,000 cells"),
    "wide.csv.gz": (lambda: gzip.compress(b"a" + b"," * 1_000_000 + b"\n"), "more than 50,000 columns"),
    "lines.csv.gz": (lambda: gzip.compress(b"\n" * 20_000_000, 1), "more than 10,000,000 lines"),
    "padded.xlsx": (lambda: padded_workbook(True), "empty or repeated cells"),
    "repeated.xlsx": (lambda: padded_workbook(False), "empty or repeated cells"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is set with Linux's ulimit")
@pytest.mark.parametrize("name", SMALL_BUT_HUGE)
def test_a_small_file_that_would_fill_the_memory_is_refused_under_a_cap(name, tmp_path):
    content, message = SMALL_BUT_HUGE[name]
    (tmp_path / name).write_bytes(content())
    command = [
        Path(sys.executable).with_name("epiband"),
        *(["models"] if name.endswith("toml") else ["data", "show"]),
        name,
    ]
    done = subprocess.run(
        ["sh", "-c", 'ulimit -v 3000000; exec "$@"', "sh", *command], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 2 and message in done.stderr, done.stderr[-300:]


@pytest.mark.parametrize("text", ["1500000", "1,500,000", "1 500 000", "1.500.000", "15,00,000", "1_500_000", "1.5e6"])
def test_a_population_may_have_its_thousands_marked(text):
    assert people(text) == 1_500_000


@pytest.mark.parametrize("text", ["500.000", "1,5", "many"])
def test_a_population_that_is_unclear_is_refused(text):
    with pytest.raises(Exception, match="Write"):
        people(text)
