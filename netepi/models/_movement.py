"""The two ways in which people move between sites.

In both, the first ``n_patches`` sites are the homes, in patch order.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from netepi._arrays import Floats, Ints, sum_by
from netepi.linalg import Arrowheads, Solver, layered_solver


@dataclass(frozen=True, eq=False)
class RoundTrips:
    """Residents leave home for one place and come back: one more site for each trip.

    The arrays have an entry for each trip, sorted by home. With no trips nobody moves.
    """

    n_patches: int
    edge: Ints
    """The trip's row in the network's edge table."""
    home: Ints
    place: Ints
    travel: Floats
    return_rate: Floats

    @classmethod
    def none(cls, n_patches: int) -> RoundTrips:
        """Homes alone."""
        index, rate = np.zeros(0, dtype=int), np.zeros(0)
        return cls(n_patches, index, index, index, rate, rate)

    @cached_property
    def site_home(self) -> Ints:
        """The patch whose residents live on each site."""
        return np.concatenate([np.arange(self.n_patches), self.home])

    @cached_property
    def site_place(self) -> Ints:
        """The patch in which each site lies."""
        return np.concatenate([np.arange(self.n_patches), self.place])

    @property
    def same_for_all(self) -> bool:
        """Whether every compartment moves at the same rates."""
        return True

    def arcs(self, compartment: int) -> sparse.csr_array:
        """The matrix whose ``[v, u]`` is the rate from site ``u`` to site ``v``."""
        return self._arcs

    @cached_property
    def _arcs(self) -> sparse.csr_array:
        away = self.n_patches + np.arange(len(self.home))
        return _arcs(
            np.concatenate([self.home, away]),
            np.concatenate([away, self.home]),
            np.concatenate([self.travel, self.return_rate]),
            len(self.site_home),
        )

    def shares(self, death: Floats) -> Floats:
        """Each site's share of its home's residents at the travel equilibrium."""
        away = self.travel / (self.return_rate + death[self.home])
        total = 1 + sum_by(self.home, away, self.n_patches)
        return np.concatenate([1 / total, away / total[self.home]])

    def solver(self, compartments: Sequence[int], rates: Floats, leak: Floats) -> Solver:
        """Solve movement with local ``rates`` (to, from, site) and ``leak`` (from, site)."""
        leaves = np.bincount(self.home, minlength=self.n_patches)
        return Arrowheads(leaves, self.travel, self.return_rate, rates, leak)


@dataclass(frozen=True, eq=False)
class Moves:
    """People move house along the network's edges; the sites are the patches."""

    n_patches: int
    origin: Ints
    destination: Ints
    travel: Floats
    """The rates, by compartment and edge."""

    @cached_property
    def site_home(self) -> Ints:
        """The patch whose residents live on each site."""
        return np.arange(self.n_patches)

    @property
    def site_place(self) -> Ints:
        """The patch in which each site lies."""
        return self.site_home

    @property
    def same_for_all(self) -> bool:
        """Whether every compartment moves at the same rates."""
        return bool(np.all(self.travel == self.travel[0]))

    def arcs(self, compartment: int) -> sparse.csr_array:
        """The matrix whose ``[v, u]`` is the rate from site ``u`` to site ``v``."""
        return self._arcs[compartment]

    @cached_property
    def _arcs(self) -> list[sparse.csr_array]:
        return [_arcs(self.origin, self.destination, rate, self.n_patches) for rate in self.travel]

    def shares(self, death: Floats) -> Floats:
        """Each site's share of its home's residents: all of them."""
        return np.ones(self.n_patches)

    def solver(self, compartments: Sequence[int], rates: Floats, leak: Floats) -> Solver:
        """Solve movement with local ``rates`` (to, from, site) and ``leak`` (from, site)."""
        return layered_solver([self.arcs(c) for c in compartments], rates, leak)


Movement = RoundTrips | Moves


def _arcs(source: Ints, target: Ints, rate: Floats, size: int) -> sparse.csr_array:
    kept = rate > 0
    ends = target[kept].astype(np.int32), source[kept].astype(np.int32)
    return sparse.csr_array((rate[kept], ends), shape=(size, size))
