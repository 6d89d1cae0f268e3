"""What follows from which rates are positive, whatever their sizes."""

from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from netepi._arrays import Bools, Floats
from netepi.linalg import reachable
from netepi.models import Step, System, TransitionMatrix


def _leads(size: int, steps: tuple[Step, ...]) -> Bools:
    links = np.eye(size, dtype=bool)
    for step in steps:
        links[step.source, step.target] |= step.rate.any()
    return np.linalg.matrix_power(links, size)


def leads(system: System) -> Bools:
    """``[a, b]``: whether transitions and infections, or none, take people from a to b."""
    return _leads(system.shape[0], system.transitions + system.infections)


def pruned(system: System) -> System:
    """The same equations without the steps whose rate is 0 everywhere.

    A compartment that led to the infectious only by such a step is not infected.
    """
    if all(step.rate.any() for step in system.transitions + system.infections):
        return system
    paths = _leads(system.shape[0], system.transitions)[:, list(system.infectious)]
    return replace(
        system.with_forces(infections=lambda f: tuple(s for s in f.infections if s.rate.any())),
        infected=tuple(np.flatnonzero(paths.any(axis=1)).tolist()),
        transitions=tuple(step for step in system.transitions if step.rate.any()),
    )


def removed(system: System) -> list[int]:
    """The compartments whose people never again infect, nor are infected."""
    involved = [0, *system.infected, *(step.source for step in system.infections)]
    return np.flatnonzero(~leads(system)[:, involved].any(axis=1)).tolist()


def counts_everyone(system: System) -> bool:
    """Whether the force of infection depends on the number of people present."""
    return any(f.standard or (f.media is not None and f.media.per_capita) for f in system.forces)


def fixed_population(system: System) -> bool:
    """Whether infection has no effect on how many people are on each site and in each place."""
    return system.equal_deaths and system.equal_travel


def infected_once(system: System) -> bool:
    """Whether nobody who has been infected can be infected again."""
    sources = [step.source for step in system.infections]
    return not leads(system)[list(system.infected)][:, sources].any()


def burns_out(system: System) -> bool:
    """Whether nobody is born, and everyone is infected at most once and for a finite time."""
    finite = not system.births.any() and infected_once(system)
    return finite and not TransitionMatrix(system, system.infected).singular


def only_susceptible(system: System) -> bool:
    """Whether, without infection, everyone is born into compartment 0 and stays there."""
    return system.all_susceptible and not system.birth_inflow()[1:].any()


def more_susceptible(system: System) -> Bools:
    """The homes in which someone enters an infected compartment more readily than S does."""
    found = np.zeros(system.n_homes, dtype=bool)
    for force in system.forces:
        usual = {step.target: step.rate for step in force.infections if step.source == 0}
        for step in force.infections:
            if step.target in system.infected:
                found |= step.rate > usual.get(step.target, 0.0)
    return found


def susceptible_only_lost(system: System) -> bool:
    """Whether S alone is infected, by mass action, and nobody returns to it or stays for ever."""
    steps = system.transitions + system.infections
    return (
        not any(force.standard for force in system.forces)
        and all(step.source == 0 for step in system.infections)
        and all(step.target != 0 for step in steps)
        and not TransitionMatrix(system, [0]).singular
    )


def spread_is_bounded(system: System) -> bool:
    """Whether, in the long run, new infections are at most ``F @ infected``."""
    if not only_susceptible(system) or more_susceptible(system).any():
        return False
    return system.by_shares or fixed_population(system) or susceptible_only_lost(system)


def reached(system: System, sites: Bools) -> Bools:
    """These sites, and those to which people of any compartment can move from them."""
    if sites.all():
        return sites
    return reachable(reduce(add, map(system.movement.arcs, range(system.shape[0]))), sites)


def force_jumps(system: System, state: Floats) -> bool:
    """Whether the infectious can come to be all of their group in a place, and be met there.

    Under standard incidence they then exert a full force however few they are, which no Jacobian
    shows. With migration and one group they meet only each other, and F allows for that.
    """
    if system.by_shares or system.equal_travel:
        return False
    visited, sick = reached(system, state.sum(axis=0) > 0), np.zeros(system.shape)
    sick[list(system.infectious)] = visited
    for force, felt in system.split(1.0 * system.felt_by(1.0 * visited)):
        empty = force.coefficient(state) == 0
        if force.standard and np.any(empty & (felt * force.coefficient(sick) > 0)):
            return True
    return False
