"""The three methods. scripts/derive_methods.py derives the stabilised and the stiff one."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from netepi._arrays import Floats, Ints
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
    rows: Ints
    """Where the kernels hold each stage on the sites: some replace one that is no longer read."""
    count_weight: float
    """The factor on ``error`` for counts, which come from the dense output's slope."""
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


def _tableau(
    gamma: float, ahead: str, carried: str, error: str, dense: str, **traits: Any
) -> Tableau:
    """An explicit method's last stage is the next step's first; a stiff one's is its error."""
    estimate = np.array(error.split(), float)
    stages = len(estimate)
    matrix, carry = np.zeros((2, stages, stages))
    for into, text in ((matrix, ahead), (carry, carried)):
        into[np.tril_indices(stages, -1)] = np.array(text.split(), float)
    nodes = matrix @ np.linalg.solve(np.eye(stages) - carry, np.ones(stages))
    weights, polynomial = matrix[-1] + bool(gamma) * estimate, np.array(dense.split(), float)
    rows = np.arange(1, stages + 1)
    if not np.tril(matrix, -3).any():
        rows[1:] = *(2 + rows[:-2] % 2), 4
    arrays = nodes, matrix, carry, weights, estimate, polynomial.reshape(-1, stages)
    return Tableau(gamma, *arrays, rows, **traits)


_TSITOURAS_AHEAD = """
    0.161
    -0.008480655492356989 0.335480655492357
    2.8971530571054935 -6.359448489975075 4.3622954328695815
    5.325864828439257 -11.748883564062828 7.4955393428898365 -0.09249506636175525
    5.86145544294642 -12.92096931784711 8.159367898576159 -0.071584973281401
    -0.028269050394068383
    0.09646076681806523 0.01 0.4798896504144996 1.379008574103742
    -3.290069515436081 2.324710524099774
    """
_TSITOURAS_ERROR = """
    -0.00178001105222577714 -0.0008164344596567469 0.007880878010261995 -0.1447110071732629
    0.5823571654525552 -0.45808210592918697 0.015151515151515152
    """
_TSITOURAS_DENSE = """
    1 0 0 0 0 0 0
    -2.763706197274826 0.1317 3.9302962368947516 -12.411077166933676
    37.50931341651104 -27.896526289197286 1.5
    2.9132554618219126 -0.2234 -5.941033872131505 30.33818863028232
    -88.1789048947664 65.09189467479366 -4
    -1.0530884977290216 0.1017 2.490627285651253 -16.548102889244902
    47.37952196281928 -34.87065786149661 2.5
    """
_TSITOURAS = _TSITOURAS_AHEAD, "0", _TSITOURAS_ERROR, _TSITOURAS_DENSE

CLASSIC = _tableau(0.0, *_TSITOURAS, count_weight=6.0, order=5, slack=1.0, reach=3.5, cost=6.0)
"""The pair of orders 5 and 4 of Tsitouras (2011)."""

STABILISED = _tableau(
    0.0, *table.STABILISED, count_weight=2.0, order=4, slack=6.0, reach=13.0, cost=8.0
)
"""Orders 4 and 3, with stages spent on stability. Each stage reads only the two before it."""

STIFF = _tableau(0.2, *table.STIFF, count_weight=6.0, order=4, slack=0.7, reach=np.inf, cost=20.0)
"""Orders 4 and 3 for any ``W``; stable at any step for what ``W`` holds."""
