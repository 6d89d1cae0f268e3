import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netepi as ne
from netepi import simulation as sim
from netepi.models import _pairs
from netepi.simulation.stochastic import simulate_stochastic
from netepi.simulation.stochastic._rounding import whole_residents
from tests.national import county_case
from tests.papers import graph
from tests.random_models import random_model

NETWORK = graph([400, 90], [[0, 0.5], [0.1, 0]], [[0, 2], [1, 0]], ids=["b", "a"])
MODEL = ne.ResidenceModel(NETWORK, ne.SIR(beta=0.6, gamma=0.2))


@given(st.integers(0, 10**6), st.sampled_from([None, 30]))
@pytest.mark.filterwarnings("ignore:Rounded")
def test_people_are_whole_never_negative_and_conserved(seed, step):
    model = random_model(seed, mortal=False)
    run = simulate_stochastic(model, 60, {0: 20}, every=30, seed=seed, step=step)
    people = np.array([run[c] for c in run.compartments])
    assert people.min() >= 0
    assert np.all(people % 1 == 0)
    assert np.all(people.sum(axis=(0, 2)) == round(model.network.population.sum()))
    if not isinstance(model, ne.MigrationModel):
        assert np.all(people.sum(axis=0) == people[:, 0].sum(axis=0))
    present = np.array([run.present(c) for c in run.compartments])
    np.testing.assert_allclose(present.sum(axis=2), people.sum(axis=2))


def test_a_seed_repeats_a_run_and_one_is_always_kept():
    first = simulate_stochastic(MODEL, 30, {"a": 5})
    again = simulate_stochastic(MODEL, 30, {"a": 5}, seed=first.settings["seed"])
    pd.testing.assert_frame_equal(first.present("I"), again.present("I"), check_exact=True)
    assert not first.present("S").equals(simulate_stochastic(MODEL, 30, {"a": 5}).present("S"))


@pytest.mark.parametrize(("days", "every"), [(0, 1), (1, 0.1), (10.5, 4), (3, 100)])
def test_outputs_and_incidence(days, every):
    run = simulate_stochastic(MODEL, days, {"a": 5}, every, seed=1)
    assert np.array_equal(run.days, ne.simulate(MODEL, days, {"a": 5}, every, method="scipy").days)
    assert run["I"].iloc[0].to_dict() == run.present("I").iloc[0].to_dict() == {"b": 0, "a": 5}
    pd.testing.assert_frame_equal(run.incidence, -run["S"].diff().fillna(0), check_exact=True)


def test_a_closed_edge_lets_travellers_return_and_nobody_leave():
    changes = [sim.ScaleTravel(factor=0, start=0), sim.Importation(day=30, infected={"b": 3})]
    run = simulate_stochastic(MODEL, 90, interventions=changes, seed=1)
    assert run.present("S").loc[29].tolist() == [400, 90]
    assert run["I"].loc[29:30, "b"].tolist() == [0, 3]
    assert run.summary()["infections"].gt(0).tolist() == [True, False]


def test_a_run_is_saved_like_any_other(tmp_path):
    run = simulate_stochastic(MODEL, 10, {"a": 5}, seed=3)
    ne.save_run(run, tmp_path / "run.npz")
    loaded = ne.load_run(tmp_path / "run.npz")
    assert dict(loaded.settings) == dict(run.settings)
    assert loaded["I"].equals(run["I"])


def test_fractions_are_rounded_with_a_warning_and_keep_their_total():
    model = ne.MixingModel(graph([100.4, 200.3, 300.3, 0], np.zeros((4, 4))), ne.SIR(0.4, 0.2))
    with pytest.warns(UserWarning, match="601.00 became 601") as caught:
        run = simulate_stochastic(model, 1, {0: 1}, seed=1)
    assert caught[0].filename == __file__
    assert run.settings["rounding"] == str(caught[0].message)
    assert run.summary()["population"].tolist() == [101, 200, 300, 0]


