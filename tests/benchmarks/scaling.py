"""`make scaling`: a gradient's time and memory with ten times the days, compartments and drifting parameters."""

import timeit
import tracemalloc

import numpy as np
from epiband.data import Dataset, Series
from epiband.fitting.likelihood.compiled import addresses, likelihood_kernel
from epiband.fitting.problem.problem import Problem
from epiband.models import parse_model
from epiband.models._cache import c_function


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


if __name__ == "__main__":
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
