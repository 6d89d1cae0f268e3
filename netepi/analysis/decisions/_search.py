"""Searching for the best factors.

At the optimum many patches are at the threshold together, so the Perron root is nearly multiple
and its gradient turns sharply. The search therefore never solves for the root. It moves the
factors and both Perron vectors at once, a generation at a time, towards the saddle point at
which every partly controlled patch gives the same fall in R0 for its price.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize

from netepi._arrays import Floats, ratio
from netepi._errors import ConvergenceError
from netepi.analysis.decisions._control import Control, Vectors
from netepi.analysis.decisions._problem import MARGIN, Problem

MOST_PATCHES_TO_POLISH = 100
_MOST_PATCHES_TO_RESTART = 8
_MOST_GENERATIONS = 2000
_LEAP_EVERY = 20
_FLOOR = 1e-12


def saddle_point(problem: Problem) -> tuple[Floats, Vectors]:
    """Factors that meet the goal, and the vectors that go with them."""
    vectors = first = _first_vectors(problem.control)
    factors: Floats = np.ones(len(problem.price))
    before: Floats | None = None
    aim = problem.goal * (1 - 2 * MARGIN)
    excess: Floats = np.zeros(len(first.right))
    for count in range(_MOST_GENERATIONS):
        slopes, advance = problem.control.generation(vectors)
        # The logarithm of each patch's price for a unit of R0. Its change is extrapolated, as in
        # primal-dual methods; with a step of 1/2, a patch on its own would settle at once.
        dearness = np.log(np.maximum(problem.price, 1e-300)) - np.log(np.maximum(slopes, 1e-300))
        dearness -= _level(dearness, slopes * (problem.price > 0) * factors)
        step = dearness - (dearness if before is None else before) / 2
        previous, before = factors, dearness
        factors = _stepped(problem, factors * np.exp(np.clip(step, -2, 2)), slopes, aim)

        ahead, root = advance(factors), float(slopes @ factors) or 1.0
        growth = ahead.right / vectors.right
        ceiling = float(growth.max())
        error = max(ceiling / root - 1, float(abs(factors - previous).max()))
        # Asked for less as time goes on: the last digits may follow travel across a continent.
        if error <= 10 ** min(count / 40 - 12, -6):
            if problem.on_budget or ceiling <= problem.goal * (1 - MARGIN):
                return _tidied(problem, factors), vectors
            aim = min(aim, problem.goal * (1 - 2 * MARGIN - 2 * error))
        if count % _LEAP_EVERY == 0:
            leap, excess = _leap(growth / root - 1, excess), growth / root - 1
            ahead = Vectors(ahead.left * leap, ahead.right * leap)
            before = before if leap.max() < 1.5 else None  # A leap is no trend to extrapolate.
        vectors = Vectors(*map(_floored, ahead, first))
    return problem.scaled_to_goal(_tidied(problem, factors)), vectors


def _first_vectors(control: Control) -> Vectors:
    """An even force, and the left vector that goes with it if contact is symmetric."""
    generations, shares = control.generations, []
    for force in control.system.forces:
        meetings = force.meetings
        people = meetings.summed(generations.state, dict.fromkeys(range(len(meetings.layer))))
        crowd = (meetings.presence @ people)[meetings.pool_place]
        shares.append(ratio(meetings.scatter.matrix.T @ people, crowd))
    left = ratio(np.concatenate(shares), generations.coefficient)
    return Vectors(left / left.max(), np.ones(generations.size))


def _leap(excess: Floats, before: Floats) -> Floats:
    """Skip ahead where the force grows slowly and steadily.

    A patch that is barely above the threshold, and nearly alone, would otherwise take many
    thousands of generations to matter enough to be controlled.
    """
    change = ratio(abs(excess - before), excess, empty=1.0)
    steady = (excess > 1e-7) & (change < 0.01)
    return np.exp(np.where(steady, np.minimum(_LEAP_EVERY * excess / (abs(change) + 1e-9), 3), 0))


def _level(values: Floats, weights: Floats) -> float:
    return float(ratio(weights @ values, weights.sum()))


def _floored(vector: Floats, first: Floats) -> Floats:
    """Scaled, and kept from fading so far in a patch that it could not come back."""
    return np.maximum(vector / (vector.max() or 1.0), _FLOOR * first)


def _stepped(problem: Problem, wanted: Floats, slopes: Floats, aim: float) -> Floats:
    """The multiple of the wanted factors that meets the goal, as far as the slopes can tell."""
    if problem.on_budget:
        factors = problem.scaled_to_goal(wanted)
    else:
        factors = problem.scaled_until(wanted, lambda f: float(slopes @ f) - aim)
    return np.maximum(factors, _FLOOR)


def _tidied(problem: Problem, factors: Floats) -> Floats:
    return np.where(factors <= 2 * _FLOOR, problem.least, factors)


def polished(problem: Problem, factors: Floats, restart: bool) -> Iterator[Floats]:
    """Local optima of a small problem: from these factors and, if asked, from far-off starts."""
    n = len(factors)
    starts = [factors]
    if restart and n <= _MOST_PATCHES_TO_RESTART:
        corners = np.vstack([np.eye(n), 1 - np.eye(n)])
        starts += [problem.scaled_to_goal(0.02 + corner) for corner in corners]
    for start in starts:
        try:
            yield problem.scaled_to_goal(np.maximum(_descend(problem, start), _FLOOR))
        except ConvergenceError:
            continue  # A trial's root could not be enclosed; the other candidates remain.


def _descend(problem: Problem, start: Floats) -> Floats:
    """Sequential quadratic programming with the exact root and gradient."""
    control, price = problem.control, problem.price / problem.price.sum()
    unit, known = problem.r0(start) or 1.0, {}

    def slopes(factors: Floats) -> Floats:
        if (key := factors.tobytes()) not in known:
            vectors = control.perron_vectors(np.maximum(factors, _FLOOR))
            known[key] = control.generation(vectors).slopes / unit
        return known[key]

    # R0 is homogeneous in the factors, so it is the product of its gradient with them.
    r0 = (lambda f: slopes(f) @ f), slopes
    cost = (lambda f: price @ (1 - f)), (lambda f: -price)
    objective, limited = (r0, cost) if problem.on_budget else (cost, r0)
    limit = problem.goal / (problem.price.sum() if problem.on_budget else unit)
    found = minimize(
        objective[0],
        start,
        jac=objective[1],
        method="SLSQP",
        bounds=[(least, 1.0) for least in problem.least],
        constraints={
            "type": "ineq",
            "fun": lambda f: limit - limited[0](f),
            "jac": lambda f: -limited[1](f),
        },
        options={"maxiter": 60, "ftol": 1e-13},
    )
    return np.clip(found.x, problem.least, 1.0)
