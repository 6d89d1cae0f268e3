"""The compiled passes over the sites, which are most of the work of a run.

Each takes one *share* of the homes, and adds their people to places in that share's own row, so
shares can run at once. It goes a tile at a time, so that the tile's many short loops stay in cache.
In a row of ``work.vectors`` the tiles follow each other, each by compartment and then by site.
"""

from __future__ import annotations

import numpy as np

from netepi._arrays import Floats, Ints
from netepi.models import DRAW_RATE
from netepi.simulation._native._equations import STAYS, Changes, Sites
from netepi.simulation._native._loops import add, clear, combine, copy, multiply, part, scale
from netepi.simulation._native._methods import Tableau
from netepi.simulation._native._work import CLOSED_MARGIN, SMALLEST, Scratch, Work


@part
def sweep(
    sites: Sites,
    changes: Changes,
    scratch: Scratch,
    work: Work,
    method: Tableau,
    size: float,
    stage: int,
    share: int,
) -> None:
    """A stage's change on every site, with its totals."""
    (width, n), rows, owners = changes.births.shape, work.vectors, sites.owners
    totals, room, moves = work.totals[stage + 1], scratch.tiles[share], sites.moves
    ahead, carried = method.ahead[stage, :stage], method.carried[stage, :stage]
    for tile in range(sites.shares[share], sites.shares[share + 1]):
        first, start, low, count = _tile(sites.tiles, sites.start, tile)
        people, change = room[0, : width * count], room[1, : width * count]
        flow = room[2, :count]
        combine(people, rows, width * low, 1.0, size, ahead, method.rows)
        combine(change, rows, width * low, 0.0, 1.0, carried, method.rows)
        for c in range(width):
            into, births = (
                change[c * count : c * count + count],
                changes.births[c, first : first + n],
            )
            if len(sites.back) > n:
                travel = sites.travel[c % len(sites.travel)]
                _travel(
                    into, people[c * count : c * count + count], start, travel, sites.back, births
                )
            else:
                add(into, 1.0, births)
            if len(moves.value):
                row = moves.start[(c * len(sites.back) + low) % (len(moves.start) - 1) :]
                multiply(flow, row, moves.column, moves.value, scratch.people[c])
                add(into, 1.0, flow)
        if len(changes.draws):
            _draw(change, totals[work.counts :], people, changes, start, first)

        for step in range(len(changes.steps)):
            source, target = changes.steps[step, 0] * count, changes.steps[step, 1]
            at_risk = people[source : source + count]
            rate, passing = _flow(flow, at_risk, changes, step, scratch.hazards, owners, low)
            if target != STAYS:
                add(change[source : source + count], -rate, passing)
            if target >= 0:
                add(change[target * count : target * count + count], rate, passing)
            for kind in range(len(changes.counted)):
                if changes.counted[kind, step]:
                    into = totals[work.counts + kind * n + first :][: len(start) - 1]
                    _add_by_home(into, rate * changes.counted[kind, step], passing, start)

        if method.gamma:
            tau, hazards = method.gamma * size, scratch.first_hazards
            _solve(change, sites, changes, scratch.implicit, hazards, room, start, tau)
        copy(rows[method.rows[stage], width * low : width * low + width * count], change)
        _count(totals, scratch.by_share[share], change, start, owners[1], first, n)


@part
def move_on(
    sites: Sites, scratch: Scratch, work: Work, method: Tableau, size: float, share: int
) -> None:
    """Go to the end of a step, which may have no size.

    Totals are counted afresh: summed from step to step, they would keep the rounding errors of
    a peak through the trough after it.
    """
    n, rows, width = len(sites.start) - 1, work.vectors, len(scratch.people)
    for tile in range(sites.shares[share], sites.shares[share + 1]):
        first, start, low, count = _tile(sites.tiles, sites.start, tile)
        at, count = width * low, width * count
        people, change = rows[0, at : at + count], scratch.tiles[share, 0, :count]
        if size:
            combine(change, rows, at, 0.0, size, method.weights, method.rows)
            add(people, 1.0, change)
        if size and not method.gamma:  # The last stage is the next step's first.
            copy(rows[1, at : at + count], rows[method.rows[-1], at : at + count])
        _count(work.totals[0], scratch.by_share[share], people, start, sites.owners[1], first, n)


