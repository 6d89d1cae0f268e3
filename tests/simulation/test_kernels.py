"""The kernels take the very steps that NumPy takes on the model's own equations, or refuse."""

from dataclasses import dataclass, field, fields, replace

import numpy as np
import pandas as pd
import pytest

import netepi as ne
from netepi.models import Count, System
from netepi.simulation._jit import CompilerFailure
from netepi.simulation._native import Stepper
from netepi.simulation._output import Output
from netepi.simulation._timeline import Period
from tests.models.outside import CautiousVisitors
from tests.papers import graph, random_graph
from tests.simulation.references import run_error

RNG = np.random.default_rng(3)
PEOPLE, TRAVEL, BACK = random_graph(RNG, 4, True, 0.8)
TRIPS, MOVES = graph(PEOPLE, TRAVEL, BACK), graph(PEOPLE, TRAVEL / 20)
FLU = ne.SEIRS(RNG.uniform(0.4, 0.8, 4), 0.4, RNG.uniform(0.1, 0.3, 4), 0.01, death=1e-3)
OWN = ne.Disease(
    ["S", "I", "C", "R", "D"],
    [
        ne.Infection("S", "I"),
        ne.Infection("R", "I", RNG.random(4)),
        *(ne.Transition(*step, 0.1) for step in ("IR", "IC", "CR", "CD")),
    ],
    {"I": 1, "C": RNG.random(4)},
    beta=0.7,
    media=ne.Media(0.2, 0.01, 2, per_capita=True),
    dead=["D"],
)
CROWDED = ne.SIR(
    0.5 / PEOPLE.max(), 0.2, incidence="mass_action", media=ne.Media(1e-6, 0.1, form="exponential")
)
CONTACTS = pd.DataFrame([[1.2, 0.3], [0.2, 0.7]], ["young", "old"], ["young", "old"])
SHARES = pd.Series({"young": 0.3, "old": 0.7})
AGES, AGEING = ne.Groups(SHARES, CONTACTS), ne.Groups(SHARES, CONTACTS, ageing={"young": 0.01})
CLASSES = [(ne.ResidenceModel, TRIPS), (ne.MixingModel, TRIPS), (ne.MigrationModel, MOVES)]
MODELS = [
    *(kind(network, disease) for kind, network in CLASSES for disease in (FLU, OWN, CROWDED)),
    *(kind(network, FLU, travel={"I": 0.2}) for kind, network in CLASSES),
    *(kind(network, FLU, groups=ages) for kind, network in CLASSES for ages in (AGES, AGEING)),
    ne.ResidenceModel(TRIPS, FLU, mixing=RNG.uniform(0.5, 1.5, (4, 4, 4))),
    ne.MixingModel(TRIPS, FLU, home_share=0.3),
    CautiousVisitors(TRIPS, FLU, caution=0.6),
]
PLAN = [
    ne.Seasonality(RNG.random(4), peak_day=RNG.uniform(0, 30, 4), period=30),
    ne.Vaccination(doses_per_day=1, start=2),
    ne.Importation({1: 0.5}, day=2, end=100),
]


@pytest.mark.parametrize("model", MODELS)
def test_kernels_and_numpy_agree_to_rounding(model, monkeypatch):
    monkeypatch.setattr("netepi.simulation._native._equations._TILE", 3)
    for method, plan in (("auto", PLAN), ("stiff", ())):
        given = {"interventions": plan, "method": method, "tolerance": 1e-2}
        plain, fast = (ne.simulate(model, 6, {0: 3}, **given, compiled=c) for c in (False, True))
        assert fast.settings["compiled"]
        assert run_error(fast, plain) < 1e-9


class Constant:
    """A timeline of one period."""

    start, days, seasonal, constant, rules, shortest_season = 0.0, 20.0, False, True, (), np.inf
    _seasons = ()

    def __init__(self, system):
        self.system = lambda day: system

    def hazards(self, system, day, state):
        return system.site_force(state)


def integrated(system, compiled):
    state, output = system.starting_state(), Output.empty(system, np.arange(21.0))
    state[1:, 0] = 2
    stepper = Stepper(Constant(system), "auto", 1e-4, compiled, 1)
    stepper.restart(Period(0.0, 20.0, system, ()), state)
    while stepper.day < 20:
        stepper.advance(20.0, output)
    return output.events, stepper.work()["compiled"]


@pytest.mark.parametrize(("kind", "network"), CLASSES)
def test_two_forces_and_counts_of_each(kind, network):
    first, second = (kind(network, d)._system for d in (ne.SIR(0.5, 0.2), CROWDED))
    counted = Count({}, (0,)), Count({1: np.arange(4.0)}, (1,))
    system = replace(first, forces=first.forces + second.forces, counted=counted)
    assert np.allclose(integrated(system, True)[0], integrated(system, False)[0], rtol=1e-8)


def test_a_field_that_the_kernels_do_not_know_is_refused():
    @dataclass(frozen=True, eq=False)
    class Later(System):
        mosquitoes: float | None = field(default=None)

    given = {f.name: getattr(MODELS[0]._system, f.name) for f in fields(System)}
    assert integrated(Later(**given), True)[1]
    assert not integrated(Later(**given, mosquitoes=1.0), None)[1]
    with pytest.raises(ne.InputError, match="cannot express mosquitoes"):
        integrated(Later(**given, mosquitoes=1.0), True)


def test_a_compiler_that_fails_leaves_numpy(monkeypatch):
    def fail(*_):
        raise TypeError

    monkeypatch.setattr("netepi.simulation._jit._compiled", fail)
    monkeypatch.setattr("netepi.simulation._native._compiled._loaded", [])
    monkeypatch.setattr(Stepper, "runs", 100)
    with pytest.warns(ne.NetepiWarning, match="goes on in NumPy"):
        run = ne.simulate(MODELS[0], 5, {0: 3})
    assert run_error(run, ne.simulate(MODELS[0], 5, {0: 3}, compiled=False)) == 0
    with pytest.raises(CompilerFailure, match="install a version"):
        ne.simulate(MODELS[0], 5, {0: 3}, compiled=True)
