"""Interventions against dense equations solved period by period, and R_t."""

import json
import tomllib
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import netepi as ne
from netepi.simulation import Intervention
from tests.papers import graph, random_graph
from tests.random_models import random_model
from tests.simulation.references import PATHS, DenseResidence, run_error, solve, worst_error

POPULATION, TRAVEL, BACK = random_graph(np.random.default_rng(1), 3, True, 1)
BETA, RATES = np.array([0.7, 0.4, 0.5]), (1 / 3, 0.2, 0.01, 1e-3)
DISEASE = ne.SEIRS(BETA, *RATES[:3], death=RATES[3])
NETWORK = graph(POPULATION, TRAVEL, BACK)
MODEL = ne.ResidenceModel(NETWORK, DISEASE)
EVERYTHING = [
    ne.ScaleTransmission({0: 0.5, 2: 0.8}, start=10.5, end=40),
    ne.ScaleTravel(0, start=5, end=30, patches=[1]),
    ne.Vaccination(0.3, start=20, patches=[2], efficacy=0.5),
    ne.Vaccination({0: 0.5}, start=30, end=50),
    ne.Importation({1: 40}, day=20),
    ne.Seasonality([0.1, 0.5, 0], peak_day=[0, 7, 0], period=25),
    ne.MobilitySeries({"day": [40, 10.5], "origin": [0, 0], "factor": [3, 0.2]}),
]


@pytest.fixture(scope="module")
def dense_states():
    dense = DenseResidence(POPULATION, TRAVEL, BACK, BETA, *RATES)
    x, kept = dense.start(5), {}
    for start, end in pairwise([0, 5, 10.5, 20, 30, 40, 50, 60]):
        if start == 20:
            x[[0, 3], 2] += np.outer([-0.15, 0.15], x[0, 2])
            x[[0, 2], 1, 1] += [-40, 40]
        beta = np.array([0.5, 1, 0.8]) if 10.5 <= start < 40 else 1
        travel = np.ones((3, 3))
        travel[0] = 3 if start >= 40 else 0.2 if start >= 10.5 else 1
        if 5 <= start < 30:
            travel[1] = travel[:, 1] = 0
        campaign = np.log(2) / 20 * (30 <= start < 50)

        def rhs(t, x, beta=beta, travel=travel, campaign=campaign):
            season = 1 + np.array([0.1, 0.5, 0]) * np.cos(
                2 * np.pi * (t - np.array([0, 7, 0])) / 25
            )
            change = dense.rhs(x, beta * season, travel)
            change[[0, 3], 0] += np.outer([-campaign, campaign], x[0, 0])
            return change

        times = np.arange(start, end + 0.25, 0.5)
        kept |= dict(zip(times, solve(rhs, x, times), strict=True))
        x = kept[end].copy()
    return np.array([kept[day] for day in range(61)])


@pytest.mark.parametrize(("method", "compiled"), [*PATHS, ("scipy", None)])
def test_all_kinds_at_once(dense_states, method, compiled):
    run = ne.simulate(MODEL, 60, {0: 5}, interventions=EVERYTHING, method=method, compiled=compiled)
    assert DenseResidence.error_of(run, dense_states) < 1e-4


@pytest.mark.parametrize("kind", ["migration", "mixing", "residence"])
def test_other_models_agree_with_scipy(kind):
    network = graph(POPULATION, TRAVEL, None if kind == "migration" else BACK)
    disease = ne.SEIRS(BETA, *RATES[:3], media=ne.Media(0.3, k=20))
    model = {
        "migration": lambda: ne.MigrationModel(network, disease, travel={"I": 0.3}),
        "mixing": lambda: ne.MixingModel(network, disease, home_share=0.3),
        "residence": lambda: ne.ResidenceModel(network, disease, lambda i, k, j: 1 + (i == k)),
    }[kind]()
    runs = [
        ne.simulate(model, 60, {0: 5}, interventions=EVERYTHING, method=method, compiled=True)
        for method in ("scipy", "auto", "stiff")
    ]
    assert max(run_error(run, runs[0]) for run in runs) < 1e-4


