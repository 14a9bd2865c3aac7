"""A fit does not depend on where the calendar lies, or on the unit that it is written in. All counts are simulated.

Each seed draws a model with a start before its data, a season, a change, an estimated date, an event and drift.
"""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from epiband.data._progress import Progress
from epiband.fitting.posterior.density import Density
from epiband.models import parse_model
from epiband.workflows import fit
from epiband.workflows.preparation.setup import FitSetup

pytestmark = pytest.mark.xdist_group("invariance")
DAYS = {"day": 1, "week": 7, "hour": 1 / 24, "year": 365.25, "fortnight": 14, "month": 365.25 / 12}


@dataclass(frozen=True)
class Story:
    """In days from the first row's beginning."""

    start: int
    change: int
    reopening: int
    campaign: int
    counts: np.ndarray

    @staticmethod
    def drawn(seed):
        rng = np.random.default_rng(seed)
        counts = rng.poisson(200 * np.exp(-(((np.arange(12) - 6) / 3) ** 2)) + 20)
        return Story(-int(rng.integers(0, 30)), *map(int, np.sort(rng.integers(5, 80, 3))), counts)

    def model(self, unit, when):
        """`when` writes an instant. Rates are per day times `d`, so that the unknowns are the same numbers."""
        d = DAYS[unit]
        return parse_model(f"""
            time = {{ unit = "{unit}", start = {when(self.start)} }}
            compartments = {{ S = 20000, I = 10, R = 0 }}
            [parameters]
            d = {d!r}
            cut = "Beta(alpha=2, beta=2)"
            cover = "Beta(alpha=2, beta=8)"
            k = "HalfNormal(sigma=0.3)"
            reopening = {{ value = {when(self.reopening)} }}
            contact = {{ value = 1, changes = [{{ on = "reopening", to = 1.2 }}] }}
            [parameters.beta]
            prior = "LogNormal(mu=log(0.25), sigma=0.3)"
            changes = [{{ on = {when(self.change)}, to = "beta * (1 - cut)" }}]
            drift = {{ sd = 0.1, every = "2 weeks" }}
            [flows]
            infection = {{ from = "S", to = "I", rate = "d * contact * beta * (1 + 0.2 * cos(t * d / 20)) * S * I / 20000" }}
            recovery = {{ from = "I", to = "R", delay = "6 / d" }}
            [events]
            campaign = {{ on = {when(self.campaign)}, every = "3 weeks", from = "S", to = "R", share = "cover" }}
            [observations]
            cases = {{ of = "0.3 * infection", dispersion = "k" }}
        """)

    def dated(self, unit="day", first=dt.date(2021, 3, 1)):
        ends = [first + dt.timedelta(7 * week + 6) for week in range(len(self.counts))]
        data = pd.DataFrame({"date": ends, "new_cases": self.counts})
        return data, self.model(unit, lambda days: first + dt.timedelta(days))

    def in_hours(self):
        data = pd.DataFrame({"hour": 168 * np.arange(1, len(self.counts) + 1), "new_cases": self.counts})
        return data, self.model("hour", lambda days: 24 * days)


def density(data, model):
    """Its value and gradient at one point."""
    problem = FitSetup.of(data, model).problem()
    kernel = Density(problem, Progress())
    typical = [problem.model.parameters[name].typical for name in problem.model.priors]
    point = kernel.unconstrain(np.r_[typical, np.zeros(sum(problem.steps.values()))])
    value, gradient = kernel(point + 0.3 * np.sin(np.arange(len(point))))[:2]
    return np.r_[value, gradient]


@pytest.mark.parametrize("seed", range(12))
def test_shifting_every_date_changes_nothing(seed):
    story, shift = Story.drawn(seed), int(np.random.default_rng(seed).integers(-40_000, 10_000))
    shifted = story.dated(first=dt.date(2021, 3, 1) + dt.timedelta(shift))
    np.testing.assert_allclose(density(*shifted), density(*story.dated()), rtol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_the_unit_of_the_model_changes_nothing(seed):
    story = Story.drawn(seed)
    usual = density(*story.dated())
    for unit in DAYS:
        np.testing.assert_allclose(density(*story.dated(unit)), usual, rtol=1e-6, atol=1e-6, err_msg=unit)


@pytest.mark.parametrize("seed", range(6))
def test_nor_does_the_unit_of_the_data(seed):
    """Rows of 168 hours are solved a row at a time, so here the changes fall between rows."""
    drawn = Story.drawn(seed)
    story = Story(drawn.start, drawn.change // 7 * 7, drawn.reopening // 7 * 7, drawn.campaign, drawn.counts)
    data, model = story.in_hours()
    usual = density(*story.dated())
    np.testing.assert_allclose(density(data, model), usual, rtol=2e-3, atol=2e-3)

    in_years = pd.DataFrame({"year": data.hour / 24 / 365.25, "new_cases": story.counts})
    in_years["year"] = in_years.year.map("{:.12f}".format)
    np.testing.assert_allclose(density(in_years, model), usual, rtol=2e-3, atol=2e-3)


@pytest.mark.slow
def test_seeded_fits_agree_across_calendars_and_units():
    story = Story.drawn(0)
    options = {"chains": 2, "holdout": False}
    usual = fit(*story.dated(), **options).summary.set_index("parameter")
    shifted = fit(*story.dated(first=dt.date(1918, 9, 2)), **options).summary.set_index("parameter")
    for other in (
        shifted,
        *(fit(*story.dated(unit), **options).summary.set_index("parameter") for unit in ("week", "hour", "year")),
    ):
        for name in ("beta", "cut", "cover"):
            assert abs(other["mean"][name] - usual["mean"][name]) < 0.3 * usual.sd[name]
