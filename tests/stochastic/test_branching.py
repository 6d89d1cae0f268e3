import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netepi as ne
from netepi.simulation.stochastic import _branching, ensemble, outbreak_probability
from tests.national import county_case
from tests.papers import graph
from tests.random_models import random_model
from tests.stochastic.exact import dense_survival

ALONE = graph([1e6], [[0]])


@pytest.mark.parametrize("kind", [ne.ResidenceModel, ne.MigrationModel, ne.MixingModel])
@pytest.mark.parametrize("r0", [0, 0.5, 1 - 1e-7, 1, 1 + 1e-7, 1.001, 2, 1e4])
def test_one_sir_patch(kind, r0):
    chance = outbreak_probability(kind(ALONE, ne.SIR(beta=0.2 * r0, gamma=0.2)))[0]
    assert chance == (pytest.approx(1 - 1 / r0, abs=1e-10) if r0 > 1 else 0)


def test_a_latent_case_must_first_survive():
    model = ne.ResidenceModel(ALONE, ne.SEIR(beta=0.9, epsilon=0.3, gamma=0.2, death=0.1))
    assert outbreak_probability(model)[0] == pytest.approx(1 - 1 / 2.25)
    assert outbreak_probability(model, compartment="E")[0] == pytest.approx(0.75 * (1 - 1 / 2.25))
    with pytest.raises(ne.InputError, match="'E', 'I'"):
        outbreak_probability(model, compartment="R")


def test_two_infectious_stages_give_negative_binomial_offspring():
    steps = [ne.Infection("S", "A"), ne.Transition("A", "B", 0.4), ne.Transition("B", "R", 0.4)]
    disease = ne.Disease(list("SABR"), steps, ["A", "B"], beta=0.4)
    # With R0 = 2, extinction solves q (2 - q)**2 = 1.
    assert outbreak_probability(ne.MixingModel(ALONE, disease))[0] == pytest.approx(
        (np.sqrt(5) - 1) / 2
    )


@pytest.mark.parametrize("beta", [0, 0.3])
def test_cases_that_never_recover(beta):
    chance = outbreak_probability(ne.MigrationModel(ALONE, ne.SIS(beta, gamma=0)))
    assert chance[0] == pytest.approx(float(beta > 0))


@given(st.integers(0, 10**6))
def test_random_models_match_the_generating_functions(seed):
    model = random_model(seed)
    exact = dense_survival(model.F.tosparse().toarray(), model.V.toarray())
    rows = model.infected_labels.get_indexer([("I", i, i) for i in model.network.ids])
    np.testing.assert_allclose(outbreak_probability(model), exact[rows], atol=2e-9)


def test_a_reducible_network_with_a_critical_patch():
    travel = np.zeros((5, 5))
    travel[0, 1] = travel[1, 2] = 0.1
    ids = ["feeds", "source", "sink", "critical", "barely"]
    beta = [0, 0.9, 0.1, 0.2, 0.2 * (1 + 1e-6)]
    model = ne.MigrationModel(graph([1000] * 5, travel, ids=ids), ne.SIS(np.array(beta), 0.2))
    chance = outbreak_probability(model)
    assert chance["sink"] == chance["critical"] == 0
    expected = [2 / 9, 2 / 3, 1 - 1 / (1 + 1e-6)]
    np.testing.assert_allclose(chance[["feeds", "source", "barely"]], expected, atol=1e-10, rtol=0)


@pytest.mark.parametrize("seed", range(8))
def test_the_factorisation_agrees_with_the_krylov_solver(seed, monkeypatch):
    model = random_model(seed, n=5)
    expected = outbreak_probability(model)
    monkeypatch.setattr(_branching, "_MOST_KRYLOV_STEPS", 1)
    np.testing.assert_allclose(outbreak_probability(model), expected, atol=1e-9)


@pytest.mark.parametrize("kind", [ne.ResidenceModel, ne.MigrationModel, ne.MixingModel])
def test_ensembles_on_a_small_network_agree(kind):
    travel = [[0, 0.3, 0], [0.05, 0, 0.1], [0.2, 0, 0]]
    back = None if kind is ne.MigrationModel else [[0, 1, 0], [0.5, 0, 2], [0.7, 0, 0]]
    network = graph([20_000, 10_000, 5000], travel, back)
    model = kind(network, ne.SIR(beta=np.array([0.3, 1.4, 0.6]), gamma=np.array([0.5, 0.4, 0.3])))
    runs = 1200
    for patch, chance in outbreak_probability(model).items():
        many = ensemble(model, 20, {patch: 1}, every=20, runs=runs, seed=patch, outbreak_size=30)
        assert abs(1 - many.died_out - chance) < 3.3 * np.sqrt(chance * (1 - chance) / runs)


@pytest.mark.national
def test_the_counties_match_a_plain_iteration(reference_data):
    model = county_case(reference_data)
    F, V = model.F, model.V
    leaving = V.diagonal()
    survival = np.ones(len(leaving))
    for _ in range(1200):
        founding = F.T @ survival
        survival += ((1 - survival) * founding - V.T @ survival) / (leaving + founding)
    homes = len(model.sites) + np.arange(model.network.n_patches)
    np.testing.assert_allclose(outbreak_probability(model), survival[homes], atol=1e-7)
