"""`make bench`: epiband beside its peers, on the same posteriors, from the same starts, on the same cores."""

import argparse
import json
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from epiband.fitting.posterior.convergence import mixing
from problems import CHAINS, DRAWS, PROBLEMS, problem, specification

HERE = Path(__file__).parent
TOOLS = {
    "epiband": ["with_epiband.py"],
    "NumPyro, scan": ["with_numpyro.py", "scan"],
    "nutpie, Numba": ["with_nutpie.py", "numba"],
    "NumPyro, Diffrax": ["with_numpyro.py", "diffrax"],
    "nutpie, JAX": ["with_nutpie.py", "jax"],
    "Stan": ["with_stan.py"],
    "DEMetropolisZ": ["with_pymc.py", "scipy"],
    "pymc.ode": ["with_pymc.py", "ode"],
}
# The others are slower, and run only when named with --peer.
USUAL = list(TOOLS)[1:4]
# The seconds of sampling that a tool has for all its runs. On `sir` it lets `pymc.ode` finish one.
LIMITS = {"sir": 2400, "campus": 600, "seird-drift": 600, "15-months": 1200}
# Two posteriors agree if the chains mixed and no mean differs by more than this many Monte Carlo standard errors.
MOST_R_HAT, MOST_ERRORS = 1.05, 4.5


def run_once(python, tool, spec, limit, seed):
    """The run's record, with the whole command's time, its processes' peak memory, and its draws if it finished."""
    script, *rest = TOOLS[tool]
    result, cache = spec.with_name("result.json"), spec.parent / tool
    result.unlink(missing_ok=True)
    result.with_suffix(".npy").unlink(missing_ok=True)
    caches = {"EPIBAND_CACHE": str(cache), "XDG_CACHE_HOME": str(cache), "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
    command = [python, HERE / script, spec, result, str(limit), str(seed), *rest]
    began, memory = time.perf_counter(), 0
    with spec.with_name("log").open("w+") as log:
        process = psutil.Popen(command, env=os.environ | caches, stdout=log, stderr=log, start_new_session=True)
        while process.poll() is None:
            try:
                # Proportional sizes count once the pages that forked chains share.
                family = [process, *process.children(recursive=True)]
                memory = max(memory, sum(member.memory_full_info().pss for member in family))
                process.wait(0.5)
            except psutil.Error:
                continue
        if not result.exists():
            log.seek(0)
            sys.exit(f"{tool} failed on {spec.stem}:\n{log.read()[-3000:]}")
    record = json.loads(result.read_text()) | {"whole": time.perf_counter() - began, "memory": memory / 2**20}
    print(spec.stem, tool, record, file=sys.stderr, flush=True)
    if result.with_suffix(".npy").exists():
        points = np.load(result.with_suffix(".npy"))
        r_hat, ess = np.array([mixing(points[:, :, k]) for k in range(points.shape[2])]).T
        record |= {"r_hat": r_hat.max(), "speed": ess.min() / record["seconds"]}
        record |= {"mean": points.mean(axis=(0, 1)), "error": points.std(axis=(0, 1)) / np.sqrt(ess)}
    return record


def agreement(runs, reference):
    gap = max(max(abs(run["mean"] - reference["mean"]) / np.hypot(run["error"], reference["error"])) for run in runs)
    r_hat = max(run["r_hat"] for run in runs)
    return "yes" if gap < MOST_ERRORS and r_hat < MOST_R_HAT else f"no: R-hat {r_hat:.2f}, {gap:.1f} errors apart"


def cells(runs, reference):
    """The speed, and the table's other cells. The first run is the cold one."""
    finished = [run for run in runs if "speed" in run]
    memory = f"{statistics.median(run['memory'] for run in runs[1:] or runs):,.0f}"
    if not finished:
        # It is credited with an effective draw for every iteration that it made, or if that is unknown, was to make.
        (run,) = runs
        same = f"likelihood within {run['gap']:.1g}" if "gap" in run else "not known"
        most = run.get("iterations", CHAINS * DRAWS) / run["seconds"]
        return most, [f"stopped at {run['seconds']:.0f}", "", memory, same]
    warm = f"{statistics.median(run['whole'] for run in finished[1:]):.1f}" if finished[1:] else ""
    speed = statistics.median(run["speed"] for run in finished)
    return speed, [f"{runs[0]['whole']:.1f}", warm, memory, agreement(finished, reference)]


def figure(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the interpreter of the peers' environment")
    parser.add_argument("--problem", action="append", choices=PROBLEMS)
    parser.add_argument("--peer", action="append", choices=list(TOOLS)[1:])
    parser.add_argument("--runs", type=int, default=5, help="the most runs of a tool, the cold one included")
    parser.add_argument("--limit", type=float, help="in place of each problem's own limit, in seconds")
    arguments = parser.parse_args()
    columns = [
        "Problem",
        "Tool",
        "Runs",
        "Least ESS / s",
        "epiband's lead",
        "Cold (s)",
        "Warm (s)",
        "Memory (MB)",
        "Same posterior",
    ]
    print("|", " | ".join(columns), "|\n" + "|---" * len(columns) + "|")
    for name in arguments.problem or PROBLEMS:
        with tempfile.TemporaryDirectory() as folder:
            spec, results = Path(folder) / f"{name}.json", {}
            limit = arguments.limit or LIMITS[name]
            spec.write_text(json.dumps(specification(problem(name))))
            for tool in ["epiband", *(arguments.peer or USUAL)]:
                python, left = sys.executable if tool == "epiband" else arguments.python, limit
                runs = results[tool] = []
                while not runs or (len(runs) < arguments.runs and "speed" in runs[-1] and runs[-1]["seconds"] < left):
                    runs.append(run_once(python, tool, spec, limit, seed=len(runs)))
                    left -= runs[-1]["seconds"]
                ours, _ = cells(results["epiband"], results["epiband"][0])
                speed, rest = cells(runs, results["epiband"][0])
                under, over = ("", "") if "speed" in runs[0] else ("under ", "over ")
                lead = "" if tool == "epiband" else over + figure(ours / speed)
                print(
                    "|", " | ".join([name, tool, str(len(runs)), under + figure(speed), lead, *rest]), "|", flush=True
                )


if __name__ == "__main__":
    main()
