"""A class from outside the package, and two forces of infection, against dense equations."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import fsolve

import netepi as ne
from netepi.models import Layout, Moves, Places, Weights
from tests.models.outside import CautiousVisitors
from tests.papers import generator, graph, random_graph, spectral_radius
from tests.simulation.references import solve, worst_error

PEOPLE, TRAVEL, BACK = random_graph(np.random.default_rng(5), 4, True, 0.8)
PEOPLE = np.round(100 * PEOPLE)
BETA, GAMMA, DEATH = np.array([0.5, 0.15, 0.3, 0.4]), np.array([0.2, 0.25, 0.1, 0.2]), 0.01
MODEL = CautiousVisitors(graph(PEOPLE, TRAVEL, BACK), ne.SIR(BETA, GAMMA, death=DEATH), caution=0.6)


def force_matrix(travel=TRAVEL, caution=0.6):
    time = np.eye(4) + travel / np.where(BACK > 0, BACK, 1)
    time /= time.sum(axis=1, keepdims=True)
    risk = time * np.where(np.eye(4), 1, 1 - caution)
    return risk @ np.diag(BETA / (PEOPLE @ time)) @ time.T


def dense_rhs(x, matrix):
    new = x[0] * (matrix @ x[1])
    return np.array([DEATH * PEOPLE - new, new - GAMMA * x[1], GAMMA * x[1]]) - DEATH * x


def dense_r0(**changes):
    return spectral_radius(PEOPLE[:, None] * force_matrix(**changes) / (GAMMA + DEATH))


def test_the_class_is_short_and_the_manual_shows_it():
    source = Path(__file__).with_name("outside.py").read_text("utf-8")
    assert len(source.splitlines()) < 60
    manual = (Path(__file__).parents[2] / "docs/architecture.md").read_text("utf-8")
    assert source[source.index("class Cautious") :] in manual


def test_r0_and_its_elasticities():
    assert ne.r0(MODEL).value == pytest.approx(dense_r0(), rel=1e-9)
    assert ne.r0(pickle.loads(pickle.dumps(MODEL.with_r0(1.7)))).value == pytest.approx(1.7)
    found, h = ne.sensitivity(MODEL), 1e-5
    up, down = (dense_r0(caution=0.6 * np.exp(s)) for s in (h, -h))
    assert found.overall["caution"] == pytest.approx(np.log(up / down) / (2 * h), abs=1e-8)
    for origin, destination, elasticity, _ in found.edges.itertuples(index=False):
        edge = np.outer(np.eye(4)[origin], np.eye(4)[destination])
        up, down = (dense_r0(travel=TRAVEL * np.exp(s * edge)) for s in (h, -h))
        assert elasticity == pytest.approx(np.log(up / down) / (2 * h), abs=1e-8)


def test_equilibrium_and_certificate():
    start = np.array([0.99 * PEOPLE, 0.01 * PEOPLE, 0 * PEOPLE])
    late = solve(lambda _, x: dense_rhs(x, force_matrix()), start, [0, 5000], atol=1e-6)[-1]
    assert np.allclose(ne.endemic_equilibrium(MODEL).table.T, late, rtol=1e-6)
    assert ne.certify(MODEL).verdict == "endemic"
    assert ne.certify(MODEL.with_r0(0.9)).verdict == "extinction"
    assert "not reciprocal" in ne.allocate(MODEL, target=1.5).reason


@pytest.mark.parametrize("method", ["auto", "stiff", "scipy"])
def test_runs_with_interventions(method):
    plan = [ne.ScaleTravel(0.2, start=10), ne.ScaleTransmission(0.7, start=10)]
    run = ne.simulate(MODEL, 60, {0: 2000}, interventions=plan, method=method)
    start = np.array([PEOPLE - [2000, 0, 0, 0], [2000, 0, 0, 0], 0 * PEOPLE])
    before = solve(lambda _, x: dense_rhs(x, force_matrix()), start, np.arange(11.0))
    matrix = 0.7 * force_matrix(travel=0.2 * TRAVEL)
    after = solve(lambda _, x: dense_rhs(x, matrix), before[-1], np.arange(10.0, 61))
    expected = np.concatenate([before[:-1], after]).swapaxes(0, 1)
    assert worst_error([run[c] for c in "SIR"], expected) < 1e-4
    if method == "auto":
        many = ne.ensemble(MODEL, 60, {0: 2000}, runs=60, seed=1, interventions=plan)
        assert worst_error(many.mean("I"), expected[1]) < 0.03


class MigrantsWhoVisit(ne.Model):
    def layout(self, network, rates):
        rows, columns = np.indices((4, 4)).reshape(2, -1)
        visits = Weights(rows, columns, (0.1 + 0.6 * np.eye(4)).ravel(), (4, 4))
        return Layout(Moves.along(network, rates["travel"]), [Places(visits)])


def test_migrants_who_also_mix_get_no_shortcut():
    model = MigrantsWhoVisit(graph(PEOPLE, TRAVEL), ne.SIS(BETA, GAMMA, death=DEATH))
    people = np.linalg.solve(DEATH * np.eye(4) - generator(TRAVEL), DEATH * PEOPLE)
    time = 0.1 + 0.6 * np.eye(4)
    F = people[:, None] * (time @ np.diag(BETA / (time @ people)) @ time)
    expected = spectral_radius(F @ np.linalg.inv(np.diag(GAMMA + DEATH) - generator(TRAVEL)))
    assert ne.r0(model).value == pytest.approx(expected, rel=1e-9)
    assert not ne.r0(model).bounds


class TwoStrains(ne.MigrationModel):
    """Each strain has a force of its own, and the second transmits at another rate."""

    def _compile(self, values):
        system = super()._compile(values)
        (force,) = system.forces
        strains = (
            replace(
                force,
                infectiousness={c: force.infectiousness[c]},
                infections=(force.infections[c - 1],),
                beta=force.beta[:: 1 if c == 1 else -1],
            )
            for c in (1, 2)
        )
        return replace(system, forces=tuple(strains))


def test_two_forces_of_infection():
    steps = [ne.Infection("S", "A"), ne.Infection("S", "B")]
    steps += [ne.Transition("A", "S", GAMMA, "gamma"), ne.Transition("B", "S", 0.2, "gamma")]
    disease = ne.Disease(list("SAB"), steps, ["A", "B"], BETA, death=DEATH)
    model, moving = TwoStrains(graph(PEOPLE, TRAVEL / 20), disease), generator(TRAVEL / 20)

    def rhs(x):
        first, second = (
            b * x[0] * i / x.sum(axis=0) for b, i in [(BETA, x[1]), (BETA[::-1], x[2])]
        )
        net = np.array([first - GAMMA * x[1], second - 0.2 * x[2]])
        return np.vstack([DEATH * PEOPLE - net.sum(axis=0), net]) - DEATH * x + x @ moving.T

    roots = [
        spectral_radius(b[:, None] * np.linalg.inv(np.diag(g + DEATH) - moving))
        for b, g in [(BETA, GAMMA), (BETA[::-1], np.full(4, 0.2))]
    ]
    assert ne.r0(model).value == pytest.approx(max(roots), rel=1e-9)
    assert np.allclose(ne.r0(model).isolated, np.maximum(BETA / (GAMMA + DEATH), BETA[::-1] / 0.21))

    start = np.outer([0.98, 0.01, 0.01], PEOPLE)
    run = ne.simulate(model, 80, initial={"A": start[1], "B": start[2]})
    expected = solve(lambda _, x: rhs(x), start, run.days)
    assert worst_error([run[c] for c in "SAB"], expected.swapaxes(0, 1)) < 1e-4
    change = np.random.default_rng(0).standard_normal((3, 4))
    slope = (rhs(expected[20] + change) - rhs(expected[20] - change)) / 2
    assert np.allclose(model.jacobian(expected[20]) @ change.ravel(), slope.ravel(), atol=1e-7)
    late = solve(lambda _, x: rhs(x), start, [0, 3000], atol=1e-6)[-1]
    steady = fsolve(lambda x: rhs(x.reshape(3, 4)).ravel(), late.ravel(), xtol=1e-12)
    assert np.allclose(ne.endemic_equilibrium(model).state, steady, rtol=1e-6, atol=1e-3)
    assert ne.certify(model).verdict == "invasion"
    with pytest.raises(ne.InputError, match="one force of infection"):
        ne.simulate_stochastic(model, 5, {0: 1})


def test_a_faulty_class_is_refused():
    network, disease = MODEL.network, MODEL.disease
    with pytest.raises(ne.InputError, match="caution is None"):
        CautiousVisitors(network, disease)
    with pytest.raises(ne.InputError, match="takes no 'care'"):
        CautiousVisitors(network, disease, caution=0, care=1)
    reckless = type("Reckless", (CautiousVisitors,), {"own_parameters": {"caution": 9}})
    with pytest.raises(ne.InputError, match="layout of Reckless"):
        reckless(network, disease, caution=2)


def weighted(presence=1.0, share=1.0, exposure=None, **options):
    class Weighted(ne.Model):
        def layout(self, network, rates):
            def at_home(weight):
                return Weights(np.arange(4), np.arange(4), weight * np.ones(4), (4, 4))

            felt = None if exposure is None else at_home(exposure)
            places = Places(at_home(presence), share, felt)
            return Layout(Moves.along(network, rates["travel"]), [places])

    return Weighted(graph(PEOPLE, TRAVEL), ne.SIS(BETA, GAMMA), **options)


@pytest.mark.parametrize("slip", [{"presence": 0.5}, {"share": 0.5}, {"presence": 2}])
def test_time_that_does_not_sum_to_one_is_refused(slip):
    with pytest.raises(ne.InputError, match=f"sums to {next(iter(slip.values()))}"):
        weighted(**slip)


@pytest.mark.parametrize("groups", [None, ne.Groups({"a": 0.5, "b": 0.5}, np.full((2, 2), 0.5))])
def test_isolated_r0_counts_the_exposure_at_home(groups):
    exposure = np.array([0.5, 1, 2, 0.1])
    found = ne.r0(weighted(exposure=exposure, groups=groups))
    assert np.allclose(found.isolated, exposure * BETA / GAMMA)
    assert np.allclose(found.isolated_at_given_populations, exposure * BETA / GAMMA)
    assert np.allclose(ne.r0(MODEL).isolated, BETA / (GAMMA + DEATH))


def test_a_layout_that_returns_nothing_is_refused():
    class Forgetful(ne.Model):
        def layout(self, network, rates):
            pass

    with pytest.raises(ne.InputError, match="must return a Layout"):
        Forgetful(graph(PEOPLE, TRAVEL), ne.SIS(BETA, GAMMA))
