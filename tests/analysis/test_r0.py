import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import netepi as ne
from tests import cases, national
from tests.papers import graph, random_graph, spectral_radius
from tests.random_models import random_model

seeds = st.integers(0, 10**6)


@pytest.mark.parametrize("name", cases.MODELS)
def test_reference_cases(name):
    assert ne.r0(cases.MODELS[name]).value == pytest.approx(cases.EXPECTED[name]["r0"], rel=1e-9)


def test_gao_and_ruans_printed_values():
    result = ne.r0(cases.gao_ruan_example(0.025))
    assert result.value == pytest.approx(1.6208, abs=5e-5)
    assert result.isolated.tolist() == pytest.approx([0.9088, 2.1991], abs=5e-5)
    assert result.bounds.lower == pytest.approx(0.22 / (4e-5 + 0.05 + 0.05 + 0.08))
    assert result.bounds.upper == result.isolated[1]


def check_against_dense_algebra(model):
    result, F, V = ne.r0(model), model.F.tosparse().toarray(), model.V.toarray()
    expected = spectral_radius(F @ np.linalg.inv(V))
    assert result.lower * (1 - 1e-12) <= expected <= result.upper * (1 + 1e-12)
    assert result.upper <= result.lower * (1 + 1e-9)
    assert result.growth_rate == pytest.approx(np.linalg.eigvals(F - V).real.max(), abs=1e-8)
    if result.bounds:
        assert result.bounds.lower * (1 - 1e-9) <= expected <= result.bounds.upper * (1 + 1e-9)


@settings(max_examples=80)
@given(seeds)
def test_random_models_against_dense_algebra(seed):
    check_against_dense_algebra(random_model(seed))


@pytest.mark.parametrize("kind", ["residence", "migration", "mixing"])
def test_models_large_enough_for_arnoldi(kind):
    check_against_dense_algebra(random_model(1, kind, n=70))


@pytest.mark.parametrize("beta", [0, 1e-6, [0, 0.01, 0], [0.3, 0, 0]])
def test_growth_rate_where_little_or_nothing_is_transmitted(beta):
    network = graph([100, 200, 300], [[0, 0.1, 0], [0, 0, 0], [0, 0, 0]], np.ones((3, 3)))
    check_against_dense_algebra(ne.ResidenceModel(network, ne.SEIR(beta, 0.3, [0.5, 0.4, 0.01])))


@given(seeds)
def test_isolated_values_are_those_of_each_patch_alone(seed):
    rng = np.random.default_rng(seed)
    population, travel, _ = random_graph(rng, 4, round_trips=False)
    beta, gamma, death, births = rng.uniform(0.01, 0.3, (4, 4))
    disease = ne.SEIR(beta, 0.3, gamma, death=death, recruitment=births, incidence="mass_action")
    result = ne.r0(ne.MigrationModel(graph(population, travel), disease))
    per_susceptible = beta * 0.3 / (0.3 + death) / (gamma + death)
    assert_allclose(result.isolated, per_susceptible * births / death)
    assert_allclose(result.isolated_at_given_populations, per_susceptible * population)


@given(seeds, st.booleans())
def test_arino_bounds_hold_and_are_the_papers(seed, with_mixing):
    rng = np.random.default_rng(seed)
    network = graph(*random_graph(rng, 4, round_trips=True, density=1))
    beta, mixing = rng.uniform(0.1, 1, 4), rng.uniform(0.5, 2, (4, 4, 4)) if with_mixing else None
    result = ne.r0(ne.ResidenceModel(network, ne.SEIRS(beta, 0.3, 0.2, 0.1, death=0.01), mixing))
    printed = beta * (mixing if with_mixing else 1) * 0.3 / (0.21 * 0.31)
    assert (result.bounds.lower, result.bounds.upper) == pytest.approx(
        (printed.min(), printed.max())
    )
    assert result.bounds.lower <= result.value <= result.bounds.upper


def test_no_bounds_where_recovery_varies_because_they_would_be_false():
    network = graph([1000, 1000], [[0, 2], [0, 0]], np.ones((2, 2)))
    result = ne.r0(ne.ResidenceModel(network, ne.SIS([0.045, 0.9], [0.05, 1.0])))
    assert result.isolated.tolist() == pytest.approx([0.9, 0.9]) and result.value > 2
    assert not result.bounds and "same in every patch" in result.bounds.reason


def test_a_patch_that_migration_empties_still_counts():
    network = graph([500, 500], [[0, 0], [0.01, 0]], sick=[[0, 1], [0.1, 0]])
    model = ne.MigrationModel(network, ne.SIS([0.5, 2], 0.2), travel={"I": "sick"})
    expected = spectral_radius(np.diag([0.5, 2]) @ np.linalg.inv([[1.2, -0.1], [-1, 0.3]]))
    assert ne.disease_free_equilibrium(model).table["S"].tolist() == pytest.approx([1000, 0])
    assert ne.r0(model).value == pytest.approx(expected) and not ne.r0(model).bounds


