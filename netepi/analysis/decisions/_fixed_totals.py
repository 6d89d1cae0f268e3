"""Linear solves where totals are conserved, so that the matrix of flows is singular."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from netepi._arrays import Floats, ratio, sum_by
from netepi.linalg import closed_classes
from netepi.models import Hazards, System, TransitionMatrix


class AtFixedTotals(TransitionMatrix):
    """The flows at a steady state, solved for the change that leaves conserved totals alone.

    The fullest row of each conserved total is given a leak. Nothing passes through it if the
    equations have a solution, so the solves are exact, as they would not be with a small shift.
    A transposed solution is one of many, which differ by a constant within each total.
    """

    def __init__(
        self, system: System, state: Floats, rows: Sequence[int], hazards: Hazards | None = None
    ) -> None:
        super().__init__(system, rows, hazards)
        self._members = self._anchors = np.zeros(0, dtype=int)
        if not system.death[self.compartments].all():
            totals = closed_classes(self.arcs(), self.leak.ravel())
            order = np.argsort(-state[self.compartments].ravel(), kind="stable")
            self._members = order[totals[order] >= 0]
            self._label = totals[self._members]
            self._anchors = self._members[np.unique(self._label, return_index=True)[1]]
            self.leak.flat[self._anchors] = 1.0

    @property
    def conserves(self) -> bool:
        """Whether any total is conserved."""
        return bool(self._anchors.size)

    def solve(self, b: Floats, transpose: bool = False, overwrite: bool = False) -> Floats:
        """A solution of ``A x = b`` that adds nobody to any total, or one of ``A.T x = b``."""
        x = super().solve(b, transpose)
        if self.conserves and not transpose:
            x.flat[self._members] -= self._shares * self._total(x)
        return x

    def changes_a_total(self, push: Floats) -> bool:
        """Whether a lasting push adds to a conserved total or drains it: there is no solution."""
        through_anchors = super().solve(push).flat[self._anchors]
        return bool(np.any(abs(through_anchors) > 1e-10 * abs(push).sum()))

    @cached_property
    def _shares(self) -> Floats:
        inflow = np.zeros(self.leak.shape)
        inflow.flat[self._anchors] = 1.0
        steady = super().solve(inflow)
        return ratio(steady.flat[self._members], self._total(steady))

    def _total(self, values: Floats) -> Floats:
        return sum_by(self._label, values.flat[self._members], len(self._anchors))[self._label]
