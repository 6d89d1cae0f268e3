"""A period's rates by home, and how fast they are."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from netepi._arrays import Floats, sum_by
from netepi.models import Moves, RoundTrips, Step, System


class Rates:
    """Matrices are indexed ``[home, source, target]``; one serves for all homes if they agree."""

    def __init__(self, system: System) -> None:
        self.system = system
        deaths = [Step(c, c, rate, "death") for c, rate in enumerate(system.death)]
        self.linear = _matrices([*system.transitions, *deaths], len(deaths))
        """Transitions and deaths."""
        self.infection = _matrices(system.infections, len(deaths))
        """Infections, for one unit of force."""
        self.most_susceptible = float(-self.infection.min())
        outflows = np.sort(-np.diagonal(self.linear, axis1=1, axis2=2))
        self.fastest_transition = float(outflows[:, -2:].sum(axis=1).max())
        """The two fastest rates together: infection makes ``epsilon + gamma`` an eigenvalue."""
        moves = system.movement
        self.trips = moves if isinstance(moves, RoundTrips) else RoundTrips.none(system.n_patches)

    @cached_property
    def leaving(self) -> Floats:
        """The rate at which people leave each home, by compartment if they migrate."""
        movement = self.system.movement
        start = movement.origin if isinstance(movement, Moves) else movement.home
        return sum_by(start, movement.travel, movement.n_patches)

    @cached_property
    def fastest_movement(self) -> float:
        """A bound on the rates at which movement relaxes."""
        movement = self.system.movement
        if isinstance(movement, Moves):
            return 2 * float(self.leaving.max())
        return float(np.max(self.leaving[movement.home] + movement.return_rate, initial=0))

    @property
    def burns_out(self) -> bool:
        """Whether infection, once it declines in a patch, can never take off there again."""
        system = self.system
        prone = {step.source for step in system.infections}
        steps = (*system.transitions, *system.infections)
        refilled = any(step.target in prone and step.rate.any() for step in steps)
        moving = system.migration or system.contact.media is not None
        return not (refilled or moving or system.births.any() or system.death.any())

    def fastest_growth(self, state: Floats) -> float:
        """A bound on the rate at which a patch's own infected can multiply."""
        system, contact = self.system, self.system.contact
        beta = contact.beta[contact.place_patch]
        if not contact.standard:
            beta = beta * (contact.presence @ state.sum(axis=0))
        mixing = 1 if contact.pairs is None else contact.pairs.most.max()
        return float(beta.max() * mixing * system.infectiousness.max() * self.most_susceptible)


def _matrices(steps: Sequence[Step], width: int) -> Floats:
    """A step from a compartment to itself is a death."""
    same = all(np.all(step.rate == step.rate[0]) for step in steps)
    matrices = np.zeros((1 if same else len(steps[0].rate), width, width))
    for source, target, rate, _ in steps:
        matrices[:, source, source] -= rate[: len(matrices)]
        if target != source:
            matrices[:, source, target] += rate[: len(matrices)]
    return matrices