@part
def trip_error(
    sites: Sites, scratch: Scratch, work: Work, method: Tableau, size: float, share: int
) -> None:
    """Set a share's ``worst`` to what `NumPySteps` calls the error on trips."""
    n, rows, width, worst = len(sites.start) - 1, work.vectors, len(scratch.people), 0.0
    home, place, back, infected = sites.owners[0], sites.owners[1], sites.back, scratch.infected
    for tile in range(sites.shares[share], sites.shares[share + 1] if len(back) > n else 0):
        _, _, low, count = _tile(sites.tiles, sites.start, tile)
        own = scratch.tiles[share, 0, :count]
        errors = scratch.tiles[share, 1, : width * count]
        combine(errors, rows, width * low, 0.0, size, method.error, method.rows)
        clear(own)
        for c in range(width):
            add(own, 1.0, rows[0, width * low + c * count :][:count])
        at_home = 0.0
        for at in range(count):
            site, people = np.uintp(low + at), abs(own[at])
            at_home = at_home if back[site] else people
            people += sites.travel[0, site] * at_home / (back[site] + 1 / size)
            own[at] = people + abs(min(infected[0, home[site]], infected[1, place[site]]))
        for c in range(width):
            by_home, by_place = (
                scratch.scales[c * n : c * n + n],
                scratch.scales[(width + c) * n : (width + c) * n + n],
            )
            travel, wrong = (
                sites.travel[c % len(sites.travel)],
                errors[c * count : c * count + count],
            )
            for at in range(count):
                site = np.uintp(low + at)
                people = own[at] * (1.0 if travel[site] else 1 / CLOSED_MARGIN) + SMALLEST
                against = min(min(by_home[home[site]], by_place[place[site]]), people)
                if abs(wrong[at]) > worst * against and back[site]:
                    worst = abs(wrong[at]) / against
    scratch.worst[share] = worst


@part
def _tile(tiles: Ints, start: Ints, tile: int) -> tuple[int, Ints, int, int]:
    """Its first home; where its homes start, and the next; its first site, and how many."""
    first, last = tiles[tile], tiles[tile + 1]
    return first, start[first : last + 1], start[first], start[last] - start[first]


@part
def _flow(
    room: Floats,
    people: Floats,
    changes: Changes,
    step: int,
    hazards: Floats,
    owners: Ints,
    at: int,
) -> tuple[float, Floats]:
    """A step's flow on the sites from one on, as a number times an array."""
    hazard, varies = changes.steps[step, 2], changes.steps[step, 3]
    if hazard < 0 and not varies:
        return changes.rates[step, 0], people
    copy(room, people)
    if hazard >= 0:
        scale(room, hazards[hazard:], owners[2, at:])
    if varies:
        scale(room, changes.rates[step], owners[0, at:])
    return 1.0 if varies else changes.rates[step, 0], room


@part
def _travel(
    change: Floats, people: Floats, start: Ints, travel: Floats, back: Floats, births: Floats
) -> None:
    travel, back = (
        travel[start[0] : start[0] + len(change)],
        back[start[0] : start[0] + len(change)],
    )
    for home in range(len(start) - 1):
        hub, leaving = start[home] - start[0], 0.0
        at_home = people[hub]
        for at in range(np.uintp(hub + 1), np.uintp(start[home + 1] - start[0])):
            moving = travel[at] * at_home - back[at] * people[at]
            change[at] += moving
            leaving += moving
        change[hub] += births[home] - leaving


