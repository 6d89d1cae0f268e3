import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netepi as ne
from netepi.analysis.decisions import allocate, type_reproduction_number
from netepi.analysis.decisions._control import Control, Vectors
from netepi.analysis.decisions._proof import obstacle, slopes_below
from tests.decisions.varied import dense_r0, rebuilt
from tests.national import county_case
from tests.papers import graph, spectral_radius
from tests.random_models import random_model

KINDS, CONTROLS = ["residence", "migration", "mixing"], ["vaccine", "contact"]


def parts(model, control):
    """The dense next-generation matrix, split by the patch to which the new cases belong."""
    after = np.linalg.inv(model.V.toarray())
    if control == "vaccine":
        K, home = model.F.tosparse().toarray() @ after, model.infected_labels.codes[1]
        split = np.array([K * (home == i)[:, None] for i in range(model.network.n_patches)])
    else:
        betas = np.diag(model.disease.beta)
        alone = (rebuilt(model, disease=replace(model.disease, beta=b, media=None)) for b in betas)
        split = np.array([each.F.tosparse().toarray() @ after for each in alone])
    entered = split.any(axis=(0, 2))
    return split[:, entered][:, :, entered]


def radii(split, factors):
    return np.abs(np.linalg.eigvals(np.tensordot(factors, split, 1))).max(axis=-1)


def brute_force(score, caps):
    """The least score on a grid of coverages, refined around its best point again and again."""
    low, high, best = np.zeros(3), caps, np.inf
    for points in (13, 9, 9, 9, 9):
        grid = np.stack(np.meshgrid(*np.linspace(low, high, points).T), -1).reshape(-1, 3)
        scores = score(grid)
        best, centre, width = min(best, scores.min()), grid[scores.argmin()], (high - low) / 4
        low, high = np.maximum(centre - width, 0), np.minimum(centre + width, caps)
    return best


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_three_patches_against_brute_force(kind, control, seed):
    model, rng = random_model(seed, kind, n=3), np.random.default_rng(seed)
    split, caps, cost = parts(model, control), rng.uniform(0.7, 1, 3), rng.uniform(1, 3, 3)
    options = {"control": control, "cap": caps, "cost": cost, "efficacy": 0.9}
    target = 0.55 * dense_r0(model)
    plan = allocate(model, target=target, **options)
    price = cost * plan.table["people"].to_numpy()

    def cost_if_enough(grid):
        return np.where(radii(split, 1 - 0.9 * grid) <= target, grid @ price, np.inf)

    best = brute_force(cost_if_enough, caps)
    assert radii(split, 1 - 0.9 * plan.coverage.values) == pytest.approx(plan.r0, rel=1e-9)
    assert plan.r0 <= target
    assert plan.coverage.between(0, caps).all()
    assert (plan.bound or 0) <= plan.cost * (1 + 1e-9)
    assert best * 0.98 <= plan.cost <= min(best, plan.uniform.cost) * (1 + 1e-6)

    def r0_if_affordable(grid):
        return np.where(grid @ price <= plan.cost, radii(split, 1 - 0.9 * grid), np.inf)

    reverse = allocate(model, budget=plan.cost, **options)
    assert max(reverse.cost, reverse.uniform.cost) <= plan.cost * (1 + 1e-12)
    assert reverse.r0 == pytest.approx(target, rel=1e-5)
    assert (reverse.bound or 0) <= reverse.r0 <= brute_force(r0_if_affordable, caps) * (1 + 1e-6)
    assert plan.optimal == reverse.optimal == (plan.bound is not None)


@given(st.integers(0, 10**6), st.sampled_from(CONTROLS))
def test_the_proofs_linear_function_is_below_r0_everywhere(seed, control):
    model, rng = random_model(seed), np.random.default_rng(seed)
    lever, n = Control(model, control), model.network.n_patches
    if obstacle(lever) is None:
        at = rng.uniform(0.1, 1, n)
        factors = np.vstack([at, np.eye(n), rng.random((100, n)) ** 2])
        true = radii(parts(model, control), factors)
        for vectors in lever.perron_vectors(at), Vectors(*rng.random((2, lever.generations.size))):
            assert np.all(factors @ slopes_below(lever, at, vectors) <= true * (1 + 1e-9))


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("kind", [ne.ResidenceModel, ne.MigrationModel, ne.MixingModel])
def test_patches_on_their_own_each_need_herd_immunity(kind, control):
    model = kind(graph([100, 200, 300], np.zeros((3, 3))), ne.SIR([0.8, 0.1, 0.4], 0.2))
    plan = allocate(model, control=control)
    assert plan.coverage.tolist() == pytest.approx([0.75, 0, 0.5], abs=1e-7)
    assert (plan.doses, plan.uniform.doses) == pytest.approx((225, 450))
    assert plan.optimal


def test_patches_barely_above_the_target_are_found_among_many():
    alone = np.concatenate([np.linspace(0.5, 6, 140), 1 + np.geomspace(1e-5, 1e-2, 10)])
    people = np.random.default_rng(0).uniform(1e2, 1e5, 150)
    plan = allocate(ne.MixingModel(graph(people, np.zeros((150, 150))), ne.SIR(0.2 * alone, 0.2)))
    assert plan.coverage.to_numpy() == pytest.approx(np.maximum(1 - 1 / alone, 0), abs=5e-6)
    assert plan.optimal


@pytest.mark.parametrize("seed", [2, 4, 13])
def test_a_budget_among_many_patches_that_hardly_meet(seed):
    assert allocate(random_model(seed, "mixing", n=120), budget=2e5, control="contact").optimal


