"""`epiband data`, and the pages that describe it."""

import dataclasses
import re
import shlex
import subprocess
import sys
from pathlib import Path

from epiband.data import CATALOGUE, ReadOptions

DOCS = Path(__file__).parents[2] / "docs"


def test_the_commands_on_the_own_data_page_print_what_it_shows(epiband, tmp_path):
    page = (DOCS / "your-data.md").read_text(encoding="utf-8")
    for name, content in re.findall(r"`([\w.-]+)`:\n\n```csv\n(.*?)```", page, re.S):
        (tmp_path / name).write_text(content, encoding="utf-8")
    sessions = re.findall(r"```console\n\$ epiband (.*?)\n(.*?)```", page, re.S)
    assert len(sessions) == page.count("$ epiband") > 0
    for command, shown in sessions:
        assert epiband(*shlex.split(command), cwd=tmp_path).stdout == shown
    for code in re.findall(r"```python\n(.*?)```", page, re.S):
        subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


def test_every_option_is_a_flag_and_is_documented(epiband):
    page, usage = (DOCS / "your-data.md").read_text(encoding="utf-8"), epiband("data", "show", "--help").stdout
    for field in dataclasses.fields(ReadOptions):
        flag = "--" + field.name.replace("_", "-").replace("columns", "column")
        assert f"`{flag}" in page and f"{flag} " in usage


def test_the_catalogue_is_listed_and_documented(epiband, tmp_path):
    empty = {"EPIBAND_DATA": str(tmp_path)}
    listed, page = epiband("data", "list", env=empty).stdout, (DOCS / "public-data.md").read_text(encoding="utf-8")
    assert all(name in listed and f"`{name}`" in page for name in CATALOGUE)
    assert "save it as" in epiband("data", "get", "jhu-2020-04-25", env=empty, code=2).stderr


def test_a_bad_option_exits_with_a_message(epiband):
    assert "NAME=VALUE" in epiband("data", "show", "any.csv", "--column", "cases", code=2).stderr


def test_showing_data_imports_nothing_heavy(tmp_path, table):
    (path := tmp_path / "table.csv").write_text(table(cases=[4, 2, 3]))
    code = f"""
import sys
from epiband.workflows.cli._data import app
assert "pandas" not in sys.modules
app(["show", {str(path)!r}], standalone_mode=False)
assert not {{"pymc", "numba", "scipy", "matplotlib", "pooch", "openpyxl"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
