"""Reducible systems: each component's R0, and its verdict where it can have one of its own."""

from functools import reduce
from operator import add

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from netepi._arrays import Bools, Floats, Ints
from netepi.analysis import structure
from netepi.linalg import component_roots, reachable
from netepi.models import NextGeneration, System, restricted
from netepi.stability._facts import Facts
from netepi.stability._hypotheses import holds
from netepi.stability._judge import judge
from netepi.stability._long_run import continuous_force
from netepi.stability._theorems import MONOTONE

GLOBAL_VERDICTS = "extinction", "endemic", "persistent"


def monotone_by_patch(facts: Facts) -> bool:
    """Whether the system is monotone, and each patch lies in one component."""
    return not facts.grouped and holds(facts, *MONOTONE, continuous_force)


def own_r0(facts: Facts) -> Floats:
    """The lower and upper bound, by patch, on the R0 of its component among the inhabited."""
    if not facts.component.any():
        r0 = facts.inhabited_r0
        return np.outer([r0.lower, r0.upper], np.ones(len(facts.ids)))
    generations = NextGeneration(facts.inhabited)
    roots = component_roots(generations.pencil(), facts.r0.upper)
    label = roots.state_label[facts.home_rows]
    slack = 2 * generations._state_error
    bounds = [roots.lower[label] * (1 - slack), roots.upper[label] * (1 + slack)]
    return np.where(label >= 0, bounds, 0.0)


def downstream(facts: Facts, patches: Bools) -> Bools:
    """The inhabited patches that infection in these can reach, themselves included."""
    sources = np.zeros(facts.infection_graph.shape[0], dtype=bool)
    sources[facts.home_rows[patches & ~facts.empty]] = True
    return reachable(facts.infection_graph, sources)[facts.home_rows]


def component_table(facts: Facts, verdict: str) -> pd.DataFrame:
    """By patch: its component, that component's R0, and its verdict."""
    lower, upper = facts.once(own_r0)
    verdicts = np.full(len(facts.ids), "undecided", dtype=object)
    if verdict in GLOBAL_VERDICTS or not facts.component.any():
        verdicts[:] = verdict
    elif monotone_by_patch(facts):
        verdicts[~downstream(facts, upper >= 1)] = "extinction"
        verdicts[downstream(facts, lower > 1)] = "endemic"
    elif len(groups := _separate_groups(facts.system)) > 1:
        for patches in groups:
            system = restricted(facts.system, patches)
            alone = judge(Facts(system, facts.ids[patches], NextGeneration(system).root()))[0]
            if alone.verdict in GLOBAL_VERDICTS or np.ptp(facts.component[patches]) == 0:
                verdicts[patches] = alone.verdict
    # A patch that is empty without infection may fill with those who travel once they have had it.
    entered = facts.system.by_residence(structure.reached(facts.system, facts.kept)) > 0
    stays = facts.empty & np.isin(verdicts, ("endemic", "persistent"))
    verdicts[stays] = np.where(entered[stays], "undecided", "extinction")
    columns = {"component": facts.component, "r0": (lower + upper) / 2, "verdict": verdicts}
    return pd.DataFrame(columns, index=facts.ids)


def _separate_groups(system: System) -> list[Ints]:
    """The sets of patches between which nobody moves or meets."""
    home = system.site_home
    to, source = reduce(add, map(system.movement.arcs, range(system.shape[0]))).nonzero()
    ends = [(home[source], home[to])]
    for meetings in (force.meetings for force in system.forces):
        site, place = (meetings.exposure + meetings.presence.T).nonzero()
        ends.append((home[site % len(home)], meetings.place_home[place]))
    first, second = np.concatenate(ends, axis=1) % system.n_patches
    links = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(system.n_patches,) * 2)
    label = connected_components(links, directed=False)[1]
    return np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1])
