"""Choosing how to solve a sparse M-matrix."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy import sparse

from netepi._arrays import EPS, Floats
from netepi._errors import ConvergenceError
from netepi.linalg._blocks import block_inverse, block_times
from netepi.linalg._elimination import Elimination
from netepi.linalg._operators import diagonal, longest_sum

_FEWEST_ROWS_TO_RELAX = 500
_LEAST_LOSS_TO_RELAX = 0.02


class Solver(Protocol):
    """Solves one M-matrix for many right-hand sides."""

    accuracy: float
    """The allowance for relative rounding error in each component, when ``b >= 0``."""

    def solve(self, b: Floats, transpose: bool = False) -> Floats:
        """The solution, in the shape of ``b``."""


def sparse_solver(off: sparse.sparray, leak: Floats) -> Solver:
    """A solver for the M-matrix with these flows and leaks."""
    return layered_solver([sparse.csr_array(off)], np.zeros((1, 1, len(leak))), leak[None])


def layered_solver(layers: Sequence[sparse.csr_array], rates: Floats, leak: Floats) -> Solver:
    """A solver for k states at each node: by relaxation if that is quick, else by elimination.

    Each state moves between nodes by its own layer of flows. ``rates[d, c]`` is the rate from
    state ``c`` to state ``d`` within a node, and ``leak`` has the shape (k, nodes).
    """
    if leak.size >= _FEWEST_ROWS_TO_RELAX and leak.min() >= 0:
        local = block_inverse(rates, leak + [layer.sum(axis=0) for layer in layers])
        loss = float(block_times(local, leak, transpose=True).min())
        if loss >= _LEAST_LOSS_TO_RELAX:
            return _Relaxation(layers, local, loss)
    return Elimination(joined(layers, rates), leak.ravel())


def joined(layers: Sequence[sparse.csr_array], rates: Floats) -> sparse.csr_array:
    """The flows of `layered_solver` as one matrix, state by state."""
    blocks = [
        [
            layer if to == source else diagonal(rate) if rate.any() else None
            for source, rate in enumerate(rates[to])
        ]
        for to, layer in enumerate(layers)
    ]
    flows = sparse.block_array(blocks, format="csr")
    flows.eliminate_zeros()
    return flows


class _Relaxation:
    """Block Jacobi sweeps, where at least the share ``loss`` leaks before each move."""

    def __init__(self, layers: Sequence[sparse.csr_array], local: Floats, loss: float) -> None:
        self._moves, self._local = sparse.block_diag(layers, format="csr"), local
        # By then even an error as large as the solution has fallen below the smallest float.
        self._most_sweeps = int(800 / loss)
        longest = longest_sum(self._moves) + len(local) ** 3
        self.accuracy = EPS * (longest + 8) * 40 / loss

    def solve(self, b: Floats, transpose: bool = False) -> Floats:
        moves = self._moves.T if transpose else self._moves
        given = np.reshape(b, self._local.shape[1:])
        signed = given.min() < 0
        # With signs, rounding is in proportion to the terms that cancel, not to what is left.
        noise = 16 * block_times(self._local, np.abs(given), transpose).max()
        x = block_times(self._local, given, transpose)
        for _ in range(self._most_sweeps):
            arriving = given + (moves @ x.ravel()).reshape(x.shape)
            x, previous = block_times(self._local, arriving, transpose), x
            scale = noise + 16 * np.abs(x).max() if signed else x
            if np.all(np.abs(x - previous) <= 4 * EPS * scale):
                return x.reshape(np.shape(b))
        raise ConvergenceError("A linear solve did not converge; check for extreme rates.")
