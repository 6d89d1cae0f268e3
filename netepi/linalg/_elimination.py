"""Subtraction-free elimination of a sparse M-matrix, dense only on the core that remains."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netepi._arrays import EPS, Bools, Floats, Ints
from netepi._errors import ConvergenceError
from netepi.linalg._blocks import block_inverse, require_positive
from netepi.linalg._operators import diagonal

MOST_CORE_NODES = 14_000  # 1.6 GB as a dense array
_MOST_ENTRIES = 30_000_000
_DENSE_ENOUGH = 0.04
_BLOCK = 128


class CoreTooLarge(ConvergenceError):
    """Elimination would fill in more than fits in memory."""


class _Level(NamedTuple):
    """One set of nodes eliminated together, and its links to the nodes that remain."""

    nodes: Ints
    rest: Ints
    inverse: Any
    lower: Any  # flows from the nodes to the rest
    upper: Any  # the inverse times the flows from the rest to the nodes


class Elimination:
    """The factors of the M-matrix with these flows and leaks.

    Leaks may be negative so long as the matrix stays a nonsingular M-matrix; ``LinAlgError``
    says that it is not one.
    """

    def __init__(self, off: sparse.sparray, leak: Floats) -> None:
        self.accuracy = 8 * EPS * (len(leak) + 8)
        self._levels: list[_Level] = []
        flows, leak = _without_loops(off), np.array(leak, dtype=float)
        nodes: Ints = np.arange(len(leak))
        while len(nodes) > _BLOCK and flows.nnz < _DENSE_ENOUGH * len(nodes) ** 2:
            if flows.nnz > _MOST_ENTRIES:
                break
            flows, leak, nodes = self._eliminate_sparse(flows, leak, nodes)
        if len(nodes) > MOST_CORE_NODES:
            raise CoreTooLarge(
                f"A direct solve on this network leaves a dense core of {len(nodes):,} unknowns "
                f"({8e-9 * len(nodes) ** 2:.1f} GB); the limit is {MOST_CORE_NODES:,}. Merge "
                "patches with aggregate, or study a subnetwork."
            )
        self._eliminate_dense(flows.toarray(), leak, nodes)

    def solve(self, b: Floats, transpose: bool = False) -> Floats:
        """The solution, in the shape of ``b``."""
        x = np.array(b, dtype=float).ravel()
        if transpose:
            for level in self._levels:
                x[level.rest] += level.upper.T @ x[level.nodes]
            for level in reversed(self._levels):
                x[level.nodes] = level.inverse.T @ (x[level.nodes] + level.lower.T @ x[level.rest])
        else:
            for level in self._levels:
                x[level.nodes] = level.inverse @ x[level.nodes]
                x[level.rest] += level.lower @ x[level.nodes]
            for level in reversed(self._levels):
                x[level.nodes] += level.upper @ x[level.rest]
        return x.reshape(np.shape(b))

    def _eliminate_sparse(
        self, flows: sparse.csr_array, leak: Floats, nodes: Ints
    ) -> tuple[sparse.csr_array, Floats, Ints]:
        chosen = independent_set(flows)
        gone, kept = np.flatnonzero(chosen), np.flatnonzero(~chosen)
        into_kept = flows[kept]
        lower = into_kept[:, gone]
        pivots = leak[gone] + lower.sum(axis=0)
        require_positive(pivots)
        inverse = diagonal(1 / pivots)
        upper = inverse @ flows[gone][:, kept]
        self._levels.append(_Level(nodes[gone], nodes[kept], inverse, lower, upper))
        remaining = _without_loops(into_kept[:, kept] + lower @ upper)
        return remaining, leak[kept] + upper.T @ leak[gone], nodes[kept]

    def _eliminate_dense(self, flows: Floats, leak: Floats, nodes: Ints) -> None:
        for start in range(0, len(nodes), _BLOCK):
            now, rest = slice(start, start + _BLOCK), slice(start + _BLOCK, None)
            lower, upper = flows[rest, now], flows[now, rest]
            inverse = block_inverse(flows[now, now], leak[now] + lower.sum(axis=0))
            upper[:] = inverse @ upper
            leak[rest] += leak[now] @ upper
            remaining = flows[rest, rest]
            for row in range(0, len(lower), _BLOCK):
                remaining[row : row + _BLOCK] += lower[row : row + _BLOCK] @ upper
            self._levels.append(_Level(nodes[now], nodes[rest], inverse, lower, upper))


def independent_set(flows: sparse.csr_array) -> Bools:
    """Nodes of low degree, no two of them linked, which can be eliminated together."""
    size = flows.shape[0]
    target, source = np.repeat(np.arange(size), np.diff(flows.indptr)), flows.indices
    fill = np.diff(flows.indptr).astype(float) * np.bincount(source, minlength=size)
    # Ties fall at random (but repeatably): by position, a path would lose one node a round.
    rank = np.argsort(np.lexsort((np.random.default_rng(0).random(size), fill)))
    chosen, free = np.zeros(size, dtype=bool), rank <= size // 2
    for _ in range(3):
        among = free[target] & free[source]
        one, other = target[among], source[among]
        winners = free.copy()
        winners[np.where(rank[one] > rank[other], one, other)] = False
        chosen |= winners
        free &= ~winners
        free[one[winners[other]]] = free[other[winners[one]]] = False
        target, source = one, other
    return chosen


def _without_loops(matrix: sparse.sparray) -> sparse.csr_array:
    matrix = sparse.csr_array(matrix, dtype=float, copy=True)
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    matrix.data[matrix.indices == rows] = 0
    matrix.eliminate_zeros()
    return matrix
