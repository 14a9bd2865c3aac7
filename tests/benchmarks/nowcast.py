"""`make nowcast`: German admissions, on the task of Wolffram et al., doi:10.1371/journal.pcbi.1011394.

Each day, the national 7-day sum is nowcast for that day and the 28 before. Settings were chosen on the days before the
task's (`--split tune`).
"""

import argparse
import os
from pathlib import Path

import numpy as np
import pandas as pd
from epiband.workflows import nowcast

DAYS = {"tune": ("2021-08-01", "2021-10-12"), "test": ("2021-11-22", "2022-04-29")}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--split", choices=list(DAYS), default="tune")
    folder, days = Path(os.environ["EPIBAND_DATA"]) / "nowcast", DAYS[parser.parse_args().split]
    truth = pd.read_csv(folder / "truth_7day.csv.gz").query("location == 'DE' and age_group == '00+'")
    reports = pd.read_csv(folder / "triangle.csv.gz").query("age_group == '00+'")
    # Before the task's days, the published truth has no value.
    truth["within_40d"] = truth.within_40d.fillna(
        truth.date.map(reports.groupby("date").admissions.sum().rolling(7).sum())
    )
    found = []
    for day in pd.date_range(*days).strftime("%Y-%m-%d"):
        table = nowcast(folder / "triangle.csv.gz", days=7, as_of=day, where={"age_group": "00+"})
        found.append(table.tail(29).assign(back=np.arange(29)[::-1]))
        assert table.date.iloc[-1] == day
    rows = pd.concat(found).merge(truth[["date", "within_40d"]]).dropna()
    levels = {name: float(name[1:]) / 100 for name in rows if name.startswith("q")}
    errors = rows.within_40d.to_numpy()[:, None] - rows[list(levels)].to_numpy()
    scores = {
        "WIS": 2 * (errors * (np.array(list(levels.values())) - (errors < 0))).mean(axis=1),
        "uncorrected": abs(rows.within_40d - rows.reported),
        "in 95%": rows.within_40d.between(rows["q2.5"], rows["q97.5"]),
        "in 50%": rows.within_40d.between(rows.q25, rows.q75),
    }
    scores = pd.DataFrame(scores)
    print(f"{len(rows):,} nowcasts", scores.mean().round(3).to_string(), sep="\n")
    print(scores.groupby((rows.back // 7).rename("weeks back")).mean().round(2))


if __name__ == "__main__":
    main()
