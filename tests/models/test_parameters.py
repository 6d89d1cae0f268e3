"""Named parameters, and derivatives against finite differences."""

import pickle

import numpy as np
import pandas as pd
import pytest

import netepi as ne
from tests.decisions.varied import rebuilt, varied, with_fixed_births
from tests.papers import graph
from tests.random_models import random_model

NETWORK = graph([900, 2000], [[0, 0.5], [0.1, 0]], [[0, 1], [2, 0]], ids=["b", "a"])
MODEL = ne.MixingModel(NETWORK, ne.SIR({"a": 0.5, "b": 0.4}, 0.2, death=0.01), home_share=0.3)
KINDS = ["residence", "migration", "mixing"]


def with_slow_cases(model):
    return rebuilt(model, travel={"I": 0.3} | model.travel)


def random_state(model, seed=0):
    return np.random.default_rng(seed).uniform(1, 300, len(model.labels))


def test_the_mapping():
    parameters = MODEL.parameters
    assert parameters["beta"].to_dict() == {"b": 0.4, "a": 0.5}
    assert parameters["travel"].to_dict() == {("b", "a"): 0.5, ("a", "b"): 0.1}
    assert [parameters[name] for name in ("gamma", "death", "home_share")] == [0.2, 0.01, 0.3]
    assert "recruitment" not in parameters
    assert "'beta': by patch, 'gamma': 0.2" in repr(parameters)
    beta = parameters["beta"]
    beta.iloc[0] = 9
    with pytest.raises(TypeError):
        parameters["beta"] = 1
    assert MODEL.parameters["beta"]["b"] == 0.4


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_with_parameters_is_the_model_built_afresh(kind, seed):
    model = with_fixed_births(random_model(seed, kind, n=3))
    state = random_state(model)
    for name, value in model.parameters.items():
        if np.size(value):
            changed = model.with_parameters(**{name: 1.05 * value if name != "home_share" else 0.9})
            fresh = varied(model, name, lambda v, n=name: 1.05 * v if n != "home_share" else 0.9)
            for one in (changed, pickle.loads(pickle.dumps(changed))):
                assert np.allclose(one.rhs(state), fresh.rhs(state), rtol=1e-12, atol=1e-12), name


def test_births_follow_deaths_and_mappings_may_be_partial():
    changed = MODEL.with_parameters(death=0.02, beta={"a": 0.1}, travel={("a", "b"): 0})
    assert ne.disease_free_equilibrium(changed).table["S"].tolist() == pytest.approx([900, 2000])
    assert changed.parameters["beta"].tolist() == [0.4, 0.1]
    assert changed.network.edges["travel"].tolist() == [0.5, 0]
    assert changed.disease.death == 0.02
    assert MODEL.with_parameters(beta=1).presence.data.tolist() == MODEL.presence.data.tolist()
    assert MODEL.with_parameters(beta=1)._system.movement is MODEL._system.movement


def test_transitions_that_share_a_name():
    steps = [ne.Infection("S", "I"), ne.Transition("I", "R", 0.2, "gamma")]
    steps += [ne.Transition("I", "S", 0.1, "gamma")]
    model = ne.MixingModel(NETWORK, ne.Disease(list("SIR"), steps, "I", 0.6))
    assert model.parameters["gamma"].loc["a"].to_dict() == {"I->R": 0.2, "I->S": 0.1}
    assert ne.r0(model.with_parameters(**model.parameters)).value == pytest.approx(2)
    assert ne.r0(model.with_parameters(gamma=0.1)).value == pytest.approx(3)


@pytest.mark.parametrize("kind", KINDS)
def test_with_r0(kind):
    model = random_model(4, kind, n=3)
    assert ne.r0(model.with_r0(9.5)).value == pytest.approx(9.5, rel=1e-9)
    assert f"{ne.r0(model.with_r0(9.5)):.2f}" == "9.50"
    assert f"{ne.r0(model)}" == str(ne.r0(model))
    assert ne.r0(model.with_r0(ne.r0(MODEL))).value == pytest.approx(ne.r0(MODEL).value, rel=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(8))
def test_the_vector_jacobian_product(kind, seed):
    model = random_model(seed, kind, n=3)
    model = with_slow_cases(model) if seed % 2 else model
    state, rng = random_state(model, seed), np.random.default_rng(seed)
    weights = rng.standard_normal(len(state))
    by_state, by_parameter = model.vjp(state, weights)
    assert by_parameter.keys() == model.parameters.keys()
    assert np.allclose(by_state, model.jacobian(state).T @ weights, rtol=1e-10, atol=1e-12)
    step = 1e-3 * rng.standard_normal(len(state))
    difference = weights @ (model.rhs(state + step) - model.rhs(state - step)) / 2
    assert by_state @ step == pytest.approx(difference, rel=1e-6)

    for name, slope in by_parameter.items():
        value = model.parameters[name] + 0 * slope
        step = 1e-4 * value * rng.uniform(0.5, 1, np.shape(value))
        if name == "home_share":  # It may be at either end of its range, and acts linearly.
            value, step = 0.5, 0.5
        up, down = (model.with_parameters(**{name: value + s}).rhs(state) for s in (step, -step))
        expected = weights @ (up - down) / 2
        assert np.sum(slope * step) == pytest.approx(expected, rel=1e-6, abs=1e-12), name


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"gama": 1}, "Did you mean 'gamma'"),
        ({"beta": -1}, "beta is -1"),
        ({"beta": {"c": 1}}, "no patch"),
        ({"home_share": 2}, "at most 1"),
        ({"home_share": [0.1, 0.2]}, "home_share is"),
        ({"travel": [1, 2, 3]}, "2 edges"),
        ({"travel": {("a", "a"): 1}}, "no edge"),
        ({"travel": pd.Series({"a": 1})}, "pairs"),
        ({"return_rate": 0}, "never come home"),
        ({"death": 0, "recruitment": 1}, "without bound"),
    ],
)
def test_bad_values(values, message):
    with pytest.raises(ne.InputError, match=message):
        MODEL.with_parameters(**values)


def test_r0_is_found_once(monkeypatch):
    from netepi.models import _next_generation

    calls, perron = [], _next_generation.perron
    monkeypatch.setattr(_next_generation, "perron", lambda *a: calls.append(1) or perron(*a))
    model = MODEL.with_parameters(beta=0.6)
    ne.r0(model), ne.certify(model), ne.r0(model).growth_rate
    before = len(calls)
    ne.r0(model).growth_rate, ne.disease_free_equilibrium(model).stable, ne.certify(model)
    assert len(calls) == before
    ne.sensitivity(model)
    assert len(calls) == before + 1  # The left vector.
