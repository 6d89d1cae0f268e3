"""Random runs of scenarios with so many people that their mean is the reference's curve."""

import numpy as np
import pytest

import netepi as ne
from tests.differential.comparison import case, curves, in_two, worst
from tests.differential.translation import Translation

pytestmark = pytest.mark.filterwarnings("ignore::netepi.NetepiWarning")
SEEDS = range(8)
RUNS = 3
STEP = 0.05
BIAS = 0.02
"""Allowed, as a share of a curve's peak, for steps and for rules that switch a step late."""


def leeway(solution, peak, deviations):
    """Besides bias and chance, the tenth of a day's doses that only the equations leave waiting."""
    given = solution.counts.get("given", np.zeros((len(solution.times), 1, 1))).sum(axis=1)
    waiting = 0.1 * (np.diff(given, axis=0) / np.diff(solution.times)[:, None]).max()
    return BIAS * peak + deviations * np.sqrt(peak + 1) + waiting


def imbalance(run, scenario, solution):
    """The most by which a compartment's change differs from what came in less what went out.

    Migration moves people between patches, so then the patches are summed.
    """
    net = {c: run[c].diff().to_numpy()[1:] for c in run.compartments}
    first, last = np.searchsorted(solution.times, run.days[[0, -1]])
    for pair, total in solution.counts.items():
        if isinstance(pair, tuple) and np.any(total[last] - total[first]):
            for c, sign in zip(pair, (1, -1), strict=True):
                if c is not None:
                    net[c] = net[c] + sign * run.flow(*pair).to_numpy()[1:]
    moving = scenario["kind"] == "migration"
    return max(abs(left.sum(axis=1) if moving else left).max() for left in net.values())


@pytest.mark.parametrize("seed", SEEDS)
def test_random_runs_balance_and_their_mean_is_the_reference(seed):
    scenario, solution = case(seed, crowded=True)
    given, span = Translation(scenario).arguments(), (0, scenario["days"])
    runs = [ne.simulate_stochastic(**given, seed=k, step=STEP) for k in range(RUNS)]
    assert [imbalance(run, scenario, solution) for run in runs] == [0] * RUNS
    for same in zip(*(curves(run, scenario, solution, span, True) for run in runs), strict=True):
        name, _, expected, peak = same[0]
        mean = np.mean([values for _, values, *_ in same], axis=0)
        assert worst(mean, expected, leeway(solution, peak, 6)) <= 1, name


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_run_in_two_parts_loses_nobody(seed):
    scenario, solution = case(seed, crowded=True)
    given = Translation(scenario).arguments()
    first, second = in_two(ne.simulate_stochastic, scenario, given, seed=seed, step=STEP)
    for c in first.compartments:
        assert second[c].iloc[0].equals(first[c].iloc[-1])
        np.testing.assert_allclose(second.present(c).iloc[0], first.present(c).iloc[-1], 1e-12)
    assert imbalance(first, scenario, solution) == imbalance(second, scenario, solution) == 0
    span = scenario["split"], scenario["days"]
    for name, values, expected, peak in curves(second, scenario, solution, span, True):
        assert worst(values, expected, leeway(solution, peak, 10)) <= 1, name
