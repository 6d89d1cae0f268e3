"""The two ways in which people move between sites. The first sites are the homes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy import sparse

from netepi._arrays import Bools, Floats, Ints
from netepi._errors import InputError, show
from netepi.linalg import Arrowheads, InTurn, Solver, diagonal, layered_solver
from netepi.models._autodiff import Weights, concatenate, plain, sum_by, traced
from netepi.network import PatchNetwork


@dataclass(frozen=True, eq=False)
class Movement:
    """People leave one home for another's patch, along some of the network's edges."""

    migration: ClassVar[bool]
    """Whether they then belong to it."""
    n_homes: int
    edge: Ints
    """Each route's row in the network's edge table."""
    origin: Ints
    destination: Ints
    travel: Floats
    """The rates by compartment and route; one row serves for all compartments."""
    n_groups: int = field(default=1, kw_only=True)
    """Each group has the same routes, between its own homes."""
    ageing: Floats | None = field(default=None, kw_only=True)
    """By home, the rate at which people pass to the same site of the next group."""

    @cached_property
    def site_home(self) -> Ints:
        """The home whose residents live on each site."""
        return self._by_site(self.origin)

    @cached_property
    def site_place(self) -> Ints:
        """The home in whose patch each site lies."""
        return self._by_site(self.destination)

    @cached_property
    def same_for_all(self) -> bool:
        """Whether every compartment moves at the same rates."""
        return bool(np.all(self.travel == self.travel[0]))

    @property
    def still(self) -> bool:
        """Whether there is neither a route nor ageing."""
        return not len(self.edge) and self.ageing is None

    def nowhere(self) -> RoundTrips:
        """The same homes and ageing, with no routes."""
        return replace(RoundTrips.none(self.n_homes), n_groups=self.n_groups, ageing=self.ageing)

    def at_sites(self, by_home: Floats) -> Floats:
        """Values by home, to multiply values by site; one number if they are all equal."""
        if len(self.site_home) == self.n_homes:
            return by_home
        equal = not traced(by_home) and np.all(by_home == by_home[0])
        return by_home[:1] if equal else by_home[self.site_home]

    def arcs(self, compartment: int) -> sparse.csr_array:
        """The matrix whose ``[v, u]`` is the rate from site ``u`` to site ``v``."""
        return self._of(compartment).matrix

    def generator(self, compartment: int) -> sparse.csr_array:
        """D: `arcs`, with a diagonal that makes the columns sum to 0."""
        return self.arcs(compartment) - diagonal(self.leaving(compartment))

    def leaving(self, compartment: int) -> Floats:
        """The rate at which people leave each site."""
        return self._of(compartment).column_sums

    def change(self, compartment: int, people: Floats) -> Floats:
        """``D @ people``."""
        return self._of(compartment) @ people - self.leaving(compartment) * people

    def shares(self, death: Floats | float = 0.0, compartment: int = 0) -> Floats:
        """Each site's share of its home's residents at the travel equilibrium."""
        return np.ones(self.n_homes)

    def solver(self, compartments: Sequence[int], rates: Floats, leak: Floats) -> Solver:
        """Solve movement with local ``rates`` (to, from, site) and ``leak`` (from, site)."""
        if self.ageing is None:
            return self._solver(compartments, rates, leak)
        ageing = Weights(*self._ageing_links(self.ageing), (leak.shape[1],) * 2)
        within = replace(self, ageing=None)._solver(compartments, rates, leak + ageing.column_sums)
        return InTurn(within, ageing.matrix, self.n_groups)

    def among(self, homes: Bools) -> Self:
        """The routes between some of the homes."""
        kept, number = homes[self.origin] & homes[self.destination], np.cumsum(homes) - 1
        routes = {
            f.name: getattr(self, f.name)[..., kept] for f in fields(self)[1:] if not f.kw_only
        }
        routes |= {end: number[routes[end]] for end in ("origin", "destination")}
        ageing = None if self.ageing is None else self.ageing[homes]
        return replace(self, n_homes=int(homes.sum()), ageing=ageing, **routes)

    def _solver(self, compartments: Sequence[int], rates: Floats, leak: Floats) -> Solver:
        return layered_solver([self.arcs(c) for c in compartments], rates, leak)

    def _ageing_links(self, ageing: Floats) -> tuple[Ints, Ints, Floats]:
        site = np.flatnonzero(ageing[self.site_home])
        block = np.where(site < self.n_homes, self.n_homes, len(self.site_home) - self.n_homes)
        return site + block // self.n_groups, site, ageing[self.site_home[site]]

    def _by_site(self, by_route: Ints) -> Ints:
        return np.arange(self.n_homes)

    def _links(self, travel: Floats) -> list[tuple[Ints, Ints, Floats]]:
        return [(self.destination, self.origin, travel)]

    def _of(self, compartment: int) -> Weights:
        return self._weights[compartment % len(self._weights)]

    @cached_property
    def _weights(self) -> list[Weights]:
        shape = len(self.site_home), len(self.site_home)
        ageing = [] if self.ageing is None else [self._ageing_links(self.ageing)]
        return [Weights.joined(self._links(travel) + ageing, shape) for travel in self.travel]


class Moves(Movement):
    """People move house; the only sites are the homes."""

    migration = True

    @classmethod
    def along(cls, network: PatchNetwork, travel: Floats) -> Moves:
        """Moves at a rate for each of the network's edges."""
        if network.round_trips:
            raise InputError(
                "This network has return rates, and round trips are not moves. Use ResidenceModel "
                "or MixingModel; or read the flows with kind='migration' if they are one-way; or "
                "convert with network.as_moves(), which makes each leg of a trip a move."
            )
        edge = np.arange(network.n_edges)
        return cls(network.n_patches, edge, network._origin, network._destination, travel[None])


