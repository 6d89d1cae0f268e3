from itertools import pairwise

import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import netepi as ne
from netepi.analysis import _local_stability
from netepi.linalg import _solvers
from tests import cases, national
from tests.papers import generator, graph, random_graph
from tests.random_models import random_model

seeds = st.integers(0, 10**6)


def one_patch(disease):
    return ne.MigrationModel(graph([1000], [[0]]), disease)


@pytest.mark.parametrize("name", cases.MODELS)
def test_reference_cases(name):
    model, expected = cases.MODELS[name], cases.EXPECTED[name]
    free, endemic = ne.disease_free_equilibrium(model), ne.endemic_equilibrium(model)
    assert_allclose(free.table["S"], expected["disease_free_S"], rtol=1e-6)
    for compartment, people in expected["endemic"].items():
        assert_allclose(endemic.table[compartment], people, rtol=1e-6)
    assert free.stable is False and endemic.stable is True
    assert max(free.residual, endemic.residual) < 1e-10


@pytest.mark.parametrize(
    ("b1", "figure", "expected"),
    [
        (0, "a", [515.1915, 475.7669]),
        (0.025, "a", [220.7334, 254.1476]),
        (0.05, "a", [115.5419, 158.5073]),
        (0, "b", [680.7522, 698.9113]),
        (0.025, "b", [542.3972, 780.5417]),
        (0.05, "b", [429.5548, 837.5194]),
    ],
)
def test_gao_and_ruans_figure_1(b1, figure, expected):
    result = ne.endemic_equilibrium(cases.gao_ruan_example(b1, figure))
    assert result.table["I"].tolist() == pytest.approx(expected, abs=5e-5) and result.stable


@given(seeds)
def test_without_births_the_disease_free_state_is_where_movement_leads(seed):
    population, travel, _ = random_graph(np.random.default_rng(seed), 5, False, density=0.25)
    result = ne.disease_free_equilibrium(ne.MigrationModel(graph(population, travel), ne.SIS(1, 1)))
    expected = expm(1e6 * generator(travel)) @ population
    assert_allclose(result.table["S"], expected, rtol=1e-8, atol=1e-5)
    assert (result.table["S"] == 0).tolist() == (expected < 1e-5).tolist()


@pytest.mark.parametrize("excess", [10, 1e-2, 1e-6])
def test_closed_forms_far_from_and_near_the_threshold(excess):
    sis = ne.endemic_equilibrium(one_patch(ne.SIS(0.2 * (1 + excess), 0.2)))
    assert sis.table.loc[0, "I"] == pytest.approx(1000 * excess / (1 + excess), rel=1e-7)
    assert sis.stability.eigenvalue == pytest.approx(-0.2 * excess, rel=1e-6)
    sir = ne.endemic_equilibrium(one_patch(ne.SIR(0.2001 * (1 + excess), 0.2, death=1e-4)))
    assert sir.table.loc[0, "I"] == pytest.approx(0.1 / 0.2001 * excess / (1 + excess), rel=1e-7)


def long_run(model, x):
    options = {"method": "LSODA", "rtol": 1e-8, "atol": 1e-25}
    return solve_ivp(lambda _, y: model.rhs(y), (0, 4e4), x.ravel(), **options).y[:, -1]


@settings(max_examples=10)
@example(396)  # A patch that sustains infection lies downstream of two where it dies out.
@given(seeds)
def test_the_equilibrium_is_where_infection_everywhere_leads(seed):
    model = random_model(seed)
    assume(model._system.death.all())
    x = ne.disease_free_equilibrium(model).state.to_numpy(copy=True)
    x = x.reshape(len(model.compartments), -1)
    x[[0, model.compartments.index("I")]] = x[0] / 2
    reached = long_run(model, x)
    try:
        result = ne.endemic_equilibrium(model)
    except ne.NoEndemicEquilibrium:
        result = ne.disease_free_equilibrium(model)
    assert_allclose(result.state, reached, rtol=1e-3, atol=1e-3)
    assert result.stable


@pytest.mark.parametrize("kind", ["residence", "migration", "mixing"])
@pytest.mark.parametrize("most_dense", [0, 1000])
def test_conserved_totals_are_kept_and_do_not_spoil_stability(kind, most_dense, monkeypatch):
    monkeypatch.setattr(_local_stability, "_MOST_DENSE", most_dense)
    rng = np.random.default_rng(0)
    population, travel, back = random_graph(rng, 9, kind != "migration", density=1)
    build = getattr(ne, f"{kind.title()}Model")
    result = ne.endemic_equilibrium(build(graph(population, travel, back), ne.SIRS(0.5, 0.2, 0.01)))
    assert result.table.sum().sum() == pytest.approx(population.sum(), rel=1e-12)
    assert result.table["S"].sum() == pytest.approx(0.4 * population.sum())
    assert result.stable and result.stability.eigenvalue.real < -1e-3


