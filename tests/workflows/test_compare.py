from dataclasses import replace

import numpy as np
import pytest
from epiband.data import InputError
from epiband.workflows import compare, fit
from epiband.workflows.examples.catalogue import boarding_school, simulated_campus


def test_fitted_and_later_days_are_scored_apart():
    run = compare(fit(boarding_school(), "sir", end="1978-01-30", horizon=5), truth=boarding_school())
    scores = run.comparison.scores.set_index(["period", "method"])
    assert set(scores.n["fitted"]) == {9}
    assert set(scores.n["later"]) == {5}
    later = run.comparison.bands.query("method == 'least-squares' and series == 'in_bed' and day > 9")
    assert list(later.observed) == [128, 68, 29, 14, 4]
    assert scores.absolute_error["later", "least-squares"] == pytest.approx((later.observed - later.q50).abs().mean())
    assert scores.width_95["fitted", "least-squares+noise"] > scores.width_95["fitted", "least-squares"]


def test_truth_that_ends_with_the_fit_is_refused(school):
    with pytest.raises(InputError, match="no report of in_bed"):
        compare(replace(school, folder=None), truth=boarding_school())


@pytest.mark.xdist_group("campus")
@pytest.mark.slow
def test_running_totals_go_on_from_the_fitted_ones_wherever_the_truth_begins():
    term = simulated_campus(56)
    run = fit(term, "campus", population=20_000, start="2020-09-08", end="2020-10-12", horizon=14, draws=300)
    for first, expected in (
        (0, term.positives.sum()),
        (20, term.positives.sum()),
        (42, term.positives.sum()),
        (45, np.nan),
    ):
        bands = compare(run, truth=term[first:]).comparison.bands
        totals = bands.query("method == 'posterior' and series == 'cumulative_positives'").observed
        np.testing.assert_equal(totals.iloc[-1], expected)
