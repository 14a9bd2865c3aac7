"""What the peers share: the posterior of a specification in any array library, the clock, and the result's file."""

import json
import os
import signal
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

SPECIFICATION, RESULT, LIMIT, SEED = Path(sys.argv[1]), Path(sys.argv[2]), float(sys.argv[3]), int(sys.argv[4])
spec = json.loads(SPECIFICATION.read_text())
NAMES, SAMPLER = list(spec["priors"]), spec["sampler"]
STARTS = [
    dict(zip(NAMES, point, strict=False)) | ({"z": np.array(point[len(NAMES) :])} if spec["steps"] else {})
    for point in spec["points"]
]
TIMES = np.arange(spec["period"], spec["length"] + 1, spec["period"], dtype=float)
# What goes in the result: `seconds`, and where the tool can tell, `iterations` and `gap`.
record = {}


def functions(fmax):
    """start(p) and slope(y, p), each returning a list."""
    scope = {"fmax": fmax}
    rates = ", ".join(spec["rates"])
    exec(f"def start(p): return [{', '.join(spec['starts'])}]", scope)
    exec(f"def slope(y, p):\n r = [{rates}]\n return [{', '.join(spec['slopes'])}]", scope)
    return scope["start"], scope["slope"]


def table(xp, values):
    """(segments, columns): the parameters and inputs of each segment."""
    columns = []
    for column in spec["columns"]:
        path = np.array(column["factor"]) * values.get(column["parameter"], 1.0)
        columns.append(path * xp.exp(xp.dot(np.array(column["walk"]), values["z"])) if column["walk"] else path)
    return xp.stack(columns, axis=1)


def log_likelihood(xp, gammaln, values, states):
    """`states` is the solution at day 0 and at the end of each report."""

    def negative_binomial(y, mean, dispersion):
        r = 1 / dispersion
        return gammaln(y + r) - gammaln(r) - gammaln(y + 1.0) - r * xp.log1p(mean / r) + y * xp.log(mean / (r + mean))

    total = 0.0
    for series in spec["observed"]:
        y, path, dispersion = np.array(series["y"], float), states[:, series["state"]], values[series["dispersion"]]
        mean = path[1:] if series["level"] else path[1:] - path[:-1]
        if series["weekday"] is not None:
            effects = xp.exp(spec["weekday_sd"] * values["z"][series["weekday"] : series["weekday"] + 7])
            mean = mean * (effects / effects.mean())[np.array(series["weekdays"])]
        terms = negative_binomial(y, mean, dispersion)
        if share := series["outliers"]:
            wild = negative_binomial(y, mean, dispersion + series["extra"])
            terms = xp.logaddexp(np.log1p(-share) + terms, np.log(share) + wild)
        total = total + terms.sum()
    return total


@contextmanager
def sampling(iterations=None):
    """Time the sampling. At the limit, say how far it got and stop this process and its children.

    A tool that counts its `iterations` is stopped sooner once its pace would need three times the limit.
    """

    def watch():
        while not done.wait(LIMIT / 10):
            seconds = time.perf_counter() - began
            if seconds >= LIMIT or (iterations and record["iterations"] / seconds * 3 * LIMIT < iterations):
                RESULT.write_text(json.dumps(record | {"seconds": seconds}))
                os.killpg(0, signal.SIGKILL)

    done, began = threading.Event(), time.perf_counter()
    threading.Thread(target=watch, daemon=True).start()
    yield
    done.set()
    record["seconds"] = time.perf_counter() - began


def save(draws):
    """`draws` holds (chains, draws) for each parameter, and (chains, draws, steps) for z."""
    points = np.concatenate([np.atleast_3d(draws[name]) for name in STARTS[0]], axis=2)
    np.save(RESULT.with_suffix(".npy"), points)
    RESULT.write_text(json.dumps(record))
