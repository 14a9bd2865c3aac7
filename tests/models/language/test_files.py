import pytest
from epiband.data import InputError
from epiband.models import amend, builtin_models, load_model, parse_model

SIR = load_model("sir").text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"gamma * I"', '"gama * I"', r"flows.recovery.rate: unknown name 'gama'. Did you mean 'gamma'"),
        ('to = "R"', 'to = "X"', "flows.recovery.to: 'X' is not a compartment"),
        ('rate = "gamma', 'rat = "gamma', "flows.recovery.rat: not a key"),
        ("Exponential(lam=5)", "Exponential(lam=-5)", "parameters.phi_inv: lam must be above 0"),
        ("Exponential(lam=5)", "Exponential(rate=5)", "parameters.phi_inv: Exponential takes lam"),
        ("Exponential(lam=5)", "Exponentiel(lam=5)", "parameters.phi_inv: .* not a known prior"),
        ("I0 = 1", "I0 = 1000", "compartments.S: comes to -237"),
        ("I0 = 1", "I0 = true", "parameters.I0.value: should be a number"),
        ("R = 0", 'R = "S"', "compartments.R: cannot depend on 'S'"),
        ('R0 = "beta / gamma"', 'R0 = "Reff * 2"', "derived.R.*: circular definition"),
        ("I0 = 1", "I0 = 1\nS = 2", r"parameters.S: the name is already used in \[compartments\]"),
        ('dispersion = "phi_inv"', "", "observations.in_bed.dispersion: negative-binomial noise needs"),
        ('"gamma * I"', '"gamma * infection"', "flows.recovery.rate: cannot depend on 'infection'"),
        ("R = 0", "R = { stages = 199 }", "compartments: more than 200"),
        ("[flows]", "[flows", "not valid TOML.*line"),
    ],
)
def test_a_mistake_names_the_file_and_the_key(old, new, message):
    assert old in SIR
    with pytest.raises(InputError, match=f"^mine.toml.*{message}"):
        parse_model(SIR.replace(old, new), "mine.toml")


def test_a_model_file_cannot_run_code(tmp_path):
    attack = f"__import__('pathlib').Path('{tmp_path}/ran').touch()"
    for old in ("gamma * I", "Exponential(lam=5)", "N - I0"):
        with pytest.raises(InputError):
            parse_model(SIR.replace(old, attack))
    assert not (tmp_path / "ran").exists()


def test_definitions_that_double_in_size_are_refused_at_once():
    doubling = "".join(f'd{k + 1} = "d{k} + d{k}"\n' for k in range(60))
    with pytest.raises(InputError, match="too large"):
        parse_model(f'{SIR}d0 = "beta"\n{doubling}')


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_the_same_model(tmp_path, encoding):
    (tmp_path / "m.toml").write_bytes(SIR.replace("\n", "\r\n").encode(encoding))
    assert load_model(tmp_path / "m.toml").text == SIR


def test_amendments_are_written_into_the_text():
    model = parse_model(amend(load_model("sir"), values={"gamma": "1/2"}, priors={"I0": "LogNormal(0, 1)"}).text)
    assert list(model.priors) == ["I0", "beta", "phi_inv"]
    assert model.parameters["gamma"].value == 0.5


@pytest.mark.parametrize(("name", "message"), [("bta", "Did you mean 'beta'"), ("R0", "derives it as beta / gamma")])
def test_setting_what_is_not_a_parameter_says_what_to_set(name, message):
    with pytest.raises(InputError, match=message):
        amend(load_model("sir"), values={name: 1})


def test_every_built_in_model_is_named_as_its_file():
    assert [load_model(name).name for name in builtin_models()] == builtin_models()
    assert {"sir", "sird-decay", "campus"} <= set(builtin_models())