def test_an_empty_patch_that_nobody_visits_does_not_count():
    network = graph([0, 500], [[0, 0.1], [0, 0]], np.ones((2, 2)))
    for kind in (ne.ResidenceModel, ne.MixingModel):
        assert ne.r0(kind(network, ne.SIS([9, 0.4], 0.2))).value == pytest.approx(2)


def test_concentration_is_the_perron_vector_by_residence():
    model = cases.MODELS["residence_seirs"]
    values, vectors = np.linalg.eig(model.F @ np.linalg.inv(model.V.toarray()))
    vector = np.abs(vectors[:, np.argmax(values.real)])
    expected = np.bincount(model.infected_labels.get_level_values("home"), vector) / vector.sum()
    assert_allclose(ne.r0(model).concentration, expected)


@given(seeds)
def test_shuffling_patches_changes_no_labelled_result(seed):
    rng = np.random.default_rng(seed)
    network = graph(*random_graph(rng, 5, round_trips=True), ids="abcde")
    shuffled = nx.DiGraph()
    shuffled.add_nodes_from((str(p), network.nodes[p]) for p in rng.permutation(list(network)))
    shuffled.add_edges_from(list(network.edges(data=True))[::-1])
    disease = ne.SIRS(dict(zip("abcde", rng.uniform(0.3, 1, 5), strict=True)), 0.2, 0.01)
    one, other = (ne.ResidenceModel(g, disease) for g in (network, shuffled))
    assert_allclose(ne.r0(one).concentration, ne.r0(other).concentration.sort_index(), atol=1e-9)
    tables = [ne.endemic_equilibrium(model).table.sort_index() for model in (one, other)]
    assert_allclose(*tables, rtol=1e-8)


@pytest.mark.national
def test_county_case(reference_data):
    model = national.county_case(reference_data)
    result = ne.r0(model)
    assert len(model.labels) == 543_040
    assert result.value == pytest.approx(2.9133652116, abs=1e-10)
    assert result.upper / result.lower - 1 < 1e-8
    with pytest.raises(ne.InputError, match="543,040 x 543,040"):
        model.jacobian(np.ones(543_040)).tosparse()


@pytest.mark.national
@pytest.mark.parametrize("nearly_equal_beta", [False, True])
@pytest.mark.parametrize("scale", [1, 1e-3, 1e-6])
def test_clustered_spectra(reference_data, scale, nearly_equal_beta):
    result = ne.r0(national.hard_case(reference_data, scale, nearly_equal_beta))
    assert result.upper / result.lower - 1 < 1e-8
    assert result.isolated.min() < result.value < result.isolated.max()


@pytest.mark.parametrize("excess", [1e-7, -1e-7, 0.5])
def test_the_growth_rate_keeps_its_digits_under_fast_migration(excess):
    population, travel, _ = random_graph(np.random.default_rng(1), 70, round_trips=False)
    model = ne.MigrationModel(graph(population, 1e4 * travel), ne.SIS(0.2 * (1 + excess), 0.2))
    assert ne.r0(model).growth_rate == pytest.approx(0.2 * excess, rel=1e-6, abs=1e-10)


@pytest.mark.parametrize("order", ["MSIR", "RMSI", "SIRM"])
def test_people_start_susceptible_wherever_that_compartment_stands(order):
    steps = [ne.Transition("M", "S", 0.01), ne.Infection("S", "I"), ne.Transition("I", "S", 0.2)]
    model = ne.MigrationModel(graph([100], [[0]]), ne.Disease(list(order), steps, "I", 0.4))
    number = ne.r0(model)
    assert [number.value, number.at_given_populations, *number.isolated] == pytest.approx([2] * 3)
    assert ne.certify(model).verdict != "extinction"


@pytest.mark.parametrize("nothing", [0, [0.0]])
def test_a_relapse_at_a_rate_of_0_is_none(nothing):
    steps = [ne.Infection("S", "I"), ne.Transition("I", "R", 0.2), ne.Transition("R", "I", nothing)]
    model = ne.MigrationModel(graph([100], [[0]]), ne.Disease(list("SIR"), steps, "I", 0.4))
    assert ne.r0(model).value == pytest.approx(2)
    assert ne.certify(model).burns_out
    relapsing = model.with_parameters(**{"R->I": 0.1, "death": 0.1})
    assert ne.r0(relapsing).value == pytest.approx(0.4 / (0.3 - 0.2 / 2))
    assert ne.r0(relapsing.with_parameters(**{"R->I": 0, "death": 0})).value == pytest.approx(2)
