"""`make hub`: seird-drift's weekly death forecasts beside the US COVID-19 Forecast Hub's, scored on the Hub's truth."""

import argparse
import os
import time
from pathlib import Path

import pandas as pd
from epiband.results._scores import LEVELS, score
from epiband.workflows import backtest

MONDAYS = pd.date_range("2020-06-08", "2020-12-28", freq="7D").strftime("%Y-%m-%d")
KEYS = ["location", "reference_date", "horizon"]


def table(scores, *by):
    groups = scores.groupby([*by, "method"], sort=False)
    means = groups[["wis", "baseline", "coverage_95", "coverage_50"]].mean()
    means.insert(0, "relative WIS", means.pop("wis") / means.pop("baseline"))
    return means.assign(forecasts=groups.size()).sort_index(level=list(by), sort_remaining=False).round(3).to_string()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--split", choices=["tune", "test", "all"], default="all")
    parser.add_argument("--model", default="seird-drift")
    parser.add_argument("--out", type=Path, default=Path("out/hub"))
    arguments = parser.parse_args()
    if "EPIBAND_DATA" not in os.environ:
        parser.error("set EPIBAND_DATA to a folder that holds hub/ and jhu/as-of/; docs/forecasting.md describes them")
    data = Path(os.environ["EPIBAND_DATA"])
    states = pd.read_csv(data / "hub/locations.csv", dtype={"location": str}).query("location not in ['US', '11']")
    states = states[states.split.isin(["tune", "test"] if arguments.split == "all" else [arguments.split])]

    began = time.perf_counter()
    result = backtest(
        data / "jhu/as-of",
        arguments.model,
        regions=list(states.location_name),
        origins=list(MONDAYS),
        out=arguments.out,
        force=True,
        progress=True,
    )
    minutes = (time.perf_counter() - began) / 60

    hub = pd.read_csv(data / "hub/scores.csv", dtype={"location": str}).merge(states, on="location")
    hub = hub[hub.forecast_date.isin(MONDAYS)].drop(columns="location")
    names = {"location_name": "location", "forecast_date": "reference_date", "model": "method"}
    hub = hub.rename(columns=names | {"cov_50": "coverage_50", "cov_95": "coverage_95"})
    # Every method is scored on the same forecasts: those that both of the Hub's models made.
    hub = hub[hub.groupby(KEYS).method.transform("nunique") == 2]
    yardstick = hub[hub.method == "COVIDhub-baseline"][[*KEYS, "split", "actual", "wis"]].rename(
        columns={"wis": "baseline"}
    )
    ours = result.quantiles.query("target == 'deaths'").drop(columns="actual").merge(yardstick, on=KEYS, how="right")
    assert ours.method.notna().all(), "a forecast is missing"
    ours = ours.join(score(ours[[f"q{level:g}" for level in LEVELS]].to_numpy().T, ours.actual.to_numpy(float)))
    scores = pd.concat([ours, hub.merge(yardstick[[*KEYS, "baseline"]], on=KEYS)])
    fits = result.fits.merge(states[["location_name", "split"]], left_on="location", right_on="location_name")

    chosen = scores[scores.method.isin(["posterior", "COVIDhub-ensemble"])]
    report = [
        f"{len(fits):,} fits in {minutes:.1f} minutes",
        table(scores, "split"),
        table(scores.assign(states="all"), "states"),
        table(chosen, "split", "horizon"),
        fits.groupby("split").converged.mean().round(3).to_string(),
        fits.groupby("split").verdict.value_counts().to_string(),
    ]
    (arguments.out / "hub.txt").write_text("\n\n".join(report) + "\n")
    print(*report, sep="\n\n")


if __name__ == "__main__":
    main()
