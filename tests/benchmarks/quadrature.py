"""`sir`'s posterior by quadrature, from its equations and priors written out again, with none of epiband's code."""

import functools

import numpy as np
from scipy import special, stats
from scipy.integrate import solve_ivp

PEOPLE, DAYS = 763, 14
PRIORS = {
    "beta": (stats.truncnorm(-2, np.inf, 2, 1), 400),
    "gamma": (stats.truncnorm(-0.8, np.inf, 0.4, 0.5), 300),
    "phi_inv": (stats.expon(0, 1 / 5), 30),
}


def _cells(name):
    """Cells of equal width in the root of the parameter: their edges, middles and prior masses."""
    prior, count = PRIORS[name]
    edges, middles = (np.linspace(0, prior.isf(1e-5) ** 0.5, 2 * count + 1)[start::2] ** 2 for start in (0, 1))
    return edges, middles, np.diff(prior.cdf(edges))


@functools.cache
def _tables():
    beta, gamma = (grid.ravel() for grid in np.meshgrid(_cells("beta")[1], _cells("gamma")[1], indexing="ij"))

    def slope(_, logs):
        susceptible, ill = np.exp(logs.reshape(2, -1)) / PEOPLE
        return np.r_[-beta * ill, beta * susceptible - gamma]

    start = np.repeat(np.log([PEOPLE - 1, 1]), len(beta))
    solved = solve_ivp(slope, (0, DAYS), start, t_eval=np.arange(1, DAYS + 1), rtol=1e-8, atol=1e-8)
    mean, size = np.exp(solved.y[len(beta) :, None]), 1 / _cells("phi_inv")[1][:, None]
    masses = functools.reduce(np.multiply.outer, [_cells(name)[2] for name in PRIORS])
    rest = np.log(masses) - (size * np.log1p(mean / size)).sum(axis=2).reshape(masses.shape)
    return -np.log1p(size / mean), size, rest


def shares_below(in_bed, truth):
    """The posterior probability that each parameter is below its value in `truth`."""
    log_odds, size, rest = _tables()
    rising = (special.gammaln(in_bed + size) - special.gammaln(size)).sum(axis=1)
    log_mass = (log_odds.reshape(-1, DAYS) @ in_bed).reshape(rest.shape) + rising + rest
    mass, found = special.softmax(log_mass), {}
    for axis, name in enumerate(PRIORS):
        marginal = mass.sum(axis=tuple({0, 1, 2} - {axis}))
        found[name] = float(np.interp(truth[name], _cells(name)[0], np.r_[0, marginal.cumsum()]))
    return found
