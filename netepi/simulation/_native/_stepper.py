"""netepi's own integrator: which code and which method take the steps, and how closely."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np

from netepi._arrays import Floats
from netepi._errors import ConvergenceError, InputError, warn
from netepi._memory import once
from netepi.models import DRAW_RATE
from netepi.simulation._jit import CompilerFailure
from netepi.simulation._native._choice import MethodChoice
from netepi.simulation._native._compiled import CompiledSteps
from netepi.simulation._native._control import Steps
from netepi.simulation._native._equations import obstacle
from netepi.simulation._native._methods import STABILISED, STIFF
from netepi.simulation._native._numpy import NumPySteps
from netepi.simulation._native._rates import Rates
from netepi.simulation._native._threads import Threads
from netepi.simulation._native._work import EXPLICIT_REACH, Work, new_control
from netepi.simulation._output import Output
from netepi.simulation._timeline import Period, Timeline

# NumPy takes a process's first runs of models with up to this many equations and pairs of contact.
# It hands one over after this many stages: about when the wait for the compiler would have paid.
_MOST_UNCOMPILED_SIZE = 20_000
_MOST_UNCOMPILED_RUNS = 10
_MOST_UNCOMPILED_STAGES = 40_000

# Errors are relative because a trough can lead to another wave. Where none can follow, the tail
# needs only a few digits.
_LAST_DECLINE_LEEWAY = 100.0

# Where doses run out, a step's estimate misses much of its error; and an error in the day on which
# a rule switches shows in every later count.
_KINK_MARGIN = 30.0

# While infection is this rare it is held multiplied by a power of 10, which changes no other
# compartment. With births alone to refill S, influenza's first trough can lie below 1e-308, and
# rounded there the next wave would come at an arbitrary time, or never.
_RARE, _COMMON, _POWER = 1e-150, 1e-90, 50

# A cycle of compartments that is faster than this, per day, needs NumPy's general solve.
_FAST_CYCLE = 2.0


class Stepper:
    """An `Integrator` that bounds each step's relative error in every total and on every trip."""

    runs: ClassVar[int] = 0
    """The process's runs that count toward loading the compiled code."""

    def __init__(
        self,
        timeline: Timeline,
        method: str,
        tolerance: float,
        compiled: bool | None,
        threads: int | None,
    ) -> None:
        self._timeline, self._tolerance, self._threads = timeline, tolerance, Threads(threads)
        system = timeline.system(timeline.start)
        size = math.prod(system.shape) + system.forces[0].meetings.presence.nnz
        self._asked, self._batch = compiled, min(max(1_000_000 // size, 1), 128)
        if compiled or (compiled is None and size > _MOST_UNCOMPILED_SIZE):
            self.expect_many()
        Stepper.runs += compiled is None
        self._compiled = (
            Stepper.runs > _MOST_UNCOMPILED_RUNS if compiled is None else bool(compiled)
        )
        self._work, self._control = Work.empty(system, len(STIFF.nodes) + 1), new_control()
        self._control.planned, self._control.last_error = math.inf, 1.0
        self._choice = MethodChoice(method, self._control)
        self._infected, self._power, self._stiff_steps = list(system.infected), 0, 0

    @staticmethod
    def expect_many() -> None:
        """Use compiled code from now on, however small the model."""
        Stepper.runs += _MOST_UNCOMPILED_RUNS

    @property
    def day(self) -> float:
        return float(self._control.day)

    def restart(self, period: Period, state: Floats) -> None:
        timeline, control, infected = self._timeline, self._control, self._infected
        seeded = self._power and np.abs(state[infected]).max() > _COMMON * 10.0**-self._power
        if (
            seeded
            or period.start != control.day
            or any(d.amount.any() for d in period.system.draws if d.target in infected)
        ):
            self._power = 0
        elif self._power:
            state = state.copy()
            state[infected] = self._steps.state()[infected]
        self._system = system = period.system
        self._rates = rates = once(system, Rates, lambda: Rates.of(system))
        control.start = control.day = period.start
        control.end, control.elapsed = period.end, 0.0
        control.growth = rates.growth(system, state) * (2 if timeline.seasonal else 1)
        control.decay = rates.movement + rates.transition
        control.count_weight = 1 / self._margin()
        kinked = timeline.rules or system.draws
        tolerance = max(self._tolerance / _KINK_MARGIN, min(self._tolerance, 1e-9))
        control.allowed = (tolerance if kinked else self._tolerance) * control.count_weight
        last = period.end == timeline.days and rates.burns_out and not timeline.seasonal
        control.leeway = _LAST_DECLINE_LEEWAY if last and not timeline.rules else 1.0
        fastest = control.decay + control.growth + DRAW_RATE * len(system.draws)
        control.opening = 1 / (10 * fastest + 1000 / (period.end - period.start))
        # A stiff step can cross a fast adjustment and end right, but be wrong on the way.
        if not control.steps or period.events or self._choice.method is STIFF:
            control.planned = min(control.planned, control.opening)
        self._numpy = NumPySteps(timeline, system, rates, self._work)
        self._kernels: CompiledSteps | None = None
        if self._compiled:
            self._compile(state)
        else:
            self._begin(self._numpy, state)

    def advance(self, until: float, output: Output) -> None:
        control, method = self._control, self._choice.method
        factorises = self._system.migration and (
            2 * control.planned * self._rates.movement > EXPLICIT_REACH
        )
        if self._kernels:
            cycle = max(self._kernels.equations.backward * [1, self._strongest_hazard()])
            general = method.gamma and (factorises or cycle > _FAST_CYCLE)
            if (steps := self._numpy if general else self._kernels) is not self._steps:
                self._begin(steps, self._steps.state())
        elif self._asked is None and control.evaluations > _MOST_UNCOMPILED_STAGES:
            self.expect_many()
            self._compile(self._steps.state())

        control.longest = self._timeline.shortest_season / 12
        if method is STABILISED and control.decay and not self._system.migration:
            # Past its reach errors grow so suddenly that error control alone would waste steps.
            control.longest = min(control.longest, method.reach / control.decay)
        control.until, before = until, control.steps
        control.next_row = row = output.times.searchsorted(control.day)
        earlier = output.incidence[row].copy() if self._power else None
        most = self._choice.most_steps(min(self._batch, 16) if method.gamma else self._batch)
        if not self._steps.take(method, control, output, most):
            raise ConvergenceError(
                f"The integrator could not keep its tolerance on day {self.day:g}. Check the "
                "rates for mistakes of scale: they are per day, and under mass action beta is "
                "per infectious person."
            )
        if earlier is not None:
            self._demagnify(output, row, control.next_row, earlier)
        self._stiff_steps += int(control.steps - before) * (method is STIFF)
        self._choice.reconsider(min(4 + self._system.n_homes / 50, 100) if factorises else 1.0)
        self._magnify()

    def state(self) -> Floats:
        state = self._steps.state()
        state[self._infected] *= 10.0**-self._power
        return state

    def work(self) -> dict[str, Any]:
        control, stiff = self._control, self._stiff_steps
        mixed = "stiff" if stiff == control.steps else "explicit and stiff"
        return {
            "method": mixed if stiff else "explicit",
            "compiled": self._compiled,
            "steps": int(control.steps),
            "stiff_steps": stiff,
            "rejected": int(control.rejected),
            "evaluations": int(control.evaluations),
        }

    def close(self) -> None:
        self._threads.close()

    def _strongest_hazard(self) -> float:
        return self._control.strongest / (self._rates.susceptibility or 1)

    def _margin(self) -> float:
        """How far below the tolerance each step's error is kept, since errors add up.

        They do so with each e-folding of infection, up or down, and a later wave magnifies them.
        """
        if self._rates.burns_out and self._timeline.constant:
            return 4
        foldings = min(self._control.growth, self._rates.transition + 1)
        foldings *= self._timeline.days - self._timeline.start
        return min(max(foldings / 25, 10), 100)

    def _begin(self, steps: Steps, state: Floats) -> None:
        steps.begin(state)
        self._steps, self._control.first = steps, 0

    def _compile(self, state: Floats) -> None:
        """Go on in compiled code if it can express the period; or else in NumPy, if allowed."""
        system = self._system
        if not (found := once(system, obstacle, lambda: obstacle(system))):
            kernels = CompiledSteps(self._timeline, system, self._rates, self._work, self._threads)
            try:
                self._begin(kernels, state)
            except CompilerFailure as failure:
                if self._asked:
                    raise
                warn(f"{failure} The run goes on in NumPy, which is slower.")
            else:
                self._kernels, self._compiled = kernels, True
                return
        elif self._asked:
            raise InputError(f"The compiled code cannot express {found}; leave out compiled.")
        self._asked = self._compiled = False
        self._begin(self._numpy, state)

    def _magnify(self) -> None:
        by_home = self._work.totals[0, : self._work.places].reshape(self._system.shape[0], -1)
        most = np.abs(by_home[self._infected]).max()
        if change := _POWER if 0 < most < _RARE else -_POWER * (self._power and most > _COMMON):
            state = self._steps.state()
            state[self._infected] *= 10.0**change
            self._power += change
            self._begin(self._steps, state)

    def _demagnify(self, output: Output, first: int, last: int, earlier: Floats) -> None:
        """Give some rows their true values; the first held ``earlier`` incidence."""
        factor, cases = 10.0**-self._power, output.incidence[first : last + 1]
        for people in (output.residents, output.present)[: self._work.counts // self._work.places]:
            people[self._infected, first:last] *= factor
        cases[0] -= earlier
        cases *= factor
        cases[0] += earlier