@pytest.mark.parametrize("kind", [ne.MigrationModel, ne.MixingModel])
def test_scaling_equals_a_model_with_the_scaled_rates(kind):
    back, factor = None if kind is ne.MigrationModel else BACK, np.ones((3, 3))
    factor[0, 2] = 0.1
    options = {"home_share": 0.4} if kind is ne.MixingModel else {}

    def model(travel, scale):
        disease = ne.SIR(scale * BETA, 0.2, media=ne.Media(scale * 0.3, k=20))
        return kind(graph(POPULATION, travel, back), disease, **options)

    changes = [ne.ScaleTravel(0.1, edges=[(0, 2)]), ne.ScaleTransmission(1.5)]
    run = ne.simulate(model(TRAVEL, 1), 80, {0: 5}, interventions=changes)
    assert run_error(run, ne.simulate(model(TRAVEL * factor, 1.5), 80, {0: 5})) < 1e-4


def test_travellers_return_along_a_closed_edge():
    network = graph([300, 50], [[0, 0.25], [0, 0]], [[0, 0.5], [0, 0]])
    closure = ne.ScaleTravel(0, start=2)
    run = ne.simulate(ne.ResidenceModel(network, ne.SIR(0.5, 0.2)), 9, {}, interventions=closure)
    visitors = 100 * np.exp(-0.5 * np.maximum(run.days - 2, 0))
    assert worst_error(run.present("S")[[1]], 50 + visitors[:, None]) < 1e-5
    mixing = ne.simulate(ne.MixingModel(network, ne.SIR(0.5, 0.2)), 3, {}, interventions=closure)
    assert mixing.present("S")[1].tolist() == pytest.approx([150, 150, 50, 50])


def test_events_on_the_first_and_last_days_count_and_later_ones_do_not():
    changes = [ne.Vaccination(0.5), *(ne.Importation({0: 3}, day=day) for day in (4, 5))]
    with pytest.warns(ne.NetepiWarning, match="starts on day 5"):
        run = ne.simulate(MODEL, 4, interventions=changes)
    assert run["R"].loc[0].tolist() == pytest.approx(POPULATION / 2)
    assert run["I"][0].tolist() == [0, 0, 0, 0, 3]
    assert not run.incidence.to_numpy().any()


def test_the_forms_of_a_mobility_series_agree():
    wide = pd.DataFrame({2: [0.5, 2], 0: [0.5, 2], 1: [0.5, 2]}, index=[3, 8])
    edges = MODEL.network.edges[["origin", "destination"]]
    by_edge = pd.concat([edges.assign(day=8, factor=2), edges.assign(day=3, factor=0.5)])
    steps = [ne.ScaleTravel(0.5, start=3, end=8), ne.ScaleTravel(2, start=8)]
    expected = ne.simulate(MODEL, 12, {0: 5}, interventions=steps, compiled=False)
    for table in (wide, wide[0], by_edge):
        run = ne.simulate(MODEL, 12, {0: 5}, interventions=ne.MobilitySeries(table), compiled=False)
        assert run_error(run, expected) < 1e-12


