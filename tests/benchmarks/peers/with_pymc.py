"""PyMC, with `pymc.ode` and NUTS, or with SciPy's solver and DEMetropolisZ, as in PyMC's Lotka-Volterra example."""

import functools
import os
import sys

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import scipy.integrate
from common import SAMPLER, SEED, STARTS, TIMES, functions, log_likelihood, record, sampling, save, spec, table
from pytensor.compile.ops import as_op

# A random walk needs many more iterations than NUTS for as many effective draws.
METROPOLIS_FACTOR = 5
odeint = functools.partial(scipy.integrate.odeint, rtol=spec["rtol"], atol=spec["atol"])


def with_pymc_ode(values):
    # `pymc.ode` has no setting for the tolerance, and would solve more finely than the other tools.
    scipy.integrate.odeint = odeint
    start, slope = functions(pt.maximum)
    shape = (spec["segments"], len(spec["columns"]))
    known = np.array([column["factor"] for column in spec["columns"]]).T
    # Only what is estimated goes in theta, since every entry costs a set of sensitivities.
    parts = [
        values[:, k] if c["walk"] else values[:1, k] / known[0, k] if c["parameter"] else None
        for k, c in enumerate(spec["columns"])
    ]
    sizes = [shape[0] if c["walk"] else int(bool(c["parameter"])) for c in spec["columns"]]

    def equations(y, t, theta):
        segment = pt.clip(pt.cast(t // spec["length"], "int64"), 0, shape[0] - 1) if shape[0] > 1 else 0
        p = [
            theta[offset + segment]
            if size > 1
            else pt.constant(known[:, k])[segment] * (theta[offset] if size else 1.0)
            for k, (offset, size) in enumerate(zip(np.cumsum([0, *sizes]), sizes, strict=False))
        ]
        return slope(y, p)

    times = np.arange(spec["period"], spec["length"] * shape[0] + 1, spec["period"])
    ode = pm.ode.DifferentialEquation(equations, times, n_states=len(spec["starts"]), n_theta=sum(sizes), t0=0)
    first = pt.stack([pt.as_tensor(value).astype("float64") for value in start(values[0])])
    theta = pt.concatenate([part for part in parts if part is not None])
    return pt.concatenate(
        [first[None], ode([first[k] for k in range(len(spec["starts"]))], [theta[k] for k in range(sum(sizes))])]
    )


def with_scipy(values):
    import numba

    start, slope = functions(max)
    slope = numba.njit(slope)
    equations = numba.njit(lambda y, t, p: np.array(slope(y, p)))
    equations(np.ones(len(spec["starts"])), 0.0, np.ones(len(spec["columns"])))

    @as_op([pt.dmatrix], [pt.dmatrix])
    def solve(values):
        states = [np.array([start(values[0])])]
        for p in np.ascontiguousarray(values):
            states.append(odeint(equations, states[-1][-1], [0, *TIMES], (p,))[1:])
        return np.vstack(states)

    return solve(pt.specify_shape(values, (None, None)))


def count(**_):
    record["iterations"] += 1


if __name__ == "__main__":
    nuts = sys.argv[5] == "ode"
    with pm.Model():
        values = {name: getattr(pm, family)(name, **arguments) for name, (family, arguments) in spec["priors"].items()}
        if spec["steps"]:
            values["z"] = pm.Normal("z", shape=spec["steps"])
        states = (with_pymc_ode if nuts else with_scipy)(table(pt, values))
        likelihood = log_likelihood(pt, pt.gammaln, values, states)
        pm.Potential("likelihood", pt.switch(pt.isnan(likelihood), -np.inf, likelihood))
        if nuts:
            # It may be stopped before it has draws to compare, so its likelihood is compared at the starting points.
            at = pytensor.function(list(values.values()), likelihood)
            record["gap"] = max(
                abs(at(*point.values()) - ours) for point, ours in zip(STARTS, spec["likelihoods"], strict=True)
            )
        step = pm.NUTS(target_accept=SAMPLER["target_accept"]) if nuts else pm.DEMetropolisZ()
        factor, record["iterations"] = 1 if nuts else METROPOLIS_FACTOR, 0
        with sampling(factor * SAMPLER["chains"] * (SAMPLER["tune"] + SAMPLER["draws"])):
            trace = pm.sample(
                SAMPLER["draws"] * factor,
                tune=SAMPLER["tune"] * factor,
                chains=SAMPLER["chains"],
                cores=os.cpu_count(),
                step=step,
                initvals=STARTS,
                random_seed=SEED,
                callback=count,
                progressbar=False,
                compute_convergence_checks=False,
                mp_ctx="fork",
            )
    save({name: trace.posterior[name].to_numpy() for name in values})
