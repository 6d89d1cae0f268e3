"""Solving an M-matrix whose blocks feed one another in a line."""

import numpy as np
from scipy import sparse

from netepi._arrays import EPS, Floats
from netepi.linalg._solvers import Solver


class InTurn:
    """A solver for blocks that ``within`` solves, with flows ``onward`` from each to the next.

    ``onward`` acts on the last axis, and its outflows are among the blocks' leaks. Each sweep
    makes one more block exact, and nothing is subtracted.
    """

    def __init__(self, within: Solver, onward: sparse.csr_array, blocks: int) -> None:
        self._within, self._onward, self._blocks = within, onward, blocks
        self.accuracy = blocks * (within.accuracy + 4 * EPS)

    def solve(self, b: Floats, transpose: bool = False) -> Floats:
        """The solution, in the shape of ``b``."""
        onward, x = self._onward.T if transpose else self._onward, self._within.solve(b, transpose)
        for _ in range(self._blocks - 1):
            x, previous = self._within.solve(b + (onward @ x.T).T, transpose), x
            if np.all(np.abs(x - previous) <= EPS * np.abs(x)):
                break
        return x
