import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from epiband.data import InputError
from epiband.models import builtin_models, load_model, parse_model
from epiband.results import diagram
from epiband.workflows import example, explore, fit, simulate
from epiband.workflows.examples.exercises import steady_positives

pytestmark = pytest.mark.xdist_group("browser")


@pytest.mark.parametrize(("beta", "day", "size", "recovered"), [(0.5, 110, 108_136, 0.83), (1, 52, 255_074, 0.98)])
def test_sliar_gives_the_exercises_answers(epiband, beta, day, size, recovered):
    table = pd.read_csv(io.StringIO(epiband("simulate", "sliar", "--days", 365, "--set", f"beta={beta}").stdout))
    assert list(table) == ["day", *"SLIAR"]
    assert ((table.I + table.A).idxmax(), (table.I + table.A).max()) == (day, pytest.approx(size, abs=2))
    assert round(table.R.iloc[-1] / 1e6, 2) == recovered


@pytest.mark.parametrize(
    ("r0", "infected", "positives"),
    [(2.5, 729.7, 567.4), (3.8, 1241.2, 967.2), (5, 2485.7, 1954.7), (6.5, 4960.6, 3950.4)],
)
def test_campus_matches_the_reference_table(r0, infected, positives):
    last = simulate("campus", days=100, set={"R0": r0}).table.iloc[-1]
    assert (10_000 - last.S, last.cumulative_positives) == pytest.approx((infected, positives), rel=1e-3)


@pytest.mark.parametrize("r0", [1, 2.5, 3.8])
def test_the_closed_form_holds_where_s_stays_near_n_and_symptoms_isolate_at_once(r0):
    settled = simulate("campus", days=300, set={"R0": r0, "N": 1e8, "fq": 30}).extras.positives.iloc[-1]
    values = load_model("campus").typical_values() | {"R0": r0, "ft": 2 / 7, "imports": 4}
    assert settled == pytest.approx(steady_positives(values), rel=0.005)


def test_a_seeded_campus_simulation_is_the_first_releases():
    released = Path(__file__).parents[1] / "results/format-1-kinds/campus/model.toml"
    ours, theirs = (simulate(model, seed=3, population=20_000).table for model in ("campus", released))
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-9)


def test_held_keeps_a_value_from_the_start_of_each_day():
    text = 'compartments.X = 100\nflows.out = { from = "X", rate = "0.1 * held(X) + held(t)" }'
    assert list(simulate(parse_model(text), days=3).frame.X) == pytest.approx([100, 90, 80, 70])


def test_the_pulse_lasts_one_day_and_tracing_scales_transmission():
    quiet = {"R0": 0, "incidence": 0}
    infections = simulate("campus", days=20, set=quiet | {"pulse": 50, "pulse_day": 10}).extras.infections
    assert list(np.flatnonzero(infections)) == [10]
    assert infections[10] == pytest.approx(50, rel=0.01)
    traced, weaker = (simulate("campus", set={"N": 1e8, **values}).frame for values in ({"tracing": 0.5}, {"R0": 1.25}))
    np.testing.assert_allclose(traced.A, weaker.A, rtol=1e-4)
    assert traced.Q.iloc[-1] > 1.2 * weaker.Q.iloc[-1]


def test_sliar_outcomes_is_sliar_with_its_additions_off():
    off = simulate("sliar-outcomes", days=365, set={"presymptomatic": 0, "hospitalised": 0, "waning": 0}).frame
    plain = simulate("sliar", days=365).frame
    pd.testing.assert_frame_equal(off[plain.columns], plain, rtol=1e-6)


@pytest.mark.parametrize(("waning", "second_wave"), [(0, False), ("1/180", True)])
def test_waning_brings_a_second_wave(waning, second_wave):
    course = simulate("sliar-outcomes", days=600, set={"waning": waning})
    curve = course.extras.infectious[course.summary["peak_day"] :]
    assert ((curve - curve.cummin()).max() > 5000) == second_wave
    np.testing.assert_allclose(course.frame.drop(columns="day").sum(axis=1), 1e6)


def test_sliar_recovers_known_parameters_from_simulated_counts():
    truth = {"beta": 0.7, "seeds": 20, "phi": 0.03}
    counts = simulate("sliar", days=70, set=truth, seed=1).table[["day", "cases", "simulated"]]
    summary = fit(counts, "sliar", incident=["cases"]).summary.set_index("parameter")
    for name, value in truth.items():
        assert abs(summary["mean"][name] - value) < 3 * summary["sd"][name]
    assert summary["sd"]["beta"] < 0.01


def test_simulate_does_not_import_pymc_and_saves_a_plot(python, tmp_path):
    code = "import sys; from epiband.workflows import simulate; print(simulate('sir', out='s'), 'pymc' in sys.modules)"
    assert python(code, cwd=tmp_path).endswith("False\n")
    assert (tmp_path / "s/simulation.png").read_bytes().startswith(b"\x89PNG")


def test_the_sliar_example_states_both_answers():
    text = str(example("sliar"))
    assert "R0 = 2.125" in text
    assert "day 110 at 108,136" in text
    assert "day 52 at 255,07" in text


@pytest.mark.parametrize("name", ["sir", "campus", "sliar-outcomes", "seird-drift"])
def test_a_diagram_names_every_compartment_and_flow(name):
    assert name in builtin_models()
    model = load_model(name)
    assert {text.get_text().split()[0] for text in diagram(model).axes[0].texts} == {*model.compartments, *model.flows}


def test_moving_the_slider_changes_the_curves_but_not_the_axes(browse, tmp_path):
    page, trouble = browse(explore("sliar", {"beta": [0.5, 1], "p": [0.3, 0.5]}, days=365, out=tmp_path / "page.html"))

    def picture():
        return [line.get_attribute("points") for line in page.locator("polyline").all()], page.locator(
            "text"
        ).all_text_contents()

    curves, axes = picture()
    assert "infectious peaks on day 110" in page.inner_text("#peaks")
    page.locator("input[type=range]").first.press("ArrowRight")
    assert "infectious peaks on day 52" in page.inner_text("#peaks")
    assert all(before != after for before, after in zip(curves, picture()[0], strict=True))
    assert (picture()[1], len(curves), trouble) == (axes, 6, [])


def test_explore_never_replaces_someone_elses_file(tmp_path):
    (tmp_path / "mine.html").write_text("mine")
    with pytest.raises(InputError, match="never replaced"):
        explore("sir", {"beta": [1, 2]}, out=tmp_path / "mine.html", force=True)
