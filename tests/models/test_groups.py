"""Analysis with groups, against dense equations on an array [compartment, group, home, place]."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest

import netepi as ne
from netepi.models import NextGeneration
from tests.papers import graph, random_graph, spectral_radius
from tests.simulation.references import solve

NAMES = ["young", "middle", "old"]
RNG = np.random.default_rng(3)
PEOPLE, TRAVEL, BACK = random_graph(RNG, 3, True, 0.9)
SHARES = RNG.dirichlet([4, 4, 4], 3).T
HOME, SCHOOL = RNG.uniform(0.2, 3, (2, 3, 3))
BETA, GAMMA, DEATH = np.array([0.05, 0.09, 0.07]), np.array([0.3, 0.2, 0.1]), 0.01
SUSCEPTIBILITY, WEIGHTS, AGEING = np.array([0.5, 1, 1.3]), np.array([0.2, 1, 0.6]), [0.02, 0.01, 0]
KINDS = {"residence": ne.ResidenceModel, "mixing": ne.MixingModel, "migration": ne.MigrationModel}


def table(values):
    return pd.DataFrame(values, NAMES, NAMES)


def model_of(kind, aged=False, **options):
    groups = ne.Groups(
        pd.DataFrame(SHARES.T, columns=NAMES).iloc[::-1],
        {"home": table(HOME).iloc[::-1], "school": table(SCHOOL)},
        susceptibility=SUSCEPTIBILITY,
        travel=WEIGHTS,
        ageing=AGEING if aged else None,
        **options,
    )
    disease = ne.SIRS(BETA, ne.ByGroup(dict(zip(NAMES, GAMMA, strict=True))), 0.02, death=DEATH)
    network = graph(PEOPLE, TRAVEL, None if kind == "migration" else BACK)
    return KINDS[kind](network, disease, groups=groups)


class Dense:
    def __init__(self, kind, aged, balance=False):
        self.kind, self.ageing = kind, np.array(AGEING if aged else [0, 0, 0])
        self.residents, eye = SHARES * PEOPLE, np.eye(3)
        more = (WEIGHTS[:, None] / (WEIGHTS @ SHARES))[..., None]
        odds = TRAVEL / np.where(BACK > 0, BACK, 1)
        away = more * odds / (1 + odds.sum(axis=1, keepdims=True))
        at_home = 1 - away.sum(axis=2, keepdims=True)
        self.time = np.array([eye] * 3) if kind == "migration" else away + eye * at_home
        self.travel = more * TRAVEL if kind == "migration" else away / at_home * BACK
        self.contacts = np.repeat((HOME + SCHOOL)[..., None], 3, axis=2)
        if balance:
            present = np.einsum("gh,ghp->gp", self.residents, self.time)
            meetings = self.contacts * present[:, None]
            self.contacts = (meetings + meetings.swapaxes(0, 1)) / 2 / present[:, None]
        self.births = DEATH * (np.outer(eye[0], PEOPLE) if aged else self.residents)

    def new(self, x, sources):
        where = self.time if self.kind == "mixing" else None

        def present(y):
            return y.sum(axis=1) if where is None else np.einsum("ghh,ghp->gp", y, where)

        prevalence = present(sources[1]) / present(x.sum(axis=0))
        force = BETA * SUSCEPTIBILITY[:, None] * np.einsum("abp,bp->ap", self.contacts, prevalence)
        felt = force[:, None] if where is None else (where @ force[..., None]) * np.eye(3)
        return felt * x[0]

    def linear(self, x):
        eye, hub = np.eye(3), np.einsum("cghh->cgh", x)
        leaving = hub[..., None] * self.travel * (self.kind != "mixing")
        if self.kind == "migration":
            moved = (leaving.sum(axis=2) - leaving.sum(axis=3))[..., None] * eye
        else:
            moved = leaving - BACK * x
            moved -= moved.sum(axis=3, keepdims=True) * eye
        older, recovered = self.ageing[:, None, None] * x, GAMMA[:, None, None] * x[1]
        local = np.array([0.02 * x[2], -recovered, recovered - 0.02 * x[2]])
        return moved + local - DEATH * x - older + np.roll(older, 1, axis=1)

    def rhs(self, x):
        new = self.new(x, x)
        return self.linear(x) + np.array([self.births[..., None] * np.eye(3) - new, new, 0 * new])

    def settled(self, infected):
        x = np.multiply.outer([1, infected, 0], self.residents[..., None] * np.eye(3))
        return solve(lambda _, y: self.rhs(y), x, [0, 2500], "LSODA", atol=1e-7)[-1]

    def r0(self):
        free, units = self.settled(0), np.zeros((27, 3, 27))
        units[:, 1] = np.eye(27)
        units = units.reshape(27, 3, 3, 3, 3)
        F = np.array([self.new(free, unit).ravel() for unit in units]).T
        V = -np.array([self.linear(unit)[1].ravel() for unit in units]).T
        return spectral_radius(F @ np.linalg.inv(V))


@pytest.mark.parametrize(("aged", "balance"), [(False, False), (True, True)])
@pytest.mark.parametrize("kind", KINDS)
def test_r0_and_the_endemic_state(kind, aged, balance):
    model, dense = model_of(kind, aged, balance=balance), Dense(kind, aged, balance)
    number, expected = ne.r0(model), dense.r0()
    assert number.value == pytest.approx(expected, rel=1e-8)
    assert number.upper - number.lower < 1e-8
    found, late = ne.endemic_equilibrium(model), dense.settled(0.1).sum(axis=3)
    assert np.allclose(found.by_group.to_numpy().reshape(3, 3, 3).T, late, rtol=1e-6)
    assert np.allclose(found.table.T, late.sum(axis=1), rtol=1e-6)
    assert found.stable
    assert "R0" in repr(number)

    F, V = model.F.tosparse().toarray(), model.V.toarray()
    assert number.growth_rate == pytest.approx(np.linalg.eigvals(F - V).real.max(), rel=1e-7)
    pencil = NextGeneration(model._system).pencil()
    assert spectral_radius(np.array([*map(pencil.apply, np.eye(9))])) == pytest.approx(expected)


@pytest.mark.parametrize("kind", KINDS)
def test_a_patch_in_isolation(kind):
    expected = [
        beta * spectral_radius(SUSCEPTIBILITY[:, None] * (HOME + SCHOOL) / (GAMMA + DEATH))
        for beta in BETA
    ]
    assert np.allclose(ne.r0(model_of(kind)).isolated, expected)


@pytest.mark.parametrize("aged", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_derivatives(kind, aged):
    model = model_of(kind, aged, balance=aged)
    found, rng = ne.sensitivity(model), np.random.default_rng(0)
    edges = found.edges.set_index(["origin", "destination"])
    slopes = {"beta": found.patches["beta"], "gamma": found.groups["gamma"], **edges}
    for name, slope in (slopes | {"contacts_school": found.overall["contacts_school"]}).items():
        step = 1e-4 * rng.uniform(-1, 1, np.shape(slope)) + 0 * slope
        up, down = (
            ne.r0(model.with_parameters(**{name: model.parameters[name] * np.exp(s)})).value
            for s in (step, -step)
        )
        assert np.sum(slope * step) == pytest.approx(np.log(up / down) / 2, rel=1e-4), name
    assert np.allclose(found.patches["gamma"], found.groups["gamma"].groupby("patch").sum())

    change = ne.endemic_sensitivity(model, "gamma", patches=1, groups="old")
    up, down = (
        ne.endemic_equilibrium(model.with_parameters(gamma={(1, "old"): 0.1 + s})).table
        for s in (1e-5, -1e-5)
    )
    assert np.allclose(change, (up - down) / 2e-5, rtol=1e-4, atol=1e-2)


def test_the_jacobian_with_media():
    model = model_of("mixing")
    disease = ne.SIS(BETA, 0.2, media=ne.Media(0.04, k=0.01, n=2, per_capita=True))
    model = ne.MixingModel(model.network, disease, 0.3, groups=model.groups, travel={"I": 0.5})
    state, change = np.random.default_rng(0).uniform(10, 100, (2, 18))
    slope = (model.rhs(state + 1e-5 * change) - model.rhs(state - 1e-5 * change)) / 2e-5
    assert np.allclose(model.jacobian(state).tosparse() @ change, slope, rtol=1e-6, atol=1e-7)


def test_a_changed_model_is_rebuilt_whole():
    model = model_of("residence", True).with_parameters(
        contacts_school=0 * table(SCHOOL), nu={2: 1}
    )
    again, state = pickle.loads(pickle.dumps(model)), np.linspace(1, 99, len(model.labels))
    assert np.array_equal(again.rhs(state), model.rhs(state))
    assert not again.groups.contacts["school"].to_numpy().any()
    assert model.labels.names == ["compartment", "home", "place", "group"]


def test_allocation_over_groups_against_a_grid():
    groups = ne.Groups({"a": 0.3, "b": 0.5, "c": 0.2}, HOME, susceptibility=SUSCEPTIBILITY)
    model = ne.MixingModel(graph([1000], [[0]]), ne.SIR(1, 0.2), groups=groups).with_r0(2)
    plan, shares = ne.allocate(model, budget=400), np.array([0.3, 0.5, 0.2])
    K = model.parameters["beta"] / 0.2 * SUSCEPTIBILITY[:, None] * HOME
    grid = (
        np.array([a, (0.4 - 0.3 * a - 0.2 * c) / 0.5, c])
        for a, c in product(*[np.linspace(0, 1, 41)] * 2)
    )
    best = min(spectral_radius((1 - v)[:, None] * K) for v in grid if v.min() >= 0)
    assert plan.coverage.index.tolist() == [(0, "a"), (0, "b"), (0, "c")]
    assert plan.coverage @ shares == pytest.approx(0.4)
    assert plan.r0 == pytest.approx(spectral_radius((1 - plan.coverage.to_numpy())[:, None] * K))
    assert plan.r0 <= best * (1 + 1e-6)
    assert not plan.optimal


@pytest.mark.parametrize("control", ["vaccine", "contact"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_target_is_met(kind, control):
    model = model_of(kind)
    plan = ne.allocate(model, control=control, target=1.2)
    assert ne.r0(plan.model).value == pytest.approx(1.2, rel=1e-5)
    assert plan.doses < plan.uniform.doses
    assert len(plan.table) == (9 if control == "vaccine" else 3)
    assert ne.type_reproduction_number(model, [0, 1, 2], control=control).value == pytest.approx(
        plan.r0_before
    )


def test_outbreak_probability_by_group():
    groups = ne.Groups({"a": 0.3, "b": 0.5, "c": 0.2}, HOME)
    model = ne.MigrationModel(graph([1000], [[0]]), ne.SIR(0.1, 0.2), groups=groups)
    shares, lasting = np.array([0.3, 0.5, 0.2]), np.ones(3)
    for _ in range(500):
        founding = lasting @ (0.1 * shares[:, None] * HOME / shares)
        lasting = founding / (founding + 0.2)
    assert ne.outbreak_probability(model, groups="b")[0] == pytest.approx(lasting[1])
    assert ne.outbreak_probability(model)[0] == pytest.approx(lasting @ shares)


def test_edges_keep_their_people():
    flows = pd.DataFrame({"origin": ["a"], "destination": ["b"], "count": [450]})
    patches = pd.DataFrame({"population": [1000, 10]}, index=["a", "b"])
    network = ne.PatchNetwork.from_counts(flows, patches, kind="commuting")

    def built(workers):
        people = {"idle": 1 - workers, "working": workers}
        groups = ne.Groups(people, np.ones((2, 2)), travel=[0, 1])
        return ne.ResidenceModel(network, ne.SIR(0.1, 0.2), groups=groups)

    away = ne.disease_free_equilibrium(built(0.5)).state["S", "a", "b"]
    assert away.to_dict() == pytest.approx({"idle": 0, "working": 150})
    with pytest.raises(ne.InputError, match="450 travellers from patch 'a', group 'working'"):
        built(0.4)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ({"beta": ne.ByGroup({"old": 1})}, "belongs to the place"),
        ({"gamma": ne.ByGroup({"old": 1})}, "no value for patch 0, group 'young'"),
        ({"gamma": ne.ByGroup({"olde": 1})}, "Did you mean 'old'"),
        ({"gamma": {"old": 1}}, "Give ByGroup"),
    ],
)
def test_bad_rates(rates, message):
    model = model_of("mixing")
    with pytest.raises(ne.InputError, match=message):
        ne.MixingModel(
            model.network, ne.SIR(**{"beta": 1, "gamma": 1} | rates), groups=model.groups
        )
    with pytest.raises(ne.InputError, match="needs a model with groups"):
        ne.MixingModel(model.network, ne.SIR(1, ne.ByGroup({"old": 1})))
