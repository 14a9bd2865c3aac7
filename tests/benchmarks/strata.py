"""`make strata`: what strata and pooled regions cost, and a backtest of Germany by age beside separate fits."""

import argparse
import os
import subprocess
import sys
import tempfile
import timeit
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from calibration import blank
from epiband.data._progress import Progress
from epiband.fitting.likelihood.compiled import addresses, likelihood_kernel
from epiband.fitting.posterior.density import Density
from epiband.fitting.posterior.pooling import joint
from epiband.models import amend, load_model
from epiband.models._cache import c_function
from epiband.models._tables import read_tables, with_tables
from epiband.workflows import backtest
from epiband.workflows.preparation.setup import FitSetup
from suites import mondays

DAYS = 56


def ages(count):
    """`seir-ages` on simulated tables, with only its shared walk, so that the solver is what is timed."""
    rng, labels = np.random.default_rng(0), [str(age) for age in range(count)]
    pairs = pd.MultiIndex.from_product([labels, labels]).to_frame(index=False, name=["age", "with"])
    tables = {"N": pd.DataFrame({"age": labels, "N": 1e6}), "contacts": pairs.assign(c=rng.uniform(0.1, 1, count**2))}
    model = load_model("seir-ages")
    model, _ = with_tables(model, read_tables(model, tables))
    return amend(model, values=dict.fromkeys(["susceptibility", "admission_risk", "death_risk", "group_sd"], 1))


def weekly_cases(model):
    problem = blank(model, DAYS)
    weeks = {
        name: replace(
            s, **{key: getattr(s, key)[6::7] for key in ("day", "value", "censored", "flagged")}, days=s.days[6::7] * 7
        )
        for name, s in problem.data.series.items()
        if name.startswith("cases")
    }
    return replace(problem, data=replace(problem.data, series=weeks))


def best(call, *arguments, number=10):
    return min(timeit.repeat(lambda: call(*arguments), number=number, repeat=7)) / number


def gradients():
    for count in (6, 24, 85):
        problem = weekly_cases(ages(count))
        point = np.r_[
            [problem.model.parameters[name].typical for name in problem.model.priors],
            np.zeros(sum(problem.steps.values())),
        ]
        data, solver, result = problem.packed, addresses(problem.model)[1:], np.zeros(len(point) + 1)
        places = (point.ctypes.data, len(point), data.ctypes.data, len(data), solver.ctypes.data, result.ctypes.data)
        seconds = best(c_function(likelihood_kernel(), "evaluate").ctypes, *places)
        matrix, vector = np.ones((count, count)), np.ones(count)
        # A day has 7 products going forward, and 6 and their transposes going back.
        products = 19 * DAYS * best(matrix.dot, vector, number=2000)
        code = (
            "import time; from strata import ages; from epiband.models.ode.compiled import system; "
            f"m = ages({count}); t = time.time(); system(m); print(time.time() - t)"
        )
        with tempfile.TemporaryDirectory() as cache:
            run = {"env": os.environ | {"EPIBAND_CACHE": cache}, "cwd": Path(__file__).parent, "text": True}
            compiling = float(subprocess.check_output([sys.executable, "-c", code], **run)) if count != 24 else np.nan
        print(
            f"{count} groups: a gradient {1e3 * seconds:.2f} ms, products {1e3 * products:.2f} ms; compiling {compiling:.1f} s"
        )


def pooling(data):
    setup = FitSetup.of(data / "jhu/as-of", "seird-drift", as_of="2020-10-05", end="2020-10-04", region="Ohio")
    states = pd.read_csv(data / "hub/locations.csv", dtype={"location": str}).query("location not in ['US', '11']")
    problems = [setup.reading_with(region=name).problem() for name in states.location_name]
    for chosen in (problems[::10], problems, 10 * problems):
        density = Density(joint(chosen, ["Rt"]), Progress())
        x = density.unconstrain(
            np.array([0.0 if p.formulas else p.distribution.ppf(0.5) for p in density.unknowns.priors.values()])
        )
        assert np.isfinite(density(x)[0])
        print(
            f"{len(chosen)} regions: a gradient {1e3 * best(density, x):.2f} ms, {density._space.nbytes / 1e6:.1f} MB"
        )


def germany(data):
    cases, people = data / "ages/germany_daily.csv.gz", data / "ages/germany_population.csv"
    shared = {"origins": mondays("2020-09-07", "2020-12-07"), "least_squares": False, "holdout": False}
    tables = {"N": people, "contacts": data / "ages/germany_contacts_polymod.csv"}
    together = backtest(cases, "seir-ages", by="age_group", tables=tables, **shared)
    rows = [together.summary().query("method == 'posterior'").assign(model="seir-ages")]
    for group, size in pd.read_csv(people).itertuples(index=False):
        alone = backtest(cases, "seird-drift", where={"age_group": group}, population=size, **shared).summary()
        rows.append(alone.query("method == 'posterior'").assign(model="each alone", target=f"cases[{group}]"))
    table = pd.concat(rows).query("target.str.startswith('cases[')")
    print(together.tally())
    print(table.pivot(index="target", columns="model", values=["relative_wis", "coverage_95"]).round(2))
    print(
        table.groupby("model")[["wis", "relative_wis", "relative_log_wis", "coverage_95", "coverage_50"]]
        .mean()
        .round(3)
    )


if __name__ == "__main__":
    studies = {"gradients": lambda _: gradients(), "pooling": pooling, "germany": germany}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(studies), action="append")
    for name in parser.parse_args().only or studies:
        studies[name](Path(os.environ["EPIBAND_DATA"]))
