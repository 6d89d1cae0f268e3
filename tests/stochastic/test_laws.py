"""The runs against the master equation, closed forms and the differential equations."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import expm

import netepi as ne
from netepi import simulation as sim
from netepi.simulation._setup import set_up
from netepi.simulation.stochastic import ensemble, simulate_stochastic
from netepi.simulation.stochastic._plan import planned
from netepi.simulation.stochastic._tally import run_batch
from tests.papers import graph
from tests.random_models import random_model
from tests.stochastic.exact import fit, master_equation


def final_residents(model, days, infected, runs=20_000, step=None):
    """By run, compartment and patch."""
    plan = planned(model, set_up(model, days, infected, days, None, (), None), 1, step)
    return run_batch(plan, range(runs))[0][: len(model.compartments), -1].transpose(2, 0, 1)


def test_migration_with_media_and_deaths_follows_the_master_equation():
    beta, gamma, travel = np.array([1.2, 0.7]), np.array([0.3, 0.5]), [0.8, 0.3]

    def events(x):  # S0 S1 I0 I1
        for i in range(2):
            S, I = x[i], x[2 + i]
            yield (beta[i] - 0.5 * I**2 / (4 + I**2)) * S * I / max(S + I, 1), i, 2 + i
            yield gamma[i] * I, 2 + i, i
            yield 0.1 * I, 2 + i, None
            yield travel[i] * S, i, 1 - i
            yield 0.5 * travel[i] * I, 2 + i, 3 - i

    disease = ne.SIS(beta, gamma, disease_death=0.1, media=ne.Media(0.5, k=4, n=2))
    model = ne.MigrationModel(graph([5, 3], [[0, 0.8], [0.3, 0]]), disease, travel={"I": 0.5})
    assert fit(final_residents(model, 3, {0: 1}), *master_equation(events, [4, 3, 1, 0], 3)) > 1e-3


def test_round_trips_with_pair_mixing_follow_the_master_equation():
    # The two residents of 1 stay there. The four of 0 visit 1 and the empty 2.
    home, place = [0, 1, 0, 0], [0, 1, 1, 2]
    beta, out, back = np.array([0.6, 1.5, 1.0]), [0.5, 0.25], [2.0, 0.5]
    mixing = np.random.default_rng(0).uniform(0.3, 2, (3, 3, 3))

    def events(x):  # S on the four sites, then I
        for s in range(4):
            there = [t for t in range(4) if place[t] == place[s]]
            met = sum(mixing[home[s], home[t], place[s]] * x[4 + t] for t in there)
            crowd = sum(x[t] + x[4 + t] for t in there)
            yield beta[place[s]] * x[s] * met / max(crowd, 1), s, 4 + s
            yield [0.3, 0.5][home[s]] * x[4 + s], 4 + s, s
        for c in (0, 4):
            for trip in range(2):
                yield out[trip] * x[c], c, c + 2 + trip
                yield back[trip] * x[c + 2 + trip], c + 2 + trip, c

    shares = np.array([1, 0.25, 0.5]) / 1.75 * 4 - [1, 0, 0]
    values, law = [], []
    for start in (v for v in np.ndindex(4, 4, 4) if sum(v) == 3):
        states, chance = master_equation(events, [start[0], 2, *start[1:], 1, 0, 0, 0], 3)
        values += [np.column_stack([states[:, [4, 6, 7]].sum(axis=1), states[:, 5]])]
        law += [chance * stats.multinomial.pmf(start, 3, shares / 3)]

    network = graph([4, 2, 0], [[0, *out], [0] * 3, [0] * 3], [[0, *back], [0] * 3, [0] * 3])
    model = ne.ResidenceModel(network, ne.SIS(beta, np.array([0.3, 0.5, 1])), mixing=mixing)
    assert (
        fit(final_residents(model, 3, {0: 1})[:, 1, :2], np.vstack(values), np.hstack(law)) > 1e-3
    )


def test_competing_and_chained_infections_follow_the_master_equation():
    steps = [
        ne.Infection("S", "E", 0.7),
        ne.Infection("S", "I", 0.3),
        ne.Infection("E", "I", 0.5),
        ne.Transition("E", "I", 0.3),
        ne.Transition("I", "R", 0.4),
    ]

    def events(x):
        force = 0.2 * x[2]
        yield from [(0.7 * force * x[0], 0, 1), (0.3 * force * x[0], 0, 2)]
        yield from [((0.5 * force + 0.3) * x[1], 1, 2), (0.4 * x[2], 2, 3)]

    disease = ne.Disease(list("SEIR"), steps, "I", beta=0.2, incidence="mass_action")
    model = ne.MixingModel(graph([9], [[0]]), disease)
    assert fit(final_residents(model, 4, {0: 2}), *master_equation(events, [7, 0, 2, 0], 4)) > 1e-3


def test_births_and_deaths_are_an_immigration_death_process():
    model = ne.MigrationModel(graph([0], [[0]]), ne.SIS(0, 0.1, death=0.2, recruitment=3))
    values = np.arange(60)
    law = stats.poisson.pmf(values, 15 * -np.expm1(-1))
    assert fit(final_residents(model, 5, {})[:, 0], values, law) > 1e-3


def test_migration_is_exact_at_any_step():
    travel = np.array([[0, 40, 0.2], [9, 0, 0], [0, 0.1, 0]])
    model = ne.MigrationModel(graph([6, 0, 0], travel), ne.SIS(0, 0))
    chance = expm(2 * (travel - np.diag(travel.sum(axis=1))))[0]
    values = np.array([v for v in np.ndindex(7, 7, 7) if sum(v) == 6])
    law = stats.multinomial.pmf(values, 6, chance / chance.sum())
    assert fit(final_residents(model, 2, {}, runs=5000, step=2)[:, 0], values, law) > 1e-3


@pytest.mark.parametrize("back", [[3, 3], [1000, 0.2]])
def test_round_trips_keep_their_equilibrium_at_any_step(back):
    network = graph([1e12, 0, 0], [[0, 2, 0.5], [0] * 3, [0] * 3], [[0, *back], [0] * 3, [0] * 3])
    run = simulate_stochastic(ne.ResidenceModel(network, ne.SIS(0, 0)), 20, {}, 5, step=5, seed=1)
    shares = np.array([1, 2 / back[0], 0.5 / back[1]])
    np.testing.assert_allclose(run.present("S") / 1e12, [shares / shares.sum()] * 5, rtol=2e-4)


def apart(people, copies=6000):
    """Unconnected patches: one run gives many samples, and draws them as arrays."""
    patches = pd.DataFrame({"population": np.resize(people, copies)})
    return ne.PatchNetwork(patches, pd.DataFrame({"origin": [], "destination": [], "travel": []}))


def test_passages_through_stages_and_round_a_cycle_are_counted_exactly_in_one_long_step():
    network, waning = apart([2]), np.resize([0.9, 0.2], 6000)
    steps = [ne.Infection("S", "I"), ne.Transition("I", "R", 0.6), ne.Transition("R", "I", waning)]
    disease = ne.Disease(list("SIR"), steps, "I", beta=0, disease_death=0.3, stages={"I": 2})
    model = ne.MigrationModel(network, disease)
    run = simulate_stochastic(model, 3, network.population, 3, step=3, seed=1)
    tables = run["I"], run["R"], run.flow("I", "R"), run.flow("R", "I")
    samples = np.column_stack([table.iloc[-1] for table in tables])
    for first, rate in enumerate(waning[:2]):

        def events(x, rate=rate):  # I1 I2 R, and the same again after each return to I
            for k in range(0, len(x), 3):
                yield from [(1.2 * x[k], k, k + 1), (1.2 * x[k + 1], k + 1, k + 2)]
                yield from [(0.3 * x[k], k, None), (0.3 * x[k + 1], k + 1, None)]
                yield rate * x[k + 2] * (k + 3 < len(x)), k + 2, k + 3

        states, law = master_equation(events, [2] + [0] * 23, 3)
        by_round = states.reshape(len(states), -1, 3)
        values = np.column_stack([by_round[..., :2].sum(axis=(1, 2)), by_round[..., 2].sum(axis=1)])
        assert fit(samples[first::2, :2], values, law) > 1e-3
        alive = by_round.sum(axis=(1, 2)) == 2
        returns = (by_round.sum(axis=2) @ np.arange(8))[alive]
        seen = samples[first::2][samples[first::2, :2].sum(axis=1) == 2, 3]
        assert fit(seen, returns, law[alive] / law[alive].sum()) > 1e-3
    assert np.array_equal(samples[:, 1], samples[:, 2] - samples[:, 3])


def test_groups_that_meet_and_age_follow_the_master_equation():
    contacts = pd.DataFrame([[3, 1], [1.5, 2]], ["young", "old"], ["young", "old"])
    people, susceptibility = {"young": 3, "old": 2}, [1, 0.6]
    groups = ne.Groups(people, contacts, susceptibility=susceptibility, ageing=[0.2], check=False)

    def events(x):  # S of the young and the old, then I
        shares = [x[2 + b] / max(x[b] + x[2 + b], 1) for b in range(2)]
        for a in range(2):
            yield 0.3 * susceptibility[a] * x[a] * (contacts.iloc[a] @ shares), a, 2 + a
            yield 0.4 * x[2 + a], 2 + a, a
        yield from [(0.2 * x[0], 0, 1), (0.2 * x[2], 2, 3)]

    model = ne.MigrationModel(apart([5]), ne.SIS(0.3, 0.4), groups=groups)
    seeded = sim.Importation(np.ones(6000), day=0, groups=["young"])
    run = simulate_stochastic(model, 2, interventions=[seeded], seed=1)
    states, law = master_equation(events, [2, 2, 1, 0], 2)
    assert fit(run["I"].iloc[-1].to_numpy(), states[:, 2:].sum(axis=1), law) > 1e-3


def test_doses_that_take_are_binomial_and_a_trickle_of_imports_is_poisson():
    measures = [
        sim.Vaccination(doses_per_day=np.full(2000, 2.5), end=4, efficacy=0.7),
        sim.Importation(np.full(2000, 0.6), day=1, end=4),
    ]
    model = ne.MigrationModel(apart([100], 2000), ne.SIR(0, 0))
    run, k = simulate_stochastic(model, 5, interventions=measures, seed=1), np.arange(30)
    assert fit(run["R"].iloc[-1].to_numpy(), k, stats.binom.pmf(k, 10, 0.7)) > 1e-3
    assert fit(run["I"].iloc[-1].to_numpy(), k, stats.poisson.pmf(k, 1.8)) > 1e-3


def error(run, exact):
    """The largest error in any table, as a share of that table's peak."""
    tables = [(run[c], exact[c]) for c in run.compartments]
    tables += [(run.present("I"), exact.present("I")), (run.incidence, exact.incidence)]
    return max(np.abs(a - b).max(axis=None) / b.max(axis=None) for a, b in tables)


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.filterwarnings("ignore:Rounded")
def test_the_mean_of_random_models_follows_the_equations(seed):
    model = random_model(seed)
    infected = (model.network.population * 0.02).round()
    many = ensemble(model, 12, infected, every=4, runs=60, seed=seed)
    exact = ne.simulate(model, 12, infected, every=4, method="scipy", tolerance=1e-7)
    for series in (*model.compartments, "incidence"):
        expected = (exact.incidence if series == "incidence" else exact[series]).to_numpy()
        noise = many.totals(series).std(axis=1).to_numpy()[:, None] / np.sqrt(many.runs)
        noise = np.maximum(noise, np.sqrt(expected / many.runs))
        assert np.all(np.abs(many.mean(series).to_numpy() - expected) <= 5 * noise + 1)


