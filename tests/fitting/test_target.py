import numpy as np
import pytest
from epiband.data import ReadOptions, read_data
from epiband.data._internal import Progress
from epiband.fitting import pymc_model
from epiband.fitting._compiled import log_likelihood
from epiband.fitting._internal import Problem
from epiband.fitting._target import Target
from epiband.fitting._transforms import transforms
from epiband.models import amend, load_model, parse_model
from epiband.workflows._examples import boarding_school
from scipy import stats

pytestmark = pytest.mark.xdist_group("pymc")

PRIORS = [
    "Normal(0.5, 0.1)",
    "LogNormal(-1, 0.3)",
    "HalfNormal(0.5)",
    "TruncatedNormal(0.5, 1, lower=0.1, upper=2)",
    "TruncatedNormal(0.5, 0.1, upper=0.7)",
    "Exponential(2)",
    "Gamma(3, 5)",
    "InverseGamma(4, 2)",
    "Weibull(2, 0.6)",
    "Beta(2, 3)",
    "LogitNormal(-0.5, 0.7)",
    "Uniform(0.2, 0.9)",
    "StudentT(30, 0.5, 0.1)",
    "HalfCauchy(0.1)",
]


@pytest.fixture(scope="module")
def data():
    return read_data(boarding_school(), ReadOptions(), wanted=["in_bed"], levels=["in_bed"])


@pytest.mark.parametrize("prior", [*PRIORS, "log"])
def test_priors_and_transforms_mean_what_they_do_in_pymc(data, prior):
    import pymc as pm

    sir = load_model("sir")
    if prior == "log":
        model = parse_model(sir.text.replace("value = 0.54,", 'sampled = "log",'))
    else:
        model = amend(sir, priors={"gamma": prior})
    theirs, ours = pymc_model(Problem(model, data)), transforms(model)["gamma"]
    variable, values = theirs["gamma"], np.array([0.3, 0.6])
    density = pm.logp(variable, values).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(density, model.priors["gamma"].distribution.logpdf(values), rtol=0, atol=1e-7)
    transform = theirs.rvs_to_transforms[variable]
    x = transform.forward(values, *variable.owner.inputs).eval(mode="FAST_COMPILE") if transform else values
    np.testing.assert_allclose(ours.unconstrain(values), x)
    np.testing.assert_allclose(ours.constrain(x), values)


def test_rates_with_normal_priors_are_sampled_on_a_linear_scale_unless_the_file_says_otherwise():
    text = (
        load_model("sir")
        .text.replace("value = 0.54,", 'sampled = "log",')
        .replace("Exponential(lam=5)", "HalfNormal()")
    )
    assert [name for name, transform in transforms(parse_model(text)).items() if transform.knee] == ["beta"]


def test_the_compiled_density_is_prior_times_likelihood_times_jacobian(data):
    problem = Problem(load_model("sir"), data)
    target, point = Target(problem, Progress()), np.array([1.6, 0.5, 0.2])
    prior = sum(p.distribution.logpdf(value) for p, value in zip(problem.model.priors.values(), point, strict=True))
    x = target.unconstrain(point)
    jacobian = (target.constrain(x + 1e-5) - target.constrain(x - 1e-5)) / 2e-5
    expected = prior + log_likelihood(problem.model, point, problem.packed)[0] + np.log(jacobian).sum()
    assert target(x)[0] == pytest.approx(expected, rel=1e-7)
    differences = [(target(x + 1e-5 * e)[0] - target(x - 1e-5 * e)[0]) / 2e-5 for e in np.eye(3)]
    np.testing.assert_allclose(target(x)[1], differences, rtol=1e-4)
    assert pymc_model(problem).compile_logp(mode="FAST_COMPILE")(
        {variable.name: value for variable, value in zip(pymc_model(problem).value_vars, [*x, []], strict=True)}
    ) == pytest.approx(expected, rel=1e-7)


def test_a_failed_solve_is_rejected_and_counted(data):
    target = Target(Problem(load_model("sir"), data), Progress())
    assert target(target.unconstrain(np.array([1.6, 1e7, 0.2])))[0] == -np.inf
    assert target._space[target.kernel.FAILURES] == 1


def test_a_later_fit_with_other_data_loads_the_density_without_pymc(data, python):
    Target(Problem(load_model("sir"), data), Progress())
    code = (
        "import sys; from epiband.workflows import fit; from epiband.workflows._examples import boarding_school;"
        "print(fit(boarding_school()[:9], 'sir', population=900).verdict, 'pytensor' in sys.modules)"
    )
    assert python(code).split() == ["ok", "False"]


@pytest.mark.parametrize("other_process_fails", [False, True])
def test_a_first_fit_compiles_the_density_in_another_process_or_failing_that_itself(
    other_process_fails, python, tmp_path
):
    (tmp_path / "pymc.py").write_text("raise SystemExit('a script of the user was imported')")
    code = f"""
import sys; sys.path.remove("")
import numpy as np
from epiband.data import Dataset, Series
from epiband.fitting import _density, _target
from epiband.data._internal import Progress
from epiband.fitting._internal import Problem
from epiband.models import parse_model
_density.available_cores = lambda: 2
if {other_process_fails}:
    _density.__name__ = "missing"
model = parse_model('''
compartments.X = 100
parameters.k.prior = "LogNormal(mu=0, sigma=1)"
flows.out = {{ from = "X", rate = "k * X" }}
observations.cases = {{ of = "out", noise = "poisson" }}
''')
one, no = np.array([1]), np.array([False])
data = Dataset({{"cases": Series("cases", one, one, np.array([60.0]), no, no)}}, dated=False, simulated=True)
print(_target.Target(Problem(model, data), Progress())(np.zeros(1))[0], "pymc" in sys.modules)
"""
    value, compiled_here = python(
        code, env={"EPIBAND_CACHE": str(tmp_path / "cache"), "PYTENSOR_FLAGS": "floatX=float32"}, cwd=tmp_path
    ).split()
    assert float(value) == pytest.approx(stats.norm.logpdf(0) + stats.poisson.logpmf(60, 100 * (1 - np.exp(-1))), 1e-4)
    assert compiled_here == str(other_process_fails)
