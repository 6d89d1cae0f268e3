"""The arithmetic of a step, by the compiled kernels."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from netepi._arrays import Floats
from netepi._memory import once
from netepi.models import System
from netepi.simulation._jit import COMPILER, compile_kernel
from netepi.simulation._native._control import take_steps
from netepi.simulation._native._equations import Arrays, Equations
from netepi.simulation._native._methods import CLASSIC, Tableau
from netepi.simulation._native._rates import Rates
from netepi.simulation._native._threads import Threads
from netepi.simulation._native._work import Control, Scratch, Task, Work, new_control
from netepi.simulation._output import Output
from netepi.simulation._timeline import Timeline

_loaded: list[Callable[..., float]] = []


class CompiledSteps:
    """`Steps` in one compiled loop; or, for a large model, with each stage shared by threads."""

    def __init__(
        self, timeline: Timeline, system: System, rates: Rates, work: Work, threads: Threads
    ) -> None:
        self.equations = once(system, Equations, lambda: Equations.of(system, rates))
        self._timeline, self._system, self._work, self._threads = timeline, system, work, threads
        self._shares = len(self.equations.sites.shares) - 1

    def begin(self, state: Floats) -> None:
        sites, changes, transmission, order, _ = self.equations
        self._work.vectors[0] = state.take(order)
        self._arrays = Arrays(sites, changes, transmission, self._scratch(state), self._work)
        self._output = Output.none(self._system)
        given = self._arrays, CLASSIC, new_control(), self._output
        if not _loaded:
            with COMPILER:
                from netepi.simulation._native._kernels import perform
            _loaded.append(compile_kernel(perform, (0, *given, 0, 0)))
        self._move_on(*given[1:3])

    def state(self) -> Floats:
        state = np.empty(self._system.shape)
        state.ravel()[self.equations.order] = self._work.vectors[0]
        return state

    def take(self, method: Tableau, control: Control, output: Output, most: int) -> bool:
        self._output = output
        if self._shares == 1 or self._threads.count == 1:
            return bool(self._do(Task.TAKE_STEPS, method, control, most))
        with np.errstate(all="ignore"):
            return take_steps(self, method, control, output, most)

    def attempt(self, method: Tableau, control: Control) -> float:
        for stage in range(control.first, len(method.nodes)):
            self._do(Task.MEET, method, control, stage)
            self._share(Task.SWEEP, method, control, stage)
            self._do(Task.ADD_UP, method, control, stage)
        error = self._do(Task.ERROR, method, control)
        self._share(Task.TRIP_ERROR, method, control)
        return max(error, *self._arrays.scratch.worst)

    def accept(self, method: Tableau, control: Control, _: Output) -> None:
        self._do(Task.RECORD, method, control)
        self._move_on(method, control)

    def _move_on(self, method: Tableau, control: Control) -> None:
        self._share(Task.MOVE_ON, method, control)
        if self._work.counts > self._work.places:
            self._do(Task.ADD_UP, method, control, -1)

    def _do(
        self, task: Task, method: Tableau, control: Control, at: int = 0, share: int = 0
    ) -> float:
        return _loaded[0](task.value, self._arrays, method, control, self._output, int(at), share)

    def _share(self, task: Task, method: Tableau, control: Control, stage: int = 0) -> None:
        self._threads.run(lambda share: self._do(task, method, control, stage, share), self._shares)

    def _scratch(self, state: Floats) -> Scratch:
        system, work, (sites, changes, forces, *_) = self._system, self._work, self.equations
        width, n, steady = len(state), system.n_homes, _steady(self._system, state)
        read = np.full(width, not (steady and system.movement.still))
        read[list(system.infectious)] = True
        coefficients = forces.law[0].copy()
        if steady and system.standard:
            coefficients = np.concatenate([force.coefficient(state) for force in system.forces])
        seasons = np.zeros((len(self._timeline._seasons), 2, system.n_patches))
        for waves, (amplitude, peak_day, period) in zip(
            seasons, self._timeline._seasons, strict=True
        ):
            waves[:] = [
                amplitude * wave(2 * np.pi * peak_day / period) for wave in (np.cos, np.sin)
            ]
        hazards, by_place = len(forces.scatter.start) - 1, work.counts - work.places
        return Scratch(
            read,
            np.zeros((width, forces.weights.shape[1])),
            np.zeros(hazards),
            np.zeros((2, len(forces.presence.start) - 1)),
            1 if steady else 2 + any(force.media is not None for force in system.forces),
            coefficients,
            np.zeros((2, len(coefficients))),
            seasons,
            np.array([period for *_, period in self._timeline._seasons], float),
            np.zeros(hazards),
            np.zeros(hazards),
            np.zeros(len(changes.steps)),
            np.ones((self._shares, 4, width * np.diff(sites.start[sites.tiles]).max())),
            np.zeros((self._shares, by_place)),
            np.zeros(self._shares),
            np.zeros(len(work.ahead)),
            np.zeros(len(work.ahead)),
            np.zeros((2, n)),
            np.zeros(2 * len(work.totals)),
            np.arange(1, len(work.totals)),
        )


def _steady(system: System, state: Floats) -> bool:
    """Whether the law of every force stays as it is at this state."""
    if not any(force.readings for force in system.forces):
        return True
    plain = system.standard and system.equal_travel and system.equal_deaths
    if not plain or not system.movement.still or any(f.media for f in system.forces):
        return False
    births, deaths = system.birth_inflow().sum(axis=0), system.death[0] * state.sum(axis=0)
    return bool(np.all(np.abs(births - deaths) <= 1e-13 * deaths))
