import functools
import itertools
import re

import numpy as np
import pytest
from epiband.data import InputError
from epiband.data.tables.edges import EdgeList
from epiband.models import amend, load_model, parse_model
from epiband.models.network.outbreaks import outbreaks, quarantine_spans
from epiband.workflows import simulate
from scipy import stats

pytestmark = pytest.mark.xdist_group("network")
FAMILY, FRIEND, ACQUAINTANCE = range(3)
BASE = load_model("network-seirs")
QUIET = {"beta": 0, "gray_mass": 0, "num_quarantines": 0, "reinfection": 0, "p_er": 0}
NO_EDGES = np.empty((0, 3), np.int32)


def village(people=60):
    """Homes of three, a ring of friends and a few distant acquaintances."""
    homes = [(a, b, FAMILY) for k in range(0, people, 3) for a, b in itertools.combinations(range(k, k + 3), 2)]
    friends = [(k, (k + step) % people, FRIEND) for k in range(people) for step in (3, 4)]
    return homes + friends + [(k, (k + 17) % people, ACQUAINTANCE) for k in range(0, people, 2)]


def courses(edges, people, days, count=1, seed=0, threads=1, **values):
    model = amend(BASE, values={"N": people, **values}).connected(0, EdgeList(people, np.array(edges, np.int32)))
    seeds = np.random.default_rng(seed).integers(2**63, size=(count, 1), dtype=np.uint64)
    return outbreaks(model, model.typical_values(), np.repeat(seeds, days + 1, axis=1), threads)


