"""The compiled passes over the sites, which are most of the work of a run.

Each pass takes one *share* of the homes, and adds their people to places in that share's own
row, so shares can run at once. Stages are summed a tile of sites at a time, into a buffer that
stays in the core's own cache. Indices are unsigned where it spares numba a test for negative ones.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from netepi._arrays import Floats
from netepi.simulation._native._lanes import (
    combine,
    inlined,
    load,
    matrix,
    part,
    store,
    times,
    total,
    zeros,
)
from netepi.simulation._native._layout import TILE, Attempt, Work

if TYPE_CHECKING:
    from netepi.simulation._native._equations import Equations, Scratch, Trips, Visits
    from netepi.simulation._native._implicit import Blocks
    from netepi.simulation._native._methods import Tableau


@part
def sweep(
    eq: Equations,
    scratch: Scratch,
    work: Work,
    method: Tableau,
    step: Attempt,
    stage: int,
    share: int,
) -> None:
    """A stage on one share of the homes, with its totals."""
    zero, width, n = zeros(eq.width), len(eq.width), len(eq.births)
    trips, stiff, tau = eq.trips, method.gamma > 0, method.gamma * step.size
    out, totals = work.vectors[stage + 1], work.totals[stage + 1]
    homes, tile, places = scratch.homes[share], scratch.tiles[share], scratch.by_share[share]
    places[:] = 0.0
    first, last = eq.shares[share], eq.shares[share + 1]
    _fill(homes, work, method, step.size, stage, first, last)
    tile_start = tile_end = 0
    for home in range(first, last):
        start, end = trips.start[home], trips.start[home + 1]
        if end > tile_end:
            tile_start, tile_end = start, min(max(end, start + TILE), trips.start[last])
            _fill(tile, work, method, step.size, stage, n + tile_start, n + tile_end)
        linear = matrix(eq.linear, position(eq.linear, home), zero)
        infection = matrix(eq.infection, position(eq.infection, home), zero)
        weights = load(eq.infectiousness, position(eq.infectiousness, home), zero)

        at_home = load(homes[0], (home - first) * width, zero)
        felt = scratch.force[home] if eq.by_site else visited(eq.visits, scratch.force, home)
        exposed, away_total = felt * at_home, zero
        hub = times(linear, at_home) + felt * times(infection, at_home)
        hub = hub + eq.births[home] * load(eq.newborn, 0, zero)
        if len(eq.arrivals.site):
            hub = hub + _migration(eq, scratch.totals, home)
        for trip in range(np.uintp(start), np.uintp(end)):
            away = load(tile, (np.intp(trip) - tile_start) * width, zero)
            force = scratch.force[trips.group[trip]]
            moving = trips.travel[trip] * at_home - trips.back[trip] * away
            change = times(linear, away) + force * times(infection, away) + moving
            exposed, hub = exposed + force * away, hub - moving
            store(out, (n + np.intp(trip)) * width, change)
            if not stiff:
                away_total = away_total + change
                _count(eq, work, places, trips.place[trip], change, weights)

        if stiff:
            hub = hub + load(homes[1], (home - first) * width, zero)
            carried = tile[1, (start - tile_start) * width :]
            hub = _solve_hub(trips, scratch.blocks, out, carried, home, hub, tau)
            away_total = _solve_leaves(
                eq, scratch.blocks, work, out, places, home, tau * hub, weights
            )
        store(out, home * width, hub)
        store(totals, home * width, away_total + hub)
        if len(trips.place):
            _count(eq, work, places, home, hub, weights)
        totals[work.cases + home] = total(
            load(eq.exposed, position(eq.exposed, home), zero) * exposed
        )

    cases = totals[work.cases + first : work.cases + last]
    for earlier in range(stage if stiff else 0):
        weight, before = (
            method.carried[stage, earlier],
            work.totals[earlier + 1, work.cases + first :],
        )
        for at in range(len(cases)):
            cases[at] += weight * before[at]


@part
def move_on(
    eq: Equations, scratch: Scratch, work: Work, method: Tableau, size: float, share: int
) -> None:
    """Take one share of the homes to the end of a step, which may have no size.

    Totals are counted afresh: summed from step to step, they would keep the rounding errors of
    a peak through the trough after it.
    """
    zero, width, n = zeros(eq.width), len(eq.width), len(eq.births)
    trips, places, state = eq.trips, scratch.by_share[share], work.vectors[0]
    first, last = eq.shares[share], eq.shares[share + 1]
    places[:] = 0.0
    if size:
        _advance(work, method, size, first, last)
        _advance(work, method, size, n + trips.start[first], n + trips.start[last])
    for home in range(first, last):
        weights = load(eq.infectiousness, position(eq.infectiousness, home), zero)
        residents = load(state, home * width, zero)
        if len(trips.place):
            _count(eq, work, places, home, residents, weights)
        for trip in range(np.uintp(trips.start[home]), np.uintp(trips.start[home + 1])):
            away = load(state, (n + np.intp(trip)) * width, zero)
            _count(eq, work, places, trips.place[trip], away, weights)
            residents = residents + away
        store(work.totals, home * width, residents)


@part
def _advance(work: Work, method: Tableau, size: float, first: int, last: int) -> None:
    vectors, stages, width = work.vectors, len(method.nodes), work.vectors.shape[2]
    at, count = first * width, (last - first) * width
    combine(vectors[0, first:], vectors, at, count, 1.0, size, method.weights, stages)
    if not method.gamma:
        combine(vectors[1, first:], vectors[stages:], at, count, 1.0, 0.0, method.weights, 0)


@inlined
def _fill(
    into: Floats, work: Work, method: Tableau, size: float, stage: int, first: int, last: int
) -> None:
    """Some sites' people at a stage, and what the stiff method carries over from earlier ones."""
    at, count = first * work.vectors.shape[2], (last - first) * work.vectors.shape[2]
    combine(into[0], work.vectors, at, count, 1.0, size, method.ahead[stage], stage)
    if method.gamma:
        combine(into[1], work.vectors, at, count, 0.0, 1.0, method.carried[stage], stage)


