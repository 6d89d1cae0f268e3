"""Starts, output times, results and refusals."""

import pickle

import numpy as np
import pandas as pd
import pytest

import netepi as ne
from netepi.simulation import replay
from tests.papers import graph
from tests.simulation.references import PATHS, run_error

NETWORK = graph(
    [900, 2000, 0],
    [[0, 0.5, 0], [0.1, 0, 0.2], [0, 0, 0]],
    [[0, 1, 0], [2, 0, 1], [0, 0, 0]],
    ids=["b", "a", "empty"],
)
SIR = ne.SIR(0.5, 0.2)
MODEL = ne.ResidenceModel(NETWORK, SIR)


def test_a_run_starts_at_the_travel_equilibrium_with_its_cases_at_home():
    run = ne.simulate(MODEL, 1, {"b": 6})
    assert run["S"].loc[0].to_dict() == pytest.approx({"b": 894, "a": 2000, "empty": 0})
    assert run.present("I").loc[0].tolist() == [6, 0, 0]
    assert run.present("S").loc[0].tolist() == pytest.approx([594 + 80, 300 + 1600, 320])
    assert run.incidence.loc[0].tolist() == [0, 0, 0]


def test_initial_is_joined_by_id_and_spread_like_the_population():
    table = pd.DataFrame({"I": [0, 0, 30], "S": [0, 100, 60]}, index=["empty", "a", "b"])
    with pytest.warns(ne.NetepiWarning, match="90 people in patch 'b'"):
        run = ne.simulate(MODEL, 1, initial=table)
    assert run["S"].loc[0].tolist() == pytest.approx([60, 100, 0])
    assert run.present("I").loc[0].tolist() == pytest.approx([20, 10, 0])
    partial = ne.simulate(MODEL, 1, {"a": 1}, initial={"R": {"a": 500}})
    assert partial["S"].loc[0].tolist() == pytest.approx([900, 1499, 0])


@pytest.mark.parametrize(
    ("days", "every", "times"),
    [(10, 4, [0, 4, 8, 10]), (0.4, 0.1, [0, 0.1, 0.2, 0.3, 0.4]), (2, 5, [0, 2]), (0, 1, [0])],
)
def test_output_times(days, every, times):
    assert ne.simulate(MODEL, days, {"b": 1}, every)["I"].index.tolist() == times


@pytest.mark.parametrize(("method", "compiled"), [*PATHS, ("scipy", None)])
@pytest.mark.parametrize("kind", [ne.ResidenceModel, ne.MixingModel])
def test_incidence_is_the_fall_in_the_susceptible(kind, method, compiled):
    run = ne.simulate(kind(NETWORK, SIR), 30, {"b": 6}, 0.7, method=method, compiled=compiled)
    assert np.allclose(run.incidence.iloc[1:], -run["S"].diff().iloc[1:], rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize(("method", "compiled"), [*PATHS, ("scipy", None)])
def test_nothing_happens_without_infection_or_people(method, compiled):
    options = {"method": method, "compiled": compiled}
    quiet = ne.simulate(MODEL, 50, {}, **options)
    assert not quiet["I"].to_numpy().any()
    assert quiet["S"].loc[50].tolist() == pytest.approx([900, 2000, 0])
    nobody = ne.simulate(ne.MigrationModel(graph([0], [[0]]), SIR), 50, 0, **options)
    assert not nobody._residents.any()


def test_one_patch_reaches_its_final_size():
    run = ne.simulate(ne.ResidenceModel(graph([1.0], [[0]]), SIR), 400, 1e-8)
    share = run.summary()["attack_rate"].item()
    assert share == pytest.approx(1 - np.exp(-2.5 * share), rel=1e-5)


def test_a_mixing_run_counts_visitors_after_pickling():
    run = pickle.loads(pickle.dumps(ne.simulate(ne.MixingModel(NETWORK, SIR, 0.5), 9, {"b": 6})))
    assert run.present("I").loc[0].tolist() == pytest.approx([5, 1, 0])
    assert not hasattr(run, "presence")


@pytest.mark.parametrize("method", ["auto", "scipy"])
def test_replay_gives_the_sites_behind_the_totals(method):
    changes = [ne.Vaccination(0.2, start=10), ne.Importation({"a": 3}, day=20)]
    run = ne.simulate(MODEL, 20, {"b": 6}, 2.5, interventions=changes, method=method)
    days, states, systems = zip(*replay(run), strict=True)
    assert list(days) == run.days.tolist()
    totals = systems[0].by_residence(np.array(states)).swapaxes(0, 1)
    assert np.allclose(totals, run._residents, rtol=1e-6)


def test_a_long_first_run_is_handed_to_compiled_code(monkeypatch):
    monkeypatch.setattr("netepi.simulation._native._stepper.Stepper.runs", 0)
    monkeypatch.setattr("netepi.simulation._native._stepper._MOST_UNCOMPILED_STAGES", 50)
    run = ne.simulate(MODEL, 100, {"b": 6})
    assert run.settings["compiled"]
    assert run_error(run, ne.simulate(MODEL, 100, {"b": 6}, method="scipy")) < 1e-4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"infected": None}, "Say how the run starts"),
        ({"infected": 10}, r"say where, as in infected=\{'b': 10\}"),
        ({"infected": {"b": 601}}, "601 in patch 'b', but only 600 susceptible"),
        ({"infected": {"c": 1}}, "no patch: 'c'"),
        ({"infected": {"b": -1}}, "infected is -1 for patch 'b'"),
        ({"days": -1}, "days is -1"),
        ({"every": 0}, "every is 0"),
        ({"every": 1e-9}, "Raise every"),
        ({"initial": {"X": 1}}, "A column of initial is 'X'"),
        ({"initial": {"S": {"b": 1}}}, "no value for 'a'"),
        ({"initial": {"R": {"b": 901}}}, "901 people in patch 'b', whose population is 900"),
        ({"initial": [1, 2]}, "initial is a list"),
        ({"method": "stif"}, "Did you mean 'stiff'"),
        ({"tolerance": 1e-14}, "at least 1e-10"),
        ({"threads": 0}, "threads is 0"),
        ({"compiled": "yes"}, "compiled is 'yes'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ne.InputError, match=message):
        ne.simulate(MODEL, **{"days": 5, "infected": {"b": 1}} | arguments)


@pytest.mark.parametrize("compiled", [False, True])
def test_rates_that_overflow_give_no_result(compiled):
    model = ne.ResidenceModel(NETWORK, ne.SIR(1e250, 0.2, incidence="mass_action"))
    with pytest.raises(ne.ConvergenceError, match="mistakes of scale"):
        ne.simulate(model, 5, {"b": 100}, compiled=compiled)


def test_a_run_takes_the_toll_and_the_flows_that_plots_take():
    town = ne.PatchNetwork(pd.DataFrame({"population": [1000]}))
    model = ne.MigrationModel(town, ne.SIR(beta=0, gamma=0.3, disease_death=0.1))
    run = ne.simulate(model, 5, {0: 100})
    gone = 100 * (1 - np.exp(-0.4 * run.days))
    assert run["death_toll"][0].to_numpy() == pytest.approx(gone / 4, rel=1e-4)
    assert run["I", "R"][0].cumsum().to_numpy() == pytest.approx(3 * gone / 4, rel=1e-4)
