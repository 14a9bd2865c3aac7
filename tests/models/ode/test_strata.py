"""Models with strata against SciPy and against twins written out by hand. All tables here are invented."""

import numpy as np
import pandas as pd
import pytest
from epiband.data import InputError
from epiband.data._series import Dataset, Series
from epiband.fitting.likelihood.compiled import log_likelihood
from epiband.fitting.problem.prediction import predict
from epiband.fitting.problem.problem import Problem
from epiband.models import amend, parse_model
from epiband.models.ode.compiled import functions
from epiband.workflows import simulate
from scipy.integrate import solve_ivp

pytestmark = pytest.mark.xdist_group("strata")

N, CONTACTS = np.array([2e4, 5e4, 3e4]), np.array([[5, 3, 0.5], [1.2, 4, 1], [0.3, 1.7, 2]])
SWITCH = np.array([[0, 0.01], [0.03, 0]])
# Every way of joining strata: both mixes, sums, a label, ageing, a move by matrix and one by labels, and births.
EVERYTHING = f"""
[strata]
age = ["young", "adult", "old"]
strain = ["a", "b"]
[compartments]
S = {{ start = "N - sum(seeds, strain)", by = "age" }}
E = {{ start = 0, stages = 2 }}
I = "seeds"
R = {{ start = 0, by = "age" }}
[parameters]
N = {{ by = "age", value = {N.tolist()} }}
contacts = {{ by = ["age", "age"], value = {CONTACTS.tolist()} }}
switch = {{ by = ["strain", "strain"], value = {SWITCH.tolist()} }}
help = {{ by = ["strain", "strain"], value = [[1, 0.1], [0, 1]] }}
seeds = {{ by = ["age", "strain"], value = {{ young = [9, 1], adult = [5, 0], old = [0, 2] }} }}
beta = {{ by = "strain", prior = "LogNormal(mu=log(0.07), sigma=0.3)", value = [0.07, 0.09] }}
risk = {{ by = "age", prior = "LogNormal(mu=0, sigma=0.3)", value = 1, drift = {{ sd = 0.1 }} }}
phi = {{ by = "age", prior = "Exponential(lam=5)", value = 0.1 }}
[flows]
infection = {{ from = "S", to = "E", rate = "held(1 - R[old] / N[old]) * risk * beta * S * mix(help, mix(contacts, I / N))" }}
onset = {{ from = "E", to = "I", delay = 3 }}
recovery = {{ from = "I", to = "R", rate = "I / 4" }}
mutation = {{ from = "I", to = "I", move = "switch", rate = "I" }}
ageing = {{ from = "S", to = "S", move = "age", rate = "0.002 * S" }}
retiring = {{ from = "R[adult]", to = "R[old]", rate = "0.01 * R" }}
births = {{ to = "S[young]", rate = "1e-4 * sum(S) * (1 + sin(t))" }}
[observations]
cases = {{ of = "sum(onset, strain)", dispersion = "phi" }}
variant = {{ of = "sum(onset[b]) / sum(onset)", noise = "normal", sigma = 0.05 }}
[reproduction]
infections = "infection"
infected = ["E", "I"]
"""
HELP, BETA = np.array([[1, 0.1], [0, 1]]), np.array([0.07, 0.09])


def slopes(t, state, care):
    s, r, (e1, e2, i) = state[:3], state[3:6], state[6:].reshape(3, 3, 2)
    infection = care * BETA * s[:, None] * (CONTACTS @ (i / N[:, None]) @ HELP.T)
    aged, retired = 0.002 * s[:2], 0.01 * r[1]
    ds = np.r_[1e-4 * s.sum() * (1 + np.sin(t)), aged] - np.r_[aged, 0] - infection.sum(axis=1)
    di = e2 / 1.5 - i / 4 + i @ SWITCH - i * SWITCH.sum(axis=1)
    return np.r_[ds, i.sum(axis=1) / 4 + [0, -retired, retired], np.ravel([infection - e1 / 1.5, (e1 - e2) / 1.5, di])]