def reference(edges, people, days, p, rng):
    """The model as it is described: everybody visited every day, meetings drawn one by one, daily hazards."""
    contacts = [[] for _ in range(people)]
    for a, b, kind in edges:
        contacts[a].append((b, kind))
        contacts[b].append((a, kind))
    state, left, wanes = ["S"] * people, [0] * people, [False] * people
    for person in rng.choice(people, p["initial_exposed"], replace=False):
        state[person] = "E"
    starts = [1 + k * p["num_days"] // (p["num_quarantines"] + 1) for k in range(1, p["num_quarantines"] + 1)]
    friend, other, rows = p["comm_talk_freq"], p["other_talk_freq"], []
    for day in range(1, days + 1):
        for start in starts:
            sign = (0 <= day - start < 3) - (0 < start + p["quarantine_len"] - day <= 3)
            friend += sign * p["comm_talk_freq_change"]
            other += sign * p["other_talk_freq_change"]
        meets, new = (1, 1 / friend, 1 / other), list(state)
        for person, now in enumerate(state):
            if now == "S" and rng.random() < p["gray_mass"]:
                new[person] = "E"
            elif now == "E" and rng.random() < 1 / p["t_ei"]:
                new[person] = "R" if rng.random() < p["p_er"] else "I"
                left[person] = max(1, rng.negative_binomial(6, 0.35))
                wanes[person] = rng.random() < p["reinfection"]
            elif now == "I":
                chance = min(1, p["beta"] / sum(meets[kind] for _, kind in contacts[person]))
                for contact, kind in contacts[person]:
                    if state[contact] == "S" and rng.random() < meets[kind] and rng.random() < chance:
                        new[contact] = "E"
                left[person] -= 1
                new[person] = "I" if left[person] else "R"
            elif now == "R" and wanes[person] and rng.random() < 1 / p["t_rs"]:
                new[person] = "S"
        state = new
        rows.append([state.count(name) for name in "SEIR"])
    return rows


@pytest.mark.slow
def test_the_simulator_agrees_in_distribution_with_a_plain_one():
    p = {"beta": 0.6, "gray_mass": 0.002, "initial_exposed": 3, "t_ei": 3, "t_rs": 12, "reinfection": 0.5, "p_er": 0.2}
    p |= {"comm_talk_freq": 2, "other_talk_freq": 3, "comm_talk_freq_change": 4, "other_talk_freq_change": 1}
    p |= {"num_days": 45, "num_quarantines": 2, "quarantine_len": 9}
    rng = np.random.default_rng(0)
    slow = np.array([reference(village(), 60, 45, p, rng) for _ in range(1000)])
    fast = courses(village(), 60, 45, 5000, **p)
    for (column, name), day in itertools.product(enumerate("SEIR"), (5, 15, 30, 45)):
        assert stats.ks_2samp(slow[:, day - 1, column], fast[name][:, day]).pvalue > 0.001
        assert stats.ttest_ind(slow[:, day - 1, column], fast[name][:, day]).pvalue > 0.001


def test_people_are_conserved_and_no_count_is_negative():
    run = courses(village(), 60, 300, 50, reinfection=0.8, t_rs=5, gray_mass=0.01)
    assert (sum(run[name] for name in "SEIR") == 60).all()
    assert run.out.min() == 0
    assert run["waning"].sum() > 0


def test_the_same_seed_gives_the_same_run_on_any_number_of_threads():
    one, again, other = (courses(village(), 60, 50, 8, seed, threads).out for seed, threads in ((1, 1), (1, 3), (2, 1)))
    assert (one == again).all()
    assert (one != other).any()


def test_nobody_is_infected_without_beta_and_gray_mass():
    run = courses(village(), 60, 200, 20, beta=0, gray_mass=0, initial_exposed=7)
    assert (run["E"][:, 0] == 7).all()
    assert not run["exposure"].any()


def test_infection_does_not_cross_between_disconnected_parts():
    cliques = [(a, b, FAMILY) for part in (range(10), range(10, 40)) for a, b in itertools.combinations(part, 2)]
    run = courses(cliques, 40, 300, 100, **QUIET | {"beta": 100, "initial_exposed": 1})
    assert set(run["R"][:, -1]) == {10, 30}


def assert_counts_follow(counts, chances):
    expected = counts.sum() * chances[:25]
    assert stats.chisquare([*counts[:25], counts[25:].sum()], [*expected, counts.sum() - expected.sum()]).pvalue > 0.001


def test_stage_lengths_are_as_specified():
    days, everyone = np.arange(1, 26), QUIET | {"initial_exposed": 50_000}
    latent = courses(NO_EDGES, 50_000, 300, **everyone | {"t_ei": 8})
    assert_counts_follow(latent["onset"][0, 1:], stats.geom(1 / 8).pmf(days))
    infectious = courses(NO_EDGES, 50_000, 300, **everyone | {"t_ei": 1})
    assert_counts_follow(infectious["recovery"][0, 2:], np.diff(stats.nbinom(6, 0.35).cdf(days), prepend=0))
    assert infectious["R"][0, -1] == 50_000
    immune = courses(NO_EDGES, 50_000, 600, **everyone | {"t_ei": 1, "p_er": 1, "reinfection": 1, "t_rs": 20})
    assert_counts_follow(immune["waning"][0, 2:], stats.geom(1 / 20).pmf(days))


def test_p_er_reinfection_and_gray_mass_are_the_stated_chances():
    run = courses(
        NO_EDGES, 50_000, 300, **QUIET | {"initial_exposed": 50_000, "p_er": 0.2, "reinfection": 0.17, "t_rs": 2}
    )
    outside = courses(NO_EDGES, 50_000, 10, **QUIET | {"initial_exposed": 0, "gray_mass": 0.01})
    for count, chance in ((run["clearance"].sum(), 0.2), (run["S"][0, -1], 0.17), (outside["S"][0, -1], 0.99**10)):
        assert stats.binomtest(int(count), 50_000, chance).pvalue > 0.001


@pytest.mark.parametrize(
    ("kind", "values", "chance"),
    [
        (FAMILY, {"beta": 0.3}, 0.3),
        (FAMILY, {"beta": 3}, 1),
        (FAMILY, {"family": "false"}, 0),
        (FRIEND, {"comm_talk_freq": 4}, 1 / 4),
        (FRIEND, {"comm_talk_freq": 4, "beta": 0.1}, 0.1),
        (ACQUAINTANCE, {"other_talk_freq": 5}, 1 / 5),
        # With one quarantine in 2 days, day 2 is its first.
        (FRIEND, {"num_days": 2, "num_quarantines": 1, "comm_talk_freq": 2, "comm_talk_freq_change": 3}, 1 / 5),
        (ACQUAINTANCE, {"num_days": 2, "num_quarantines": 1, "other_talk_freq": 2, "other_talk_freq_change": 6}, 1 / 8),
        (FRIEND, {"num_days": 2, "num_quarantines": 1, "quarantine_len": 0, "comm_talk_freq": 2}, 1 / 2),
        (FRIEND, {"num_days": 20, "num_quarantines": 1, "comm_talk_freq": 2}, 1 / 2),
    ],
)
def test_one_contact_is_infected_on_a_day_with_the_stated_chance(kind, values, chance):
    run = courses([(0, 1, kind)], 2, 2, 4000, **QUIET | {"beta": 3, "initial_exposed": 1, "t_ei": 1} | values)
    assert stats.binomtest(int(run["exposure"][:, 2].sum()), 4000, chance).pvalue > 0.001


def test_quarantines_are_evenly_spaced():
    assert quarantine_spans(400, 3, 14) == [(101, 114), (201, 214), (301, 314)]


def test_the_generated_graph_is_simple_and_near_its_settings():
    contacts = BASE.connected(0).contacts
    pairs = contacts.edges[:, :2]
    assert contacts.people == 10_000
    assert (pairs[:, 0] < pairs[:, 1]).all()
    assert len(np.unique(pairs, axis=0)) == len(pairs)
    sizes, shares = np.arange(1, 8), np.array(BASE.graph.households)
    assert contacts.summary["mean_family"] == pytest.approx(shares @ (sizes * (sizes - 1)) / (shares @ sizes), rel=0.05)
    assert contacts.summary["mean_degree"] == pytest.approx(5, rel=0.1)
    assert contacts.summary["mixing"] == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mean_degree = 5", "mean_degree = 50", "graph.mean_degree"),
        ("max_degree = 15", "max_degree = 90", "graph.max_degree"),
        ("mixing = 0.1", "mixing = 2", "graph.mixing"),
        ("mean_degree = 5", "mean_degree = 1", "no network of 10,000 people"),
        ("value = 10000", "value = 20", "--population 20"),
        ("value = 10000", "value = 3", "initial_exposed"),
        ("value = 0.17", "value = 1.7", "parameters.reinfection"),
        ("value = 14", "value = 1.5", "whole number"),
        ("value = 0.2,", 'prior = "Normal(0, 1)",', "parameters.p_er"),
        ("t_rs =", "t_sr =", "parameters.t_rs: missing"),
    ],
)
def test_impossible_settings_are_refused(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_model(BASE.text.replace(old, new)).connected(0)


def test_without_networkit_the_message_names_the_extra(monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"\.\[network\]"):
        BASE.connected(99)


@pytest.mark.parametrize("population", [2000, 31])
@pytest.mark.slow
def test_a_graph_far_from_its_settings_gets_a_warning_whose_cure_works(population):
    changes = {"mean_degree = 5": "mean_degree = 3"}
    if population == 31:
        changes = {"mixing = 0.1": "mixing = 0.5", "min_community = 6": "min_community = 25"}
    text = functools.reduce(lambda text, pair: text.replace(*pair), changes.items(), BASE.text)
    warned = simulate(parse_model(text), days=1, population=population)
    assert warned.verdict == "warning"
    if cure := re.search(r"degree_exponent = [\d.]+", warned.warnings[-1]):
        text = text.replace("degree_exponent = 2", cure[0])
    else:
        assert "mixing is 0.00, where 0.5" in warned.warnings[-1]
        population = int(re.search(r"--population to (\d+)", warned.warnings[-1])[1])
    assert simulate(parse_model(text), days=1, population=population).warnings == ()
