import pickle

import numpy as np
import pytest
from epiband.fitting import solve_ode
from epiband.models import load_model, parse_model

pytestmark = pytest.mark.xdist_group("pymc")


@pytest.mark.filterwarnings("error:Numba will use object mode")
@pytest.mark.parametrize("mode", ["FAST_COMPILE", "NUMBA"])
def test_the_ops_gradient_equals_finite_differences(mode):
    import pytensor
    import pytensor.tensor as pt

    x = pt.dvector()
    path = solve_ode(parse_model(load_model("sir").text + "[solver]\ntolerance = 1e-11"), 8, I0=x[0], beta=x[1:])
    loss = (path["I"] ** 2).sum() / 1000 + path["recovery"][5]
    loss, x = pickle.loads(pickle.dumps((loss, x)))
    function = pytensor.function([x], [loss, pt.grad(loss, x)], mode=mode)
    point = np.linspace(2, 1, 9)
    differences = [(function(point + 1e-6 * e)[0] - function(point - 1e-6 * e)[0]) / 2e-6 for e in np.eye(9)]
    np.testing.assert_allclose(function(point)[1], differences, rtol=1e-6)


def test_an_edited_model_is_a_different_op():
    text = load_model("sir").text
    edited = text.replace("gamma * I", "2 * gamma * I")
    same, again, other = (solve_ode(parse_model(t), 3)["I"].owner.inputs[0].owner.op for t in (text, text, edited))
    assert same == again
    assert same._props() != other._props()


@pytest.mark.slow
def test_solve_ode_keeps_the_models_start_and_events(cases):
    from epiband.workflows import simulate

    model = load_model(cases / "kinds/event.toml")
    path = solve_ode(model, 20, "2024-10-01", beta=np.full(20, 0.3))
    expected = simulate(model, days=20, start="2024-10-01").table
    assert expected.I.iloc[-1] > 300
    np.testing.assert_allclose(path["I"].eval(mode="FAST_COMPILE"), expected.I, rtol=1e-5)