@part
def _draw(
    change: Floats, counts: Floats, people: Floats, changes: Changes, start: Ints, first: int
) -> None:
    (width, n), count, draws = changes.births.shape, start[-1] - start[0], changes.draws
    for draw in range(len(draws)):
        for home in range(len(start) - 1):
            hub, amount, total = start[home] - start[0], changes.amounts[draw, first + home], 0.0
            for c in range(width):
                total += draws[draw, 2 + c] * people[c * count + hub]
            if amount:
                rate = draws[draw, 0] * (
                    DRAW_RATE if total * DRAW_RATE <= amount else amount / total
                )
                for c in range(width):
                    change[c * count + hub] -= rate * draws[draw, 2 + c] * people[c * count + hub]
                change[int(draws[draw, 1]) * count + hub] += rate * total
                for kind in range(len(changes.counted)):
                    weight = changes.counted[kind, len(changes.steps) + draw]
                    counts[kind * n + first + home] += weight * rate * total


@part
def _solve(
    change: Floats,
    sites: Sites,
    changes: Changes,
    implicit: Floats,
    hazards: Floats,
    room: Floats,
    start: Ints,
    tau: float,
) -> None:
    """The stiff method's solve: each compartment in turn, passing its outflow to later ones."""
    low, count, steps = start[0], start[-1] - start[0], changes.steps
    diagonal, flow, ones = room[0, :count], room[2, :count], room[3]
    for c in changes.order:
        values, travel = change[c * count : c * count + count], sites.travel[c % len(sites.travel)]
        copy(diagonal, ones)
        for step in range(len(steps)):
            if steps[step, 0] == c and implicit[step]:
                rate, leaving = _flow(flow, ones, changes, step, hazards, sites.owners, low)
                add(diagonal, tau * implicit[step] * rate, leaving)
        _solve_arrowheads(values, diagonal, start, travel, sites.back, tau)
        for step in range(len(steps)):
            if steps[step, 0] == c and implicit[step] and steps[step, 1] >= 0:
                rate, leaving = _flow(flow, values, changes, step, hazards, sites.owners, low)
                add(
                    change[steps[step, 1] * count :][:count],
                    tau * implicit[step] * rate,
                    leaving,
                )


@part
def _solve_arrowheads(
    values: Floats, diagonal: Floats, start: Ints, travel: Floats, back: Floats, tau: float
) -> None:
    """Solve in place with a diagonal less ``tau`` times the movement on trips."""
    travel, back = (
        travel[start[0] : start[0] + len(values)],
        back[start[0] : start[0] + len(values)],
    )
    for home in range(len(start) - 1):
        hub, end = start[home] - start[0], np.uintp(start[home + 1] - start[0])
        returning = lost = 0.0  # Those who leave less those who return: nothing cancels.
        for at in range(np.uintp(hub + 1), end):
            inverse = 1 / (diagonal[at] + tau * back[at])
            lost += travel[at] * diagonal[at] * inverse
            returning += back[at] * values[at] * inverse
            diagonal[at] = inverse
        values[hub] = at_home = (values[hub] + tau * returning) / (diagonal[hub] + tau * lost)
        for at in range(np.uintp(hub + 1), end):
            values[at] = (values[at] + tau * at_home * travel[at]) * diagonal[at]


@part
def _add_by_home(into: Floats, weight: float, values: Floats, start: Ints) -> None:
    if start[-1] - start[0] < len(start):
        add(into, weight, values)
        return
    for home in range(len(start) - 1):
        total = 0.0
        for at in range(np.uintp(start[home] - start[0]), np.uintp(start[home + 1] - start[0])):
            total += values[at]
        into[home] += weight * total


@part
def _count(
    totals: Floats, by_place: Floats, tile: Floats, start: Ints, place: Ints, first: int, n: int
) -> None:
    """Set a tile's totals by home, and add its people to places, if totals are kept by place."""
    count, place = start[-1] - start[0], place[start[0] :]
    for c in range(len(tile) // count):
        people, by_home = (
            tile[c * count : c * count + count],
            totals[c * n + first : c * n + first + len(start) - 1],
        )
        places = by_place[c * n : c * n + n]
        if not len(places):
            copy(by_home, people)
            continue
        for home in range(len(by_home)):
            total = 0.0
            for at in range(np.uintp(start[home] - start[0]), np.uintp(start[home + 1] - start[0])):
                total += people[at]
                places[place[at]] += people[at]
            by_home[home] = total
