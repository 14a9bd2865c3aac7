"""NumPyro with Diffrax or a fixed-step `lax.scan`: 64-bit, a dense mass matrix, parallel chains and JAX's cache."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import numpyro
from common import (
    SAMPLER,
    SEED,
    SPECIFICATION,
    STARTS,
    TIMES,
    fixed_steps,
    functions,
    log_likelihood,
    runge_kutta,
    sampling,
    save,
    spec,
    table,
)

numpyro.enable_x64()

import diffrax  # noqa: E402 (JAX reads the setting above when it is first used)
import jax  # noqa: E402
import jax.numpy as jnp  # noqa: E402
import numpyro.distributions as dist  # noqa: E402
from numpyro.infer import MCMC, NUTS  # noqa: E402
from numpyro.infer.util import unconstrain_fn  # noqa: E402

jax.config.update("jax_compilation_cache_dir", str(SPECIFICATION.parent / "jax"))
start, slope = functions(jnp.maximum)
FIXED = fixed_steps()
PRIORS = {
    "LogNormal": lambda mu, sigma: dist.LogNormal(mu, sigma),
    "Exponential": lambda lam: dist.Exponential(lam),
    "TruncatedNormal": lambda mu, sigma, lower: dist.TruncatedNormal(mu, sigma, low=lower),
}


def segment(y, p):
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(lambda t, y, p: jnp.stack(slope(y, p))),
        diffrax.Tsit5(),
        0.0,
        TIMES[-1],
        1.0,
        y,
        p,
        saveat=diffrax.SaveAt(ts=TIMES),
        stepsize_controller=diffrax.PIDController(spec["rtol"], spec["atol"]),
        max_steps=max(32, 16 * spec["length"]),
        throw=False,
    )
    return solution.ys[-1], solution.ys


def model():
    values = {
        name: numpyro.sample(name, PRIORS[family](**arguments)) for name, (family, arguments) in spec["priors"].items()
    }
    if spec["steps"]:
        values["z"] = numpyro.sample("z", dist.Normal().expand([spec["steps"]]))
    p = table(jnp, values)
    first = jnp.array(start(p[0]))
    if sys.argv[5] == "scan":
        count, segment_of = FIXED
        path = jax.lax.scan(lambda y, p: (runge_kutta(jnp, slope, y, p, count),) * 2, first, p[segment_of])[1]
        states = jnp.vstack([first, path[count - 1 :: count]])
    else:
        states = jnp.vstack([first, jax.lax.scan(segment, first, p)[1].reshape(-1, len(first))])
    numpyro.factor("likelihood", log_likelihood(jnp, jax.scipy.special.gammaln, values, states))


def chain(key, point):
    kernel = NUTS(model, dense_mass=True, target_accept_prob=SAMPLER["target_accept"])
    mcmc = MCMC(kernel, num_warmup=SAMPLER["tune"], num_samples=SAMPLER["draws"], progress_bar=False)
    mcmc.run(key, init_params=point)
    return mcmc.get_samples()


# Diffrax fails under NumPyro's own parallel chains, so one compiled chain runs in a thread for each core.
keys = jax.random.split(jax.random.PRNGKey(SEED), SAMPLER["chains"])
starts = [jax.tree.map(np.asarray, unconstrain_fn(model, (), {}, point)) for point in STARTS]
compiled = jax.jit(chain).lower(keys[0], starts[0]).compile()
with sampling(), ThreadPoolExecutor(os.cpu_count()) as pool:
    chains = list(pool.map(lambda *given: jax.block_until_ready(compiled(*given)), keys, starts))
save({name: np.stack([draws[name] for draws in chains]) for name in STARTS[0]})
