"""At default settings every curve is within 1e-4 of its own peak."""

import numpy as np
import pytest
from scipy.linalg import expm

import netepi as ne
from tests.cases import EXPECTED, MODELS
from tests.national import county_case
from tests.papers import gao_ruan_rhs, generator, graph, li_shuai_rhs, random_graph
from tests.random_models import random_model
from tests.simulation.references import PATHS, DenseResidence, run_error, solve, worst_error

FLU = 1 / 3, 1 / 5, 1 / 180, 1 / 28470


def residence(population, travel, back, rates=FLU):
    beta = np.linspace(0.6, 0.35, len(population))
    model = ne.ResidenceModel(
        graph(population, travel, back), ne.SEIRS(beta, *rates[:3], death=rates[3])
    )
    return model, DenseResidence(population, travel, back, beta, *rates)


def chain(n, rate):
    travel = rate * (np.eye(n, k=1) + np.eye(n, k=-1) / 2)
    return np.logspace(7, 1, n), travel, 3.0 * (travel > 0)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(("method", "compiled"), [*PATHS, ("scipy", None)])
def test_the_four_papers(name, method, compiled):
    run = ne.simulate(MODELS[name], 200, {0: 5}, method=method, compiled=compiled)
    for day in (30, 200):
        assert run["I"].loc[day].tolist() == pytest.approx(EXPECTED[name][f"I_day_{day}"], rel=1e-4)


@pytest.mark.parametrize(
    ("network", "days", "seeded", "every"),
    [
        pytest.param(chain(7, 1e-3), 365, 10, 1, id="small patches far from the seed"),
        pytest.param(chain(7, 1e-3), 3, 10, 0.1, id="before infection arrives"),
        pytest.param(chain(3, 0.2), 600, 1e-15, 7, id="tiny seed"),
        pytest.param(
            (np.array([0.9, 0.0999, 1e-4]), *chain(3, 0.9)[1:]), 300, 1e-9, 0.3, id="shares"
        ),
        pytest.param(chain(3, 0.3), 1500, 1, 45, id="to the equilibrium"),
    ],
)
def test_against_the_dense_residence_equations(network, days, seeded, every):
    model, dense = residence(*network)
    runs = [
        ne.simulate(model, days, {0: seeded}, every, method=method, compiled=True)
        for method in ("auto", "explicit", "stiff")
    ]
    states = solve(lambda _, x: dense.rhs(x), dense.start(seeded), runs[0].days, atol=1e-60)
    assert max(dense.error_of(run, states) for run in runs) < 1e-4


@pytest.mark.parametrize(("speed", "epsilon"), [(30, 1 / 3), (1e4, 1 / 3), (1, 300)])
def test_fast_rates_do_not_hold_the_step(speed, epsilon):
    population, travel, back = random_graph(np.random.default_rng(2), 3, True, 1)
    model, dense = residence(population, speed * travel, speed * back, (epsilon, *FLU[1:]))
    run = ne.simulate(model, 200, {0: 1}, compiled=True)
    states = solve(lambda _, x: dense.rhs(x), dense.start(1), run.days, "LSODA", atol=1e-12)
    assert dense.error_of(run, states) < 1e-4
    assert run.settings["stiff_steps"] > 0
    assert run.settings["steps"] < 3000


def test_long_horizons_take_long_steps():
    model, _ = residence(*chain(3, 0.3))
    run = ne.simulate(model, 100 * 365, {0: 1}, every=365, compiled=True)
    endemic = ne.endemic_equilibrium(model).table["I"]
    assert run["I"].iloc[-1].tolist() == pytest.approx(endemic.tolist(), rel=1e-4)
    assert run.settings["steps"] < 2000


@pytest.mark.parametrize("speed", [1, 1e4])
def test_against_the_dense_migration_equations(speed):
    rng = np.random.default_rng(4)
    population, *_ = random_graph(rng, 3, False)
    travels = [speed * random_graph(rng, 3, False, 1)[1] for _ in range(3)]
    network = graph(population, travels[0], sick=travels[1], well=travels[2])
    births, beta, deaths = np.array([9.0, 3, 5]), np.array([4e-5, 6e-5, 3e-5]), [1e-3, 9e-3, 2e-3]
    start = np.array([population - [2, 0, 0], [2, 0, 0], np.zeros(3)])
    death = ne.ByCompartment(**dict(zip("SIR", deaths, strict=True)))
    sir = ne.SIR(beta, 0.2, death=death, recruitment=births, incidence="mass_action")
    media = ne.Media(0.2, k=40)
    sis = ne.SIS(0.5, 0.2, death=1e-3, disease_death=0.01, recruitment=births, media=media)
    for disease, own, rhs in [
        (sir, {"R": "well"}, lambda _, x: li_shuai_rhs(x, births, beta, 0.2, deaths, travels)),
        (sis, {}, lambda _, x: gao_ruan_rhs(x, births, 0.5, 0.2, 40, 0.2, 1e-3, 0.01, travels)),
    ]:
        model = ne.MigrationModel(network, disease, travel={"I": "sick"} | own)
        run = ne.simulate(model, 150, {0: 2}, compiled=True)
        states = solve(rhs, start[: len(run.compartments)], run.days, "LSODA", atol=1e-12)
        assert worst_error([run[c] for c in run.compartments], states.swapaxes(0, 1)) < 1e-4