@inlined
def _solve_hub(
    trips: Trips, blocks: Blocks, out: Floats, carried: Floats, home: int, hub: Any, tau: float
) -> Any:
    """Eliminate a home's leaves from its arrowhead, and solve for the hub."""
    width, start = out.shape[1], trips.start[home]
    for trip in range(np.uintp(start), np.uintp(trips.start[home + 1])):
        at = (len(trips.start) - 1 + np.intp(trip)) * width
        change = load(out, at, hub) + load(carried, (np.intp(trip) - start) * width, hub)
        change = times(matrix(blocks.leaves, blocks.kinds[trip] * width * width, hub), change)
        store(out, at, change)
        hub = hub + (tau * trips.back[trip]) * change
    return times(matrix(blocks.hubs, position(blocks.hubs, home), hub), hub)


@inlined
def _solve_leaves(
    eq: Equations,
    blocks: Blocks,
    work: Work,
    out: Floats,
    places: Floats,
    home: int,
    leaving: Any,
    weights: Any,
) -> Any:
    """Finish a home's leaves from ``tau`` times its hub; count them, and return their sum."""
    trips, width, away_total = eq.trips, len(eq.width), zeros(eq.width)
    for trip in range(np.uintp(trips.start[home]), np.uintp(trips.start[home + 1])):
        at = (len(eq.births) + np.intp(trip)) * width
        staying = times(matrix(blocks.leaves, blocks.kinds[trip] * width * width, leaving), leaving)
        change = load(out, at, leaving) + trips.travel[trip] * staying
        store(out, at, change)
        away_total = away_total + change
        _count(eq, work, places, trips.place[trip], change, weights)
    return away_total


@inlined
def position(by_home: Floats, home: int) -> int:
    """Where a home's values start, in an array that may hold one set for all homes."""
    return home * by_home[0].size if len(by_home) > 1 else 0


@inlined
def visited(visits: Visits, values: Floats, row: int) -> float:
    """One row of a sparse product. Four sums keep the additions from waiting for each other."""
    share, column = visits.share, visits.column
    at, end = np.uintp(visits.start[row]), np.uintp(visits.start[row + 1])
    one, two, three, four = np.uintp(1), np.uintp(2), np.uintp(3), np.uintp(4)
    a = b = c = d = 0.0
    while at + three < end:
        a += share[at] * values[column[at]]
        b += share[at + one] * values[column[at + one]]
        c += share[at + two] * values[column[at + two]]
        d += share[at + three] * values[column[at + three]]
        at += four
    while at < end:
        a += share[at] * values[column[at]]
        at += one
    return (a + b) + (c + d)


@inlined
def _migration(eq: Equations, by_home: Floats, home: int) -> Any:
    arrivals, width, zero = eq.arrivals, len(eq.width), zeros(eq.width)
    arriving = zero
    for edge in range(np.uintp(arrivals.start[home]), np.uintp(arrivals.start[home + 1])):
        rates = load(arrivals.rates, np.intp(edge) * width, zero)
        arriving = arriving + rates * load(by_home, arrivals.site[edge] * width, zero)
    return arriving - load(arrivals.leaving, home * width, zero) * load(by_home, home * width, zero)


@inlined
def _count(
    eq: Equations, work: Work, places: Floats, place: int, people: Any, weights: Any
) -> None:
    """Add people to a place, in a row that holds the totals from ``work.places`` on."""
    at = place * len(eq.width)
    store(places, at, load(places, at, people) + people)
    if len(eq.infectiousness) > 1:
        places[work.met - work.places + place] += total(weights * people)
