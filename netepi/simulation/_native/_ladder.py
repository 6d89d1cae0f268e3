"""Choosing the method of each step."""

from netepi.simulation._native._methods import CLASSIC, STABILISED, STIFF, Tableau

_RUNGS = {
    "auto": (CLASSIC, STABILISED, STIFF),
    "explicit": (CLASSIC, STABILISED),
    "stiff": (STIFF,),
}

_HELD = 0.7
_TRIAL = 8


class Ladder:
    """Methods that are stable for ever longer steps, and cost ever more.

    The next is tried when steps near the edge of stability, and is kept while it covers more
    days for the work than the last could. The choice never depends on the clock.
    """

    def __init__(self, method: str) -> None:
        self._rungs, self._rung = _RUNGS[method], 0
        self._patience = [2] * len(self._rungs)
        self._held = self._trials = 0
        self._recent: list[float] = []

    @property
    def method(self) -> Tableau:
        """The method for the next step."""
        return self._rungs[self._rung]

    def rejected(self) -> None:
        """Count an attempt that covered no days."""
        self._recent.append(0.0)

    def after(self, size: float, planned: float, left: float, rate: float, solves: float) -> float:
        """Choose after a step of ``size``, and return the size for the next.

        ``left`` is the rest of the period, ``rate`` the fastest in the equations, and ``solves``
        the factor on the stiff method's cost.
        """
        method, rung = self.method, self._rung
        self._held = self._held + 1 if size * rate > _HELD * method.reach else 0
        if self._held >= self._patience[rung] and rung + 1 < len(self._rungs):
            above = self._rungs[rung + 1]
            # A trial of the stiff method is dear, so there must be room to gain from it.
            room = 100 * solves if above.gamma else 3
            if left > room * size * above.cost / method.cost:
                self._move(1)
                return size

        self._recent.append(size)
        if len(self._recent) < _TRIAL:
            return planned
        recent, self._recent = self._recent, []
        below, cost = self._rungs[rung - 1], method.cost * (solves if method.gamma else 1)
        growing = recent == sorted(recent) and 0 < 1.5 * recent[0] < planned
        self._trials += 1
        # The first steps must damp what the last method left at the edge of its stability.
        if not rung or self._trials == 1:
            return planned
        if sum(recent) / len(recent) * rate / cost > below.reach / below.cost:
            return planned
        if not growing:
            waited = self._patience[rung - 1]
            self._patience[rung - 1] = 8 if self._trials > 6 else min(2 * waited + 16, 150)
            self._move(-1)
            return min(planned, below.reach / rate) if rate else planned
        return planned

    def _move(self, rungs: int) -> None:
        self._rung += rungs
        self._held = self._trials = 0
        self._recent = []