def test_infection_persists_downstream_only():
    network = graph([1000] * 4, 0.01 * np.eye(4, k=1))
    result = ne.endemic_equilibrium(
        ne.MigrationModel(network, ne.SIS([0.2, 0.6, 0.1, 0], 0.2, death=0.01))
    )
    assert (result.table["I"] > 0).tolist() == [False, True, True, True] and result.stable


def test_a_patch_above_threshold_can_be_starved_of_susceptibles():
    disease = ne.SIR([1e-3, 2.2e-4], 0.1, recruitment=10, death=0.01, incidence="mass_action")
    model = ne.MigrationModel(graph([1000] * 2, [[0, 0.1], [0.1, 0]]), disease, travel={"I": 0})
    result = ne.endemic_equilibrium(model)
    assert (result.table["I"] > 0).tolist() == [True, False] and result.stable


def test_an_endemic_state_below_threshold_is_found():
    death = ne.ByCompartment(S=0.001, I=[0.001, 0.5])
    disease = ne.SIS([0.3, 0.01], 0.1, recruitment=[0.1, 2], death=death)
    model = ne.ResidenceModel(graph([100, 2000], [[0, 0], [1, 0]], np.ones((2, 2))), disease)
    assert ne.r0(model).value == pytest.approx(0.552, abs=1e-3)
    result = ne.endemic_equilibrium(model)
    assert result.stable and ne.disease_free_equilibrium(model).stable
    assert_allclose(result.state, long_run(model, 1.05 * result.state.to_numpy()), rtol=1e-4)


def reinfecting(beta):
    steps = [ne.Infection("S", "I"), ne.Infection("R", "I", 2), ne.Transition("I", "R", 0.2)]
    return one_patch(ne.Disease(["S", "I", "R"], steps, "I", beta, death=0.001))


@pytest.mark.parametrize(
    ("model", "proved"),
    [
        (one_patch(ne.SIR(0.5, 0.2)), True),
        (one_patch(ne.SIS(0.1, 0.2)), True),
        (one_patch(ne.SIS(0.2, 0.2)), False),
        (one_patch(ne.SIS(0.5, 0.2, disease_death=0.01)), False),
        (one_patch(ne.SIR(0.5, 0.2, death=ne.ByCompartment(S=0.01, I=0.01, R=0))), False),
        (reinfecting(0.05), False),
        (reinfecting(0.11), False),
    ],
)
def test_absence_is_called_proved_only_where_it_is(model, proved):
    with pytest.raises(ne.NoEndemicEquilibrium) as caught:
        ne.endemic_equilibrium(model)
    assert caught.value.proved is proved and ("exists" in str(caught.value)) is proved


def test_reinfection_keeps_a_disease_endemic_below_threshold():
    model = reinfecting(0.18)
    assert ne.r0(model).upper < 1 and ne.endemic_equilibrium(model).stable


def oscillating(network):
    """Immunity that lasts a nearly fixed time destabilises the equilibrium (a Hopf bifurcation)."""
    stages = ["I", *(f"R{k}" for k in range(20)), "S"]
    steps = [ne.Transition(a, b, 0.2) for a, b in pairwise(stages)]
    disease = ne.Disease(["S", *stages[:-1]], [ne.Infection("S", "I"), *steps], "I", 0.6)
    return ne.ResidenceModel(network, disease)


@pytest.mark.parametrize("case", ["oscillating", "residence", "migration", "mixing"])
def test_arnoldi_agrees_with_all_eigenvalues(case, monkeypatch):
    network = graph(*random_graph(np.random.default_rng(0), 8, round_trips=True, density=0.3))
    model = oscillating(network) if case == "oscillating" else random_model(4, case, 20, True)
    dense = ne.endemic_equilibrium(model).stability
    monkeypatch.setattr(_local_stability, "_MOST_DENSE", 0)
    estimate = ne.endemic_equilibrium(model).stability
    assert dense.method != estimate.method
    assert estimate.stable is dense.stable is (case != "oscillating")
    assert estimate.eigenvalue == pytest.approx(dense.eigenvalue, rel=0.05)


