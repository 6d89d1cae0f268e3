"""How fast a period's equations are."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netepi._arrays import Floats, sum_by
from netepi.models import RoundTrips, System


class Rates(NamedTuple):
    """Bounds over all homes."""

    outflows: Floats
    """By compartment, through transitions and deaths."""
    transition: float
    """The two fastest outflows together: infection makes ``epsilon + gamma`` an eigenvalue."""
    movement: float
    """The rate at which movement relaxes."""
    susceptibility: float
    burns_out: bool
    """Whether infection, once it declines in a patch, can never take off there again."""

    @classmethod
    def of(cls, system: System) -> Rates:
        """The bounds of a period."""
        outflows, prone = system.death.copy(), np.zeros(system.death.shape)
        for table, steps in ((outflows, system.transitions), (prone, system.infections)):
            for step in steps:
                table[step.source] += step.rate
        moves = system.movement
        leaving = sum_by(moves.origin, moves.travel.max(axis=0), system.n_homes)[moves.origin]
        leaving = leaving + (moves.return_rate if isinstance(moves, RoundTrips) else leaving)
        steps = (*system.transitions, *system.infections)
        refilled = any(prone[step.target].any() and step.rate.any() for step in steps)
        changing = system.migration or any(force.media is not None for force in system.forces)
        changing |= moves.ageing is not None or bool(system.draws)
        return cls(
            outflows.max(axis=1),
            float(np.sort(outflows, axis=0)[-2:].sum(axis=0).max()),
            float(leaving.max(initial=0)),
            float(prone.max()),
            not (refilled or changing or system.birth_inflow().any() or system.death.any()),
        )

    def growth(self, system: System, state: Floats) -> float:
        """A bound on the rate at which a patch's own infected can multiply."""
        total = 0.0
        for force in system.forces:
            meetings, beta = force.meetings, force.beta[force.meetings.place_home]
            if not force.standard:
                everyone = dict.fromkeys(range(len(state)))
                beta = beta * (meetings.gathering @ meetings.summed(state, everyone))
            mixing = 1 if meetings.pairs is None else meetings.pairs.most.max()
            if force.contacts is not None:
                mixing = force.contacts.matrix.sum(axis=1).max()
            total += beta.max() * mixing * max(map(np.max, force.infectiousness.values()))
        return float(total * self.susceptibility)