def test_interventions_go_through_json_and_come_from_toml():
    changes = [*EVERYTHING, ne.ScaleTravel(0, edges=[((0, 1), (1, 1))])]
    stored = json.loads(json.dumps([one.to_dict() for one in changes]))
    assert [Intervention.from_dict(table) for table in stored] == changes
    tables = tomllib.loads('[[change]]\nkind = "travel"\nfactor = 0\nedges = [[0, 1]]')["change"]
    run = ne.simulate(MODEL, 1, {0: 1}, interventions=tables)
    assert run.interventions == (ne.ScaleTravel(0, edges=[(0, 1)]),)
    assert "ScaleTravel(factor=0, edges=[(0, 1)])" in repr(run)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"kind": "travle"}, "Did you mean 'travel'"),
        ({"kind": "travel"}, "has no 'factor'"),
        ({"kind": "travel", "factor": 0, "strat": 1}, "Did you mean 'start'"),
        ({"kind": "travel", "factor": -1}, "factor is -1"),
        ({"kind": "travel", "factor": 0, "start": 5, "end": 5}, "an end after the start"),
        ({"kind": "travel", "factor": 0, "patches": [7]}, "ScaleTravel.*no patch: 7"),
        ({"kind": "travel", "factor": 0, "patches": [True, False]}, "True or False"),
        ({"kind": "travel", "factor": 0, "edges": [0, 1, 0]}, "pairs"),
        ({"kind": "travel", "factor": 0, "edges": [[1, 1]]}, r"no edge: \(1, 1\)"),
        ({"kind": "vaccination", "coverage": 60}, "coverage is 60 in patch 0"),
        ({"kind": "vaccination", "coverage": 1, "end": 9}, "never reaches everyone"),
        ({"kind": "vaccination", "coverage": 0.5, "into": "E"}, "into is 'E'; use one of 'R'"),
        ({"kind": "importation", "infected": {0: 1e6}, "day": 2}, "at home there on day 2"),
        ({"kind": "seasonality", "amplitude": 1.5}, "amplitude is 1.5"),
        ({"kind": "mobility", "table": {"day": [1, 1], "factor": [1, 2]}}, "two factors for"),
        ({"kind": "mobility", "table": {"day": [1], "factor": [None]}}, "factor is missing"),
        ({"kind": "mobility", "table": {"days": [1], "factor": [1]}}, "Did you mean 'day'"),
        ({"kind": "mobility", "table": {"day": [1, 2], "factor": [1]}}, "one length"),
        ("travel", "give a list of interventions"),
    ],
)
def test_bad_interventions(table, message):
    with pytest.raises(ne.InputError, match=message):
        ne.simulate(MODEL, 3, {0: 1}, interventions=[table])


def test_vaccination_needs_a_compartment():
    with pytest.raises(ne.InputError, match="no compartment for the vaccinated"):
        ne.simulate(ne.MixingModel(NETWORK, ne.SIS(1, 1)), 3, {}, interventions=ne.Vaccination(0.1))


@pytest.mark.parametrize("home_share", [0, 0.4])
def test_rt_in_one_patch_has_a_closed_form(home_share):
    disease = ne.SIR(0.5, 0.2, media=ne.Media(0.2, k=30))
    changes = [ne.Seasonality(0.3, period=40), ne.ScaleTransmission(0.5, start=25)]
    model = ne.MixingModel(graph([1000], [[0]]), disease, home_share)
    run = ne.simulate(model, 50, {0: 5}, 5, interventions=changes)
    S, I, days = run["S"][0], run["I"][0], run.days
    factor = (1 + 0.3 * np.cos(2 * np.pi * days / 40)) * np.where(days >= 25, 0.5, 1)
    expected = factor * (0.5 - 0.2 * I / (30 + I)) * S / 1000 / 0.2
    pd.testing.assert_series_equal(ne.rt(run), expected, check_names=False, rtol=1e-4)
    assert ne.rt(run, days=[30, 10]).tolist() == pytest.approx(expected[[10, 30]], rel=1e-4)
    with pytest.raises(ne.InputError, match="at most 50"):
        ne.rt(run, days=51)


@pytest.mark.parametrize("kind", ["residence", "migration", "mixing"])
@pytest.mark.parametrize("seed", range(5))
def test_rt_is_1_at_an_endemic_equilibrium(kind, seed):
    model = random_model(seed, kind, 3, mortal=True)
    run = ne.simulate(model, 8000, dict.fromkeys(range(3), 5), every=8000)
    assert ne.rt(run, days=8000).item() == pytest.approx(min(ne.r0(model).value, 1), rel=1e-4)
