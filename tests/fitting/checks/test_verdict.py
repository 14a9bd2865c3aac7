import numpy as np
import pandas as pd
import pytest
from epiband.fitting._findings import verdict_of
from epiband.fitting.checks.chains import sampling_findings
from epiband.fitting.checks.misfit import misfit_findings
from epiband.fitting.checks.predictions import input_findings
from epiband.fitting.posterior.convergence import Convergence
from epiband.fitting.posterior.sampling import Posterior, Sampler
from epiband.workflows.examples.catalogue import simulated_campus
from epiband.workflows.preparation.setup import FitSetup

MEAN = np.linspace(50, 150, 80)


def problem_of(counts):
    table = pd.DataFrame({"date": pd.date_range("2020-09-01", periods=len(counts)), "new positives": counts})
    return FitSetup.of(table, "campus", as_reported=True).problem()


def misfit(counts, mean, rng):
    return list(misfit_findings(problem_of(counts), "positives", rng.poisson(mean, (1000, len(mean))), rng))


@pytest.mark.parametrize("mean", [MEAN, MEAN / 300])
def test_a_correct_model_is_rarely_accused(mean):
    rng = np.random.default_rng(0)
    assert sum(bool(misfit(rng.poisson(mean), mean, rng)) for _ in range(40)) <= 1


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        (np.tile([0.5, 1.5], 40), "band holds only"),
        (1 + 0.14 * np.sign(np.sin(np.arange(80) / 7)), "does not follow the shape of positives"),
        (np.where(np.arange(80) < 66, 1, 0.5), "starts from the wrong level"),
    ],
)
def test_each_kind_of_misfit_is_named(factor, words):
    rng = np.random.default_rng(1)
    assert any(words in finding.text for finding in misfit(rng.poisson(MEAN * factor), MEAN, rng))


@pytest.mark.parametrize(
    ("shift", "divergent", "failed", "verdict", "words"),
    [
        (0, 0, 5, "ok", ""),
        (3, 0, 0, "unreliable", "chains disagree about m "),
        (0, 10, 0, "warning", "40 of 4000 transitions diverged"),
        (0, 1, 5000, "unreliable", "solver failed at 5,000"),
    ],
)
def test_sampling_trouble_is_named(shift, divergent, failed, verdict, words):
    problem = problem_of(np.random.default_rng(2).poisson(MEAN))
    points = np.random.default_rng(3).normal(size=(4, 1000, problem.dimensions))
    points[0, :, list(problem.model.priors).index("m")] += shift
    statistics = {"diverging": np.tile(np.arange(1000) < divergent, (4, 1))}
    findings = list(sampling_findings(Posterior(problem, points, statistics, 50_000, failed)))
    assert verdict_of(findings) == verdict
    assert words in " ".join(finding.text for finding in findings)


@pytest.mark.parametrize(("r_hat", "ess", "draws"), [(1.001, 2000, 1000), (1.02, 2000, 2000), (1.001, 300, 2000)])
def test_a_second_attempt_takes_smaller_steps_and_more_draws_only_if_they_were_lacking(r_hat, ess, draws):
    second = Sampler().careful(Convergence({"x": r_hat}, {"x": ess}, divergences=40, draws=4000))
    assert (second.draws, second.target_accept) == (draws, 0.98)


@pytest.mark.parametrize("given", [{}, {"population": 10_000}, {"set": {"N": 10_000}}])
def test_a_placeholder_population_is_a_warning_until_one_is_given(given):
    findings = list(input_findings(FitSetup.of(simulated_campus(28), "campus", **given).problem()))
    assert [(f.verdict, "--population" in f.text) for f in findings] == ([] if given else [("warning", True)])
