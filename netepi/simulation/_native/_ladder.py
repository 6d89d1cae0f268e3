"""Choosing the method of each step."""

from netepi.simulation._native._methods import CLASSIC, STABILISED, STIFF, Tableau

RUNGS = {
    "auto": (CLASSIC, STABILISED, STIFF),
    "explicit": (CLASSIC, STABILISED),
    "stiff": (STIFF,),
}

_HELD = 0.7
_TRIAL_STEPS = 6


class Ladder:
    """Methods that are stable for ever longer steps, and cost ever more.

    The next is tried when steps near the edge of stability, and is kept while it covers more
    days for the work than the last could. The choice never depends on the clock.
    """

    def __init__(self, method: str) -> None:
        self._rungs, self._rung = RUNGS[method], 0
        self._held = self._idle = 0
        self._patience = [2] * len(self._rungs)
        self._since = 0

    @property
    def method(self) -> Tableau:
        """The method for the next step."""
        return self._rungs[self._rung]

    def after(self, size: float, planned: float, left: float, rate: float, solves: float) -> float:
        """Choose after a step of ``size``, and return the size for the next.

        ``left`` is the rest of the period, ``rate`` the fastest in the equations, and ``solves``
        the factor on the stiff method's cost.
        """

        def cost(method: Tableau) -> float:
            return method.cost * (solves if method.gamma else 1)

        method, rung = self.method, self._rung
        self._since += 1
        self._held = self._held + 1 if size * rate > _HELD * method.reach else 0
        if self._held >= self._patience[rung] and rung + 1 < len(self._rungs):
            dearer = cost(self._rungs[rung + 1]) / method.cost
            if left > 3 * size * dearer:
                self._move(1)
                return 1.5 * size
        if rung:
            below = self._rungs[rung - 1]
            pays = planned * rate / cost(method) > below.reach / below.cost
            self._idle = 0 if pays or planned > 1.2 * size else self._idle + 1
            if self._idle >= _TRIAL_STEPS:
                failed = self._since < 4 * _TRIAL_STEPS
                self._patience[rung - 1] = (
                    min(2 * self._patience[rung - 1] + 8, 200) if failed else 8
                )
                self._move(-1)
                return min(planned, below.reach / rate) if rate else planned
        return planned

    def _move(self, rungs: int) -> None:
        self._rung += rungs
        self._held = self._idle = self._since = 0