def test_a_chain_of_components_each_reaches_the_threshold():
    network = graph([100, 200, 300], [[0, 0.2, 0], [0, 0, 0.1], [0, 0, 0]])
    plan = allocate(ne.MigrationModel(network, ne.SIS([0.8, 0.9, 0.8], 0.19, death=0.01)))
    assert plan.coverage.tolist() == pytest.approx([1 / 2, 2 / 3, 3 / 4], abs=1e-7)
    assert plan.optimal


def test_mixing_across_groups_is_not_convex_and_nothing_is_claimed():
    network = graph([1000, 1001], [[0, 1], [1, 0]], [[0, 1], [1, 0]])
    model = ne.ResidenceModel(network, ne.SIS(1.6, 0.2), mixing=lambda i, k, j: 1.0 * (i != k))
    plan = allocate(model)  # R0 is 4 sqrt(f1 f2): the even split is stationary, but the worst.
    assert plan.coverage.tolist() == pytest.approx([15 / 16, 0], abs=1e-5)
    assert not plan.optimal
    assert plan.bound is None
    assert "Not proved optimal" in plan.reason


def test_a_dose_means_a_resident_made_immune():
    network = graph([1000, 3000], [[0, 0.3], [0.1, 0]], [[0, 1], [2, 0]])
    plan = allocate(ne.ResidenceModel(network, ne.SIR([0.9, 0.3], 0.2)), efficacy=0.9)
    immune = 0.9 * plan.coverage.to_numpy()
    steps = [ne.Infection("S", "I"), ne.Transition("I", "S", 0.2)]
    steps += [ne.Transition("S", "V", immune), ne.Transition("V", "S", 1 - immune)]
    explicit = ne.ResidenceModel(network, ne.Disease(list("SVI"), steps, "I", [0.9, 0.3]))
    assert dense_r0(explicit) == pytest.approx(1)


def test_a_cap_that_is_just_enough():
    model = ne.MigrationModel(graph([100, 300], np.zeros((2, 2))), ne.SIS([0.4, 0.3], 0.2))
    assert allocate(model, cap=0.5).coverage.tolist() == pytest.approx([1 / 2, 1 / 3], abs=1e-6)


def test_limits_of_the_goal():
    network = graph([100, 200, 0], [[0, 0.1, 0.1], [0.2, 0, 0], [0] * 3], np.ones((3, 3)))
    model = ne.ResidenceModel(network, ne.SIS([0.5, 0.4, 0.3], 0.2, media=ne.Media(0.2, 10)))
    for plan in allocate(model, target=5), allocate(model, budget=0):
        assert (plan.doses, plan.r0, plan.optimal) == (0, plan.r0_before, True)
    rich = allocate(model, budget=1e9, cap=0.5, control="contact")
    assert rich.r0 == pytest.approx(rich.r0_before / 2)
    free = allocate(model, target=2, cost={0: 0})
    assert free.coverage.tolist() == [1, 0, 0]
    assert free.optimal
    with pytest.raises(ne.InputError, match=f"out of reach.* {rich.r0:.6g}"):
        allocate(model, cap=0.5)
    for plan in rich, free, free.uniform:
        assert json.loads(json.dumps(plan.to_dict(), allow_nan=False))["r0"] == plan.r0
        assert "dose" in repr(plan)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": 1, "budget": 1}, "not both"),
        ({"target": 0}, "above 0"),
        ({"budget": -1}, "at least 0"),
        ({"cap": 80}, "from 0 to 1"),
        ({"efficacy": {9: 0.5}}, "no patch"),
        ({"control": "vacine"}, "Did you mean 'vaccine'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ne.InputError, match=message):
        allocate(random_model(0), **options)


@given(st.integers(0, 10**6), st.sampled_from(CONTROLS))
def test_type_reproduction_number_against_its_definition(seed, control):
    model = random_model(seed, n=3)
    split = parts(model, control)
    inside, rest = split[[0, 2]].sum(axis=0), split[1]
    number = type_reproduction_number(model, [2, 0], control=control)
    assert number.r0_elsewhere == pytest.approx(spectral_radius(rest), abs=1e-9)
    assert number.sufficient == (spectral_radius(rest) < 1)
    if number.sufficient:
        expected = spectral_radius(inside @ np.linalg.inv(np.eye(len(rest)) - rest))
        assert number.value == pytest.approx(expected, rel=1e-8, abs=1e-11)
    assert json.loads(json.dumps(number.to_dict(), allow_nan=False))["patches"] == ["0", "2"]
    assert ("cannot" in repr(number)) != number.sufficient


def test_a_set_without_transmission_has_the_type_number_0():
    model = ne.MigrationModel(graph([10, 20], [[0, 1], [1, 0]]), ne.SIS([0, 0.1], 0.3))
    number = type_reproduction_number(model, [0])
    assert (number.value, number.threshold) == (0, 0)


@pytest.mark.national
@pytest.mark.parametrize("control", CONTROLS)
def test_the_counties_need_fewer_doses_than_uniform_coverage(reference_data, control):
    plan = allocate(county_case(reference_data), control=control)
    assert ne.r0(plan.model).value == pytest.approx(1, abs=1e-6)
    assert plan.uniform.doses == pytest.approx(316_515_021 * (1 - 1 / 2.9133652116))
    assert plan.doses < 0.9 * plan.uniform.doses
    assert plan.optimal
