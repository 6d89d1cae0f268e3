"""R0 in each patch on its own, and the published bounds that rest on it."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from netepi._arrays import Floats
from netepi._display import Printable
from netepi.linalg import diagonal
from netepi.models import (
    UNBOUNDED,
    VANISHING,
    Contact,
    NextGeneration,
    RoundTrips,
    System,
    disease_free_state,
)


@dataclass(frozen=True, repr=False)
class Bounds(Printable):
    """Published bounds on R0. It is false if none applies.

    Attributes
    ----------
    lower, upper : float or None
    source : str or None
        The paper and its result.
    reason : str or None
        Why no bound applies.
    """

    lower: float | None = None
    upper: float | None = None
    source: str | None = None
    reason: str | None = None

    def __bool__(self) -> bool:
        return self.source is not None

    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for JSON."""
        return asdict(self)

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        if self:
            return f"{self.lower:.6g} to {self.upper:.6g} ({self.source})", []
        return f"none: {self.reason}", []


def isolated_r0(system: System, given_populations: bool = False) -> Floats:
    """R0 of each patch with no edges; infinite where infection or growth never ends there."""
    alone = _without_edges(system)
    state = alone.starting_state() if given_populations else disease_free_state(alone)[0]
    if system.contact.standard:
        # Only the shares matter, and with them a population without bound does no harm.
        state = system.occupied(state)
        state = state / np.maximum(state.sum(axis=0), VANISHING)
    values = _own_r0(alone, state)
    return values if system.contact.pairs is None else values * system.contact.pairs.own


def _without_edges(system: System, beta: Floats | None = None) -> System:
    ones, contact = np.ones(system.n_patches), system.contact
    alone = Contact(diagonal(ones), ones, contact.beta if beta is None else beta, contact.standard)
    return replace(system, movement=RoundTrips.none(system.n_patches), contact=alone)


def _own_r0(alone: System, state: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        values = NextGeneration(alone, state, shift=VANISHING).apply(np.ones(alone.n_patches))
    values[~(values < UNBOUNDED)] = np.inf
    return np.where(alone.contact.beta > 0, values, 0.0)


def paper_bounds(system: System) -> Bounds:
    """The bounds of Arino and van den Driessche or of Gao and Ruan, where their terms are met."""
    if not system.contact.standard:
        return Bounds(reason="they hold for standard incidence only")
    if not system.all_susceptible:
        return Bounds(reason="they need everyone to be susceptible when there is no infection")
    people = disease_free_state(system)[0][0]
    if not people.any():
        return Bounds(reason="every patch is empty at the disease-free state")
    return (_migration_bounds if system.migration else _residence_bounds)(system, people)


def _r0_per_beta(system: System) -> Floats:
    """Each home's isolated R0 among susceptibles, for ``beta = 1``."""
    alone = _without_edges(system, beta=np.ones(system.n_patches))
    return _own_r0(alone, np.eye(alone.shape[0], 1) * np.ones(alone.n_patches))


def _residence_bounds(system: System, people: Floats) -> Bounds:
    infected = list(system.infected)
    by_home = [
        *system.death[infected],
        *system.infectiousness[infected],
        *(step.rate for step in system.transitions if step.source in infected),
        *(step.rate for step in system.new_infections if step.source == 0),
    ]
    if any(np.ptp(rate) > 0 for rate in by_home):
        return Bounds(reason="they need the rates of the infected to be the same in every patch")

    contact, per_beta = system.contact, _r0_per_beta(system)[0]
    if contact.pairs is None:
        least = most = contact.beta[contact.present(people) > 0]
        source = "Arino and van den Driessche 2003, Corollary 1"
    else:
        beta = contact.beta[system.movement.site_place]
        least, most = ((beta * m)[people > 0] for m in (contact.pairs.least, contact.pairs.most))
        source = "Arino and van den Driessche 2003, Theorem 3"
    return Bounds(float(least.min() * per_beta), float(most.max() * per_beta), source)


def _migration_bounds(system: System, people: Floats) -> Bounds:
    if len(system.infected) > 1:
        return Bounds(reason="for migration they need a single infected compartment")
    if not people.all():
        return Bounds(reason="they need every patch to hold people at the disease-free state")
    (infected,) = system.infected
    death = system.death.copy()
    death[infected] += system.movement.arcs(infected).sum(axis=0)
    alone, with_leaving = isolated_r0(system), isolated_r0(replace(system, death=death))
    if np.isinf(alone).any():
        return Bounds(reason="they need the infected to recover or die in every patch")
    lower = max(with_leaving.max(), alone.min())
    return Bounds(float(lower), float(alone.max()), "Gao and Ruan 2011, Proposition 2.2")
