import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netepi as ne
from netepi.analysis.decisions import sensitivity
from tests.decisions.varied import dense_r0, varied
from tests.national import county_case
from tests.papers import graph
from tests.random_models import random_model


def by_differences(model, name, direction, r0=dense_r0, h=1e-4):
    up, down = (r0(varied(model, name, lambda v, s=s: v * np.exp(s * direction))) for s in (h, -h))
    return np.log(up / down) / (2 * h)


def worst_error(model):
    """Every column against finite differences, along a random direction of its entries."""
    result, rng = sensitivity(model), np.random.default_rng(0)
    assert result.differentiable
    columns = {**result.patches, **(result.edges.iloc[:, 2:] if model.network.n_edges else {})}
    errors = [0.0]
    for name, column in columns.items():
        direction = rng.uniform(-1, 1, len(column))
        errors.append(column @ direction - by_differences(model, name, direction))
    if 0 < getattr(model, "home_share", 0) < 1:
        errors.append(result.overall["home_share"] - by_differences(model, "home_share", 1.0))
    return np.abs(errors).max()


@pytest.mark.parametrize("kind", ["residence", "migration", "mixing"])
@pytest.mark.parametrize("seed", range(14))
def test_elasticities_match_finite_differences(kind, seed):
    assert worst_error(random_model(seed, kind)) < 1e-7


@pytest.mark.parametrize("incidence", ["mass_action", "standard"])
@pytest.mark.parametrize("vaccination", [False, True])
def test_travel_decides_which_sink_a_conserved_population_ends_in(incidence, vaccination):
    travel = np.zeros((5, 5))
    travel[0, [1, 2, 4]], travel[2, 3], travel[3, 2], travel[4, 0] = [0.1, 0.3, 0.2], 0.2, 0.05, 0.1
    steps = [ne.Infection("S", "I"), ne.Transition("I", "S", 0.2, "gamma")]
    if vaccination:
        steps += [ne.Transition("S", "V", [0.1, 0.2, 0.3, 0.1, 0.2]), ne.Transition("V", "S", 0.1)]
    beta = np.array([1, 2, 9, 8, 1]) * (1e-4 if incidence == "mass_action" else 0.1)
    disease = ne.Disease(list("SVI"), steps, "I", beta, incidence=incidence)
    model = ne.MigrationModel(graph([900, 200, 300, 400, 500], travel), disease, travel={"I": 0.5})
    assert worst_error(model) < 1e-7
    assert (sensitivity(model).edges["travel"][0] < -0.05) == (incidence == "mass_action")


def test_one_patch_has_the_textbook_elasticities():
    disease = ne.SEIR(1e-3, 0.5, 0.2, death=0.01, disease_death=0.04, incidence="mass_action")
    row = sensitivity(ne.MigrationModel(graph([1000], [[0]]), disease)).patches.iloc[0]
    expected = {"beta": 1, "epsilon": 1 / 51, "gamma": -0.8, "disease_death": -0.16}
    expected |= {"death": -1 - 1 / 51 - 0.04, "recruitment": 1, "population": 0}
    assert row[list(expected)].to_dict() == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("kind", [ne.ResidenceModel, ne.MixingModel])
def test_empty_patches_and_closed_edges(kind):
    travel, back = [[0, 0.2, 0.1], [0.3, 0, 0], [0, 0, 0]], [[0, 1, 2], [1, 0, 0], [0, 0, 0]]
    network = ne.PatchNetwork.from_networkx(graph([100, 300, 0], travel, back))
    model = kind(network.with_edges(travel=[0.2, 0.1, 0]), ne.SIR([0.3, 0.2, 0.9], 0.2, death=0.01))
    assert worst_error(model) < 1e-7


@given(st.integers(0, 10**6))
def test_the_unit_of_time_changes_nothing(seed):
    model = random_model(seed)
    result = sensitivity(model)
    unitless = ("susceptibility", "infectiousness", "population", "home_share")
    rates = [name for name in result.overall.index if not name.startswith(unitless)]
    assert result.overall["beta"] == pytest.approx(1)
    assert result.overall[rates].sum() == pytest.approx(0, abs=1e-8)


def test_results_go_by_id():
    network = ne.datasets.us_air_travel(shapes=False)
    disease = ne.SIR(0.3 + network.population / 1e8, 0.2, death=1e-4)
    one, other = (
        sensitivity(ne.ResidenceModel(each, disease))
        for each in (network, network.subnetwork(network.ids[::-1]))
    )
    assert np.allclose(one.patches, other.patches.loc[network.ids], atol=1e-10)
    first, second = (
        r.edges.set_index(["origin", "destination"]).sort_index() for r in (one, other)
    )
    assert np.allclose(first, second, atol=1e-10)
    assert "beta" in repr(one)
    assert json.loads(json.dumps(one.to_dict(), allow_nan=False))["differentiable"]


@pytest.mark.parametrize(("travel", "gamma"), [(0.0, 0.3), (0.1, 0.2)])
def test_ties_are_reported_whether_apart_or_in_a_chain(travel, gamma):
    network = graph([10, 20, 30], [[0, travel, 0], [0, 0, 0], [0, 0, 0]], ids=list("abc"))
    result = sensitivity(ne.MigrationModel(network, ne.SIS([0.6, 0.6, 0.1], [gamma, 0.3, 0.3])))
    assert result.tied == (("a",), ("b",))
    assert not result.differentiable
    assert result.patches.isna().all().all()
    assert "not differentiable" in repr(result)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["overall"] is None


def test_a_near_tie_is_no_tie():
    model = ne.MigrationModel(graph([10, 20], np.zeros((2, 2))), ne.SIS([0.6, 0.600001], 0.3))
    assert sensitivity(model).patches["beta"].tolist() == pytest.approx([0, 1])


def test_no_transmission_has_no_elasticities():
    result = sensitivity(ne.MigrationModel(graph([10, 20], [[0, 1], [1, 0]]), ne.SIS(0, 0.3)))
    assert "R0 is 0" in result.reason


def test_a_transition_may_not_hide_another_parameter():
    steps = [ne.Infection("S", "I"), ne.Transition("I", "S", 0.2, "travel")]
    model = ne.MigrationModel(graph([10], [[0]]), ne.Disease(["S", "I"], steps, "I", 0.5))
    with pytest.raises(ne.InputError, match="named 'travel'"):
        sensitivity(model)


@pytest.mark.parametrize("kind", ["residence", "migration", "mixing"])
def test_a_network_too_large_for_dense_roots(kind):
    model = random_model(3, kind, n=90)
    result = sensitivity(model)
    direction = np.random.default_rng(0).uniform(-1, 1, len(result.edges))
    expected = by_differences(model, "travel", direction, lambda m: ne.r0(m).value, h=1e-3)
    assert result.edges["travel"] @ direction == pytest.approx(expected, abs=1e-6)


@pytest.mark.national
def test_county_edges(reference_data):
    model = county_case(reference_data)
    edges = sensitivity(model).edges
    assert len(edges) == 132_618
    direction = np.random.default_rng(0).uniform(0, 1, len(edges))
    expected = by_differences(model, "travel", direction, lambda m: ne.r0(m).value, h=1e-3)
    assert edges["travel"] @ direction == pytest.approx(expected, rel=1e-5)
