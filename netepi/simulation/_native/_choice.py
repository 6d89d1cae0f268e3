"""Choosing the method of the next steps."""

from netepi.simulation._native._control import fastest_rate
from netepi.simulation._native._methods import CLASSIC, STABILISED, STIFF, Tableau
from netepi.simulation._native._work import Control

_METHODS = {
    "auto": (CLASSIC, STABILISED, STIFF),
    "explicit": (CLASSIC, STABILISED),
    "stiff": (STIFF,),
}
_TRIAL = 8
_MOST_TRIALS = 64
_NEVER = 2**62


class MethodChoice:
    """Methods that are stable for ever longer steps, and cost ever more.

    The next is tried when steps near the edge of stability, and is kept while it covers more
    days for the work than the last could. The choice never depends on the clock.
    """

    def __init__(self, method: str, control: Control) -> None:
        self._methods, self._at, self._control = _METHODS[method], 0, control
        self._patience = [2] * len(self._methods)
        self._move(0)

    @property
    def method(self) -> Tableau:
        """The method for the next steps."""
        return self._methods[self._at]

    def most_steps(self, most: int) -> int:
        """How many steps may be taken before `reconsider`."""
        return min(most, self._since[1] + _TRIAL - self._control.steps) if self._at else most

    def reconsider(self, solves: float) -> None:
        """Choose again. ``solves`` is the factor on the stiff method's cost."""
        control, method, at = self._control, self.method, self._at
        above = self._methods[min(at + 1, len(self._methods) - 1)]
        # A trial of the stiff method is dear, so there must be room to gain from it.
        room = (100 * solves if above.gamma else 3) * control.step * above.cost / method.cost
        worthwhile = above is not method and control.end - control.day > room
        control.patience = self._patience[at] if worthwhile else _NEVER
        # Rejected steps can keep breaking the run of those near the edge.
        overdue = worthwhile and self._trials > _MOST_TRIALS * solves
        if control.held >= control.patience or overdue:
            control.planned = control.step
            self._move(1)
        elif at and control.steps >= self._since[1] + _TRIAL:
            self._judge(method.cost * (solves if method.gamma else 1))

    def _judge(self, cost: float) -> None:
        control, below = self._control, self._methods[self._at - 1]
        (day, steps, rejected, size), rate = self._since, fastest_rate(control)
        mean = (control.day - day) / (control.steps - steps + control.rejected - rejected)
        growing = control.rejected == rejected and control.planned > 1.5 * size
        self._trials += 1
        self._mark()
        # The first steps must damp what the last method left at the edge of its stability.
        if self._trials > 1 and not growing and mean * rate / cost <= below.reach / below.cost:
            waited = self._patience[self._at - 1]
            self._patience[self._at - 1] = 8 if self._trials > 6 else min(2 * waited + 16, 150)
            control.planned = min(control.planned, below.reach / (rate + 1e-300))
            self._move(-1)

    def _move(self, by: int) -> None:
        self._at += by
        self._trials = self._control.held = self._control.first = 0
        self._control.patience = self._patience[self._at]
        self._mark()

    def _mark(self) -> None:
        control = self._control
        self._since = control.day, control.steps, control.rejected, control.planned
