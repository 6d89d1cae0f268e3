"""The arithmetic of a step, by the compiled kernels."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from netepi._arrays import Floats
from netepi.simulation._jit import compile_kernel
from netepi.simulation._native import _kernels, _sites
from netepi.simulation._native._crew import Crew
from netepi.simulation._native._equations import Equations, Scratch
from netepi.simulation._native._layout import Attempt, Work
from netepi.simulation._native._methods import CLASSIC, Tableau
from netepi.simulation._native._rates import Rates
from netepi.simulation._native._stages import Stages
from netepi.simulation._output import Output
from netepi.simulation._timeline import Timeline

_compiled: dict[tuple[Callable[..., Any], int], Any] = {}


class CompiledStages(Stages):
    """A small model takes each step in one call; a large one shares each stage among threads."""

    def __init__(self, timeline: Timeline, rates: Rates, work: Work, crew: Crew) -> None:
        super().__init__(timeline, rates, work)
        self._equations, self._crew = Equations.of(rates), crew
        self._scratch = Scratch.empty(self._equations, work)
        self._shares = len(self._scratch.by_share)
        self._checked: dict[Callable[..., Any], Any] = {}
        self.force = self._scratch.force

    def begin(self, state: Floats) -> None:
        self.work.vectors[0] = state.T
        self.advance(CLASSIC, 0.0)
        system, people = self.system, state.sum(axis=0)
        if state.shape[1] == system.n_patches and not system.migration and system.equal_deaths:
            balanced = np.allclose(system.births, system.death[0] * people, rtol=1e-13, atol=0)
            crowd = system.forces[0].meetings.presence @ people if balanced else np.zeros(0)
            self._scratch = self._scratch._replace(crowd=crowd)

    def attempt(self, method: Tableau, step: Attempt) -> float:
        equations, scratch = self._equations, self._scratch
        factorises = False
        if method.gamma:
            self._prepare(method, step)
            factorises = self.implicit.factor is not None
            if not factorises:
                scratch = scratch._replace(blocks=self.implicit.blocks)
        if self.timeline.seasonal:
            scratch = scratch._replace(
                season=self.timeline.season(step.day + step.size * method.nodes)
            )
        arguments = equations, scratch, self.work, method, step
        if self._shares == 1 and not (factorises or equations.by_site):
            return self._call(_kernels.whole_step, *arguments)

        for stage in range(step.first, len(method.nodes)):
            if equations.by_site:
                self._meet_in_pairs(method, step, stage)
            else:
                self._call(_kernels.meet, *arguments, stage)
            self._share(_sites.sweep, *arguments, stage)
            if factorises:
                self._solve_migration(method.gamma * step.size, stage + 1)
            else:
                self._call(_kernels.gather, scratch, self.work, stage + 1)
        return self._call(_kernels.error, *arguments[1:])

    def advance(self, method: Tableau, size: float) -> None:
        arguments = self._equations, self._scratch, self.work, method, size
        if self._shares == 1:
            self._call(_kernels.whole_move, *arguments)
        else:
            self._share(_sites.move_on, *arguments)
            self._call(_kernels.settle, *arguments[1:])

    def record(self, method: Tableau, step: Attempt, output: Output, rows: range) -> None:
        arguments = self._equations, self._scratch, self.work, method, step
        self._call(_kernels.record, *arguments, output, rows.start, rows.stop)

    def _meet_in_pairs(self, method: Tableau, step: Attempt, stage: int) -> None:
        """The cost is in the product with the mixing, which SciPy or the user's function does."""
        day = step.day + step.size * method.nodes[stage]
        with np.errstate(all="ignore"):
            state = self.state(step.size * method.ahead[stage, :stage])
            self.force[:] = self.timeline.hazards(self.system, day, state)[0]

    def _solve_migration(self, tau: float, row: int) -> None:
        values = self.work.vectors[row]
        self.implicit.solve(tau, values)
        self.work.totals[row, : self.work.places] = values.ravel()

    def _kernel(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        if function in self._checked:
            return self._checked[function]
        key = function, len(self._equations.width)
        if key not in _compiled:
            kernel: Any = compile_kernel(function, arguments)
            _compiled[key] = kernel, kernel.get_overload(kernel.signatures[0])
        # Checking the types of so many arrays takes longer than a small model's step, so only
        # a period's first call does.
        kernel, self._checked[function] = _compiled[key]
        return kernel

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._kernel(function, arguments)(*arguments)

    def _share(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._crew.run(self._kernel(function, (*arguments, 0)), arguments, self._shares)
