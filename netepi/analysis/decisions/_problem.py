"""The allocation problem, in the factors by which control multiplies transmission."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq

from netepi._arrays import Floats
from netepi.analysis.decisions._control import Control

MARGIN = 2e-9
"""How far below a target R0 is put, relatively, so that its whole enclosure meets the target."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Choose ``least <= factors <= 1``, at the cost ``price @ (1 - factors)``."""

    control: Control
    price: Floats
    least: Floats
    goal: float
    on_budget: bool
    """Whether ``goal`` is the most that may be spent; otherwise it is the most that R0 may be."""

    def cost(self, factors: Floats) -> float:
        """What these factors cost."""
        return float(self.price @ (1 - factors))

    def r0(self, factors: Floats) -> float:
        """R0 under these factors."""
        return self.control.root(factors).value

    def objective(self, factors: Floats) -> float:
        """What is to be made least."""
        return self.r0(factors) if self.on_budget else self.cost(factors)

    def scaled(self, factors: Floats, scale: float) -> Floats:
        """The factors times one number, within their limits."""
        return np.clip(factors * scale, self.least, 1.0)

    def scaled_to_goal(self, factors: Floats) -> Floats:
        """The multiple of these factors, within their limits, that just meets the goal."""
        if self.on_budget:
            return self.scaled_until(factors, lambda f: self.goal * (1 - 1e-13) - self.cost(f))
        aim = self.goal * (1 - MARGIN)
        return self.scaled_until(factors, lambda f: self.r0(f) - aim, tolerance=MARGIN / 8)

    def scaled_until(
        self, factors: Floats, excess: Callable[[Floats], float], tolerance: float = 1e-15
    ) -> Floats:
        """The multiple at which a rising function is 0, or the limit that comes nearest."""

        @cache
        def at(log_scale: float) -> float:
            return excess(self.scaled(factors, np.exp(log_scale)))

        near, far = 0.0, -1e-3 if at(0.0) > 0 else 1e-3
        while (at(far) > 0) == (at(near) > 0):
            if abs(far) > 60:
                return self.least.copy() if far < 0 else np.ones(len(factors))
            near, far = far, 16 * far
        return self.scaled(factors, np.exp(brentq(at, near, far, xtol=tolerance, maxiter=500)))

    def bound(self, slopes: Floats) -> float:
        """The least objective if R0 were ``slopes @ factors``: a knapsack, filled greedily."""
        useful = np.flatnonzero(slopes > 0)
        with np.errstate(over="ignore"):
            order = useful[np.argsort(self.price[useful] / slopes[useful])]
        room = 1 - self.least[order]
        spent = np.concatenate([[0], np.cumsum(self.price[order] * room)])
        # Summed from the end, so that large slopes already bought leave no rounding behind.
        unbought = np.append(np.cumsum((slopes[order] * room)[::-1])[::-1], 0.0)
        reached = slopes @ self.least + unbought
        if self.on_budget:
            return float(np.interp(self.goal, spent, reached))
        return float(np.interp(-self.goal, -reached, spent))
