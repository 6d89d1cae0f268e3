"""Choosing the size and the method of each step."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from netepi._arrays import Floats
from netepi._errors import ConvergenceError, InputError
from netepi.models import System
from netepi.simulation._native._crew import Crew
from netepi.simulation._native._ladder import Ladder
from netepi.simulation._native._layout import Attempt, Work
from netepi.simulation._native._methods import STIFF, Tableau
from netepi.simulation._native._rates import Rates
from netepi.simulation._native._stages import Stages
from netepi.simulation._native._troughs import Magnifier
from netepi.simulation._output import Output
from netepi.simulation._timeline import Period, Timeline

# NumPy starts a run with up to this many equations and pairs of contact, and hands it over after
# this many stages: about when the wait for the compiler would have paid.
_MOST_UNCOMPILED_SIZE = 20_000
_MOST_UNCOMPILED_STAGES = 8_000
_widths_run: set[int] = set()

# A patch far from any case fills as a power of the time, as do those on the way to it. Above
# about this power its values underflow.
_HIGHEST_POWER = 200

# Errors are relative because a trough can lead to another wave. Where none can follow, the tail
# needs only a few digits.
_LAST_DECLINE_LEEWAY = 100.0


def _obstacle(system: System) -> str | None:
    """What the kernels cannot express in a system, if anything."""
    meetings, movement = system.forces[0].meetings, system.movement
    if len(system.forces) > 1:
        return "several forces of infection"
    if not meetings.reciprocal:
        return "exposure that differs from presence"
    if any(meetings.layer) or not (system.migration or movement.same_for_all):
        return "trips that differ between compartments"
    if system.shape[1] > system.n_homes:
        exposure = meetings.exposure
        if not np.array_equal(exposure.indices, movement.site_place) or np.any(exposure.data != 1):
            return "travellers who meet elsewhere than where they are"
    return None


class Stepper:
    """An `Integrator` that bounds each step's relative error in every total by home and place."""

    def __init__(
        self,
        timeline: Timeline,
        method: str,
        tolerance: float,
        compiled: bool | None,
        threads: int | None,
    ) -> None:
        self._timeline, self._tolerance, self._crew = timeline, tolerance, Crew(threads)
        system = timeline.model._system
        width, sites = system.shape
        large = width * sites + system.forces[0].meetings.presence.nnz > _MOST_UNCOMPILED_SIZE
        if obstacle := _obstacle(system):
            if compiled:
                raise InputError(
                    f"The compiled code cannot express {obstacle}; leave out compiled."
                )
            compiled = False
        self._may_compile = compiled is None
        self._compiled = (large or width in _widths_run) if compiled is None else bool(compiled)
        _widths_run.add(width)
        self._work = Work.empty(system, len(STIFF.nodes) + 1)
        self._ladder, self._magnifier = Ladder(method), Magnifier(system)
        self.day, self._size = 0.0, math.inf
        self._last_error = 1.0
        self._counts = {"steps": 0, "stiff_steps": 0, "rejected": 0, "evaluations": 0}

    def restart(self, period: Period, state: Floats) -> None:
        if self._magnifier.power:
            state = self._magnifier.resume(state, self._magnified(self.day))
        self._period, self.day = period, period.start
        self._rates = rates = Rates(period.system)
        self._stages = self._new_stages()
        self._stages.begin(state)
        self._taken: tuple[Tableau, Attempt] | None = None
        self._elapsed = 0.0
        self._growth = rates.fastest_growth(state) * (2 if self._timeline.seasonal else 1)
        self._allowed, self._leeway = self._tolerance / self._margin(), 1.0
        if period.end == self._timeline.days and rates.burns_out and not self._timeline.seasonal:
            self._leeway = _LAST_DECLINE_LEEWAY
        if period.start == 0 or period.events:
            fastest = rates.fastest_movement + rates.fastest_transition + self._growth
            self._size = min(self._size, 1 / (10 * fastest + 1000 / (period.end - period.start)))

    def step(self) -> None:
        first = self._move_on()
        method, left = self._ladder.method, self._period.end - self._period.start - self._elapsed
        most = 5.0
        while True:
            size = self._next_size(left)
            step = self._attempt(size, left, first)
            error = self._stages.attempt(method, step)
            if math.isfinite(error):
                error = max(error, self._stages.trip_error(method, step))
            error /= self._allowed * method.slack
            self._counts["evaluations"] += len(method.nodes) - first
            if error <= 1:
                break
            self._reject(method, size, error)
            first, most = int(not method.gamma), 1.0
        self._taken = method, step
        self._elapsed += size
        end = self._period.end
        self.day = end if size == left else min(self._period.start + self._elapsed, end)
        self._counts["steps"] += 1
        self._counts["stiff_steps"] += method is STIFF
        self._plan(method, size, error, most)

    def state(self, day: float) -> Floats:
        return self._magnifier.true(self._magnified(day))

    def record(self, output: Output, rows: range) -> None:
        assert self._taken is not None
        earlier = output.incidence[rows.start].copy() if self._magnifier.power else None
        self._stages.record(*self._taken, output, rows)
        if earlier is not None:
            self._magnifier.correct(output, rows, earlier)

    def work(self) -> dict[str, Any]:
        stiff, steps = self._counts["stiff_steps"], self._counts["steps"]
        method = "explicit" if not stiff else "stiff" if stiff == steps else "explicit and stiff"
        return {"method": method, "compiled": self._compiled, **self._counts}

    def close(self) -> None:
        self._crew.close()

    def _magnified(self, day: float) -> Floats:
        assert self._taken is not None
        method, step = self._taken
        share = 1.0 if day == self.day else (day - step.day) / step.size
        weights = method.weights if share == 1 else method.between(np.array([share]))[0]
        return np.ascontiguousarray(self._stages.state(step.size * weights))

    def _margin(self) -> float:
        """How far below the tolerance each step's error is kept, since errors add up.

        They do so with each e-folding of infection, up or down, and a later wave magnifies them.
        """
        if self._rates.burns_out and self._timeline.constant:
            return 4
        foldings = min(self._growth, self._rates.fastest_transition + 1) * self._timeline.days
        return min(max(foldings / 25, 10), 100)

    def _new_stages(self) -> Stages:
        if not self._compiled:
            return Stages(self._timeline, self._rates, self._work)
        from netepi.simulation._native._compiled import CompiledStages

        return CompiledStages(self._timeline, self._rates, self._work, self._crew)

    def _move_on(self) -> int:
        """Go to the end of the last step, and return the first stage that is not yet known."""
        if self._taken is None:
            return 0
        method, step = self._taken
        self._stages.advance(method, step.size)
        if self._counts["steps"] % 16 == 0 and self._refresh():
            return 0
        return int(not (method.gamma or self._ladder.method.gamma))

    def _refresh(self) -> bool:
        """Hand a long run to compiled code, and rescale a deep trough; say if either is done."""
        work = self._work
        state = work.vectors[0].T
        changed = self._magnifier.refocus(
            work.totals[0, : work.places].reshape(-1, len(state)), state
        )
        overdue = self._counts["evaluations"] > _MOST_UNCOMPILED_STAGES
        if overdue and self._may_compile and not self._compiled:
            self._compiled = changed = True
            self._stages = self._new_stages()
        if changed:
            self._stages.begin(state)
        return changed

    def _attempt(self, size: float, left: float, first: int) -> Attempt:
        """A step, with its allowance for patches that infection is only beginning to reach.

        There, totals grow as a high power of the time, far faster than a patch's own infected
        could multiply. What flows in next swamps their errors, which may therefore be as much
        larger as the totals will soon have grown. Nothing is allowed at the end of a period.
        """
        age = self._elapsed + size
        soon = min(left - size, max(age, 1 / (self._growth + 1e-300))) / 2
        discount = math.log1p(soon / age) / math.log1p(size / max(self._elapsed, size / 100))
        free = self._growth + _HIGHEST_POWER / (self._period.end - self._period.start)
        growth, cases = math.exp(min(free * size, 700)), self._allowed / self._tolerance
        return Attempt(self.day, size, first, discount, growth, self._leeway, cases)

    def _reject(self, method: Tableau, size: float, error: float) -> None:
        self._counts["rejected"] += 1
        self._ladder.rejected()
        self._size = size * max(0.85 * error ** (-1 / method.order), 0.1)

    def _next_size(self, left: float) -> float:
        size = min(self._size, self._timeline.shortest_season / 12)
        if not size > 1e-14 * self._elapsed + 1e-200:
            raise ConvergenceError(
                f"The integrator could not keep its tolerance on day {self.day:g}. Check the "
                "rates for mistakes of scale: they are per day, and under mass action beta is "
                "per infectious person."
            )
        return left if left <= 1.05 * size else min(size, left / 2)

    def _plan(self, method: Tableau, size: float, error: float, most: float) -> None:
        """Choose the next step's size and method."""
        error, order = max(error, 1e-4), method.order
        rates, implicit = self._rates, self._stages.implicit
        if method.gamma:
            factor = min(0.88 * error ** (-1 / order), most)
            if 0.95 < factor < (1.5 if implicit.factor else 1.1):
                factor = 1.0  # Keeping the size keeps the inverses.
        else:
            # A proportional-integral controller is steady at the edge of stability.
            factor = min(0.96 * error ** (-0.7 / order) * self._last_error ** (0.4 / order), most)
        self._last_error = error
        # A step that was cut short says nothing against the size that was planned.
        planned = max(size * factor, self._size if factor >= 1 else 0)
        rate = rates.fastest_movement + rates.fastest_transition
        if size * self._growth > 1:
            rate += self._stages.force.max() * rates.most_susceptible
        left = self._period.end - self.day
        self._size = self._ladder.after(size, planned, left, rate, implicit.cost(4 * size))