@pytest.mark.parametrize(
    ("beta", "gamma", "years", "depth"), [(1.2, 0.2, 40, 1e-60), (0.8, 1 / 3, 80, 1e-320)]
)
def test_the_wave_after_a_deep_trough(beta, gamma, years, depth):
    """The reference follows log I, so no trough is too deep for it."""
    death = 1 / 30000
    model = ne.MigrationModel(graph([1e6], [[0]]), ne.SIR(beta, gamma, death=death))
    # A change that changes nothing, in the depth of the trough.
    idle = ne.ScaleTravel(0.5, start=4000, end=9000)
    run = ne.simulate(model, 365 * years, {0: 1}, interventions=idle, compiled=True)

    def rhs(_, x):
        infected = np.exp(min(x[1], 0))
        return np.array([death * (1 - x[0]) - beta * x[0] * infected, beta * x[0] - gamma - death])

    S, log_I = solve(rhs, np.array([1 - 1e-6, np.log(1e-6)]), run.days, atol=1e-12).T
    cases, later = 1e6 * np.exp(log_I), run.days > 1000
    assert cases.min() < depth
    assert cases[later].max() > 1e4
    assert worst_error(run["I"][later], cases[later, None]) < 1e-4
    assert worst_error(run["S"], 1e6 * S[:, None]) < 1e-4
    assert np.allclose(run["I"][0], cases, rtol=1e-3, atol=1e-300)


@pytest.mark.parametrize("seed", range(24))
def test_every_path_agrees_with_scipy_on_random_models(seed):
    model = random_model(seed)
    reference = ne.simulate(model, 60, {0: 3}, 2.5, method="scipy")
    for method, compiled in PATHS:
        run = ne.simulate(model, 60, {0: 3}, 2.5, method=method, compiled=compiled)
        assert run_error(run, reference) < 1e-4


@pytest.mark.parametrize(("method", "compiled"), PATHS)
@pytest.mark.parametrize("kind", ["residence", "migration", "mixing"])
def test_people_are_conserved(kind, method, compiled):
    run = ne.simulate(
        random_model(8, kind, 4, mortal=False), 80, {0: 3}, method=method, compiled=compiled
    )
    people, present = run._residents.sum(axis=0), run._present.sum(axis=(0, 2))
    kept = people.sum(axis=1) if kind == "migration" else people
    assert np.allclose(kept, kept[0], rtol=1e-12, atol=0)
    assert np.allclose(present, people[0].sum(), rtol=1e-12, atol=0)


def test_small_values_keep_their_digits():
    """With no transmission the infected follow a matrix exponential."""
    population, travel, _ = chain(6, 1e-9)
    model = ne.MigrationModel(graph(population, travel), ne.SIS(beta=0, gamma=0.5))
    far = ne.simulate(model, 100, {0: 1})["I"].loc[100, 5]
    scale = np.diag(1e9 ** np.arange(6))
    exact = expm(100 * scale @ generator(travel) @ np.linalg.inv(scale))[5, 0] * 1e-45 * np.exp(-50)
    assert far == pytest.approx(exact, rel=1e-3, abs=0)


def test_a_force_so_strong_that_it_is_stiff():
    disease = ne.SIRS(0.3, 0.2, 0.01, incidence="mass_action")
    model = ne.ResidenceModel(graph([1e6, 1e5], *chain(2, 0.1)[1:]), disease)
    run = ne.simulate(model, 365, {0: 1}, compiled=True)
    assert run["I"].iloc[-1].tolist() == pytest.approx([1e6 / 21, 1e5 / 21], rel=1e-4)
    assert run.settings["steps"] < 5000


def test_the_error_follows_the_tolerance():
    model, dense = residence(*chain(3, 0.3))
    states = solve(lambda _, x: dense.rhs(x), dense.start(1), np.arange(201.0))
    for tolerance in (1e-2, 1e-6, 1e-8):
        assert (
            dense.error_of(ne.simulate(model, 200, {0: 1}, tolerance=tolerance), states) < tolerance
        )


@pytest.mark.national
def test_the_county_table(reference_data):
    run = ne.simulate(county_case(reference_data), 365, {"36061": 10})
    infectious = run["I"].assign(nation=run["I"].sum(axis=1))
    for patch, peak, day in [
        ("nation", 26_372_080, 139),
        ("36061", 248_898.0, 94),
        ("06037", 1_824_400.5, 118),
        ("30079", 86.6526, 219),
    ]:
        assert infectious[patch].max() == pytest.approx(peak, rel=2e-5)
        assert infectious[patch].idxmax() == day
