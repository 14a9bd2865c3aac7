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
from epiband.fitting import mixing
from problems import CHAINS, DRAWS, problem, specification

HERE = Path(__file__).parent
TOOLS = {
    "epiband": ["with_epiband.py"],
    "Stan": ["with_stan.py"],
    "NumPyro": ["with_numpyro.py"],
    "DEMetropolisZ": ["with_pymc.py", "scipy"],
    "pymc.ode": ["with_pymc.py", "ode"],
}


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
                memory = max(memory, sum(p.memory_info().rss for p in [process, *process.children(recursive=True)]))
            except psutil.Error:
                continue
            time.sleep(0.1)
        if not result.exists():
            log.seek(0)
            sys.exit(f"{tool} failed on {spec.stem}:\n{log.read()[-3000:]}")
    record = json.loads(result.read_text()) | {"whole": time.perf_counter() - began, "memory": memory / 2**20}
    if result.with_suffix(".npy").exists():
        points = np.load(result.with_suffix(".npy"))
        r_hat, ess = np.array([mixing(points[:, :, k]) for k in range(points.shape[2])]).T
        error = points.std(axis=(0, 1)) / np.sqrt(ess)
        record |= {
            "r_hat": r_hat.max(),
            "speed": ess.min() / record["seconds"],
            "mean": points.mean(axis=(0, 1)),
            "error": error,
        }
    return record


def row(name, tool, runs, reference):
    cold, warm = runs[0], runs[1:] or runs

    def median(key):
        return statistics.median(run[key] for run in warm)

    if "speed" not in runs[-1]:
        # It cannot have had more effective draws than iterations.
        most = (runs[-1]["iterations"] or CHAINS * DRAWS) / runs[-1]["seconds"]
        return f"| {name} | {tool} | under {most:.3g} | stopped | stopped | {runs[-1]['memory']:.0f} | not known |"
    warm = [run for run in warm if "speed" in run]
    gap = max(abs(runs[-1]["mean"] - reference["mean"]) / np.hypot(runs[-1]["error"], reference["error"]))
    same = "yes" if gap < 4.5 and median("r_hat") < 1.05 else f"no (R-hat {median('r_hat'):.2f}, {gap:.1f} se apart)"
    times = f"{cold['whole']:.1f} | {median('whole'):.1f}" if len(runs) > 1 else f"{cold['whole']:.1f} | not run"
    return f"| {name} | {tool} | {median('speed'):,.4g} | {times} | {median('memory'):.0f} | {same} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the interpreter of the peers' environment")
    parser.add_argument("--problem", action="append", choices=["sir", "campus", "seird-drift"])
    parser.add_argument("--peer", action="append", choices=list(TOOLS)[1:])
    parser.add_argument(
        "--limit", type=float, default=600, help="seconds of sampling; a run that is stopped is not repeated"
    )
    parser.add_argument("--warm", type=int, default=3, help="runs after the cold one")
    arguments = parser.parse_args()
    print(
        "| Problem | Tool | Least ESS / s | Cold (s) | Warm (s) | Memory (MB) | Same posterior |\n" + "|---" * 7 + "|"
    )
    for name in arguments.problem or ["sir", "campus", "seird-drift"]:
        with tempfile.TemporaryDirectory() as folder:
            spec, reference = Path(folder) / f"{name}.json", None
            spec.write_text(json.dumps(specification(problem(name))))
            for tool in ["epiband", *(arguments.peer or list(TOOLS)[1:])]:
                python, runs = sys.executable if tool == "epiband" else arguments.python, []
                while len(runs) <= arguments.warm and (not runs or "speed" in runs[-1]):
                    runs.append(run_once(python, tool, spec, arguments.limit, seed=len(runs)))
                reference = reference or runs[0]
                print(row(name, tool, runs, reference), flush=True)


if __name__ == "__main__":
    main()
