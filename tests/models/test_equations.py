"""The compiled equations against the papers' own, and their derivatives against differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import netepi as ne
from netepi.models import _pairs
from tests import papers
from tests.random_models import random_model

seeds, sizes = st.integers(0, 10**6), st.integers(1, 5)


def on_sites(model, dense):
    home, place = (model.sites.get_level_values(level) for level in ("home", "place"))
    return dense[..., home, place]


def residence_inputs(seed, n):
    rng = np.random.default_rng(seed)
    population, travel, back = papers.random_graph(rng, n, round_trips=True)
    kappa, mixing = rng.uniform(0.1, 1, n), rng.uniform(0.3, 2, (n, n, n))
    x = rng.uniform(1, 500, (4, n, n)) * (travel + np.eye(n) > 0)
    return (population, travel, back), kappa, mixing, x


@given(seeds, sizes)
def test_arino_and_van_den_driessche(seed, n):
    graph, kappa, mixing, x = residence_inputs(seed, n)
    model = ne.ResidenceModel(
        papers.graph(*graph), ne.SEIRS(kappa, 0.3, 0.2, 0.05, death=0.01), mixing
    )
    expected = papers.arino_rhs(x, *graph, kappa * mixing, 0.3, 0.2, 0.05, 0.01)
    assert_allclose(model.rhs(on_sites(model, x)), on_sites(model, expected), atol=1e-9)
    assert ne.r0(model).value == pytest.approx(
        papers.arino_r0(*graph, kappa * mixing, 0.3, 0.2, 0.01), rel=1e-10
    )
    at_rest = on_sites(model, papers.travel_equilibrium(*graph, 0.01))
    assert_allclose(ne.disease_free_equilibrium(model).state["S"], at_rest, rtol=1e-12)


@given(seeds, sizes)
def test_iggidr_sallet_and_tsanou(seed, n):
    graph, kappa, _, (S, I, *_) = residence_inputs(seed, n)
    beta = np.broadcast_to(kappa, (n, n, n))
    model = ne.ResidenceModel(papers.graph(*graph), ne.SIS(kappa, 0.2, death=0.01))
    dN, dI = papers.iggidr_rhs(S + I, I, *graph, beta, 0.2, 0.01)
    change = model.rhs(on_sites(model, np.array([S, I])))
    assert_allclose(change, on_sites(model, np.array([dN - dI, dI])), atol=1e-9)
    assert ne.r0(model).value == pytest.approx(
        papers.arino_r0(*graph, beta, np.inf, 0.2, 0.01), rel=1e-10
    )


def migration_inputs(seed, n):
    rng = np.random.default_rng(seed)
    travels = [papers.random_graph(rng, n, round_trips=False)[1] for _ in "SIR"]
    network = papers.graph(np.ones(n), travels[0], sick=travels[1], well=travels[2])
    return (
        network,
        travels,
        rng.uniform(1, 50, n),
        rng.uniform(0.01, 0.3, (5, n)),
        rng.uniform(1, 500, (3, n)),
    )


@given(seeds, sizes)
def test_li_and_shuai(seed, n):
    network, travels, births, (beta, gamma, *deaths), x = migration_inputs(seed, n)
    death = ne.ByCompartment(**dict(zip("SIR", deaths, strict=True)))
    disease = ne.SIR(beta, gamma, death=death, recruitment=births, incidence="mass_action")
    model = ne.MigrationModel(network, disease, travel={"I": "sick", "R": "well"})
    rates = births, beta, gamma, deaths, travels
    assert_allclose(model.rhs(x), papers.li_shuai_rhs(x, *rates), atol=1e-9)
    assert ne.r0(model).value == pytest.approx(papers.li_shuai_r0(*rates), rel=1e-10)


@given(seeds, sizes)
def test_gao_and_ruan(seed, n):
    network, travels, births, (a, gamma, d, v, share), x = migration_inputs(seed, n)
    media = ne.Media(a * share, k=x[2])
    disease = ne.SIS(a, gamma, death=d, disease_death=v, recruitment=births, media=media)
    model = ne.MigrationModel(network, disease, travel={"I": "sick"})
    expected = papers.gao_ruan_rhs(x[:2], births, a, a * share, x[2], gamma, d, v, travels)
    assert_allclose(model.rhs(x[:2]), expected, atol=1e-9)
    assert ne.r0(model).value == pytest.approx(
        papers.gao_ruan_r0(a, gamma, d, v, travels[1]), rel=1e-10
    )


@pytest.mark.parametrize("incidence", ["standard", "mass_action"])
def test_mixing_model_blends_the_force_at_home_with_the_force_through_places(incidence):
    (population, travel, back), beta, _, x = residence_inputs(3, 4)
    S, I = x[:2].sum(axis=2)
    time = papers.travel_equilibrium(np.ones(4), travel, back, 0)
    at_home, in_place = beta * I, beta * (I @ time)
    if incidence == "standard":
        at_home, in_place = at_home / (S + I), in_place / ((S + I) @ time)
    disease = ne.SIS(beta, 0.2, incidence=incidence)
    model = ne.MixingModel(papers.graph(population, travel, back), disease, home_share=0.3)
    assert_allclose(model.rhs([S, I])[1], S * (0.3 * at_home + 0.7 * time @ in_place) - 0.2 * I)


def test_residence_tends_to_mixing_as_travel_speeds_up():
    (population, travel, back), beta, *_ = residence_inputs(5, 4)
    disease = ne.SEIRS(beta, 0.3, [0.1, 0.2, 0.15, 0.3], 0.02, death=1e-3)

    def figures(kind, speed):
        model = kind(papers.graph(population, speed * travel, speed * back), disease)
        day_40 = ne.simulate(model, 40, infected={0: 5})["I"].iloc[-1]
        return np.array([ne.r0(model).value, *ne.endemic_equilibrium(model).table["I"], *day_40])

    limit = figures(ne.MixingModel, 1)
    gaps = [np.abs(figures(ne.ResidenceModel, s) / limit - 1).max() for s in (10, 100, 1000)]
    assert gaps[2] < gaps[1] / 5 < gaps[0] / 25 and gaps[2] < 1e-3


def differences(model, x, steps):
    columns = [(model.rhs(x + h) - model.rhs(x - h)) / (2 * h.sum()) for h in np.diag(steps)]
    return np.column_stack(columns)


@settings(max_examples=60)
@given(seeds)
def test_the_jacobian_is_the_derivative_of_the_right_hand_side(seed):
    model = random_model(seed)
    x = np.random.default_rng(seed).uniform(10, 400, len(model.labels))
    jacobian, expected = model.jacobian(x), differences(model, x, 1e-5 * x)
    assert_allclose(jacobian.tosparse().toarray(), expected, atol=1e-7)
    assert_allclose(jacobian @ x, expected @ x, atol=1e-3)
    assert_allclose(jacobian.T @ x, expected.T @ x, atol=1e-3)


@given(seeds)
def test_f_minus_v_is_the_infected_block_at_the_disease_free_state(seed):
    model = random_model(seed, mortal=True)
    x = ne.disease_free_equilibrium(model).state.to_numpy()
    rows = model.labels.get_indexer(model.infected_labels)
    expected = differences(model, x, np.full(len(x), 1e-3))[np.ix_(rows, rows)]
    assert_allclose((model.F.tosparse() - model.V).toarray(), expected, atol=1e-5)


def test_mixing_too_large_to_store_gives_the_same_model(monkeypatch):
    graph, kappa, mixing, x = residence_inputs(2, 5)
    inputs = papers.graph(*graph), ne.SEIRS(kappa, 0.3, 0.2, 0.05, death=0.01)
    stored = ne.ResidenceModel(*inputs, mixing)
    monkeypatch.setattr(_pairs, "MOST_STORED_PAIRS", 0)
    monkeypatch.setattr(_pairs, "_PAIRS_AT_ONCE", 7)
    sliced = ne.ResidenceModel(*inputs, lambda i, k, j: mixing[i, k, j])
    x = on_sites(stored, x)
    assert_allclose(sliced.rhs(x), stored.rhs(x))
    assert_allclose(sliced.jacobian(x).T @ x.ravel(), stored.jacobian(x).T @ x.ravel())
    assert_allclose(sliced.F.tosparse().toarray(), stored.F.tosparse().toarray())
    assert ne.r0(sliced).value == pytest.approx(ne.r0(stored).value)
    assert_allclose(ne.endemic_equilibrium(sliced).table, ne.endemic_equilibrium(stored).table)
