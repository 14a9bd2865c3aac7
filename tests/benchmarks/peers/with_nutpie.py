"""PyMC with nutpie's low-rank mass matrix, on a fixed-step solver in `pytensor.scan`, compiled by Numba or JAX."""

import os
import sys

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
from common import (
    SAMPLER,
    SEED,
    STARTS,
    fixed_steps,
    functions,
    log_likelihood,
    runge_kutta,
    sampling,
    save,
    spec,
    table,
)

start, slope = functions(pt.maximum)
count, segment_of = fixed_steps()
with pm.Model() as model:
    values = {name: getattr(pm, family)(name, **arguments) for name, (family, arguments) in spec["priors"].items()}
    if spec["steps"]:
        values["z"] = pm.Normal("z", shape=spec["steps"])
    p = table(pt, values)
    first = pt.stack([pt.as_tensor(value).astype("float64") for value in start(p[0])])
    path = pytensor.scan(
        lambda p, y: runge_kutta(pt, slope, y, p, count), [p[segment_of]], [first], return_updates=False
    )
    states = pt.concatenate([first[None], path[count - 1 :: count]])
    pm.Potential("likelihood", log_likelihood(pt, pt.gammaln, values, states))

backend = {"backend": "jax", "gradient_backend": "jax"} if sys.argv[5] == "jax" else {}
compiled = nutpie.compile_pymc_model(model, initial_points=STARTS[0], jitter_rvs=set(), **backend)
settings = {"seed": SEED, "cores": os.cpu_count(), "progress_bar": False, "low_rank_modified_mass_matrix": True}
nutpie.sample(compiled, draws=1, tune=2, chains=1, **settings)  # JAX compiles at its first call.
with sampling():
    trace = nutpie.sample(compiled, **SAMPLER, **settings)
save({name: np.asarray(trace.posterior[name]) for name in values})
