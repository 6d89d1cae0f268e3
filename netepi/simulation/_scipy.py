"""The cross-check: SciPy's integrator on the model's own right-hand side."""

from __future__ import annotations

from typing import Any

import numpy as np

from netepi._arrays import Floats
from netepi._errors import ConvergenceError
from netepi.simulation._output import Output, event_rates
from netepi.simulation._timeline import Period, Timeline

_SMALLEST = 1e-290


class SciPyIntegrator:
    """DOP853, which shares neither steps nor error control with the other methods.

    SciPy bounds the root mean square of the errors, so it is asked for far more than
    ``tolerance``. Every site's error is relative, except while it fills from almost nothing.
    """

    def __init__(self, timeline: Timeline, tolerance: float) -> None:
        self._timeline, self._rtol = timeline, max(1e-5 * tolerance, 1e-13)
        self._steps = self._evaluations = 0

    def restart(self, period: Period, state: Floats) -> None:
        from scipy.integrate import DOP853

        self._system = system = period.system
        self._dense: Any = None
        self._counted: Floats = np.zeros((1 + len(system.counted), system.n_homes))
        self.day = self._reached = period.start
        self._period = period
        scale = state[list(system.infected)].sum() or state.sum() or 1.0
        start = np.append(state, self._counted)
        self._loose = max(1e-16 * self._rtol * scale, 1e-100)
        # Its clock starts at 0, where floats can tell the shortest steps apart.
        length = period.end - period.start
        self._solver = DOP853(self._rhs, 0, start, length, rtol=self._rtol, atol=self._loose)

    def advance(self, until: float, output: Output) -> None:
        if self._reached == self.day:
            self._step()
        day = min(self._reached, until)
        first, last = output.times.searchsorted([self.day, day])
        for row in range(first, last + 1):
            state, counted = self._at(min(output.times[row], day))
            if row < last:
                output.write(row, self._system, state)
            output.events[:, row] += counted - self._counted
            self._counted = counted
        self.day = day

    def state(self) -> Floats:
        return self._at(self.day)[0].copy()

    def work(self) -> dict[str, Any]:
        return {"method": "scipy", "steps": self._steps, "evaluations": self._evaluations}

    def close(self) -> None:
        pass

    def _step(self) -> None:
        solver, period = self._solver, self._period
        filling = (solver.y == 0) | (solver.f > np.abs(solver.y))
        solver.atol = np.where(filling, self._loose, _SMALLEST)
        with np.errstate(over="ignore", invalid="ignore"):  # Such a step is rejected.
            message = solver.step()
        if message:
            raise ConvergenceError(f"SciPy's integrator stopped on day {self.day:g}: {message}")
        finished = solver.status == "finished"
        self._reached = period.end if finished else min(period.start + solver.t, period.end)
        self._dense = None
        self._steps += 1

    def _at(self, day: float) -> tuple[Floats, Floats]:
        if day == self._reached:
            return self._split(self._solver.y)
        self._dense = self._dense or self._solver.dense_output()
        return self._split(self._dense(day - self._period.start))

    def _split(self, y: Floats) -> tuple[Floats, Floats]:
        """The state, and the events since the period began."""
        events = self._counted
        return y[: -events.size].reshape(self._system.shape), y[-events.size :].reshape(
            events.shape
        )

    def _rhs(self, elapsed: float, y: Floats) -> Floats:
        self._evaluations += 1
        system, state = self._system, self._split(y)[0]
        hazards = self._timeline.hazards(system, self._period.start + elapsed, state)
        return np.append(system.rhs(state, hazards), event_rates(system, state, hazards))