TRAVEL = [[0, 0.3, 0.1], [0.05, 0, 0.6], [0.2, 0, 0]]
BACK = [[0, 3, 0.4], [0.5, 0, 2], [0.7, 0, 0]]


def large_model(kind, disease):
    network = graph([4e12, 2e12, 1e12], TRAVEL, None if kind is ne.MigrationModel else BACK)
    return kind(network, disease, **({"home_share": 0.3} if kind is ne.MixingModel else {}))


@pytest.mark.parametrize("kind", [ne.ResidenceModel, ne.MigrationModel, ne.MixingModel])
@pytest.mark.parametrize("latent", [False, True])
def test_the_bias_is_small_and_of_second_order(kind, latent):
    rates = {"beta": np.array([0.4, 0.8, 0.3]), "gamma": np.array([0.2, 0.3, 0.25]), "nu": 0.02}
    rates |= {"death": 0.01, "media": ne.Media(0.2, k=20, form="exponential", per_capita=True)}
    model = large_model(kind, ne.SEIRS(epsilon=0.4, **rates) if latent else ne.SIRS(**rates))
    start = {"days": 80, "infected": {0: 10**10}}
    exact = ne.simulate(model, **start, method="scipy", tolerance=1e-8)
    assert error(simulate_stochastic(model, **start, seed=1), exact) < 0.005
    long, short = (
        error(simulate_stochastic(model, **start, seed=1, step=h), exact) for h in (1 / 8, 1 / 16)
    )
    assert 3 < long / short < 5


