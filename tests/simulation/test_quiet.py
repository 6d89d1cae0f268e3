"""Runs whose totals say nothing of what happens on the sites, and the guard behind them."""

import numpy as np
import pytest

import netepi as ne
from netepi.simulation._native import Stepper
from tests.papers import graph

SEIR = ne.SEIR(beta=0.5, epsilon=1 / 3, gamma=0.2)
TOWNS = ne.ResidenceModel(graph([1e5, 6e4], [[0, 0.1], [0.2, 0]], 3 - 3 * np.eye(2)), SEIR)
NEIGHBOURS = np.roll(np.eye(10), 1, axis=1) + np.roll(np.eye(10), -1, axis=1)
RING = ne.ResidenceModel(graph(np.full(10, 1e4), 0.1 * NEIGHBOURS, 3 * NEIGHBOURS), SEIR)


@pytest.fixture(params=[("auto", True), ("stiff", True)], ids=str)
def path(request):
    return dict(zip(["method", "compiled"], request.param, strict=True))


def test_a_closed_border_lets_through_only_the_last_travellers(path):
    """So few are infected that their number is in proportion to those still away on the day."""

    def infections(day):
        plan = [ne.ScaleTravel(0), ne.Importation({0: 10}, day=day)]
        return ne.simulate(TOWNS, day + 186, {}, interventions=plan, **path).incidence.sum()[1]

    assert 0 < infections(14) < 1e-6
    assert infections(40) == pytest.approx(infections(14) * np.exp(-3 * 26), rel=1e-4, abs=0)


def test_a_closed_island():
    model = ne.ResidenceModel(ne.datasets.us_air_travel(shapes=False), SEIR)
    plan = [ne.ScaleTravel(0, patches="HI"), ne.Importation({"NY": 10}, day=120)]
    run = ne.simulate(model, 365, {}, interventions=plan)
    assert run.incidence.sum()["HI"] == pytest.approx(0.000894, rel=2e-4)


def test_a_fast_edge_can_reopen_after_it_has_emptied():
    fast = graph([1e5, 6e4], [[0, 100], [50, 0]], [[0, 400], [900, 0]])
    model, plan = ne.ResidenceModel(fast, SEIR), ne.ScaleTravel(0, end=5)
    run = ne.simulate(model, 6, {}, interventions=plan, compiled=True)
    assert run.present("S").loc[6].tolist() == pytest.approx(
        run.present("S").loc[0].tolist(), rel=1e-4
    )


def test_a_quiet_start_on_a_ring_only_delays_the_outbreak(path):
    late = ne.simulate(RING, 160, {}, interventions=ne.Importation({0: 10}, day=60), **path)
    assert np.allclose(late["S"].loc[:59], 1e4, rtol=1e-12)
    early = ne.simulate(RING, 100, {0: 10}, method="scipy")["I"].to_numpy()
    assert np.all(np.abs(late["I"].loc[60:] - early) < 1e-4 * early.max(axis=0))


@pytest.mark.parametrize(
    ("change", "message"), [([0, 0, 0, 50], "conserve"), ([5, -5, 0, 0], "count of -5")]
)
def test_a_wrecked_state_is_never_returned(monkeypatch, change, message):
    right = Stepper.state
    monkeypatch.setattr(Stepper, "state", lambda *given: right(*given) + np.c_[change])
    with pytest.raises(ne.ConvergenceError, match=message):
        ne.simulate(TOWNS, 10, {})
