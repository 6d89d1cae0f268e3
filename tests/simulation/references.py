"""Tight solutions of the dense transcriptions, and the measure of error that runs must meet."""

import numpy as np
from scipy.integrate import solve_ivp

from tests.papers import arino_rhs, travel_equilibrium

# Each way of taking steps: the method, and whether it is compiled.
PATHS = [(method, compiled) for method in ("auto", "stiff") for compiled in (False, True)]


def worst_error(curves, reference):
    """The largest error as a share of each curve's own peak; days are the last axis but one."""
    curves, reference = np.asarray(curves), np.asarray(reference)
    peak = np.abs(reference).max(axis=-2)
    return (np.abs(curves - reference).max(axis=-2) / np.where(peak > 0, peak, 1e-300)).max()


def run_error(run, reference):
    """The worst of residents, presence and incidence."""
    names = "_residents", "_present", "_incidence"
    return max(worst_error(getattr(run, name), getattr(reference, name)) for name in names)


def solve(rhs, start, times, method="DOP853", atol=1e-30):
    """The states at these times, as an array [time, ...]."""
    found = solve_ivp(
        lambda t, y: rhs(t, y.reshape(start.shape)).ravel(),
        (times[0], times[-1]),
        start.ravel(),
        method,
        times,
        rtol=1e-10,
        atol=atol,
    )
    assert found.success
    return found.y.T.reshape(len(times), *start.shape)


class DenseResidence:
    """SEIRS as an array [compartment, home, place]; a fifth compartment counts the cases."""

    def __init__(self, population, travel, back, beta, epsilon, gamma, nu, death):
        self.population, self.travel, self.back, self.beta = population, travel, back, beta
        self.rates = epsilon, gamma, nu, death

    def start(self, seeded):
        x = np.zeros((5, *self.travel.shape))
        x[0] = travel_equilibrium(self.population, self.travel, self.back, self.rates[3])
        x[[0, 2], 0, 0] += [-seeded, seeded]
        return x

    def rhs(self, x, beta_factor=1.0, travel_factor=1.0):
        beta = self.beta * beta_factor
        beta_ikj = np.broadcast_to(beta, (len(beta),) * 3)
        travel = self.travel * travel_factor
        change = arino_rhs(x[:4], self.population, travel, self.back, beta_ikj, *self.rates)
        cases = x[0] * beta * x[2].sum(axis=0) / x[:4].sum(axis=(0, 1))
        return np.concatenate([change, [cases]])

    @staticmethod
    def error_of(run, states):
        people, cases = states[:, :4].swapaxes(0, 1), states[:, 4].sum(axis=2)
        return max(
            worst_error([run[c] for c in "SEIR"], people.sum(axis=3)),
            worst_error([run.present(c) for c in "SEIR"], people.sum(axis=2)),
            worst_error(run.incidence, np.diff(cases, axis=0, prepend=0)),
        )
