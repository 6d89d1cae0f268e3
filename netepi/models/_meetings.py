"""Where people meet: the gather and the scatter of a force of infection.

People are gathered into *places*. The force is computed on *pools*, which are the places unless a
mixing array makes it depend on the susceptible's home too: then each site is a pool.

Compartments that spend their time alike form a *layer*, and usually there is one. The matrices
here act on vectors that hold each layer's sites in turn.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netepi._arrays import Floats, Ints
from netepi._errors import InputError
from netepi.linalg import diagonal
from netepi.models._autodiff import Weights, concatenate, same
from netepi.models._movement import Movement
from netepi.models._pairs import PairMixing

Counted = Mapping[int, Floats | None]
"""Compartments to add up, each with a weight by home, or None for 1."""


class Places(NamedTuple):
    """A place in each patch, where some share of everyone's contacts is made."""

    presence: Weights
    """Patches by sites: the share of a site's people who are in each place."""
    share: Any = 1.0
    exposure: Weights | None = None
    """Patches by sites: how much of each place's force a site feels, if not its ``presence``."""


class Layout(NamedTuple):
    """What a model class makes of a network: how people move, and where they meet."""

    movement: Movement
    places: Sequence[Places]
    pairs: PairMixing | None = None


@dataclass(frozen=True, eq=False)
class Meetings:
    """One or more sets of `Places`, joined. Each set has a place for each home, in order."""

    movement: Movement
    layer: tuple[int, ...]
    """By compartment."""
    gathering: Weights
    """Places by layers and sites: the presence."""
    share: Floats
    """By place."""
    scattering: Weights
    """Layers and sites by places: the exposure, times the place's share."""
    pairs: PairMixing | None = None
    reciprocal: bool = True
    """Whether people are exposed just where they are present."""

    @classmethod
    def at_home(cls, movement: Movement, compartments: int) -> Meetings:
        """The meetings of people who meet only their own home's residents."""
        identity = Weights.identity(movement.n_homes)
        return cls(movement, (0,) * compartments, identity, identity.values, identity)

    @property
    def presence(self) -> sparse.csr_array:
        """P, places by layers and sites."""
        return self.gathering.matrix

    @property
    def exposure(self) -> sparse.csr_array:
        """Layers and sites by places: the weight of each place in a site's contacts."""
        return self.scattering.matrix

    @cached_property
    def place_home(self) -> Ints:
        """The home in whose patch each place lies."""
        return np.arange(self.gathering.shape[0]) % self.movement.n_homes

    @cached_property
    def pool_place(self) -> Ints:
        """The place in which each pool meets."""
        return np.arange(len(self.place_home)) if self.pairs is None else self.exposure.indices

    @cached_property
    def all_groups(self) -> tuple[Weights, Weights]:
        """Two factors that give each place the sum over all groups' places in its set and patch."""
        homes, groups = self.movement.n_homes, self.movement.n_groups
        place, n = np.arange(len(self.place_home)), homes // groups
        shared, ones = place // homes * n + place % n, np.ones(len(place))
        shape = len(place), len(place) // groups
        return Weights(place, shared, ones, shape), Weights(shared, place, ones, shape[::-1])

    @property
    def gather(self) -> Any:
        """Pools by layers and sites. It is sparse, or an operator if too large to store."""
        if self.pairs is None:
            return self.presence
        return self.pairs if self.pairs.matrix is None else self.pairs.matrix

    @cached_property
    def scatter(self) -> Weights:
        """Layers and sites by pools."""
        return self.scattering if self.pairs is None else Weights.identity(len(self.pool_place))

    @cached_property
    def local(self) -> bool:
        """Whether people meet just their own home's residents, all of them and fully."""
        identity = diagonal(np.ones(self.movement.n_homes))
        matrices = self.presence, self.exposure
        return self.pairs is None and all(
            matrix.shape == identity.shape and not (matrix != identity).nnz for matrix in matrices
        )

    def require_sound(self, name: str) -> None:
        """Refuse the layout of a model class that has an impossible rate or share."""
        if not self._sound:
            raise InputError(
                f"The layout of {name} has a rate or a share that is negative or not finite. "
                "Correct its formulas, or limit its own_parameters."
            )
        if abs(self._time_spent - 1) > 1e-9:
            raise InputError(
                f"The layout of {name} has a site whose presence in all places sums to "
                f"{self._time_spent:.10g}. The shares of the Places must sum to 1, and so must "
                "each site's presence in each. To lower or raise a risk, give an exposure."
            )

    @cached_property
    def _time_spent(self) -> float:
        """The sum of a site's shares over all places that is furthest from 1."""
        sums = self.presence.T @ self.share
        return float(sums[np.argmax(abs(sums - 1))])

    @cached_property
    def _sound(self) -> bool:
        arrays = self.presence.data, self.exposure.data, self.movement.travel
        return all(a.min(initial=0) >= 0 and a.max(initial=0) < np.inf for a in arrays)

    def sites_of(self, compartment: int) -> slice:
        """Where a compartment's layer lies in a vector of layers and sites."""
        size = len(self.movement.site_home)
        return slice(self.layer[compartment] * size, (self.layer[compartment] + 1) * size)

    def summed(self, state: Floats | Mapping[int, Floats], counted: Counted) -> Floats:
        """Some compartments' people by layer and site."""
        sums: dict[int, Floats] = {}
        for c, weight in counted.items():
            people, layer = state[c], self.layer[c]
            if weight is not None and not same(weight, 1.0):
                people = self.movement.at_sites(weight) * people
            sums[layer] = sums[layer] + people if layer in sums else people
        if not any(self.layer):
            return sums[0]
        nobody = np.zeros(len(self.movement.site_home))
        return concatenate([sums.get(layer, nobody) for layer in range(max(self.layer) + 1)])

    def summing(self, counted: Counted, compartments: Sequence[int]) -> sparse.csr_array:
        """The matrix of `summed`, on these compartments' flat rows."""
        home, layers = self.movement.site_home, np.eye(max(self.layer) + 1)
        blocks = []
        for c in compartments:
            weight = counted.get(c, np.zeros(self.movement.n_homes))
            on_sites = diagonal(np.ones(len(home)) if weight is None else weight[home])
            blocks.append(sparse.kron(layers[:, [self.layer[c]]], on_sites, "csr"))
        return sparse.csr_array(sparse.hstack(blocks, "csr"))

    def present(self, people: Floats, compartment: int) -> Floats:
        """A compartment's people on sites (the last axis), by the home in whose patch they are."""
        presence = (
            self.presence[:, self.sites_of(compartment)] if any(self.layer) else self.presence
        )
        by_place = self.share * (presence @ people.T).T
        return by_place.reshape(*people.shape[:-1], -1, self.movement.n_homes).sum(axis=-2)
