"""The tree weights of the flows among the infected at the endemic equilibrium.

They are the left null vector of ``F - V`` with the susceptible frozen there. Nobody has to
list the flows: the weights of the pools are the left fixed vector of the frozen K.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gcrotmk

from netepi._arrays import EPS, Bools, Floats, ratio
from netepi._errors import ConvergenceError
from netepi.linalg import log_tree_weights
from netepi.models import NextGeneration
from netepi.stability._facts import Facts

_SAFETY = 10
"""The equilibrium's error is estimated, not bounded, and so is multiplied by this."""

_MOST_RESIDUAL = 1e-10

_Solve = Callable[[Floats, float], Floats]


class Weights(NamedTuple):
    """By compartment and site; and a bound on the relative error of each, and of the state."""

    values: Floats
    error: float


def log_weights(facts: Facts) -> Floats:
    """The logarithms of the tree weights of ``B[i, j] * I*[j]``, the largest being 0.

    They are all 0 where the infectious do not travel.
    """
    moves = facts.system.movement.arcs(facts.system.infectious[0]).tocoo()
    if not moves.nnz:
        return np.zeros(facts.system.shape[1])
    infectious = facts.endemic[facts.system.infectious[0]]
    if not infectious.all():
        raise ConvergenceError("At the equilibrium, some patches have too few infected to count.")
    flows = np.log(moves.data) + np.log(infectious)[moves.col]
    logs = log_tree_weights(len(infectious), moves.col, moves.row, flows, root=0)
    return logs - logs.max()


def log_weights_error(facts: Facts, radius: float) -> float:
    """A bound on the relative error in a ratio of those weights, given one in the equilibrium.

    A tree has ``n - 1`` arcs, so a relative error e in I* moves a ratio by at most ``2 (n - 1) e``.
    Rounding in the elimination is of order ``n**3`` at worst, and logarithms add to it in
    proportion to their size.
    """
    sick, n = facts.system.infectious[0], facts.system.shape[1]
    if not radius < 0.1 / n:
        return np.inf
    extent = np.abs(np.log(facts.system.movement.arcs(sick).data)).max(initial=0)
    extent += np.ptp(facts.once(log_weights)) + np.abs(np.log(facts.endemic[sick])).max()
    return float(np.expm1(-2 * n * np.log1p(-radius) + 4 * EPS * n**2 * (n + extent + 8)))


def infected_weights(facts: Facts) -> Weights:
    """The weights of the infected, which are 0 on the sites with nobody."""
    system, (state, doubt) = facts.system, facts.solved
    frozen = NextGeneration(facts.inhabited, state, media=True)
    error = _SAFETY * (doubt + frozen.transitions.accuracy)
    weights, rows = np.zeros(system.shape), list(system.infected)
    if facts.meets_at_home and len(rows) == 1 and state[rows].all() and not facts.component.any():
        weights[rows] = np.exp(facts.once(log_weights))
        return Weights(weights, error + log_weights_error(facts, error))
    values, solved = _left_fixed_vector(frozen, system.force(state))
    weights[rows] = frozen.worth(values) * facts.kept
    # Each of a tree's arcs has twice the state's error, and so has each tree in their sum.
    return Weights(weights, error + 4 * frozen.size * error + solved)


def _left_fixed_vector(frozen: NextGeneration, force: Floats) -> tuple[Floats, float]:
    """``v = v K`` for an operator that leaves ``force`` as it is, and the solve's relative error.

    With one pool's value pinned, the others solve an M-matrix. A vector u that this matrix takes
    above ``v / 2`` bounds the error by ``2 u`` times the relative residual.
    """
    exposed = frozen.spread_transposed(np.ones(frozen.transitions.leak.shape))
    active = (frozen.coefficient > 0) & (exposed > 0)
    # If contact and travel are reciprocal, v is nearly the infectiousness that each pool meets.
    values = ratio(force, frozen.coefficient) * active
    for method in (_by_krylov, _by_elimination, _by_elimination):
        # The error is least if the pool that is pinned is the one most often visited.
        pin = np.arange(frozen.size) == np.argmax(values * force)
        rest = active & ~pin
        solve, found = method(frozen, rest, values), values * pin
        found += solve(frozen.apply_transposed(found), 1e-11)
        if not (np.isfinite(found).all() and found.min() >= 0):
            continue
        residual = ratio(np.abs(frozen.apply_transposed(found) - found), found)[rest].max(initial=0)
        if method is _by_krylov and not (found[rest].all() and residual <= _MOST_RESIDUAL):
            continue
        values = found
        if np.max(values * force) <= 100 * (values * force)[pin][0]:
            break
    else:
        raise ConvergenceError("The tree weights at the equilibrium could not be found.")
    steps = solve(values, 0.3 / frozen.size**0.5)
    if steps.min() < 0 or np.any((steps - frozen.apply_transposed(steps) < values / 2)[rest]):
        return values, np.inf
    gap = np.abs(ratio(frozen.apply(force), force, 1.0) - 1).max()
    return values, 2 * ratio(steps, values).max() * (residual + gap + frozen.transitions.accuracy)


def _by_krylov(frozen: NextGeneration, rest: Bools, unit: Floats) -> _Solve:
    """Solve ``x = x K + b`` on some pools, as multiples of ``unit``."""
    unit = unit * rest

    def matvec(x: Floats) -> Floats:
        return x - ratio(frozen.apply_transposed(unit * x), unit)

    matrix = LinearOperator((frozen.size,) * 2, matvec=matvec, dtype=float)

    def solve(b: Floats, tolerance: float) -> Floats:
        return unit * gcrotmk(matrix, ratio(b, unit), np.sign(unit), rtol=tolerance, maxiter=60)[0]

    return solve


def _by_elimination(frozen: NextGeneration, rest: Bools, _: Floats) -> _Solve:
    """The same, accurate in every entry however far they range."""
    pencil = frozen.pencil().among(rest)
    resolvent = pencil.resolvent(1 + 1e-9)
    # Where parts are all but separate, rounding may leave the matrix itself singular.
    with suppress(np.linalg.LinAlgError):
        resolvent = pencil.resolvent(1.0)

    def solve(b: Floats, _: float) -> Floats:
        x = np.zeros(frozen.size)
        x[rest] = resolvent(b[rest], transpose=True)
        return x

    return solve
