"""Stan through PyStan, with `ode_rk45_tol`. Inputs are passed as data, so that they cost no sensitivities."""

import re

import numpy as np
import stan
from common import SAMPLER, SEED, STARTS, TIMES, record, sampling, save, spec

FAMILIES = {
    "LogNormal": "lognormal({mu}, {sigma})",
    "Exponential": "exponential({lam})",
    "TruncatedNormal": "normal({mu}, {sigma})",
}
LOG_PRIORS = {
    "LogNormal": lambda x, mu, sigma: -np.log(x) - ((np.log(x) - mu) / sigma) ** 2 / 2,
    "Exponential": lambda x, lam: -lam * x,
    "TruncatedNormal": lambda x, mu, sigma, lower: -(((x - mu) / sigma) ** 2) / 2,
}
n, segments, per, steps = len(spec["starts"]), spec["segments"], len(TIMES), spec["steps"]
data, declared, paths, likelihood = {"times": TIMES}, [f"array[{per}] real times;"], [], []


def stan_text(text, p):
    return re.sub(r"([pyr])\[(\d+)\]", lambda m: p.format(m[2]) if m[1] == "p" else f"{m[1]}[{int(m[2]) + 1}]", text)


def vector(texts, p="p{}"):
    return f"[{', '.join(stan_text(text, p) for text in texts)}]'"


for k, column in enumerate(spec["columns"]):
    estimated = column["parameter"] or column["walk"]
    data[name := f"factor{k}" if estimated else f"p{k}"] = column["factor"]
    declared.append(f"vector[{segments}] {name};")
    if column["walk"]:
        data[f"walk{k}"] = column["walk"]
        declared.append(f"matrix[{segments}, {steps}] walk{k};")
    if estimated:
        paths.append(
            f"vector[{segments}] p{k} = {column['parameter'] or 1} * {name}{f' .* exp(walk{k} * z)' * bool(column['walk'])};"
        )

for k, series in enumerate(spec["observed"]):
    rows, state, dispersion = len(series["y"]), series["state"] + 1, series["dispersion"]
    data |= {f"seen{k}": series["y"], f"weekday{k}": [day + 1 for day in series["weekdays"]]}
    declared.append(f"array[{rows}] int seen{k}; array[{rows}] int weekday{k};")
    mean = f"to_vector(path[2:, {state}])" + ("" if series["level"] else f" - to_vector(path[:{rows}, {state}])")
    if series["weekday"] is not None:
        mean = f"({mean}) .* (7 * softmax({spec['weekday_sd']} * segment(z, {series['weekday'] + 1}, 7)))[weekday{k}]"
    term = f"seen{k} ~ neg_binomial_2(mu, 1 / {dispersion});"
    if series["outliers"]:
        wild, usual = (
            f"neg_binomial_2_lpmf(seen{k}[i] | mu[i], 1 / ({dispersion} + {extra}))" for extra in (series["extra"], 0)
        )
        term = f"for (i in 1:{rows}) target += log_mix({series['outliers']}, {wild}, {usual});"
    likelihood.append(f"{{ vector[{rows}] mu = {mean}; {term} }}")

columns = range(len(spec["columns"]))
program = f"""
functions {{
  vector slope(real t, vector y, {", ".join(f"real p{k}" for k in columns)}) {{
    vector[{len(spec["rates"])}] r = {vector(spec["rates"])};
    return {vector(spec["slopes"])};
  }}
}}
data {{ {" ".join(declared)} }}
parameters {{ {" ".join(f"real<lower=0> {name};" for name in spec["priors"])} {f"vector[{steps}] z;" * bool(steps)} }}
model {{
  {" ".join(paths)}
  array[{segments * per + 1}] vector[{n}] path;
  path[1] = {vector(spec["starts"], "p{}[1]")};
  for (s in 1:{segments})
    path[(s - 1) * {per} + 2:s * {per} + 1] = ode_rk45_tol(slope, path[(s - 1) * {per} + 1], 0.0, times,
      {spec["rtol"]}, {spec["atol"]}, 2000, {", ".join(f"p{k}[s]" for k in columns)});
  {" ".join(f"{name} ~ {FAMILIES[family].format(**given)};" for name, (family, given) in spec["priors"].items())}
  {"z ~ std_normal();" * bool(steps)}
  {" ".join(likelihood)}
}}"""


def likelihood_at(posterior, point):
    """The log likelihood, but for the constant that Stan drops."""
    free = [*(np.log(point[name]) for name in spec["priors"]), *point.get("z", [])]
    prior = sum(LOG_PRIORS[family](point[name], **given) for name, (family, given) in spec["priors"].items())
    return posterior.log_prob(free, adjust_transform=False) - prior + np.square(point.get("z", 0)).sum() / 2


if __name__ == "__main__":
    posterior = stan.build(program, data, random_seed=SEED + 1)
    starts = [{name: np.asarray(value).tolist() for name, value in point.items()} for point in STARTS]
    if SEED == 0:
        # It may be stopped before it has draws to compare.
        record["gap"] = np.ptp(np.subtract([likelihood_at(posterior, point) for point in starts], spec["likelihoods"]))
    settings = {"num_warmup": SAMPLER["tune"], "num_samples": SAMPLER["draws"], "delta": SAMPLER["target_accept"]}
    with sampling():
        fit = posterior.sample(num_chains=SAMPLER["chains"], init=starts, **settings)
    # PyStan lists the draws with the chain varying fastest.
    save({name: fit[name].reshape(-1, SAMPLER["draws"], SAMPLER["chains"]).T for name in STARTS[0]})