@pytest.mark.national
def test_county_case(reference_data):
    result = ne.endemic_equilibrium(national.county_case(reference_data))
    assert result.table["I"].sum() == pytest.approx(4_900_896, abs=0.5)
    assert result.table.loc["36061", "I"] == pytest.approx(26_975.94, abs=0.005)
    assert result.residual < 1e-10 and result.stable


def test_slow_migration_on_a_large_network_by_relaxation_and_by_elimination(monkeypatch):
    rng = np.random.default_rng(0)
    population, travel, _ = random_graph(rng, 200, round_trips=False, density=0.03)
    disease = ne.SIRS(rng.uniform(0.1, 0.6, 200), 0.2, 0.01, death=1e-4, disease_death=1e-3)
    model = ne.MigrationModel(graph(population, 1e-4 * travel), disease, travel={"I": 0.5})
    relaxed = ne.endemic_equilibrium(model).table
    monkeypatch.setattr(_solvers, "_LEAST_LOSS_TO_RELAX", 2)
    assert_allclose(relaxed, ne.endemic_equilibrium(model).table, rtol=1e-8)


@pytest.mark.parametrize(
    ("travel", "stable"), [(None, True), ({"I": 0.5}, True), ({"I": "both_ways"}, None)]
)
def test_growth_in_a_patch_that_empties_is_not_called_instability(travel, stable):
    network = graph([500, 500], [[0, 0.1], [0, 0]], both_ways=[[0, 1.0], [1e-3, 0]])
    fading = ne.MigrationModel(network, ne.SIS([2, 0.1], 0.2), travel=travel)
    assert ne.r0(fading).lower > 1 and long_run(fading, np.full(4, 250.0))[2:].max() < 1e-9
    assert ne.disease_free_equilibrium(fading).stable is stable
    lasting = ne.MigrationModel(network, ne.SIS([2, 0.4], 0.2), travel=travel)
    assert ne.endemic_equilibrium(lasting).stable
    assert ne.disease_free_equilibrium(lasting).stable is False


def test_reinfection_in_an_empty_patch_is_not_bounded_by_r0():
    steps = [ne.Infection("S", "I"), ne.Infection("R", "I", 200), ne.Transition("I", "R", 0.2)]
    disease = ne.Disease(["S", "I", "R"], steps, "I", [0.25, 0.01], death=0.01)
    network = graph([1000, 0], np.zeros((2, 2)), sick=[[0, 0.1], [0.1, 0]])
    model = ne.MigrationModel(network, disease, travel={"I": "sick"})
    assert ne.r0(model).upper < 1
    start = [1000, 0, 1e-6, 1e-6, 0, 0]
    run = solve_ivp(lambda _, y: model.rhs(y), (0, 300), start, rtol=1e-5, atol=1e-15)
    assert run.y[2:4, -1].sum() > 1e-4
    assert ne.disease_free_equilibrium(model).stable is None


def chain(n, forward, back):
    return graph(np.full(n, 1e4), forward * np.eye(n, k=1) + back * np.eye(n, k=-1))


def test_a_long_tail_of_patches_just_below_the_threshold():
    beta = np.r_[0.21, np.full(149, 0.1999)]
    model = ne.MigrationModel(chain(150, 1e-4, 1e-4), ne.SIS(beta, 0.2))
    infectious = ne.endemic_equilibrium(model).table["I"].to_numpy()
    # Far from the source the equations are linear: 1 / z + z = 3.
    assert_allclose(infectious[41:120] / infectious[40:119], (3 - 5**0.5) / 2, rtol=1e-7)


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_steps_that_overshoot_near_the_threshold_do_not_lose_the_equilibrium(seed):
    rng = np.random.default_rng(seed)
    people, travel, _ = random_graph(rng, 5, round_trips=False)
    network, beta = graph(people * 10 ** rng.uniform(-6, 1, 5), travel), rng.uniform(0.1, 0.4, 5)

    def model(scale):
        disease = ne.SIR(scale * beta, 0.2, death=0.03, disease_death=0.05)
        return ne.MigrationModel(network, disease, travel={"S": 0})

    result = ne.endemic_equilibrium(model(1.001 / ne.r0(model(1)).value))
    assert result.endemic and result.stable


def test_people_whom_infection_drains_from_a_patch_are_not_put_back():
    network = graph([4000, 3000], [[0, 0.01], [0, 0]])
    model = ne.MigrationModel(network, ne.SIS([0.9, 0.4], 0.2), travel={"S": 0})
    reached = long_run(model, np.array([2000, 1500, 2000, 1500.0]))
    assert_allclose(reached, [0, 3500, 0, 3500], atol=1e-3)
    assert_allclose(ne.endemic_equilibrium(model).state, reached, atol=1e-3)


