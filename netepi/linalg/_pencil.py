"""Perron roots by shifted inverse iteration, one for each strong component.

This is the sure but costly route: each shift takes a factorisation.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from netepi._arrays import EPS, Bools, Floats, Ints, ratio, sum_by
from netepi.linalg._elimination import Elimination
from netepi.linalg._graphs import reachable
from netepi.linalg._operators import diagonal
from netepi.linalg._solvers import Solver, sparse_solver

TOLERANCE = 2e-10
"""The relative width at which the search for an enclosure stops."""

_MOST_SHIFTS = 60
_SOLVES_PER_SHIFT = 10
_FLOOR = 1e-200


@dataclass(frozen=True)
class Pencil:
    """The non-negative matrix ``K = gather @ inv(V) @ spread``, with V given by flows and leaks.

    The rows of K are called groups, and the rows of V states.
    """

    gather: sparse.csr_array
    off: sparse.csr_array
    leak: Floats
    spread: sparse.csr_array

    @cached_property
    def _solver(self) -> Solver:
        return sparse_solver(self.off, self.leak)

    @property
    def accuracy(self) -> float:
        """The allowance for relative rounding error in `apply`."""
        longest = np.diff(self.gather.indptr).max() + np.diff(self.spread.indptr).max()
        return self._solver.accuracy + EPS * float(longest + 8)

    def apply(self, u: Floats) -> Floats:
        """``K @ u``."""
        return self.gather @ self._solver.solve(self.spread @ u)

    def graph(self) -> sparse.csr_array:
        """The flows among states and then groups, whose paths are the nonzeros of K's powers."""
        arcs = sparse.block_array([[self.off, self.spread], [self.gather, None]], format="csr")
        arcs.eliminate_zeros()
        return arcs

    def resolvent(self, shift: Floats | float) -> Callable[..., Floats]:
        """``solve(b, transpose=False)`` for ``diag(shift) - K``, with ``shift`` above K's root."""
        states = len(self.leak)
        # Scaled so that a group passes on all it receives, its leak needs no subtraction.
        passed = self.spread.sum(axis=0)
        scale = np.where(passed > 0, passed / shift, 1.0)
        gather, spread = diagonal(scale) @ self.gather, self.spread @ diagonal(1 / scale)
        factors = Elimination(
            sparse.block_array([[self.off, spread], [gather, None]], format="csr"),
            np.concatenate([self.leak - gather.sum(axis=0), np.where(passed > 0, 0.0, shift)]),
        )

        def solve(b: Floats, transpose: bool = False) -> Floats:
            by = 1 / scale if transpose else scale
            return (
                factors.solve(np.concatenate([np.zeros(states), by * b]), transpose)[states:] / by
            )

        return solve

    def within(self, state_label: Ints, group_label: Ints) -> Pencil:
        """The pencil without the links between nodes of different labels."""
        off, cut = _split(self.off, state_label, state_label)
        return Pencil(
            _split(self.gather, group_label, state_label)[0],
            off,
            self.leak + cut,
            _split(self.spread, state_label, group_label)[0],
        )

    def among(self, groups: Bools) -> Pencil:
        """The pencil of the principal submatrix of K on these groups."""
        kept = np.flatnonzero(groups)
        return Pencil(self.gather[kept], self.off, self.leak, self.spread[:, kept])


def _split(matrix: sparse.csr_array, rows: Ints, columns: Ints) -> tuple[sparse.csr_array, Floats]:
    """The entries whose row and column have one label, and the column sums of the others."""
    entries = matrix.tocoo()
    same = rows[entries.row] == columns[entries.col]
    inside = entries.data[same], (entries.row[same], entries.col[same])
    cut = sum_by(entries.col[~same], entries.data[~same], matrix.shape[1])
    return sparse.csr_array(inside, shape=matrix.shape), cut


@dataclass(frozen=True)
class ComponentRoots:
    """Enclosures of the Perron root of every strong component of a pencil."""

    group_label: Ints
    """The component of each group, from 0."""
    state_label: Ints
    """The component of each state, or -1 where it shares none with a group."""
    lower: Floats
    upper: Floats
    vector: Floats
    """Each component's own right Perron vector, with largest entry 1."""


