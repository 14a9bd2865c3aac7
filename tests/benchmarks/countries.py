"""`make countries`: default options on the 40 countries with most cases, for two models and dates."""

import pandas as pd
from epiband.data import fetch
from epiband.workflows import fit_regions

if __name__ == "__main__":
    for data, model in (("jhu-2020-04-25", "sird-decay"), ("jhu-2021-05-30", "seird-drift")):
        cases = pd.read_csv(next(fetch(data).glob("*confirmed_global.csv")))
        largest = cases.groupby("Country/Region")[cases.columns[-1]].sum().nlargest(40).index
        table = fit_regions(data, model, regions=list(largest), out=f"out/countries/{model}", force=True, progress=True)
        converged = (table.max_r_hat <= 1.01) & (table.min_ess_bulk >= 400) & (table.divergences < 0.005 * table.draws)
        print(f"{model}: {converged.sum()} of 40 converged; verdicts {table.verdict.value_counts().to_dict()}")
        print(table[~converged].drop(columns=["folder", "message"]).to_string(index=False), flush=True)
