"""R0 in each patch on its own, and the published bounds that rest on it."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from netepi._arrays import Floats
from netepi._display import Printable
from netepi.models import (
    UNBOUNDED,
    VANISHING,
    Meetings,
    NextGeneration,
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
    if system.standard:
        # Only the shares matter, and with them a population without bound does no harm.
        state = system.occupied(state)
        people = np.tile(system.by_patch(state.sum(axis=0)), system.movement.n_groups)
        state = state / np.maximum(people, VANISHING)
    return _own_r0(alone, state)


def _without_edges(system: System) -> System:
    nowhere = system.movement.nowhere()
    return replace(system, movement=nowhere).with_forces(
        meetings=Meetings.at_home(nowhere, system.shape[0]),
        beta=lambda f: f.beta * (1 if f.meetings.pairs is None else f.meetings.pairs.own),
        contacts=lambda f: (
            f.contacts
            and replace(
                f.contacts, sets=1, people=None if f.contacts.people is None else system.population
            )
        ),
    )


def _own_r0(alone: System, state: Floats) -> Floats:
    """With no edges, K is a small block for each patch."""
    generations, n = NextGeneration(alone, state, shift=VANISHING), alone.n_patches
    with np.errstate(over="ignore", invalid="ignore"):
        columns = [generations.apply(unit.repeat(n)) for unit in np.eye(generations.size // n)]
    blocks = np.where(generations.coefficient > 0, columns, 0.0).reshape(len(columns), -1, n).T
    finite = blocks.max(axis=(1, 2)) < UNBOUNDED
    roots = np.abs(np.linalg.eigvals(np.where(finite[:, None, None], blocks, 0.0))).max(axis=1)
    return np.where(finite, roots, np.inf)


def paper_bounds(system: System) -> Bounds:
    """The bounds of Arino and van den Driessche or of Gao and Ruan, where their terms are met."""
    first, *more = system.forces
    if more or first.contacts or not first.meetings.reciprocal or any(first.meetings.layer):
        return Bounds(reason="they need everyone to mix evenly in a place")
    if not system.standard:
        return Bounds(reason="they hold for standard incidence only")
    if not system.all_susceptible:
        return Bounds(reason="they need everyone to be susceptible when there is no infection")
    people = disease_free_state(system)[0][0]
    if not people.any():
        return Bounds(reason="every patch is empty at the disease-free state")
    return (_migration_bounds if system.migration else _residence_bounds)(system, people)


def _r0_per_beta(system: System) -> Floats:
    """Each home's isolated R0 among susceptibles, for ``beta = 1``."""
    alone = _without_edges(system).with_forces(beta=np.ones(system.n_homes))
    return _own_r0(alone, np.eye(alone.shape[0], 1) * np.ones(alone.n_homes))


def _residence_bounds(system: System, people: Floats) -> Bounds:
    infected = list(system.infected)
    by_home = [
        *system.death[infected],
        *system.forces[0].infectiousness.values(),
        *(step.rate for step in system.transitions if step.source in infected),
        *(step.rate for step in system.new_infections if step.source == 0),
    ]
    if any(np.ptp(rate) > 0 for rate in by_home):
        return Bounds(reason="they need the rates of the infected to be the same in every patch")

    if not system.equal_travel:
        return Bounds(reason="they need all compartments to travel alike")

    (force,), per_beta = system.forces, _r0_per_beta(system)[0]
    if (pairs := force.meetings.pairs) is None:
        least = most = force.beta[force.meetings.present(people, 0) > 0]
        source = "Arino and van den Driessche 2003, Corollary 1"
    else:
        beta = force.beta[system.movement.site_place]
        least, most = ((beta * m)[people > 0] for m in (pairs.least, pairs.most))
        source = "Arino and van den Driessche 2003, Theorem 3"
    return Bounds(float(least.min() * per_beta), float(most.max() * per_beta), source)


def _migration_bounds(system: System, people: Floats) -> Bounds:
    if len(system.infected) > 1:
        return Bounds(reason="for migration they need a single infected compartment")
    if not people.all():
        return Bounds(reason="they need every patch to hold people at the disease-free state")
    if not system.by_shares:
        return Bounds(reason="for migration they need people to meet only where they live")
    (infected,) = system.infected
    death = system.death.copy()
    death[infected] += system.movement.leaving(infected)
    alone, with_leaving = isolated_r0(system), isolated_r0(replace(system, death=death))
    if np.isinf(alone).any():
        return Bounds(reason="they need the infected to recover or die in every patch")
    lower = max(with_leaving.max(), alone.min())
    return Bounds(float(lower), float(alone.max()), "Gao and Ruan 2011, Proposition 2.2")
