"""The early growth rate of infection: the eigenvalue of ``F - V`` with largest real part."""

import numpy as np
from scipy import sparse

from netepi._arrays import Floats
from netepi._errors import ConvergenceError
from netepi._memory import once
from netepi.linalg import Pencil, diagonal, perron
from netepi.models import NextGeneration, System

_MOST_STEPS = 200
_LEAST_SHARE = 1e-4
"""A rate below this share of the fastest one is too small to be found as a difference."""


def growth_rate(system: System, r0: float) -> float:
    """The growth rate per day, given R0."""
    return once(system, "growth rate", lambda: _growth_rate(NextGeneration(system), r0))


def _growth_rate(generations: NextGeneration, r0: float) -> float:
    rate = _from_matrix(generations) if generations.system.migration else None
    return _from_generations(generations, r0) if rate is None else rate


def _from_matrix(generations: NextGeneration) -> float | None:
    """Shifted, ``F - V`` is non-negative; with migration it is as sparse as the network."""
    matrix = generations.new_infection_matrix().tosparse() - generations.transitions.matrix()
    shift = 1.01 * float(np.abs(matrix.diagonal()).max())
    ones = np.ones(matrix.shape[0])
    lifted = sparse.csr_array(matrix + diagonal(shift * ones))
    pencil = Pencil(lifted, sparse.csr_array(matrix.shape), ones, diagonal(ones))
    rate = perron(lambda x: lifted @ x, len(ones), lambda: pencil, 0.0).value - shift
    return rate if abs(rate) >= _LEAST_SHARE * shift else None


def _from_generations(generations: NextGeneration, r0: float) -> float:
    """Find the rate r at which the generations, discounted by ``exp(-r t)``, have root 1.

    The search is on ``1 / root - 1``, which rises with r and is linear for one patch and one
    stage. Below the slowest decay rate of V the discounted operator does not exist. If the root
    has not reached 1 by there, that decay rate is the answer, and bisection finds it.
    """
    system, vector = generations.system, None

    def shortfall(rate: float) -> float:
        nonlocal vector
        discounted = NextGeneration(system, generations.state, shift=rate)
        if discounted.transitions.singular:
            return -np.inf
        if r0 == 0:
            return np.inf
        root = discounted.root(start=vector)
        vector = root.vector
        return 1 / root.value - 1

    scale = _removal_rate(generations)
    low, high = (0.0, np.inf) if r0 > 1 else (-np.inf, 0.0)
    last, last_value = 0.0, 1 / r0 - 1 if r0 > 0 else np.inf
    rate = scale * (r0 - 1)
    for _ in range(_MOST_STEPS):
        value = shortfall(rate)
        low, high = (rate, high) if value < 0 else (low, rate)
        if abs(value) < 1e-10 or high - low < 1e-12 * scale:
            return float(rate)
        secant = np.nan
        if np.isfinite([value, last_value]).all() and value != last_value:
            secant = rate - value * (rate - last) / (value - last_value)
        last, last_value = rate, value
        widened = 2 * rate if np.isinf(high - low) else (low + high) / 2
        rate = secant if low < secant < high else widened
    raise ConvergenceError(f"The growth rate lies between {low:g} and {high:g} per day.")


def _removal_rate(generations: NextGeneration) -> float:
    """The reciprocal of a typical time spent infected."""
    entering: Floats = np.ones(generations.transitions.leak.shape)
    return float(entering.sum() / generations.transitions.solve(entering).sum())
