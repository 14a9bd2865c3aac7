import numpy as np
import pandas as pd
import pytest
from epiband.results._comparing import conclusion
from epiband.results._scores import LEVELS, score


def test_scores_equal_the_forecast_hubs_own(mirror):
    tables = [pd.read_csv(mirror / "hub" / name, dtype={"location": str}) for name in ("quantiles.csv", "scores.csv")]
    both = tables[0].merge(tables[1], on=["model", "forecast_date", "location", "horizon"])
    assert len(both) > 3000
    ours = score(both[[f"q{level:g}" for level in LEVELS]].to_numpy().T, both.actual.to_numpy(float))
    np.testing.assert_allclose(ours.wis, both.wis, rtol=1e-5, atol=1e-5)
    assert ours.coverage_95.mean() == pytest.approx(both.cov_95.mean(), abs=1e-3)


def test_the_score_of_a_point_forecast_is_its_absolute_error():
    assert score(np.full((23, 1), 10.0), np.array([14.0])).wis.item() == pytest.approx(4)


@pytest.mark.parametrize(
    ("wis", "words"),
    [
        (20, "posterior did best: its weighted interval score is 50% lower"),
        (8, "least-squares did best"),
        (10, "equally"),
    ],
)
def test_the_conclusion_names_whichever_did_better(wis, words):
    rows = [("posterior", "later", 10), ("least-squares", "later", wis), ("posterior", "fitted", 1)]
    scores = pd.DataFrame(rows, columns=["method", "period", "wis"]).assign(series="cases", n=5, coverage_95=0.9)
    assert words in conclusion(scores)
