"""From an allocation problem to its best factors, the uniform ones, and what is proved."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netepi._arrays import Floats
from netepi._errors import InputError
from netepi.analysis.decisions._problem import MARGIN, Problem
from netepi.analysis.decisions._proof import obstacle, slopes_below
from netepi.analysis.decisions._search import MOST_PATCHES_TO_POLISH, polished, saddle_point

MOST_GAP = 1e-4
"""The largest proved relative gap at which an allocation is called optimal."""


class Solution(NamedTuple):
    """Factors, and a number below which no allocation's objective lies, if one is known."""

    factors: Floats
    bound: float | None
    obstacle: str | None = None


def solve(problem: Problem, uniform: Floats, r0_before: float) -> Solution:
    """The best factors found. They are never worse than ``uniform``, which meets the goal."""
    if r0_before <= (0.0 if problem.on_budget else problem.goal):
        return Solution(np.ones(len(uniform)), 0.0)
    free = np.where(problem.price > 0, 1.0, problem.least)
    if problem.on_budget:
        if problem.goal == 0 or problem.goal >= problem.cost(problem.least):
            factors = problem.least if problem.goal else free
            return Solution(factors, problem.control.root(factors).lower)
    elif not problem.price.all() and problem.control.root(free).upper <= problem.goal:
        return Solution(free, 0.0)
    return _searched(problem, uniform)


def _searched(problem: Problem, uniform: Floats) -> Solution:
    control, why_not = problem.control, obstacle(problem.control)
    factors, vectors = saddle_point(problem)
    bound = 0.0 if why_not else problem.bound(slopes_below(control, factors, vectors))
    candidates = [(problem.objective(each), each) for each in (factors, uniform)]
    if len(factors) <= MOST_PATCHES_TO_POLISH and bound < candidates[0][0] * (1 - MOST_GAP):
        for each in polished(problem, factors, restart=why_not is not None):
            candidates.append((problem.objective(each), each))
            if not why_not:
                slopes = slopes_below(control, each, control.perron_vectors(each))
                bound = max(bound, problem.bound(slopes))
    best = min(candidates, key=lambda candidate: candidate[0])[1]
    return Solution(best, None if why_not else bound, why_not)


def uniform_factors(problem: Problem, efficacy: Floats, r0_before: float) -> Floats:
    """The factors of one coverage everywhere, or of the cap where that is lower."""
    ones = np.ones(len(efficacy))
    if not problem.on_budget:
        if r0_before <= problem.goal:
            return ones
        factor = problem.goal * (1 - MARGIN) / r0_before
        if np.all(efficacy == efficacy[0]) and factor >= problem.least.max():
            return factor * ones  # R0 is homogeneous in the factors.

    def at(level: Floats) -> Floats:
        return np.maximum(1 - efficacy * (1 - level[0]), problem.least)

    def excess(level: Floats) -> float:
        if problem.on_budget:
            return problem.goal * (1 - 1e-13) - problem.cost(at(level))
        return problem.r0(at(level)) - problem.goal * (1 - MARGIN)

    # The search is for one number between 0 and 1, the share left uncovered.
    line = replace(problem, least=np.zeros(1))
    return at(line.scaled_until(np.ones(1), excess, 1e-15 if problem.on_budget else MARGIN / 8))


def within_reach(problem: Problem) -> Problem:
    """The problem, if its goal can be met. A target that the caps only just meet gains a margin."""
    if problem.on_budget:
        return problem
    least = problem.control.root(problem.least)
    if least.lower > problem.goal:
        raise InputError(
            f"The target R0 = {problem.goal:g} is out of reach: with every patch at its cap, R0 "
            f"is still {least.value:.6g}. Raise the target, cap or efficacy, or give a budget."
        )
    return replace(problem, goal=max(problem.goal, least.upper * (1 + 3 * MARGIN)))
