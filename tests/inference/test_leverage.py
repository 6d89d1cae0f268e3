"""Gradients of a run, against finite differences of `simulate` and against `Model.vjp`."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import netepi as ne
from netepi.simulation.adjoint import Course, Observed

IDS = ["c", "a", "d", "b"]
ENDS = [("c", "a"), ("a", "c"), ("a", "d"), ("d", "b"), ("b", "c"), ("c", "d")]
EXACT = {"tolerance": 1e-8}


def network(trips=True):
    edges = pd.DataFrame(ENDS, columns=["origin", "destination"])
    edges["travel"] = np.array([0.2, 0.05, 0.1, 0.3, 0.02, 0.08]) / (1 if trips else 10)
    if trips:
        edges["return_rate"] = [3, 1, 2, 2.5, 0.5, 3]
    return ne.PatchNetwork(pd.DataFrame({"population": [5e3, 2e4, 900, 8e3]}, index=IDS), edges)


def ages(**more):
    names = ["young", "old"]
    contacts = pd.DataFrame([[1.2, 0.4], [0.3, 0.6]], index=names, columns=names)
    people = pd.DataFrame([[3, 7], [5, 5], [2, 8], [6, 4]], index=IDS, columns=names)
    return ne.Groups(people, contacts, susceptibility={"young": 0.8, "old": 1.1}, **more)


def seirs(**more):
    return ne.SEIRS([0.7, 0.5, 0.9, 0.6], 0.4, 0.2, 0.02, death=2e-3, disease_death=0.01, **more)


FATAL = ne.Disease(
    ["S", "I", "R", "D"],
    [
        ne.Infection("S", "I"),
        ne.Transition("I", "R", 0.2, "gamma"),
        ne.Transition("I", "D", 0.02, "fatal"),
    ],
    beta=6e-5,
    infectious=["I"],
    dead=["D"],
    incidence="mass_action",
)
MEASURES = [
    ne.ScaleTransmission(0.6, start=8.5, end=20, patches=["a", "c"]),
    ne.ScaleTravel(0.2, start=5, end=15, patches="a"),
    ne.ScaleRate("gamma", 1.3, 12),
    ne.Vaccination(0.2, start=10),
    ne.Vaccination(0.3, start=3, end=25, patches="b"),
    ne.Vaccination(0.5, at_birth=True),
    ne.Importation({"b": 6}, day=4),
    ne.Importation({"d": 0.5}, day=2, end=9),
    ne.Vaccination(doses_per_day={"a": 40}, start=6),
    ne.Seasonality(0.3, peak_day=10, period=60),
]
HILL = ne.Media(0.2, k=0.01, n=1.5, form="hill", per_capita=True)
CASES = {
    "residence": lambda: (ne.ResidenceModel(network(), seirs()), [], "infections"),
    "measures": lambda: (ne.ResidenceModel(network(), seirs()), MEASURES, ("S", "R")),
    "grounded": lambda: (ne.ResidenceModel(network(), seirs(), travel={"I": 0}), [], "peak"),
    "migration": lambda: (ne.MigrationModel(network(False), FATAL, {"I": 0.3}), [], "deaths"),
    "mixing": lambda: (
        ne.MixingModel(network(), seirs(media=ne.Media(0.2, k=1e-3)), 0.3, travel={"I": 0.5}),
        MEASURES[:4],
        "deaths",
    ),
    "residence, groups": lambda: (
        ne.ResidenceModel(
            network(), seirs(media=HILL), groups=ages(travel={"young": 1, "old": 0.5}, balance=True)
        ),
        [ne.ScaleTransmission(0.5, start=10, groups="young")],
        ("E", "I"),
    ),
    "migration, ageing": lambda: (
        ne.MigrationModel(network(False), seirs(), groups=ages(ageing={"young": 0.01, "old": 0})),
        [],
        "infections",
    ),
    "mixing, groups, stages": lambda: (
        ne.MixingModel(network(), seirs(stages={"E": 2, "I": 2}), groups=ages()),
        [],
        "peak",
    ),
}


def outcome_of(run, outcome):
    if outcome == "peak":
        return run["prevalence"].sum(axis=1).max()
    return run.counts("incidence" if outcome == "infections" else outcome).to_numpy().sum()


def with_fixed_births(model):
    homes = model._homes
    return model.with_parameters(recruitment=homes.as_given(model._system.births))


@pytest.mark.parametrize("name", CASES)
def test_leverage_matches_finite_differences_of_simulate(name):
    model, measures, outcome = CASES[name]()
    model, rng = with_fixed_births(model), np.random.default_rng(1)
    given = {
        "days": 50 if outcome == "peak" else 30,
        "infected": {"c": 20},
        "interventions": measures,
    }
    found = ne.leverage(ne.simulate(model, **given), outcome)
    arrays, owners = model._parameters.arrays, model._parameters.owners
    # Edges matter less than patches, so they are moved further.
    tables = {"patches": (found.patches, 1e-3), "edges": (found.edges, 1e-2)}
    steps, parts = {}, []
    for name in (key[0] for key in arrays if owners[key] in tables):
        table, size = tables[owners[model._parameters.keys_of(name)[0]]]
        steps[name] = size * rng.uniform(-1, 1, len(table))
        parts += list(table[name] * steps[name])

    def moved(sign):
        changes = {}
        for key in (key for key in arrays if key[0] in steps):
            value = arrays[key] * np.resize(np.exp(sign * steps[key[0]]), len(arrays[key]))
            by_home = len(value) > len(steps[key[0]])
            changes[key] = model._homes.as_given(value) if by_home else value
        run = ne.simulate(model._with(changes), **given, **EXACT)
        return np.log(outcome_of(run, outcome))

    up, down = moved(1), moved(-1)
    assert (up - down) / 2 == pytest.approx(sum(parts), abs=1e-4 * np.linalg.norm(parts))
    assert np.log(found.value) == pytest.approx((up + down) / 2, abs=1e-4)


@pytest.mark.parametrize("name", CASES)
def test_every_slope_is_that_of_the_steps_taken(name):
    model, measures, outcome = CASES[name]()
    run = ne.simulate(model, 0, {"c": 20}, **EXACT)
    timeline = replace(run, interventions=tuple(measures))._timeline(np.arange(14.0))
    rng = np.random.default_rng(2)
    what = {"infections": "incidence", "peak": "I"}.get(outcome, outcome)
    residents = model._system.by_home(model._system.starting_state())
    course = Course(timeline, Observed.of(timeline, "", what), residents)
    values, cases = dict(model._parameters.arrays), rng.uniform(1, 9, len(model._homes))
    worth = rng.uniform(size=course.forward(lambda _: values, cases).shape)
    found = course.backward(worth)

    def total(changed, cases=cases):
        return (worth * course.forward(lambda _: values | changed, cases, True)).sum()

    for key, value in values.items():
        step = 1e-5 * value * rng.uniform(size=value.shape)
        slope = sum(period[key] for period in found.values.values())
        change = (total({key: value + step}) - total({key: value - step})) / 2
        assert change == pytest.approx((slope * step).sum(), rel=1e-6, abs=1e-14 * total({})), key
    step = 1e-4 * rng.uniform(size=len(cases))
    change = (total({}, cases + step) - total({}, cases - step)) / 2
    assert change == pytest.approx(found.cases @ step, rel=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_a_moment_of_a_run_has_the_slopes_of_the_right_hand_side(name):
    model = with_fixed_births(CASES[name]()[0])
    system, rng, moment = model._system, np.random.default_rng(3), 1e-7
    state = rng.uniform(10, 500, system.shape)
    timeline = ne.simulate(model, moment, {"c": 1}, method="scipy")._timeline()
    course = Course(timeline, Observed(rows=(1,)), None, state)
    course.forward(lambda _: model._parameters.arrays, np.zeros(system.n_homes))
    worth, weights = rng.normal(size=system.n_homes), np.zeros(system.shape)
    weights[1] = worth[system.site_home]
    found = model._parameters.by_name(course.backward(np.outer([0, 1 / moment], worth)).values[0])
    for name, slope in model.vjp(state, weights)[1].items():
        ours, scale = model._parameters.labelled(name, found[name]), np.abs(slope).max(axis=None)
        np.testing.assert_allclose(ours, slope, rtol=1e-4, atol=1e-4 * max(scale, 10))


def test_the_kernels_of_large_models_agree(monkeypatch):
    run = ne.simulate(ne.ResidenceModel(network(), seirs()), 20, {"c": 20}, method="scipy")
    usual = ne.leverage(run)
    monkeypatch.setattr("netepi.simulation.adjoint._terms._MANY_SITES", 0)
    pd.testing.assert_frame_equal(ne.leverage(run).patches, usual.patches, rtol=1e-10)
    pd.testing.assert_frame_equal(ne.leverage(run).edges, usual.edges, rtol=1e-10)


def test_the_final_size_of_one_town_has_its_closed_form_elasticity():
    town = ne.PatchNetwork(pd.DataFrame({"population": [1e8]}))
    found = ne.leverage(ne.simulate(ne.MigrationModel(town, ne.SIR(0.5, 0.25)), 400, 1, **EXACT))
    left = 1 - found.value / 1e8
    expected = 2 * left / (1 - 2 * left)
    assert found.overall[["beta", "gamma"]].tolist() == pytest.approx([expected, -expected], 1e-4)
    assert "beta" in repr(found) and found.to_dict()["outcome"] == "infections"


def test_a_run_that_is_carried_on_keeps_its_first_state():
    model = ne.ResidenceModel(network(), seirs())
    first = ne.simulate(model, 10, {"c": 20}, **EXACT)
    travel = model.network.edges["travel"].to_numpy()
    up, down = (
        ne.simulate(model.with_parameters(travel=travel * f), 10, initial=first, **EXACT)
        for f in np.exp([1e-3, -1e-3])
    )
    expected = np.log(outcome_of(up, "infections") / outcome_of(down, "infections")) / 2e-3
    found = ne.leverage(ne.simulate(model, 10, initial=first, **EXACT))
    assert found.overall["travel"] == pytest.approx(expected, rel=1e-4)


def test_what_has_no_gradient_is_refused_by_name():
    model = ne.ResidenceModel(network(), ne.SIR(0.5, 0.2))
    brief = partial(ne.simulate, days=5, infected={"c": 5})
    run, rule = brief(model), ne.When("I", above=9, then=ne.ScaleTravel(0))
    paired = ne.ResidenceModel(network(), ne.SIR(0.5, 0.2), np.ones((4, 4, 4)))
    for given, outcome, words in [
        (brief(model, interventions=rule), "infections", "When rule"),
        (brief(paired), "infections", "mixing array"),
        (run, "deaths", "is 0 in this run"),
        (run, "cases", "use one of"),
        (run, ("R", "S"), "I -> R"),
        (model, "infections", "a run that simulate made"),
    ]:
        with pytest.raises(ne.InputError, match=words):
            ne.leverage(given, outcome)
    with pytest.warns(ne.NetepiWarning, match="still rising"):
        ne.leverage(run, "peak")