@given(st.integers(0, 10**6))
def test_rounding_moves_no_count_or_patch_by_a_whole_person(seed):
    rng = np.random.default_rng(seed)
    people = rng.uniform(0, 1000, (4, 30)).round(1) * (rng.random((4, 30)) < 0.7)
    whole, _ = whole_residents(people)
    assert np.abs(whole - people).max() < 1
    assert np.abs((whole - people).sum(axis=0)).max() < 1
    assert whole.sum() == round(people.sum())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"infected": None}, "Say how the run starts"),
        ({"infected": {"a": 0.5}}, "0.5 in patch 'a' on day 0.*whole number"),
        ({"infected": {"a": 89}}, "at home"),
        ({"infected": {"c": 1}}, "'c'"),
        ({"seed": -1}, "seed is -1"),
        ({"seed": 1.5}, "seed is 1.5"),
        ({"seed": True}, "seed is True"),
        ({"step": 0}, "step is 0"),
        ({"step": 1e-9}, "longer step"),
        ({"initial": {"S": 1e15}}, "count up to"),
        ({"infected": None, "initial": {"S": 0.7, "I": 0.01}}, "not shares"),
        ({"interventions": [sim.Importation(day=2, infected={"a": 1.5})]}, "1.5 .* day 2"),
        ({"interventions": [sim.Importation(day=2, infected={"a": 90})]}, "in run 0 only"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ne.InputError, match=message):
        simulate_stochastic(MODEL, 5, **{"infected": {"a": 1}, "seed": 1} | options)


def test_a_standard_beta_under_mass_action_is_refused_rather_than_run_for_ever():
    model = ne.MixingModel(graph([1e7], [[0]]), ne.SIR(0.4, 0.2, incidence="mass_action"))
    with pytest.raises(ne.InputError, match="mass action"):
        simulate_stochastic(model, 100, {0: 1})


def test_mixing_too_large_to_store_is_refused(monkeypatch):
    monkeypatch.setattr(_pairs, "MOST_STORED_PAIRS", 1)
    model = ne.ResidenceModel(NETWORK, MODEL.disease, mixing=lambda i, k, j: 1.0)
    with pytest.raises(ne.InputError, match="too many pairs"):
        simulate_stochastic(model, 5, {"a": 1})


SCRIPT = """
import sys
import netepi as ne
from netepi.simulation.stochastic import outbreak_probability, simulate_stochastic

model = ne.ResidenceModel(ne.datasets.us_air_travel(shapes=False), ne.SIR(0.5, 0.2))
outbreak_probability(model)
assert "numba" not in sys.modules
print(simulate_stochastic(model, 9, {"NY": 50}, seed=1)["I"].to_numpy().tolist())
"""


def test_another_process_loads_numba_late_and_repeats_the_run_from_the_disk_cache():
    model = ne.ResidenceModel(ne.datasets.us_air_travel(shapes=False), ne.SIR(0.5, 0.2))
    expected = simulate_stochastic(model, 9, {"NY": 50}, seed=1)["I"].to_numpy().tolist()
    environment = os.environ | {"NUMBA_DEBUG_CACHE": "1"}
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment, text=True)
    assert printed.splitlines()[-1] == str(expected)
    assert "data loaded" in printed
    assert "data saved" not in printed


@pytest.mark.national
def test_the_counties_follow_the_equations(reference_data):
    model = county_case(reference_data)
    infected = (model.network.population / 100).round()
    run = simulate_stochastic(model, 5, infected, seed=1)
    exact = ne.simulate(model, 5, infected)
    for name in "EIR":
        noise = (run[name] - exact[name]).iloc[-1] / np.sqrt(exact[name].iloc[-1])
        assert noise.std() < 1.5
        assert run[name].iloc[-1].sum() == pytest.approx(exact[name].iloc[-1].sum(), rel=0.003)