def test_a_separate_patch_in_which_an_outbreak_burns_out_is_not_left_open_to_another():
    disease = ne.SIRS([0.5, 0.5, 0.1], 0.2, nu=[0.01, 0, 0])
    table = ne.endemic_equilibrium(
        ne.MixingModel(graph([1000] * 3, np.zeros((3, 3))), disease)
    ).table
    assert_allclose(table["S"], [400, 0, 1000])


@pytest.mark.parametrize("n", [150, 620])
def test_a_certified_equilibrium_on_a_steep_chain_is_not_called_unstable(n):
    model = ne.MigrationModel(chain(n, 0.1, 1e-3), ne.SIS(0.5, 0.2))
    stable = ne.endemic_equilibrium(model).stable
    assert ne.certify(model).verdict == "endemic" and (stable or (n > 600 and stable is None))


def test_eigenvalues_that_rounding_scatters_are_not_called_instability():
    disease = ne.SIR(0.25, 0.2, death=1e-4, recruitment=np.r_[1001, np.ones(119)])
    model = ne.MigrationModel(chain(120, 0.1, 1e-3), disease)
    result = ne.endemic_equilibrium(model)
    symmetrising = np.tile(10.0 ** np.arange(120), 3)
    jacobian = model.jacobian(result.state).tosparse().toarray()
    assert np.linalg.eigvals(jacobian * symmetrising / symmetrising[:, None]).real.max() < 0
    assert result.stable is not False


def test_absence_is_not_proved_where_contact_can_gather_the_susceptible():
    """Those whom contact alarms move to the second patch, and are susceptible again there."""
    steps = [
        ne.Infection("S", "I"),
        ne.Infection("S", "A", [100, 0]),
        ne.Transition("A", "S", [0, 1]),
    ]
    disease = ne.Disease(
        ["S", "A", "I"], steps, "I", [1e-6, 1e-3], death=0.1, incidence="mass_action"
    )
    network = graph([1e4, 10], np.zeros((2, 2)), away=[[0, 1], [0, 0]], back=[[0, 0], [0.1, 0]])
    model = ne.MigrationModel(network, disease, travel={"A": "away", "I": "back"})
    reached = long_run(model, np.array([1e4, 10, 0, 0, 1e3, 1e3]))
    assert ne.r0(model).upper < 1 < reached[4:].min()
    assert_allclose(ne.endemic_equilibrium(model).state, reached, rtol=1e-5)


@pytest.mark.parametrize("most_dense", [0, 1000])
@pytest.mark.parametrize("kind", ["residence", "migration", "mixing"])
@pytest.mark.parametrize("nu", [0, 1 / 180])
def test_damping_time_and_period_are_those_of_the_waves(nu, kind, most_dense, monkeypatch):
    monkeypatch.setattr(_local_stability, "_MOST_DENSE", most_dense)
    travel, beta, gamma, death = 0.1 * (1 - np.eye(2)), 0.8, 0.2, 3.5e-5
    network = graph([5e3, 5e3], travel, None if kind == "migration" else 10 * travel)
    model = getattr(ne, f"{kind.title()}Model")(network, ne.SIRS(beta, gamma, nu, death=death))
    stability = ne.endemic_equilibrium(model).stability
    force = (beta - gamma - death) * (death + nu) / (gamma + death + nu)
    decay = (force + death + nu) / 2
    frequency = np.sqrt(force * (gamma + death + nu) - decay**2)
    assert stability.eigenvalue == pytest.approx(-death, rel=1e-3)
    assert stability.damping_days == pytest.approx(1 / decay, rel=1e-3)
    assert stability.period_days == pytest.approx(2 * np.pi / frequency, rel=1e-3)
    assert stability.to_dict()["period_days"] == stability.period_days


def test_modes_that_never_reach_the_infected_are_left_out():
    deaths = ne.ByCompartment(S=0.01, I=0.02, R=1e-6)
    sir = one_patch(ne.SIR(1e-3, 0.23, death=deaths, incidence="mass_action"))
    stability = ne.endemic_equilibrium(sir).stability
    assert stability.eigenvalue == pytest.approx(-1e-6)
    assert stability.damping_days == pytest.approx(2 / (0.01 * 4))
    sis = ne.endemic_equilibrium(one_patch(ne.SIS(0.5, 0.2, death=1e-4))).stability
    assert (sis.damping_days, sis.period_days) == (pytest.approx(1 / 0.2999), None)
    growing = ne.endemic_equilibrium(oscillating(graph([1000], [[0]]))).stability
    assert growing.damping_days is None and 50 < growing.period_days < 200
