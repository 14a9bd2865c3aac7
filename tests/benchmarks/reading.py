"""How long reading takes. Run as `python tests/benchmarks/reading.py`; the real files need EPIBAND_DATA."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from epiband.data import ReadOptions, list_regions, list_vintages, read_data


def seconds(function, *arguments, **keywords):
    began = time.perf_counter()
    function(*arguments, **keywords)
    return time.perf_counter() - began


def long_table_seconds(folder, places):
    """The best of three first reads of a table with 500 days for each place."""
    frame = pd.MultiIndex.from_product(
        [pd.date_range("2020-03-01", periods=500), [f"Town {n}" for n in range(places)]], names=["date", "town"]
    ).to_frame(index=False)
    frame["cases"] = np.random.default_rng(0).poisson(40, len(frame))
    paths = [Path(folder, f"{places}-{n}.csv") for n in range(3)]
    for path in paths:
        frame.to_csv(path, index=False)
    return min(seconds(read_data, path, ReadOptions(region="Town 1")) for path in paths)


def line_list(path, rows=1_000_000):
    """Simulated cases with ten columns, four of which never repeat."""
    rng = np.random.default_rng(0)
    onset = (
        pd.Series(pd.date_range("2021-01-01", periods=400).strftime("%Y-%m-%d"))
        .sample(rows, replace=True, random_state=0)
        .to_numpy()
    )
    columns = {
        "case_id": np.arange(rows),
        "name": [f"person {n}" for n in range(rows)],
        "onset": onset,
        "reported": onset,
    }
    columns |= {"age": rng.integers(99, size=rows), "sex": rng.choice(["f", "m"], rows), "outcome": "recovered"}
    columns |= {
        "county": rng.integers(80, size=rows),
        "lat": rng.random(rows).round(6),
        "long": rng.random(rows).round(6),
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def main():
    with tempfile.TemporaryDirectory() as folder:
        small, large = (long_table_seconds(folder, places) for places in (100, 1000))
        line_list(path := Path(folder, "cases.csv"))
        command = [
            Path(sys.executable).with_name("epiband"),
            "data",
            "show",
            path,
            "--line-list",
            "--date-column",
            "onset",
        ]
        took = seconds(subprocess.run, command, check=True, capture_output=True)
    print(
        f"a line list of a million rows: {took:.1f} s, {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024:.0f} MB"
    )
    print(f"50,000 rows: {small:.2f} s; 500,000 rows: {large:.2f} s ({large / small:.1f} times as long)")
    if not (mirror := os.environ.get("EPIBAND_DATA")):
        return

    command = [Path(sys.executable).with_name("epiband"), "data", "show", "jhu-us-counties", "--region", "US"]
    best = min(seconds(subprocess.run, command, check=True, capture_output=True) for _ in range(3))
    print(f"data show on both county files, start-up included: {best:.2f} s (aim: under 2 s)")

    folder = Path(mirror, "jhu", "as-of")
    asked = [ReadOptions(region=name, as_of=day) for name in list_regions(folder) for day in list_vintages(folder)[::8]]
    each = np.mean([seconds(read_data, folder, options) for options in asked])
    print(f"one place and vintage from files already read: {1000 * each:.1f} ms")


if __name__ == "__main__":
    main()
