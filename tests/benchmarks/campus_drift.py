"""`make campus-backtest`: how the `campus` bands hold one and two weeks ahead, with and without drift."""

import pandas as pd
from epiband.workflows import backtest

POPULATIONS = {"Boston University": 40_000, "Northeastern University": 25_000}
MONDAYS = pd.date_range("2020-09-28", "2020-12-07", freq="7D").date

if __name__ == "__main__":
    scores, fits = [], []
    for drift in (False, True):
        for college, population in POPULATIONS.items():
            result = backtest(
                "massachusetts-colleges",
                "campus",
                regions=[college],
                population=population,
                start="2020-09-01",
                origins=MONDAYS,
                horizon=14,
                community="jhu-us-counties",
                community_region="Suffolk, Massachusetts",
                drift=drift,
                progress=True,
            )
            scores.append(result.scores.dropna(subset="wis").assign(drift=drift))
            fits.append(result.fits.assign(drift=drift))
    both = pd.concat(scores).query("method in ['posterior', 'baseline']")
    for by in (["location", "horizon"], ["horizon"]):
        groups = both.groupby([*by, "method", "drift"])
        print(
            groups[["coverage_50", "coverage_95", "wis"]].mean().assign(weeks=groups.size()).round(2).to_string(),
            end="\n\n",
        )
    print(pd.concat(fits).groupby("drift").converged.agg(["sum", "size"]))