def component_roots(
    pencil: Pencil, ceiling: float = np.inf, only_largest: bool = False
) -> ComponentRoots:
    """Noda's iteration on all strong components at once, with Collatz-Wielandt bounds.

    ``ceiling`` is a known upper bound. With ``only_largest``, components that cannot hold the
    largest root are left with wide enclosures.
    """
    states = len(pencil.leak)
    count, label = connected_components(pencil.graph(), connection="strong")
    blocks = pencil.within(label[:states], label[states:])
    used, group_label = np.unique(label[states:], return_inverse=True)
    renumbered = np.full(count, -1)
    renumbered[used] = np.arange(len(used))

    search = _Noda(blocks, group_label, ceiling, only_largest)
    search.run()
    slack = blocks.accuracy
    lower, upper = search.lower * (1 - slack), search.upper * (1 + slack)
    return ComponentRoots(group_label, renumbered[label[:states]], lower, upper, search.u)


def whole_vector(pencil: Pencil, roots: ComponentRoots) -> Floats:
    """The right Perron vector of the whole pencil, from those of its components.

    It starts in the leading components that feed no other, and reaches all downstream of them.
    """
    graph, states = pencil.graph(), len(pencil.leak)
    label = np.concatenate([roots.state_label, roots.group_label])
    leading = np.append(roots.upper >= roots.lower.max(), False)
    target, source = graph.nonzero()
    feeds = reachable(graph.T, leading[label])[target] & (label[source] != label[target])
    leading[label[source[feeds]]] = False

    vector = np.where(leading[roots.group_label], roots.vector, 0.0)
    downstream = (reachable(graph, leading[label]) & ~leading[label])[states:]
    if downstream.any():
        solve = pencil.among(downstream).resolvent(float(roots.upper.max()))
        vector[downstream] = solve(pencil.apply(vector)[downstream])
    return vector


class _Noda:
    """The search on a pencil whose components are not linked."""

    def __init__(self, blocks: Pencil, label: Ints, ceiling: float, only_largest: bool) -> None:
        self._blocks, self._label, self._only_largest = blocks, label, only_largest
        self.lower = np.zeros(label.max() + 1)
        self.upper = np.full(label.max() + 1, ceiling)
        self._observe(np.ones(len(label)))

    def run(self) -> None:
        solve, shifted_at = None, self.upper
        for _ in range(_MOST_SHIFTS):
            if not (unsettled := self._unsettled()).any():
                return
            if solve is None or np.any((self.upper * (1 + TOLERANCE) < shifted_at)[unsettled]):
                solve, shifted_at = self._resolvent(), self.upper.copy()
            elif self.u[unsettled[self._label]].min() < 1e20 * _FLOOR:
                self._bound_below_without_tails(unsettled)
                return
            for _ in range(_SOLVES_PER_SHIFT):
                self._observe(solve(self.u + _FLOOR))

    def _unsettled(self) -> Bools:
        target = self.lower.max() if self._only_largest else self.lower
        return self.upper > target * (1 + TOLERANCE)

    def _resolvent(self) -> Callable[..., Floats]:
        base = np.where(self.upper > 0, self.upper, 1.0)[self._label]
        for margin in (1e-11, 1e-8):
            try:
                return self._blocks.resolvent(base * (1 + margin))
            except np.linalg.LinAlgError:
                continue  # Rounding took the shift below the root.
        return self._blocks.resolvent(base * (1 + 1e-4))

    def _observe(self, u: Floats) -> None:
        self.u = np.maximum(u / self._extreme(np.maximum, u)[self._label], 1e-50 * _FLOOR)
        ratios = ratio(self._blocks.apply(self.u), self.u)
        self.lower = np.maximum(self.lower, self._extreme(np.minimum, ratios))
        self.upper = np.minimum(self.upper, self._extreme(np.maximum, ratios))

    def _extreme(self, which: np.ufunc, values: Floats) -> Floats:
        out = np.empty(len(self.lower))
        out[self._label] = values
        which.at(out, self._label, values)
        return out

    def _bound_below_without_tails(self, unsettled: Bools) -> None:
        """Where a Perron vector underflows, a submatrix's root is a bound that lacks nothing."""
        kept = unsettled[self._label] & (self.u > 1e-80)
        inner = component_roots(
            self._blocks.among(kept), float(self.upper.max()), self._only_largest
        )
        np.maximum.at(self.lower, self._label[kept], inner.lower[inner.group_label])
