"""The reproduction number and early growth, against NumPy's eigenvalues."""

import re

import numpy as np
import pytest
from epiband.models import parse_model
from epiband.workflows import prior, simulate
from scipy import optimize

pytestmark = pytest.mark.xdist_group("generations")

ABOVE, BELOW = np.eye(6, k=1), np.eye(6, k=-1)
MATRICES = {
    "a line": 0.05 * np.eye(6) + 0.11 * (ABOVE + BELOW),
    "one way": 0.1 * np.eye(6) + 0.25 * ABOVE,
    "the other way": 0.1 * np.eye(6) + 0.25 * BELOW,
    "a ring": np.roll(np.diag([0.1, 0.2, 0.3, 0.4, 0.5, 0.6]), 1, axis=1),
    "apart": np.diag([0.1, 0.3, 0.2, 0.299, 0, 0.1]),
    "a dead end": ABOVE,
    "no contact": np.zeros((6, 6)),
    "a long line": 0.05 * np.eye(60) + 0.11 * (np.eye(60, k=1) + np.eye(60, k=-1)),
}
for seed in range(12):
    rng = np.random.default_rng(seed)
    MATRICES[f"random {seed}"] = rng.uniform(0, 0.3, (9, 9)) * (rng.random((9, 9)) < (seed + 1) / 12)


@pytest.mark.parametrize("name", MATRICES)
def test_reff_is_the_largest_eigenvalue_however_sparse_the_matrix(cases, name):
    matrix, text = MATRICES[name], (cases / "seams/towns-in-a-line.toml").read_text()
    labels = [f"t{k}" for k in range(len(matrix))]
    text = re.sub(r"value = \[\[.*\]\]", f"value = {matrix.tolist()}", text)
    table = simulate(parse_model(re.sub(r'\["a".*"f"\]', str(labels), text)), days=40).table
    for day in (0, 1, 40):
        susceptible = table.loc[day, [f"S[{label}]" for label in labels]].to_numpy(float) / 1e6
        expected = abs(np.linalg.eigvals(4 * susceptible[:, None] * matrix)).max()
        assert table.Reff[day] == pytest.approx(expected, rel=1e-4, abs=1e-9)


def test_towns_in_a_line_are_just_below_the_threshold(cases):
    assert simulate(cases / "seams/towns-in-a-line.toml", days=1).table.Reff[0] == pytest.approx(0.993, abs=5e-4)


def host_to_host(m):
    return (0.2 * 6) * m * (0.1 / 0.2) * (0.2 / 0.1)


def test_for_vector_and_host_the_run_says_which_reproduction_number_it_gives(cases):
    text = (cases / "seams/dengue.toml").read_text()
    one_step = simulate(parse_model(text), days=1, set={"m": 2})
    assert one_step.table.Reff[0] == pytest.approx(host_to_host(2) ** 0.5, rel=2e-4)
    assert any("Reff is for one step" in note and "list only bitten" in note for note in one_step.notes)
    cycle = simulate(parse_model(text.replace('["bitten", "uptake"]', '"bitten"')), days=1, set={"m": 2})
    assert cycle.table.Reff[0] == pytest.approx(host_to_host(2), rel=2e-4)
    assert any("Reff is from host to host" in note for note in cycle.notes)


def implied(check, start):
    (row,) = check.implied[check.implied.quantity.str.startswith(start)].itertuples()
    return row.q50


@pytest.mark.parametrize("declared", [True, False])
def test_growth_is_that_of_the_linearised_model_and_mosquitoes_are_not_people(cases, declared):
    text = (cases / "seams/dengue.toml").read_text()
    model = parse_model(text if declared else text.partition("[reproduction]")[0])

    def rate(m):
        return optimize.brentq(lambda r: (r + 1 / 5) * (r + 1 / 6) * (r + 0.2) * (r + 0.1) - 0.04 * m / 50, -0.09, 1)

    falling = prior(model=model, days=280, set={"m": 0.5, "seed": 20}, draws=50)
    assert (
        implied(falling, "halving time")
        == pytest.approx(-np.log(2) / rate(0.5), rel=2e-3)
        == pytest.approx(38, abs=0.5)
    )
    assert "0% of the draws grow" in str(falling)
    rising = prior(model=model, days=600, set={"m": 2, "seed": 20}, draws=50)
    assert implied(rising, "doubling time") == pytest.approx(18.2, abs=0.05)
    assert implied(rising, "final size, over the population") == pytest.approx(0.855, abs=0.001)
    assert "S, E, I, R are counted as people, and Sv, Ev, Iv are not" in " ".join(str(rising).split())

    course = simulate(model, days=600, set={"m": 2, "seed": 20})
    assert course.summary["final_shares"]["R"] == pytest.approx(0.855, abs=0.001) and "Sv" not in str(course)


CHOLERA = """
compartments = { B = 1e9, S = "N", I = 0, R = 0 }
parameters = { N = 1000, beta = { prior = "LogNormal(mu=log(0.01), sigma=1e-6)" } }
[flows]
infection = { from = "S", to = "I", rate = "beta * S * B / 1e15" }
recovery = { from = "I", to = "R", delay = 5 }
waning = { from = "R", to = "S", delay = 100 }
shedding = { to = "B", rate = "1e13 * I" }
decay = { from = "B", delay = 10 }
[derived]
infections = "infection"
"""


def test_bacteria_are_part_of_the_growth_but_not_of_the_population():
    check = prior(model=parse_model(CHOLERA), days=20, draws=50)
    rate = np.linalg.eigvals([[-1 / 5, 0.01 * 1000 / 1e15], [1e13, -1 / 10]]).max()
    assert implied(check, "doubling time") == pytest.approx(np.log(2) / rate, rel=1e-3)
    assert implied(check, "final size, over") == pytest.approx(implied(check, "final size: infections") / 1000)
    assert check.absurd == 0


def test_the_file_can_say_who_the_people_are():
    assert parse_model(CHOLERA).people == ("S", "I", "R")
    assert parse_model(CHOLERA.replace("R = 0", "R = { people = false }")).people == ("S", "I")
    assert parse_model(CHOLERA.replace("B = 1e9", "B = { start = 1e9, people = true }")).people == ("B", "S", "I", "R")