@dataclass(frozen=True, eq=False)
class RoundTrips(Movement):
    """Residents leave home for one place and come back: one more site for each route.

    The routes are sorted by home. With none, nobody moves.
    """

    migration = False
    return_rate: Floats

    @classmethod
    def along(cls, network: PatchNetwork, travel: Floats, return_rate: Floats | None) -> RoundTrips:
        """Trips at two rates for each of the network's edges. An edge with no return has none."""
        if not network.n_edges:
            return cls.none(network.n_patches)
        if return_rate is None:
            origin, destination = network.ids[[network._origin[0], network._destination[0]]]
            raise InputError(
                f"The edge {show(origin)} -> {show(destination)} has no return_rate. This network "
                "has no return rates at all, so its edges are one-way moves. Use "
                "MigrationModel; or give each edge a return_rate (1 / days of stay), as reading "
                "with kind='commuting' or kind='trips' does."
            )
        edge = np.flatnonzero(plain(return_rate))
        ends = network._origin[edge], network._destination[edge]
        return cls(network.n_patches, edge, *ends, travel[edge][None], return_rate[edge])

    @classmethod
    def none(cls, n_homes: int) -> RoundTrips:
        """Homes alone."""
        index = np.zeros(0, dtype=int)
        return cls(n_homes, index, index, index, np.zeros((1, 0)), np.zeros(0))

    def shares(self, death: Floats | float = 0.0, compartment: int = 0) -> Floats:
        """Each site's share of its home's residents at the travel equilibrium."""
        dying = (death * np.ones(self.n_homes))[self.origin]
        away = self.travel[compartment % len(self.travel)] / (self.return_rate + dying)
        total = 1 + sum_by(self.origin, away, self.n_homes)
        return concatenate([1 / total, away / total[self.origin]])

    def _solver(self, compartments: Sequence[int], rates: Floats, leak: Floats) -> Solver:
        leaves = np.bincount(self.origin, minlength=self.n_homes)
        travel = self.travel[0] if self.same_for_all else self.travel[list(compartments)]
        return Arrowheads(leaves, travel, self.return_rate, rates, leak)

    def _by_site(self, by_route: Ints) -> Ints:
        return np.concatenate([np.arange(self.n_homes), by_route])

    def _links(self, travel: Floats) -> list[tuple[Ints, Ints, Floats]]:
        away = self.n_homes + np.arange(len(self.origin))
        return [(away, self.origin, travel), (self.origin, away, self.return_rate)]
