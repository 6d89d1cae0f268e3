"""Where people meet, and the force of infection there.

The force is computed on *groups*. A group is a place, unless a mixing array makes the force
depend on the susceptible's home too: then each site is a group.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from netepi._arrays import Floats, Ints, ratio
from netepi.linalg import diagonal
from netepi.models._pairs import PairMixing


@dataclass(frozen=True, eq=False)
class MediaEffect:
    """A `Media` with one value of each parameter for each patch."""

    reduction: Floats
    k: Floats
    n: Floats
    hill: bool
    per_capita: bool

    def fall(self, patch: Ints, infectious: Floats, people: Floats) -> tuple[Floats, Floats]:
        """The fall in beta in places that lie in ``patch``, and its derivative in ``log I``."""
        # An integrator's trial state may dip below 0, where the powers are undefined.
        seen = np.maximum(ratio(infectious, people) if self.per_capita else infectious, 0.0)
        reduction, k = self.reduction[patch], self.k[patch]
        if not self.hill:
            return -reduction * np.expm1(-k * seen), reduction * k * seen * np.exp(-k * seen)
        with np.errstate(divide="ignore", over="ignore"):
            share = 1 / (1 + k / seen ** self.n[patch])
        return reduction * share, reduction * self.n[patch] * share * (1 - share)


@dataclass(frozen=True, eq=False)
class Contact:
    """The meeting of people in places.

    There is one place for each patch, in patch order. A mixing model with a share of contacts
    among fellow residents has a second set of places after them, which hold those residents.
    """

    presence: sparse.csr_array
    """P, places by sites: the share of a site's people who are in a place."""
    weight: Floats
    """The share of a person's contacts that is made through each place's set."""
    beta: Floats
    """The transmission rate, by patch."""
    standard: bool
    """Whether incidence is divided by the number of people present."""
    media: MediaEffect | None = None
    pairs: PairMixing | None = None

    @cached_property
    def place_patch(self) -> Ints:
        """The patch in which each place lies."""
        return np.arange(self.presence.shape[0]) % len(self.beta)

    @cached_property
    def group_place(self) -> Ints:
        """The place in which each group meets."""
        if self.pairs is None:
            return np.arange(self.presence.shape[0])
        return self.exposure.indices

    @cached_property
    def exposure(self) -> sparse.csr_array:
        """Sites by places: the weight of each place in a site's contacts. Rows sum to 1."""
        matrix = sparse.csr_array(self.presence.T)
        matrix.data = matrix.data * self.weight[matrix.indices]
        return matrix

    @property
    def gather(self) -> Any:
        """Groups by sites: whom each group meets. Sparse, or an operator if too large to store."""
        if self.pairs is None:
            return self.presence
        return self.pairs if self.pairs.matrix is None else self.pairs.matrix

    @cached_property
    def scatter(self) -> sparse.csr_array:
        """Sites by groups: turns the force on groups into the force on sites."""
        return self.exposure if self.pairs is None else diagonal(np.ones(self.presence.shape[1]))

    def on_sites(self, force: Floats) -> Floats:
        """``scatter @ force``; a look-up where each site is wholly in one group."""
        return self.scatter @ force if self._only_group is None else force.take(self._only_group)

    @cached_property
    def _only_group(self) -> Ints | None:
        scatter = self.scatter
        whole = np.all(np.diff(scatter.indptr) == 1) and np.all(scatter.data == 1)
        return scatter.indices.astype(np.intp) if whole else None

    def present(self, values: Floats) -> Floats:
        """Values on sites (the last axis) summed by the patch in which their people are."""
        by_place = (self.exposure.T @ values.T).T
        return by_place.reshape(*values.shape[:-1], -1, len(self.beta)).sum(axis=-2)

    def coefficient(self, infectious: Floats, people: Floats) -> Floats:
        """The force on each group for one unit of infectiousness met, given totals by site."""
        beta = self.beta[self.place_patch]
        if self.standard or self.media is not None:
            crowd = self.presence @ people
            if self.media is not None:
                beta = (
                    beta - self.media.fall(self.place_patch, self.presence @ infectious, crowd)[0]
                )
            if self.standard:
                beta = ratio(beta, crowd)
        return beta[self.group_place]

    def coefficient_slopes(self, infectious: Floats, people: Floats) -> tuple[Floats, Floats]:
        """The derivatives of `coefficient` in the infectious, and the people, in its place."""
        cases, crowd = self.presence @ infectious, self.presence @ people
        beta = self.beta[self.place_patch]
        by_cases: Floats = np.zeros(len(beta))
        by_crowd = by_cases
        if self.media is not None:
            fall, steepness = self.media.fall(self.place_patch, cases, crowd)
            beta, by_cases = beta - fall, -ratio(steepness, cases)
            if self.media.per_capita:
                by_crowd = ratio(steepness, crowd)
        if self.standard:
            by_cases, by_crowd = ratio(by_cases, crowd), ratio(by_crowd - ratio(beta, crowd), crowd)
        return by_cases[self.group_place], by_crowd[self.group_place]
