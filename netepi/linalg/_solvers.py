"""Choosing how to solve a sparse M-matrix."""

from typing import Protocol

import numpy as np
from scipy import sparse

from netepi._arrays import EPS, Floats, ratio
from netepi._errors import ConvergenceError
from netepi.linalg._elimination import Elimination

_FEWEST_NODES_TO_RELAX = 500
_LEAST_LOSS_TO_RELAX = 0.02


class Solver(Protocol):
    """Solves one M-matrix for many right-hand sides."""

    accuracy: float
    """The allowance for relative rounding error in each component, when ``b >= 0``."""

    def solve(self, b: Floats, transpose: bool = False) -> Floats:
        """The solution, in the shape of ``b``."""


def sparse_solver(off: sparse.sparray, leak: Floats) -> Solver:
    """Relaxation for a large matrix on which it converges quickly, and otherwise elimination."""
    outflow = leak + off.sum(axis=0)
    if len(leak) >= _FEWEST_NODES_TO_RELAX and np.all(outflow > 0):
        loss = float(ratio(leak, outflow).min())
        if loss >= _LEAST_LOSS_TO_RELAX:
            return _Relaxation(sparse.csr_array(off), outflow, loss)
    return Elimination(off, leak)


class _Relaxation:
    """Jacobi sweeps, on a matrix that leaks at least the share ``loss`` of every outflow."""

    def __init__(self, off: sparse.csr_array, outflow: Floats, loss: float) -> None:
        self._off, self._outflow = off, outflow
        # By then even an error as large as the solution has fallen below the smallest float.
        self._most_sweeps = int(800 / loss)
        longest = max(np.diff(off.indptr).max(), np.bincount(off.indices, minlength=1).max())
        self.accuracy = float(EPS * (longest + 8) * 40 / loss)

    def solve(self, b: Floats, transpose: bool = False) -> Floats:
        off = self._off.T if transpose else self._off
        flat = np.ravel(b)
        each_component = flat.min() >= 0
        x = flat / self._outflow
        for _ in range(self._most_sweeps):
            x, previous = (flat + off @ x) / self._outflow, x
            scale = x if each_component else 16 * np.abs(x).max()
            if np.all(np.abs(x - previous) <= 4 * EPS * scale):
                return x.reshape(np.shape(b))
        raise ConvergenceError("A linear solve did not converge; check for extreme rates.")
