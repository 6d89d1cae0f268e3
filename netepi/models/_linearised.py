"""The Jacobian: transitions under a fixed force, plus a loop through the force of infection."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from netepi._arrays import Floats
from netepi._errors import ConvergenceError
from netepi.linalg import FactoredOperator, diagonal
from netepi.models._system import System
from netepi.models._transition_matrix import TransitionMatrix


class Linearisation:
    """The Jacobian at a state, as ``J = -A + effect @ response``.

    ``response`` takes a change of state to a change of force, and ``effect`` takes that to a
    rate of change of state. ``flows`` is ``A + shift``; it is built unless given.
    """

    def __init__(
        self,
        system: System,
        state: Floats,
        shift: float = 0.0,
        transitions: TransitionMatrix | None = None,
    ) -> None:
        self._system, self._state = system, system.occupied(state)
        self.transitions = transitions or TransitionMatrix(
            system, hazards=system.site_force(state), shift=shift
        )
        self._exposed = [force.exposed(self._state, force.infections) for force in system.forces]
        self._slopes = []
        for force in system.forces:
            met, place = force.met(self._state), force.meetings.pool_place
            by_reading = {k: met * slope[place] for k, slope in force.slopes(self._state).items()}
            self._slopes.append((force, force.coefficient(self._state), by_reading))

    def response(self, change: Floats) -> Floats:
        """The change of force that a small change of state brings."""
        parts = []
        for force, coefficient, by_reading in self._slopes:
            read, place = force.read(change), force.meetings.pool_place
            diluted = (slope * read[name][place] for name, slope in by_reading.items())
            parts.append(sum(diluted, coefficient * force.met(change)))
        return np.concatenate(parts)

    def effect(self, force: Floats) -> Floats:
        """The rate of change of state that a small change of force brings."""
        change = np.zeros(self._system.shape)
        for (each, part), exposed in zip(self._system.split(force), self._exposed, strict=True):
            for (source, target), flow in each.infected(exposed, part):
                change[source] -= flow
                change[target] += flow
        return change

    def loop(self, force: Floats) -> Floats:
        """The force that comes back from a small lasting change of force."""
        return self.response(self.transitions.solve(self.effect(force), overwrite=True))

    def solve(self, b: Floats, tolerance: float = 1e-10) -> Floats:
        """``inv(shift - J) @ b``, by GMRES on the pools."""
        direct, size = self.transitions.solve(b), len(self._system.pool_home)
        closed = LinearOperator((size, size), matvec=lambda v: v - self.loop(v), dtype=float)
        force, failed = gmres(
            closed, self.response(direct), rtol=tolerance, restart=min(size, 200), maxiter=10
        )
        if failed:
            raise ConvergenceError(
                "A linear solve with the Jacobian did not converge: the state is at or very "
                "near a bifurcation, such as R0 = 1."
            )
        return direct + self.transitions.solve(self.effect(force), overwrite=True)

    def operator(self) -> FactoredOperator:
        """``J - shift`` on flat vectors."""
        return FactoredOperator([[-self.transitions.matrix()], *self._loop_terms()])

    def _loop_terms(self) -> Iterator[list[Any]]:
        rows = range(self._system.shape[0])
        for (force, coefficient, by_reading), exposed in zip(
            self._slopes, self._exposed, strict=True
        ):
            meetings = force.meetings
            effect = force.spreading(exposed, rows, ends=(0, 1))
            transmitting = meetings.summing(force.infectiousness, rows)
            yield [*effect, diagonal(coefficient), meetings.gather, transmitting]
            own_place = diagonal(np.ones(len(meetings.place_home)))[meetings.pool_place]
            for name, slope in by_reading.items():
                counting = meetings.summing(force.readings[name], rows)
                reader = (factor.matrix for factor in force.reader(name))
                yield [*effect, diagonal(slope) @ own_place, *reader, counting]
