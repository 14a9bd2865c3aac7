"""`make scaling`: how the time and memory of a gradient grow with its problem, and those of a whole fit with its length."""

import argparse
import json
import os
import sys
import tempfile
import timeit
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from commands import timed
from epiband.data import Dataset, Series, fetch
from epiband.fitting.likelihood.compiled import addresses, likelihood_kernel
from epiband.fitting.problem.problem import Problem
from epiband.models import parse_model
from epiband.models._cache import c_function

# The data and the first day of each length, and the most times as long as the first that it may take.
LENGTHS = {
    "70 days": ("jhu-2021-05-30", "2021-03-22", 1),
    "15 months": ("jhu-2021-05-30", "2020-03-01", 6.5),
    "3 years": ("jhu-2023-03-09", "2020-03-10", 20),
}


def ring(days, compartments, drifting):
    """People circle through the compartments. The first `drifting` rates take a step each week."""
    lines = ["[compartments]", *(f"X{k} = {1000 + 10 * (k % 3)}" for k in range(compartments)), "[parameters]"]
    drift = ", drift = { sd = 0.1, persistence = 0.5 }"
    lines += [f'k{k} = {{ prior = "LogNormal(-3, 0.1)"{drift * (k < drifting)} }}' for k in range(compartments)]
    lines += ["[flows]"]
    for k in range(compartments):
        after = (k + 1) % compartments
        lines.append(f'f{k} = {{ from = "X{k}", to = "X{after}", rate = "k{k} * X{k} * 1000 / (X{k} + X{after})" }}')
    model = parse_model("\n".join([*lines, "[observations]", 'cases = { of = "f0", dispersion = 0.1 }']))
    none = np.zeros(days, bool)
    counts = Series("cases", np.arange(1, days + 1), np.ones(days, int), np.full(days, 25.0), none, none)
    return Problem(model, Dataset({"cases": counts}, dated=False, simulated=True))


def measure(problem):
    point, evaluate = problem.prior_points(1, np.random.default_rng(0))[0], c_function(likelihood_kernel(), "evaluate")
    result, model = np.zeros(len(point) + 1), addresses(problem.model)[1:]
    arguments = (
        point.ctypes.data,
        len(point),
        problem.packed.ctypes.data,
        len(problem.packed),
        model.ctypes.data,
        result.ctypes.data,
    )
    assert evaluate.ctypes(*arguments) == 0
    seconds = min(timeit.repeat(lambda: evaluate.ctypes(*arguments), number=50, repeat=15)) / 50
    tracemalloc.start()
    evaluate.ctypes(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 1e6 * seconds, peak / 1024


def gradients():
    print("| Ten times the | From | To | Time (µs) | Ratio | Memory (KiB) | Ratio |\n|---|---|---|---|---|---|---|")
    for what, small, large, index in (
        ("days", (100, 4, 4), (1000, 4, 4), 0),
        ("compartments", (100, 4, 4), (100, 40, 4), 1),
        ("drifting parameters", (100, 40, 4), (100, 40, 40), 2),
    ):
        (t0, m0), (t1, m1) = measure(ring(*small)), measure(ring(*large))
        print(
            f"| {what} | {small[index]} | {large[index]} | {t0:.0f} to {t1:.0f} | {t1 / t0:.1f} "
            f"| {m0:.0f} to {m1:.0f} | {m1 / m0:.1f} |"
        )


def whole_fit(region, length, folder):
    """The seconds and megabytes of the command with its report, and its diagnostics."""
    data, start, _ = LENGTHS[length]
    command = [Path(sys.executable).with_name("epiband"), "fit", data, "--region", region, "--start", start]
    seconds, memory = timed([*command, "--out", "run", "--force"], allowed=(0, 3), cwd=folder)
    return seconds, memory, json.loads((Path(folder) / "run/run.json").read_text())["diagnostics"]


def whole_fits(regions, lengths):
    """Each long fit is set against the mean of the short ones just before and after it, as this machine's pace varies."""
    print(
        "\n| Country | Length | Seconds | Times 70 days | Within the aim | Memory (MB) | Draws | R-hat | ESS | Converged |"
    )
    print("|---" * 10 + "|")
    with tempfile.TemporaryDirectory() as folder:
        whole_fit(regions[0], "70 days", folder)  # This one may have to compile.
        for region in regions:
            before, _, _ = whole_fit(region, "70 days", folder)
            for length in lengths:
                seconds, memory, found = whole_fit(region, length, folder)
                after, _, _ = whole_fit(region, "70 days", folder)
                ratio, before = 2 * seconds / (before + after), after
                mixed = found["max_r_hat"] <= 1.01 and found["min_ess_bulk"] >= 400
                converged = mixed and found["divergences"] < 0.005 * found["draws"]
                cells = [region, length, f"{seconds:.0f}", f"{ratio:.1f}", ratio <= LENGTHS[length][2], f"{memory:.0f}"]
                cells += [found["draws"], f"{found['max_r_hat']:.3f}", f"{found['min_ess_bulk']:.0f}", converged]
                print("|", " | ".join(map(str, cells)), "|", flush=True)


def most_cases(count):
    cases = pd.read_csv(next(fetch("jhu-2021-05-30").glob("*confirmed_global.csv")))
    return list(cases.groupby("Country/Region")[cases.columns[-1]].sum().nlargest(count).index)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--region", action="append", help="repeatable; by default the 10 countries with most cases")
    parser.add_argument("--length", action="append", choices=list(LENGTHS)[1:])
    arguments = parser.parse_args()
    gradients()
    if "EPIBAND_DATA" not in os.environ:
        sys.exit("For whole fits, set EPIBAND_DATA, so that no download is timed.")
    whole_fits(arguments.region or most_cases(10), arguments.length or list(LENGTHS)[1:])
