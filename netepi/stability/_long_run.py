"""The hypotheses of the theorems that hold for any disease: extinction, burnout, persistence."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from netepi._arrays import Bools
from netepi.analysis import structure
from netepi.linalg import closed_classes
from netepi.models import System, TransitionMatrix
from netepi.stability._check import Check
from netepi.stability._facts import Facts
from netepi.stability._hypotheses import in_every_patch


def starts_susceptible(facts: Facts) -> Check:
    passed = structure.only_susceptible(facts.system)
    value = "holds" if passed else "people enter other compartments without contact"
    return Check("Without infection, everyone is susceptible", passed, value)


def none_more_susceptible(facts: Facts) -> Check:
    hypothesis = "Nobody enters an infected compartment more readily than the susceptible do"
    return in_every_patch(facts, hypothesis, structure.more_susceptible(facts.system))


def cannot_gather_susceptible(facts: Facts) -> Check:
    hypothesis, system = "Infection cannot make more people susceptible to it", facts.system
    if facts.by_shares:
        return Check(hypothesis, True, "standard incidence among a patch's own people")
    if structure.susceptible_only_lost(system):
        return Check(hypothesis, True, "mass action on S alone, to which nobody returns")
    hypothesis += ", as all compartments have one death rate and travel alike"
    if not system.equal_travel:
        return Check(hypothesis, False, "travel differs by compartment")
    if system.equal_deaths and not (continuous := continuous_force(facts)).passed:
        return continuous
    return in_every_patch(facts, hypothesis, np.ptp(system.death, axis=0) > 0)


def no_births(facts: Facts) -> Check:
    return in_every_patch(facts, "Nobody is born", facts.system.births > 0)


def infected_once(facts: Facts) -> Check:
    passed = structure.infected_once(facts.system)
    value = f"{'no' if passed else 'a'} path leads from the infected to a new infection"
    return Check("Nobody is infected twice", passed, value)


def _counted(system: System) -> list[int]:
    """The compartments on which the force of infection depends, now or later."""
    ignored = [] if structure.counts_everyone(system) else structure.removed(system)
    return [c for c in range(system.shape[0]) if c not in ignored]


def scarred(system: System, compartments: Sequence[int]) -> Bools:
    """The patches whose state, once infection is gone, may depend on what it did.

    Without infection, people gather in the sets of rows that nobody leaves. How many do so is
    fixed if each such set is the only one in a part of the system that nobody enters, leaves or
    dies in, even by infection.
    """
    if system.death.all():
        return np.zeros(system.n_patches, dtype=bool)
    free = TransitionMatrix(system, compartments)
    closed = closed_classes(free.arcs(), free.leak.ravel())
    forced = TransitionMatrix(
        system, compartments, [np.ones(system.shape[1])] * len(system.infections)
    )
    count, part = connected_components(forced.arcs(), directed=False)
    label, first = np.unique(closed, return_index=True)
    alone = np.bincount(part[first[label >= 0]], minlength=count) == 1
    sealed = np.bincount(part, forced.leak.ravel()) == 0
    susceptible = np.bincount(part[: system.shape[1]], minlength=count) > 0
    broken = (closed >= 0) & ~(alone & sealed & susceptible)[part]
    return system.by_residence(broken.reshape(free.leak.shape).any(axis=0)) > 0


def recovers(facts: Facts) -> Check:
    hypothesis = "Without infection, every start returns to the disease-free state"
    return in_every_patch(facts, hypothesis, scarred(facts.system, _counted(facts.system)))


def bounded(facts: Facts) -> Check:
    """Given `recovers`, everyone who is born has a way to die; a bounded force cannot bar it."""
    hypothesis, system = "The population stays bounded", facts.system
    paths = structure.leads(system)
    recurs = any(paths[step.target, step.source] for step in system.infections)
    if system.standard or facts.fixed_population or not (recurs and system.births.any()):
        return Check(hypothesis, True, "holds from every start")
    spared = system.death[_counted(system)].min(axis=0) == 0
    return in_every_patch(facts, f"{hypothesis}, as people die in every compartment", spared)


def continuous_force(facts: Facts) -> Check:
    """Standard incidence is not continuous in an empty place."""
    system, broken = facts.system, np.zeros(facts.system.n_homes, dtype=bool)
    if not (facts.kept.all() and system.equal_travel):
        people, sick = np.zeros(system.shape), np.zeros(system.shape)
        people[0], sick[list(system.infected)] = facts.kept, facts.visited
        if not (structure.only_susceptible(system) or system.equal_travel):
            people[:] = facts.disease_free
        for force, felt in system.split(1.0 * system.felt_by(1.0 * facts.kept)):
            if force.standard:
                crowd, entered, possible = (
                    force.read(state)["crowd"][force.meetings.pool_place] > 0
                    for state in (people, sick, np.ones(system.shape))
                )
                empty = force.meetings.pool_place[~crowd & (entered | possible & (felt > 0))]
                broken[force.meetings.place_home[empty]] = True
    hypothesis = "Under standard incidence, no place that is empty without infection plays a part"
    return in_every_patch(facts, hypothesis, broken)
