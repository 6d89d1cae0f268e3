"""The compiled form of a model, and its right-hand side.

A *state* is an array of people by compartment and site.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from netepi._arrays import Floats, Ints, sum_by
from netepi.linalg import diagonal
from netepi.models._contact import Contact
from netepi.models._movement import Movement, Moves


class Step(NamedTuple):
    """A transition between compartments, with its rate (or susceptibility) by home."""

    source: int
    target: int
    rate: Floats
    name: str


@dataclass(frozen=True, eq=False)
class System:
    """The arrays that define a model's equations. Compartment 0 holds the susceptible.

    Rates are held by home; `at_sites` spreads them over the sites.
    """

    compartments: tuple[str, ...]
    infected: tuple[int, ...]
    infectious: tuple[int, ...]
    """In the order declared; seeded cases enter the first."""
    infectiousness: Floats
    """By compartment and home; 0 outside the infectious compartments."""
    transitions: tuple[Step, ...]
    infections: tuple[Step, ...]
    death: Floats
    """The total death rate, by compartment and home."""
    births: Floats
    population: Floats
    movement: Movement
    contact: Contact

    @property
    def n_patches(self) -> int:
        """The number of patches, whose homes are the first sites."""
        return len(self.population)

    @property
    def site_home(self) -> Ints:
        """The patch whose residents live on each site."""
        return self.movement.site_home

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of a state."""
        return len(self.compartments), len(self.site_home)

    @property
    def migration(self) -> bool:
        """Whether people change their home when they move."""
        return isinstance(self.movement, Moves)

    @property
    def equal_deaths(self) -> bool:
        """Whether in each patch all compartments have one death rate."""
        return bool(np.all(self.death == self.death[0]))

    @property
    def new_infections(self) -> tuple[Step, ...]:
        """The infections that take people from an uninfected compartment to an infected one."""
        infected = self.infected
        return tuple(
            s for s in self.infections if s.source not in infected and s.target in infected
        )

    @property
    def all_susceptible(self) -> bool:
        """Whether, without infection, everyone stays in compartment 0."""
        return not any(step.source == 0 and step.rate.any() for step in self.transitions)

    def at_sites(self, by_home: Floats) -> Floats:
        """Values by home, to multiply values by site; one number if they are all equal."""
        return by_home[:1] if np.all(by_home == by_home[0]) else by_home[self.site_home]

    def by_residence(self, values: ArrayLike) -> Floats:
        """Values on sites (the last axis) summed by home."""
        return sum_by(self.site_home, values, self.n_patches)

    def spread(self, residents: Floats) -> Floats:
        """Residents by home (the last axis) spread over sites at the travel equilibrium."""
        return residents[..., self.site_home] * self.movement.shares(self.death[0])

    def starting_state(self) -> Floats:
        """The given populations, all susceptible, at the travel equilibrium."""
        state = np.zeros(self.shape)
        state[0] = self.spread(self.population)
        return state

    def birth_inflow(self) -> Floats:
        """Births per day, in the shape of a state."""
        inflow = np.zeros(self.shape)
        inflow[0, : self.n_patches] = self.births
        return inflow

    def generator(self, compartment: int) -> sparse.csr_array:
        """D_c, the movement of one compartment among sites. Its columns sum to 0."""
        return self._generators[0 if len(self._generators) == 1 else compartment]

    @cached_property
    def _generators(self) -> list[sparse.csr_array]:
        count = 1 if self.movement.same_for_all else len(self.compartments)
        return [a - diagonal(a.sum(axis=0)) for a in map(self.movement.arcs, range(count))]

    def transmitting(self, state: Floats) -> Floats:
        """The infectious on each site, weighted by their infectiousness."""
        first, *more = (self.at_sites(self.infectiousness[c]) * state[c] for c in self.infectious)
        return sum(more, first)

    def cases_and_people(self, state: Floats) -> tuple[Floats, Floats]:
        """The infectious, and everyone, on each site."""
        return state[list(self.infectious)].sum(axis=0), state.sum(axis=0)

    def group_force(self, state: Floats) -> Floats:
        """The force of infection on each group of the contact structure."""
        met = self.contact.gather @ self.transmitting(state)
        return self.contact.coefficient(*self.cases_and_people(state)) * met

    def site_force(self, state: Floats) -> Floats:
        """The force of infection on each site."""
        return self.contact.on_sites(self.group_force(state))

    def incidence(self, state: Floats, force: Floats) -> Floats:
        """The people newly infected per day on each site, under a force on sites."""
        exposed = (self.at_sites(step.rate) * state[step.source] for step in self.new_infections)
        return force * sum(exposed, np.zeros(1))

    def add_infections(self, change: Floats, state: Floats, force: Floats) -> None:
        """Add to ``change`` what a force on sites does to a state."""
        for source, target, susceptibility, _ in self.infections:
            flow = self.at_sites(susceptibility) * force * state[source]
            change[source] -= flow
            change[target] += flow

    def rhs(self, state: Floats, force: Floats | None = None) -> Floats:
        """The time derivative of a state, under its own force of infection unless given."""
        change = np.empty(self.shape)
        for c, people in enumerate(state):
            change[c] = self.generator(c) @ people - self.at_sites(self.death[c]) * people
        change[0, : self.n_patches] += self.births
        for source, target, rate, _ in self.transitions:
            flow = self.at_sites(rate) * state[source]
            change[source] -= flow
            change[target] += flow
        self.add_infections(change, state, self.site_force(state) if force is None else force)
        return change

    def occupied(self, state: Floats) -> Floats:
        """The state at which to linearise: ``S / N = 1`` in a patch that migration has emptied.

        People can arrive there, and whoever arrives first meets only the others who do.
        """
        if not (self.migration and self.contact.standard):
            return state
        filled = state.copy()
        filled[0, ~state.any(axis=0)] = 1.0
        return filled
