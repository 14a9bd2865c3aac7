"""`make early-cuts`: whether the start of an epidemic is told from its running totals.

Each of JHU's countries is cut at every day of the six weeks from its first case, and written as a table of its own with
the headers `cases` and `deaths`: once as running totals, once as new counts.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from epiband.data import InputError, ReadOptions, read_data

FILES = {"cases": "confirmed", "deaths": "deaths"}


def outcomes(mirror, countries=None):
    totals = {
        name: pd.read_csv(mirror / f"jhu/2023-03-09/time_series_covid19_{file}_global.csv")
        .groupby("Country/Region")
        .sum()
        .iloc[:, 3:]
        for name, file in FILES.items()
    }
    dates, rows = pd.to_datetime(totals["cases"].columns, format="%m/%d/%y"), []
    for country in countries or totals["cases"].index:
        whole = pd.DataFrame({name: table.loc[country].to_numpy() for name, table in totals.items()}, index=dates)
        whole = whole[whole.cases.gt(0).cummax()]
        for days in range(1, min(42, len(whole)) + 1):
            cut = whole[:days]
            for running, table in ((True, cut), (False, cut.diff().fillna(cut))):
                rows.append((country, days, running, cut.cases.iloc[-1], outcome(table, running)))
    return pd.DataFrame(rows, columns=["country", "days", "totals", "cases", "outcome"])


def outcome(table, running):
    """A reading is right if it gives each series the total that the right option does."""
    try:
        found = read_data(table, ReadOptions(as_reported=True))
    except InputError as error:
        return "asked" if "--cumulative" in str(error) else "refused"
    told = read_data(table, ReadOptions(as_reported=True, **{"cumulative" if running else "incident": tuple(FILES)}))
    return (
        "right" if all(np.isclose(found.series[name].total, told.series[name].total) for name in FILES) else "misread"
    )


if __name__ == "__main__":
    table = outcomes(Path(os.environ["EPIBAND_DATA"]))
    table["written as"] = np.where(table.totals, "running totals", "new counts")
    for title, rows in (("All cuts", table), ("With 50 cases or more", table[table.cases >= 50])):
        print(title, pd.crosstab(rows["written as"], rows.outcome, margins=True), sep="\n", end="\n\n")
    sys.exit(not table.outcome.isin(["right", "asked"]).all())
