"""The benchmark's problems, and each written out so that a peer can build the same posterior without epiband.

The data of all but `sir` are simulated.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from epiband.data._progress import Progress
from epiband.fitting.likelihood.compiled import log_likelihood
from epiband.fitting.posterior.density import Density
from epiband.fitting.posterior.sampling import _start
from epiband.fitting.posterior.search import find_modes
from epiband.fitting.problem.problem import WEEKDAY_SD
from epiband.models.language.expressions import Expression
from epiband.workflows.examples.catalogue import boarding_school, simulated_campus
from epiband.workflows.preparation.setup import FitSetup

PROBLEMS = ("sir", "campus", "seird-drift", "15-months")
# The first release's files, whose walks are linear in their steps, as the peers' models are written.
RUNS = Path(__file__).parents[2] / "results/format-1-kinds"
RELEASED = {"campus": RUNS / "campus/model.toml", "seird-drift": RUNS / "drifting/model.toml"}
RELEASED["15-months"] = RELEASED["seird-drift"]
CHAINS, TUNE, DRAWS, TARGET_ACCEPT = 4, 300, 1000, 0.8


def problem(name):
    rng, days = np.random.default_rng(0), np.arange(455 if name == "15-months" else 84)
    wave = {"new_cases": 400 * np.exp(np.sin(days / 20)), "new_deaths": 7 * np.exp(np.sin((days - 18) / 20))}
    counts = {series: rng.poisson(mean * rng.gamma(20, 1 / 20, len(days))) for series, mean in wave.items()}
    table = pd.DataFrame({"date": pd.date_range("2020-06-01", periods=len(days)), **counts})
    data, options = {
        "sir": (boarding_school(), {}),
        "campus": (simulated_campus(84), {"population": 20_000, "drift": False}),
        "seird-drift": (table, {"population": 5e6}),
        "15-months": (table, {"population": 5e6, "start": "2020-06-01"}),
    }[name]
    plan = FitSetup.of(data, RELEASED.get(name, name), **options)
    return plan.problem()


def code(node, names):
    """An expression in the syntax that Python and Stan share. `names` gives the text of each variable."""
    if node.head == "name":
        return names[node.name]
    if not node.arguments:
        return repr(node.number)
    parts = [code(argument, names) for argument in node.arguments]
    if node.head in "+-*/":
        return f"({parts[0]} {node.head} {parts[1]})"
    return f"{ {'max': 'fmax', 'neg': '-'}.get(node.head, node.head) }({', '.join(parts)})"


def folded(node):
    if not node.names:
        return Expression.constant(node.evaluate({}))
    return Expression(node.head, tuple(map(folded, node.arguments))) if node.arguments else node


def specification(problem):
    """Time is cut into segments within which nothing jumps. Observed flows are integrated as extra states."""
    model, equations, schedule = problem.model, problem.model.equations, problem.schedule(problem.days)
    inputs = {name: daily.past for name, daily in problem.inputs.items() if np.ptp(daily.past)}
    length = 1 if inputs else min((drift.every for drift in model.drifts.values()), default=problem.days)
    free = [name for name in equations.columns if name in model.priors or name in model.drifts or name in inputs]
    constants = problem.fixed | {name: daily.past[0] for name, daily in problem.inputs.items()} | {"day": 0}
    constants = {name: Expression.constant(value) for name, value in constants.items() if name not in free}
    names = {name: f"p[{k}]" for k, name in enumerate(free)} | {
        name: f"y[{k}]" for k, name in enumerate(equations.starts)
    }
    names |= {name: f"r[{k}]" for k, name in enumerate(equations.transitions)}

    def text(expression):
        return code(folded(expression.substitute(constants)), names)

    def slope(state):
        flows = equations.transitions.items()
        return " ".join(
            f"{'+' if f.target == state else '-'} {names[key]}" for key, f in flows if state in (f.source, f.target)
        )

    starts, slopes = [*map(text, equations.starts.values())], [slope(state) for state in equations.starts]
    offsets = dict(zip(problem.steps, np.cumsum([0, *problem.steps.values()]).tolist(), strict=False))
    observed = []
    for name, series in problem.observed.items():
        noise, rows = model.observations[name], problem.periods(name)
        assert series.usable.all() and set(rows.days) == {series.period}
        if not series.level:
            starts.append("0.0")
            slopes.append(text(equations.means[name]))
        observed.append(
            {
                "state": list(equations.starts).index(noise.of.name) if series.level else len(starts) - 1,
                "level": series.level,
                "y": series.value.astype(int).tolist(),
                "dispersion": noise.scale.name,
                "outliers": noise.outliers.number,
                "extra": noise.outlier_spread**2,
                "weekday": offsets.get(f"{name}_weekday_z"),
                "weekdays": (rows.last % 7).tolist(),
            }
        )

    size, columns = sum(problem.steps.values()), []
    for name in free:
        # With fixed settings, a walk's logarithm is linear in the steps.
        walk = np.zeros((problem.days // length, size))
        if name in model.drifts:
            count = schedule.knots[name]
            ones = {key: np.full(count, 1.0 if key == name else value) for key, value in model.typical_values().items()}
            steps = {key: np.eye(count, knots) for key, knots in schedule.knots.items()}
            paths = schedule.values(ones, dict.fromkeys(model.inputs, 0), steps)[
                :, ::length, equations.columns.index(name)
            ]
            walk[:, offsets[f"{name}_walk_z"] :][:, :count] = np.log(paths).T
        factor = inputs.get(name, np.full(len(walk), problem.fixed.get(name, 1.0)))
        columns.append(
            {
                "parameter": name if name in model.priors else None,
                "factor": factor.tolist(),
                "walk": walk.tolist() if walk.any() else None,
            }
        )

    target, rng = Density(problem, Progress()), np.random.default_rng(0)
    mode = find_modes(target, rng)[0]
    points = target.constrain(np.array([_start(target, mode, rng) for _ in range(CHAINS)]))
    return {
        "priors": {name: [prior.family, dict(prior.arguments)] for name, prior in model.priors.items()},
        "steps": size,
        "columns": columns,
        "starts": starts,
        "rates": [text(flow.rate) for flow in equations.transitions.values()],
        "slopes": [slope.removeprefix("+ ") for slope in slopes],
        "length": length,
        "segments": problem.days // length,
        "period": series.period,
        "observed": observed,
        "weekday_sd": WEEKDAY_SD,
        "rtol": model.tolerance,
        "atol": model.tolerance * 1e-5,
        "points": points.tolist(),
        "likelihoods": [log_likelihood(model, point, problem.packed)[0] for point in points],
        "sampler": {"chains": CHAINS, "tune": TUNE, "draws": DRAWS, "target_accept": TARGET_ACCEPT},
    }
