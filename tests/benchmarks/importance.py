"""`sird-decay`'s posterior by importance sampling, from its equations and priors written out again.

epiband's draws only place the proposal. If they are wrong, the weights correct them, or their effective size shows
that they cannot.
"""

import numba
import numpy as np
from scipy import special, stats

PEOPLE, CASES_BEFORE, WEEKDAY_SD = 1e7, 500, 0.35
STEPS_A_DAY, PROPOSALS = 8, 20_000
SERIES = ("cases", "deaths", "recovered")
PRIORS = {
    "beta0": stats.lognorm(1, scale=0.3),
    "kappa": stats.halfnorm(scale=0.1),
    "mu": stats.lognorm(1, scale=0.04),
    "p": stats.beta(1.2, 4),
    "I0_factor": stats.lognorm(1),
    "phi_cases": stats.expon(scale=1 / 2),
    "phi_deaths": stats.expon(scale=1 / 2),
    "phi_recovered": stats.expon(scale=1),
}


@numba.njit
def _slope(t, log_well, log_ill, beta0, kappa, mu):
    beta, well, ill = beta0 * np.exp(-kappa * t), np.exp(log_well), np.exp(log_ill)
    return -beta * ill, beta * well - mu, beta * well * ill, mu * ill


@numba.njit
def daily_means(values, days):
    """(points, series, days), by the classical Runge-Kutta method on the logarithms of S / N and I / N."""
    means, h = np.zeros((len(values), len(SERIES), days)), 1 / STEPS_A_DAY
    for row in range(len(values)):
        beta0, kappa, mu, p, factor = values[row, :5]
        well, ill = np.log1p(-factor * CASES_BEFORE / PEOPLE), np.log(factor * CASES_BEFORE / PEOPLE)
        for step in range(days * STEPS_A_DAY):
            k, from_well, from_ill, day = (0.0, 0.0, 0.0, 0.0), well, ill, step // STEPS_A_DAY
            for ahead, weight in ((0.0, h / 6), (h / 2, h / 3), (h / 2, h / 3), (h, h / 6)):
                k = _slope(step * h + ahead, from_well + ahead * k[0], from_ill + ahead * k[1], beta0, kappa, mu)
                well, ill = well + weight * k[0], ill + weight * k[1]
                means[row, 0, day] += weight * k[2]
                means[row, 1, day] += weight * k[3] * p
                means[row, 2, day] += weight * k[3] * (1 - p)
    return PEOPLE * means


def expected_reports(values, weekdays, days):
    effects = 7 * special.softmax(WEEKDAY_SD * weekdays.reshape(-1, len(SERIES), 7), axis=2)
    return daily_means(values, days) * effects[:, :, np.arange(1, days + 1) % 7]


def weighted_shares_below(reports, truth, draws, rng):
    """The posterior probability that each parameter is below its value in `truth`, and the weights' effective size."""
    known = np.column_stack(
        [*(np.log(draws.parameters[name]) for name in PRIORS), *(draws.steps[f"{name}_weekday_z"] for name in SERIES)]
    )
    proposal = stats.multivariate_t(known.mean(axis=0), np.cov(known.T), df=10, seed=rng)
    points = proposal.rvs(PROPOSALS)
    logs, weekdays = np.hsplit(points, [len(PRIORS)])
    counts = np.array([reports[name] for name in SERIES])
    with np.errstate(all="ignore"):
        values = np.exp(logs)
        size, means = 1 / values[:, 5:, None], expected_reports(values, weekdays, counts.shape[1])
        log_weights = (
            stats.nbinom.logpmf(counts, size, size / (size + means)).sum(axis=(1, 2))
            + sum(prior.logpdf(column) for prior, column in zip(PRIORS.values(), values.T, strict=True))
            + logs.sum(axis=1)
            + stats.norm.logpdf(weekdays).sum(axis=1)
            - proposal.logpdf(points)
        )
    weights = special.softmax(np.where(np.isfinite(log_weights), log_weights, -np.inf))
    shares = {name: float(weights[column < truth[name]].sum()) for name, column in zip(PRIORS, values.T, strict=True)}
    return shares, float(1 / (weights @ weights))