@pytest.fixture(scope="module")
def course():
    seeds = np.array([[9, 1], [5, 0], [0, 2]])
    states = [np.r_[N - seeds.sum(axis=1), np.zeros(15), seeds.ravel()]]
    for day in range(90):
        care = (1 - states[-1][5] / N[2],)
        states.append(solve_ivp(slopes, (day, day + 1), states[-1], args=care, rtol=1e-11, atol=1e-11).y[:, -1])
    return np.array(states), simulate(parse_model(EVERYTHING), days=90).table


def test_every_way_of_joining_strata_matches_scipy(course):
    states, table = course
    ages = ["young", "adult", "old"]
    names = [*(f"{name}[{age}]" for name in "SR" for age in ages), *(f"I[{age},{k}]" for age in ages for k in "ab")]
    np.testing.assert_allclose(table[names], states[:, np.r_[:6, 18:24]], rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(table.E, states[:, 6:18].sum(axis=1), rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(table.cases, table[[f"cases[{age}]" for age in ages]].sum(axis=1))
    assert table.R.iloc[-1] > 3e4


def test_the_reproduction_number_is_the_largest_eigenvalue_of_the_next_generation_matrix(course):
    states, table = course
    leaving = np.kron(np.eye(3), np.diag(0.25 + SWITCH.sum(axis=1)) - SWITCH.T)
    for day in (0, 30, 60, 90):
        rows = (1 - states[day, 5] / N[2]) * np.outer(states[day, :3], BETA).reshape(6, 1)
        matrix = rows * np.kron(CONTACTS / N, HELP) @ np.linalg.inv(leaving)
        assert table.Reff[day] == pytest.approx(abs(np.linalg.eigvals(matrix)).max(), rel=3e-4)


@pytest.mark.slow
def test_the_gradient_matches_finite_differences_and_the_likelihood_its_rows():
    model, rng = parse_model(EVERYTHING + "[solver]\ntolerance = 1e-10"), np.random.default_rng(0)
    days, none = np.arange(1, 21), np.zeros(20, bool)
    values = {f"cases[{age}]": rng.poisson(4, 20) * 1.0 for age in ("young", "old")} | {"variant": rng.random(20)}
    series = {
        name: Series(name, days, days**0, own, none, none, average=name == "variant") for name, own in values.items()
    }
    problem = Problem(model, Dataset(series, dated=False))
    point = problem.prior_points(1, rng)[0]
    value, gradient, _ = log_likelihood(model, point, problem.packed)

    def at(x):
        return log_likelihood(model, x, problem.packed)[0]

    np.testing.assert_allclose(
        gradient, [(at(point + e) - at(point - e)) / 2e-6 for e in 1e-6 * np.eye(len(point))], 1e-5, 1e-5
    )
    prediction = predict(problem, problem.draws(point[None]), 20)
    assert sum(prediction.log_likelihood(name).sum() for name in series) == pytest.approx(value, rel=1e-10)


def ages(people, contacts):
    labels = [str(10 * k) for k in range(len(people))]
    square = pd.DataFrame(contacts, columns=labels).assign(age=labels)[["age", *labels]]
    return {"N": pd.DataFrame({"age": labels, "people": people}), "contacts": square}


def twin(people, contacts, starts):
    """`seir-ages`, written out group by group."""
    usual, groups = people @ contacts.sum(axis=1) / people.sum(), range(len(people))
    lines = [
        "[compartments]",
        *(f"S{k} = {people[k]}\nE{k} = {3 * starts[k]}\nI{k} = {4 * starts[k]}" for k in groups),
        "[flows]",
    ]
    for k in groups:
        force = " + ".join(f"{contacts[k, j]} * I{j} / {people[j]}" for j in groups)
        lines.append(f'infection{k} = {{ from = "S{k}", to = "E{k}", rate = "2 / 4 / {usual} * S{k} * ({force})" }}')
        lines += [f'onset{k} = {{ from = "E{k}", to = "I{k}", delay = 3 }}', f'end{k} = {{ from = "I{k}", delay = 4 }}']
    return simulate(parse_model("\n".join(lines)), days=120).frame


def test_seir_ages_equals_its_twin_written_by_hand():
    ours = simulate("seir-ages", tables=ages(N, CONTACTS), days=120, set={"Rt": 2}).frame
    theirs = twin(N, CONTACTS, 100 * N / N.sum() + 0.5)
    for k in range(3):
        np.testing.assert_allclose(
            ours[[f"{name}[{10 * k}]" for name in "SEI"]], theirs[[f"{name}{k}" for name in "SEI"]], 1e-6
        )


def test_equal_groups_add_up_to_the_model_without_strata_whatever_their_number():
    whole = twin(np.array([1e5]), np.ones((1, 1)), [104.0])
    ours = simulate("seir-ages", tables=ages(np.full(8, 12_500), 0.3 + np.eye(8)), days=120, set={"Rt": 2}).table
    np.testing.assert_allclose(ours[["S", "E", "I"]], whole[["S0", "E0", "I0"]], rtol=1e-6)
    np.testing.assert_allclose(ours.Reff, 2 * whole.S0 / 1e5, rtol=1e-4)


def test_other_strata_and_matrices_compile_nothing():
    few, many = (
        parse_model(simulate("seir-ages", tables=ages(np.ones(n), np.eye(n) + n), days=2).model_text) for n in (2, 85)
    )
    assert functions(few) == functions(many)


def test_one_stratum_can_be_fixed_or_given_its_own_prior():
    model = amend(parse_model(EVERYTHING), values={"risk[old]": 2}, priors={"phi[young]": "HalfNormal(sigma=3)"})
    assert model.parameters["risk[old]"].typical == 2
    assert [name for name in model.priors if name.startswith("risk")] == ["risk[young]", "risk[adult]"]
    assert [model.priors[f"phi[{age}]"].family for age in ("young", "old")] == ["HalfNormal", "Exponential"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"sum(onset, strain)"', '"sum(onset, place)"', "observations.cases.of: 'place' is not a dimension"),
        ('"0.002 * S"', '"0.002 * I"', "flows.ageing: its formula is by strain, and it is not"),
        ("mix(contacts, I / N)", "contacts * I / N", "contacts is a matrix"),
        ("mix(contacts,", "mix(risk,", "mix() takes a matrix first"),
        ("R[adult]", "R[teen]", "'teen' is not one of its strata"),
        ('I = "seeds"', 'I = "N / 100"', "each strain would get all of N"),
        ("[0.07, 0.09]", "[0.07]", "has 1 values for the 2 labels of strain"),
        ("old = [0, 2]", "odd = [0, 2]", 'has "odd", which strata.age lacks'),
        ("[[1, 0.1], [0, 1]]", "[[1, -0.1], [0, 1]]", "parameters.help: a matrix cannot hold -0.1"),
        ('move = "age"', 'move = "agge"', "Did you mean 'age'?"),
        ('strain = ["a", "b"]', 'strain = ["a", "b"]\nplace = []', "3 dimensions, and 2 is the limit"),
        ('["a", "b"]', str(list(map(str, range(121)))), "121 labels, and 120 is the limit"),
        ('"I / 4"', '"I / 4 * Reff"', "only reported"),
        ('infected = ["E", "I"]', 'infected = "I"', "infection leads to none of them"),
    ],
)
def test_a_mistake_about_strata_is_named(old, new, message):
    assert old in EVERYTHING
    with pytest.raises(InputError) as error:
        parse_model(EVERYTHING.replace(old, new))
    assert message in str(error.value)


def test_strata_need_no_matrix():
    text = """
    strata = { place = ["here", "there"] }
    compartments = { I = { start = 100, by = "place" } }
    parameters = { rate = { by = "place", value = [0.1, 0.3] } }
    flows = { leaving = { from = "I", rate = "rate * I" } }
    observations = { cases = { of = "leaving", noise = "poisson" } }
    """
    last = simulate(parse_model(text), days=10).table.iloc[-1]
    np.testing.assert_allclose(last[["I[here]", "I[there]"]].astype(float), 100 * np.exp([-1, -3]), rtol=1e-5)