@pytest.mark.parametrize("kind", [ne.ResidenceModel, ne.MigrationModel, ne.MixingModel])
def test_interventions_act_as_in_the_equations(kind):
    model = large_model(kind, ne.SEIR(beta=np.array([0.4, 0.8, 0.3]), epsilon=0.4, gamma=0.2))
    changes = [
        sim.Importation(day=2.5, infected={1: 10**10}),
        sim.ScaleTransmission(factor=0.3, start=10.25, end=20, patches=[1]),
        sim.ScaleTravel(factor=0, start=14, end=30.1, patches=[2]),
        sim.Vaccination(coverage=0.2, start=8),
        sim.Vaccination(coverage={0: 0.3}, start=20, end=27),
        sim.Seasonality(amplitude={0: 0.5, 1: 0.2}, peak_day=5, period=30),
        sim.Importation(day=50, infected={2: 10**10}),
    ]
    exact = ne.simulate(model, 50, every=2, interventions=changes, method="scipy", tolerance=1e-8)
    run = simulate_stochastic(model, 50, every=2, interventions=changes, seed=1)
    assert run.interventions == exact.interventions
    assert error(run, exact) < 0.005


@pytest.mark.parametrize("back", [3, 30, 5000])
def test_fast_travel_needs_no_tiny_step(back):
    network = graph([4e12, 2e12, 1e12], back * np.array(TRAVEL), back * np.array(BACK))
    model = ne.ResidenceModel(network, ne.SIR(beta=np.array([0.2, 0.8, 0.3]), gamma=0.2))
    run = simulate_stochastic(model, 10, {0: 10**10}, seed=1)
    assert run.settings["step"] > 0.005
    limit = ne.MixingModel(network, model.disease) if back > 1000 else model
    exact = ne.simulate(limit, 10, {0: 10**10}, method="scipy", tolerance=1e-6)
    assert np.abs(run["I"] - exact["I"]).max(axis=None) < 0.005 * exact["I"].max(axis=None)


def test_the_mean_approaches_the_equations_as_populations_grow():
    errors = []
    for people in (100, 1000, 100_000):
        network = graph(people * np.array([4, 2, 1]), TRAVEL, BACK)
        model = ne.ResidenceModel(network, ne.SIR(beta=0.6, gamma=0.2))
        start = {"days": 40, "infected": {0: people // 50}}
        exact = ne.simulate(model, **start)["I"]
        mean = ensemble(model, **start, runs=300, seed=1).mean("I")
        errors.append(np.abs(mean - exact).max(axis=None) / exact.max(axis=None))
    assert errors[0] > 0.1 > errors[1] > 0.004 > errors[2]
