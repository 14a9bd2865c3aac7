"""Generated model files, held to a plain reading of the same text. All their data are simulated.

`make generated` runs many more, through `EPIBAND_MODELS`.
"""

import copy
import os

import numpy as np
import pandas as pd
import pytest
import tomli_w
from epiband.fitting.likelihood.compiled import log_likelihood
from epiband.models import parse_model
from epiband.workflows import simulate
from epiband.workflows.preparation.setup import FitSetup
from hypothesis import HealthCheck, Phase, given, note, seed, settings
from model_files import DAYS, FIRST_DATE, cases
from plain_reading import Reading

pytestmark = pytest.mark.slow
MODELS = int(os.environ.get("EPIBAND_MODELS", 4))
# Each stream has its own seed, so that the workers share them out.
STREAMS = 2 if MODELS < 20 else 10


def reports_of(case, reading, rng):
    """Reports near the model's own course, by full name."""
    found = {}
    for name, table in case.file["observations"].items():
        daily = reading.path(table["of"])
        for full, cell in reading.names(name, daily.shape[1:]):
            rows = daily[(slice(None), *cell)].reshape(-1, case.period)
            summed = case.file["series"][name] == "total" and "trials" not in table
            means = (rows.sum(axis=1) if summed else rows[:, -1]) * table.get("trials", 1)
            found[full] = np.minimum(1 + rng.poisson(means), table.get("trials", np.inf)).astype(float)
    return found


def tables_of(case, reports, mobility):
    """The data as a user would bring them: one table by stratum, one of totals and one of the input."""

    def times(period):
        days = np.arange(period, DAYS + 1, period)
        return {"date": pd.Timestamp(FIRST_DATE) + pd.to_timedelta(days - 1, "D")} if case.dated else {"day": days}

    by_labels = {}
    for full, values in reports.items():
        name, _, labels = full.removesuffix("]").partition("[")
        by_labels.setdefault(labels, {})[name] = values
    totals = by_labels.pop("", None)
    tables = [pd.DataFrame(times(case.period) | totals)] if totals else []
    parts = [
        pd.DataFrame(times(case.period) | dict(zip(case.file["strata"], labels.split(","), strict=True)) | columns)
        for labels, columns in by_labels.items()
    ]
    tables += [pd.concat(parts, ignore_index=True)] if parts else []
    return tables + ([pd.DataFrame(times(1) | {"mobility": mobility})] if case.file["inputs"] else [])


def problem_of(file, tables):
    by = [name for name in file["strata"] if any(name in table for table in tables)]
    counts = [name for name, meaning in file["series"].items() if meaning == "total"]
    return FitSetup.of(tables, parse_model(tomli_w.dumps(file)), by=by, incident=counts, as_reported=True).problem()


def likelihood_at(problem, values, steps):
    point = np.concatenate([[values[name] for name in problem.model.priors], *(steps[name] for name in problem.steps)])
    return log_likelihood(problem.model, point, problem.packed)[:2]


def relabelled(file, tables, values, steps):
    """The same model and data, with the ages renamed and the towns listed the other way round."""
    file, names = copy.deepcopy(file), {"young": "0-4", "middle": "5 to 64", "old": "65+"}
    for table in (table for table in file["parameters"].values() if isinstance(table, dict)):
        if isinstance(table["value"], list):
            axes = tuple(axis for axis, name in enumerate(table["by"]) if name == "town")
            table["value"] = np.flip(table["value"], axes).tolist()
    file["strata"] = {
        name: own[::-1] if name == "town" else list(names.values()) for name, own in file["strata"].items()
    }

    def renamed(name):
        for old, new in names.items():
            name = name.replace(old, new)
        return name

    values, steps = ({renamed(name): item for name, item in given.items()} for given in (values, steps))
    return file, [table.replace({"age": names}) if "age" in table else table for table in tables], values, steps


def check(case):
    text, rng = tomli_w.dumps(case.file), np.random.default_rng(case.seed)
    note(text)
    first_date = FIRST_DATE if case.dated else None
    usual = Reading(text, DAYS, first_date=first_date)
    table = simulate(parse_model(text), days=DAYS, start=first_date).table
    for name in case.file["compartments"]:
        path = np.array([states[name] for states in usual.course])
        for full, cell in usual.names(name, path.shape[1:]):
            np.testing.assert_allclose(table[full], path[(slice(None), *cell)], rtol=1e-6, atol=1e-6, err_msg=full)

    reports, mobility = reports_of(case, usual, rng), rng.uniform(60, 110, DAYS).round(1)
    tables = tables_of(case, reports, mobility)
    problem = problem_of(case.file, tables)
    values = {name: problem.model.parameters[name].value * rng.uniform(0.97, 1.03) for name in problem.model.priors}
    steps = {name: 0.7 * rng.standard_normal(count) for name, count in problem.steps.items()}
    asked = [name for name, own in case.file["observations"].items() if own.get("weekday")]
    rhythmic = case.dated and case.period == 1 and "events" in asked and case.file["series"]["events"] == "total"
    assert any(name.endswith("weekday_z") for name in steps) == rhythmic

    def plainly(values, steps):
        reading = Reading(text, DAYS, values, steps, {"mobility": mobility}, first_date)
        return reading.log_likelihood(reports, case.period)

    found, gradient = likelihood_at(problem, values, steps)
    assert found == pytest.approx(plainly(values, steps), rel=1e-6)

    # A random direction shows an error in any one component.
    towards = {name: value * rng.standard_normal() for name, value in values.items()}
    towards_steps = {name: rng.standard_normal(len(own)) for name, own in steps.items()}
    far_above, above, below, far_below = (
        plainly(
            {name: own + h * towards[name] for name, own in values.items()},
            {name: own + h * towards_steps[name] for name, own in steps.items()},
        )
        for h in (2e-5, 1e-5, -1e-5, -2e-5)
    )
    slope = (8 * (above - below) - (far_above - far_below)) / 12e-5
    terms = gradient * np.concatenate([list(towards.values()), *towards_steps.values()])
    assert terms.sum() == pytest.approx(slope, abs=1e-5 * abs(terms).sum())

    shuffled = [table.sample(frac=1, random_state=case.seed) for table in tables]
    widened = [table.assign(rainfall=rng.uniform(0, 9, len(table)).round(1)) for table in tables]
    for file, changed, *point in (
        (case.file, shuffled, values, steps),
        (case.file, widened, values, steps),
        relabelled(case.file, tables, values, steps),
    ):
        assert likelihood_at(problem_of(file, changed), *point)[0] == pytest.approx(found, rel=1e-8)


@pytest.mark.parametrize("stream", range(STREAMS))
def test_a_generated_model_means_what_a_plain_reading_of_it_does(stream):
    # Hypothesis always begins with the simplest case, which every stream would repeat. Each compiles, so none is shrunk.
    simplest = [True] * bool(stream)

    @seed(stream)
    @settings(
        max_examples=MODELS // STREAMS + len(simplest),
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(cases())
    def each(case):
        if simplest:
            simplest.pop()
            return
        check(case)

    each()
