"""The three methods.

The stabilised and the stiff one were derived for netepi by least squares. Their coefficients
satisfy the order conditions, with dense output of order 3, and otherwise make small the errors
of order 5 and those of a fast mode that slow ones drive, as infection drives travel. The tests
check the conditions and the stability.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from netepi._arrays import Floats
from netepi.simulation._native import _coefficients as table


class Tableau(NamedTuple):
    """A Rosenbrock-W method, which is an explicit Runge-Kutta method if ``gamma`` is 0.

    For a step ``h`` and any matrix ``W``, stage ``i`` is the vector ``v[i]`` for which::

        (1 - gamma h W) v[i] = f(t + nodes[i] h, y + h ahead[i] @ v) + carried[i] @ v

    The step ends at ``y + h weights @ v``, with the estimated error ``h error @ v``.
    """

    gamma: float
    nodes: Floats
    ahead: Floats
    carried: Floats
    weights: Floats
    error: Floats
    dense: Floats
    """The weights part of the way through a step: a row for each power of that share, from 1."""
    case_error: Floats
    """Like ``error``, for new infections. Incidence is the slope of their interpolant."""
    order: int
    """The power of the step to which the error estimate is proportional."""
    slack: float
    """How much larger than the classic method's the estimate may be, for equal accuracy."""
    reach: float
    """The largest product of step and decay rate at which it is stable."""
    cost: float
    """The work of a step, in stages of the classic method."""

    def between(self, shares: Floats) -> Floats:
        """The weights at these shares of a step."""
        return shares[:, None] ** np.arange(1, len(self.dense) + 1) @ self.dense


def _numbers(text: str) -> Floats:
    return np.array(text.split(), dtype=float)


def _below_diagonal(size: int, text: str) -> Floats:
    matrix = np.zeros((size, size))
    matrix[np.tril_indices(size, -1)] = _numbers(text)
    return matrix


def _estimates(error: Floats, dense: str, case_weight: float) -> tuple[Floats, Floats, Floats]:
    """``error``, ``dense`` and ``case_error``, whose weight was set by experiment.

    The last is the interpolant's error of slope at the start, or ``error`` if it has none.
    """
    polynomial = _numbers(dense).reshape(-1, len(error))
    slope = polynomial[0] - np.eye(len(error))[0]
    return error, polynomial, case_weight * (slope if slope.any() else error)


def _explicit(ahead: str, error: str, dense: str, case_weight: float, **traits: Any) -> Tableau:
    """A method whose last stage is taken at the end of the step, and is the next one's first."""
    stages = len(_numbers(error))
    matrix = _below_diagonal(stages, ahead)
    rest = matrix[-1], *_estimates(_numbers(error), dense, case_weight)
    return Tableau(0.0, matrix.sum(axis=1), matrix, 0 * matrix, *rest, **traits)


def _stiff(
    gamma: float, ahead: str, carried: str, dense: str, case_weight: float, **traits: Any
) -> Tableau:
    """A stiffly accurate pair, whose last stage is the error estimate."""
    stages = 10
    matrix, carry = _below_diagonal(stages, ahead), _below_diagonal(stages, carried)
    nodes = matrix @ np.linalg.solve(np.eye(stages) - carry, np.ones(stages))
    error = gamma * np.eye(stages)[-1]
    rest = matrix[-1] + error, *_estimates(error, dense, case_weight)
    return Tableau(gamma, nodes, matrix, carry, *rest, **traits)


CLASSIC = _explicit(
    table.CLASSIC_AHEAD,
    table.CLASSIC_ERROR,
    table.CLASSIC_DENSE,
    case_weight=6.0,
    order=5,
    slack=1.0,
    reach=3.5,
    cost=6.0,
)
"""The pair of orders 5 and 4 of Tsitouras (2011)."""

STABILISED = _explicit(
    table.STABILISED_AHEAD,
    table.STABILISED_ERROR,
    table.STABILISED_DENSE,
    case_weight=3.0,
    order=4,
    slack=3.0,
    reach=10.0,
    cost=10.0,
)
"""Orders 4 and 3, with stages spent on stability: daily commuting allows steps of two days."""

STIFF = _stiff(
    0.2,
    table.STIFF_AHEAD,
    table.STIFF_CARRIED,
    table.STIFF_DENSE,
    case_weight=7.0,
    order=4,
    slack=3.0,
    reach=np.inf,
    cost=20.0,
)
"""Orders 4 and 3 for any ``W``; stable at any step for what ``W`` holds."""
