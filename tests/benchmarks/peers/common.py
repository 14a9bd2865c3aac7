"""What the peers share: the posterior of a specification in any array library, the clock, and the result's file."""

import itertools
import json
import os
import signal
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy.special import gammaln

SPECIFICATION, RESULT, LIMIT, SEED = Path(sys.argv[1]), Path(sys.argv[2]), float(sys.argv[3]), int(sys.argv[4])
spec = json.loads(SPECIFICATION.read_text())
NAMES, SAMPLER = list(spec["priors"]), spec["sampler"]
STARTS = [
    dict(zip(NAMES, point, strict=False)) | ({"z": np.array(point[len(NAMES) :])} if spec["steps"] else {})
    for point in spec["points"]
]
TIMES = np.arange(spec["period"], spec["length"] + 1, spec["period"], dtype=float)
# A fixed-step solver is accurate enough when its log likelihood is this near epiband's.
SAME_LIKELIHOOD = 0.01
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


def runge_kutta(xp, slope, y, p, count):
    """One classical fourth-order step, of which `count` make a report's period."""
    h = spec["period"] / count
    k1 = xp.stack(slope(y, p))
    k2 = xp.stack(slope(y + h / 2 * k1, p))
    k3 = xp.stack(slope(y + h / 2 * k2, p))
    return y + h / 6 * (k1 + 2 * k2 + 2 * k3 + xp.stack(slope(y + h * k3, p)))


def fixed_steps():
    """The fewest steps to a report that give epiband's likelihood at every start, and each step's segment."""
    start, slope = functions(max)
    for count in itertools.count(1):
        segment_of, gaps = np.repeat(np.arange(spec["segments"]), count * len(TIMES)), []
        for values, ours in zip(STARTS, spec["likelihoods"], strict=True):
            p = table(np, values)
            states = [np.array(start(p[0]), float)]
            with np.errstate(all="ignore"):
                for segment in segment_of:
                    states.append(runge_kutta(np, slope, states[-1], p[segment], count))
                gaps.append(abs(log_likelihood(np, gammaln, values, np.array(states[::count])) - ours))
        if np.max(gaps) < SAME_LIKELIHOOD:
            record["steps a report"] = count
            return count, segment_of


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
