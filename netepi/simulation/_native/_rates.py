"""A period's rates by home, and how fast they are."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from netepi._arrays import Floats
from netepi.models import Force, RoundTrips, Step, System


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
        """The rate at which people leave each home, by compartment."""
        movement, (width, _) = self.system.movement, self.system.shape
        return np.array([movement.leaving(c)[: movement.n_homes] for c in range(width)])

    @cached_property
    def fastest_movement(self) -> float:
        """A bound on the rates at which movement relaxes."""
        if self.system.migration:
            return 2 * float(self.leaving.max())
        return float(np.max(self.leaving[:, self.trips.origin] + self.trips.return_rate, initial=0))

    @property
    def burns_out(self) -> bool:
        """Whether infection, once it declines in a patch, can never take off there again."""
        system = self.system
        prone = {step.source for step in system.infections}
        steps = (*system.transitions, *system.infections)
        refilled = any(step.target in prone and step.rate.any() for step in steps)
        moving = system.migration or any(force.media for force in system.forces)
        return not (refilled or moving or system.births.any() or system.death.any())

    def fastest_growth(self, state: Floats) -> float:
        """A bound on the rate at which a patch's own infected can multiply."""
        return sum(_transmission(f, state) for f in self.system.forces) * self.most_susceptible


def _transmission(force: Force, state: Floats) -> float:
    meetings = force.meetings
    beta = force.beta[meetings.place_home]
    if not force.standard:
        everyone = dict.fromkeys(range(len(state)))
        beta = beta * (meetings.presence @ meetings.summed(state, everyone))
    mixing = 1 if meetings.pairs is None else meetings.pairs.most.max()
    return float(beta.max() * mixing * max(w.max() for w in force.infectiousness.values()))


def _matrices(steps: Sequence[Step], width: int) -> Floats:
    """A step from a compartment to itself is a death."""
    same = all(np.all(step.rate == step.rate[0]) for step in steps)
    matrices = np.zeros((1 if same else len(steps[0].rate), width, width))
    for source, target, rate, _ in steps:
        matrices[:, source, source] -= rate[: len(matrices)]
        if target != source:
            matrices[:, source, target] += rate[: len(matrices)]
    return matrices
