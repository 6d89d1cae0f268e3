"""Reducible systems: each component's R0, and its verdict where it can have one of its own."""

from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from netepi._arrays import Bools, Floats, Ints
from netepi.linalg import component_roots, reachable
from netepi.models import Movement, Moves, NextGeneration, RoundTrips, Step, System
from netepi.models._pairs import PairMixing
from netepi.stability import _hypotheses as has
from netepi.stability._facts import Facts
from netepi.stability._judge import holds, judge

GLOBAL_VERDICTS = "extinction", "endemic", "persistent"


def monotone(facts: Facts) -> bool:
    """Whether more infection anywhere can only lead to more infection everywhere."""
    return holds(facts, has.sis, has.equal_deaths, has.equal_travel) and (
        holds(facts, has.keeps_homes, has.no_media)
        or holds(facts, has.standard_migration, has.smooth_media)
    )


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
    elif monotone(facts):
        verdicts[~downstream(facts, upper >= 1)] = "extinction"
        verdicts[downstream(facts, lower > 1)] = "endemic"
    elif len(groups := _separate_groups(facts.system)) > 1:
        for patches in groups:
            system = _restricted(facts.system, patches, facts.ids)
            alone = judge(Facts(system, facts.ids[patches], NextGeneration(system).root()))[0]
            if alone.verdict in GLOBAL_VERDICTS or np.ptp(facts.component[patches]) == 0:
                verdicts[patches] = alone.verdict
    verdicts[facts.empty & (verdicts == "endemic")] = "extinction"
    columns = {"component": facts.component, "r0": (lower + upper) / 2, "verdict": verdicts}
    return pd.DataFrame(columns, index=facts.ids)


def _separate_groups(system: System) -> list[Ints]:
    """The sets of patches between which nobody moves or meets."""
    contact, home = system.contact, system.site_home
    site, place = contact.exposure.nonzero()
    to, source = reduce(add, map(system.movement.arcs, range(system.shape[0]))).nonzero()
    ends = np.append(home[site], home[source]), np.append(contact.place_patch[place], home[to])
    links = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(system.n_patches,) * 2)
    label = connected_components(links, directed=False)[1]
    return np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1])


def _restricted(system: System, patches: Ints, ids: pd.Index) -> System:
    """The equations of one separate group."""
    number = np.full(system.n_patches, -1)
    number[patches] = np.arange(len(patches))
    movement, contact = _movement_within(system.movement, number), system.contact
    sites, places = number[system.site_home] >= 0, number[contact.place_patch] >= 0
    media, pairs = contact.media, contact.pairs
    if media is not None:
        media = replace(
            media, reduction=media.reduction[patches], k=media.k[patches], n=media.n[patches]
        )
    if pairs is not None:
        values = pairs._values
        pairs = PairMixing(
            lambda i, k, j: values(patches[i], patches[k], patches[j]),
            movement.site_home,
            movement.site_place,
            ids[patches],
        )

    def steps(given: tuple[Step, ...]) -> tuple[Step, ...]:
        return tuple(step._replace(rate=step.rate[patches]) for step in given)

    return replace(
        system,
        infectiousness=system.infectiousness[:, patches],
        transitions=steps(system.transitions),
        infections=steps(system.infections),
        death=system.death[:, patches],
        births=system.births[patches],
        population=system.population[patches],
        movement=movement,
        contact=replace(
            contact,
            presence=contact.presence[places][:, sites],
            weight=contact.weight[places],
            beta=contact.beta[patches],
            media=media,
            pairs=pairs,
        ),
    )


def _movement_within(movement: Movement, number: Ints) -> Movement:
    size = int(number.max()) + 1
    if isinstance(movement, Moves):
        origin, destination = number[movement.origin], number[movement.destination]
        kept = (origin >= 0) & (destination >= 0)
        return Moves(size, origin[kept], destination[kept], movement.travel[:, kept])
    kept = number[movement.home] >= 0
    ends = number[movement.home[kept]], number[movement.place[kept]]
    rates = movement.travel[kept], movement.return_rate[kept]
    return RoundTrips(size, movement.edge[kept], *ends, *rates)
