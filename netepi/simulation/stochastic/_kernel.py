"""The compiled steps of stochastic runs.

Infection is split from the rest (Strang): half a step of infection, a whole step of transitions
and movement, half a step of infection. Each part only moves whole people who are there to be
moved, and is drawn exactly or to second order, so the bias falls with the square of the step.

Functions with plural arguments work on a batch of runs, along the first axis.
"""

import math
from typing import NamedTuple

import numpy as np

from netepi._arrays import Floats, Ints
from netepi.simulation.stochastic._compiled import inlined, inner, kernel
from netepi.simulation.stochastic._elementary import exp
from netepi.simulation.stochastic._force import anyone, find_force
from netepi.simulation.stochastic._random import (
    MANY_TRIALS,
    Choices,
    Room,
    binomial,
    binomials,
    deal,
)
from netepi.simulation.stochastic._tables import (
    Births,
    Draws,
    Infections,
    Jumps,
    Progress,
    Tables,
    Trips,
)


class Log(NamedTuple):
    """What the steps note of each run. An event is dated to the middle of its part of a step."""

    incidence: Ints
    """By run and home, since the last output."""
    arrival_day: Floats
    """By run and home: when a resident was first infected; infinite until then."""
    last_day: Floats
    """By run: the latest time at which anyone was infected."""
    flows: Ints
    """By run, link and home, since the start. A last row takes the passages between stages."""
    drawn: Ints
    """By run, the people who were to be drawn and then those who were, by draw and home."""


@kernel
def advance(
    streams: Ints, states: Ints, log: Log, tables: Tables, days: Floats, seasons: Floats
) -> None:
    """Take a step from each of ``days`` to the next. ``seasons`` has their factors by patch."""
    step, home, infected, force, infections, progress, births, draws, trips, jumps, room = tables
    steps, half, felt = len(days) - 1, step / 2, force.by_site[0]
    for run in range(len(states)):
        stream, state, arrival = streams[run], states[run], log.arrival_day[run]
        incidence, flows, drawn = log.incidence[run], log.flows[run], log.drawn[run]
        for k in range(steps + 1):
            before, after = half if k else 0.0, half if k < steps else 0.0
            if anyone(state, infected):
                log.last_day[run] = days[k] + after
            notes = incidence, flows, arrival, days[k] + (after - before) / 2
            for stage in range(infections.stages):
                if find_force(state, force, seasons[k], stage):
                    _infect(
                        stream, state, home, infections, felt, stage, before + after, notes, room
                    )
            if k == steps:
                break
            middle, counts = days[k] + half, (drawn, flows, arrival)
            _draw(stream, state, draws, counts, days[k], middle)
            _progress(stream, state, home, progress, births, flows, room)
            # Rates belong to the home, so round trips and transitions are independent, unless
            # some compartment travels at its own rate.
            if state.shape[1] > len(arrival):
                _travel(stream, state, trips, room)
            if len(jumps.another):
                _migrate(stream, state, jumps, arrival, middle, room)
            if progress.halved:
                _progress(stream, state, home, progress, births, flows, room)
            _draw(stream, state, draws, counts, middle, days[k + 1])


@kernel
def settle(streams: Ints, states: Ints, residents: Ints, sites: Choices, room: Room) -> None:
    """Deal residents among sites; row ``c * patches + home`` of ``sites`` is for compartment c."""
    size, n = residents.shape
    for run in range(len(states)):
        for c in range(size):
            deal(streams[run], residents[c], sites, c * n, states[run, c], room)


@kernel
def thin(streams: Ints, people: Ints, chance: Floats) -> None:
    """Keep each of the people by run and site with a chance by site."""
    for run in range(len(people)):
        for site in range(len(chance)):
            people[run, site] = binomial(streams[run], people[run, site], chance[site])


@inner
def _infect(
    stream: Ints,
    state: Ints,
    site_home: Ints,
    steps: Infections,
    force: Floats,
    stage: int,
    span: float,
    notes: tuple[Ints, Ints, Floats, float],
    room: Room,
) -> None:
    """One stage of infection alone for ``span`` days. A second takes the steps in reverse."""
    (incidence, flows, arrival, day), (_, chance, cases, hit, _) = notes, room
    count, span = len(steps.source), span / steps.stages
    for turn in range(count):
        k = count - 1 - turn if stage else turn
        source, target = state[steps.source[k]], state[steps.target[k]]
        felt, susceptibility = force[steps.layer_start[k] :], steps.susceptibility[k]
        for site in range(len(source)):
            chance[site] = -exp(-span * susceptibility[site] * max(felt[site], 0.0))[1]
        flow, new = flows[steps.link[k]], steps.new[k]
        for j in range(binomials(stream, source, chance, cases, hit)):
            at = hit[j]
            home, moved = site_home[at], cases[at]
            source[at] -= moved
            target[at] += moved
            flow[home] += moved
            if new and moved:
                incidence[home] += moved
                arrival[home] = min(arrival[home], day)


@inner
def _progress(
    stream: Ints,
    state: Ints,
    site_home: Ints,
    progress: Progress,
    births: Births,
    flows: Ints,
    room: Room,
) -> None:
    """Transitions and deaths, with half of the births before them and half after.

    Those who leave one compartment are followed together, offer by offer. ``offered`` has the
    sites and numbers of those with an offer, by where they now are. Those who may yet get another
    gather in ``moving``, and ``listed`` has their sites.
    """
    before, moving, offered, listed, sites, lengths = progress.scratch
    size, (parties, chance, count, hit, _) = len(state), room
    _births(stream, state, births, flows, room)
    for c in range(size):
        _copy(state[c], before[c])
    for c in range(size):
        if progress.first[c] == progress.first[c + 1]:
            continue
        lengths[0, c] = binomials(stream, before[c], progress.leaving[c], count, sites[c])
        for j in range(lengths[0, c]):
            offered[c, j] = count[sites[c, j]]
        for turn in range(progress.another.shape[1]):
            for d in range(size):
                n, where = offered[d][: lengths[0, d]], sites[d]
                for k in range(progress.first[d], progress.first[d + 1] if len(n) else 0):
                    share, target = progress.share[min(turn, 1), k], progress.target[k]
                    if turn or k + 1 < progress.first[d + 1]:
                        for j in range(len(n)):
                            chance[j] = share[site_home[where[j]]]
                        hits = binomials(stream, n, chance, count, hit)
                    else:
                        hits = len(n)
                        for j in range(hits):
                            hit[j], count[j] = j, n[j]
                    flow, source = flows[progress.link[k]], state[d]
                    for j in range(hits):
                        site, moved = where[hit[j]], count[hit[j]]
                        n[hit[j]] -= moved
                        flow[site_home[site]] += moved
                        source[site] -= moved
                    if target >= 0:
                        arrived, waiting, length = state[target], moving[target], lengths[1, target]
                        for j in range(hits):
                            site, moved = where[hit[j]], count[hit[j]]
                            arrived[site] += moved
                            length = _add(waiting, listed[target], length, site, moved)
                        lengths[1, target] = length
                length = lengths[1, d]
                for j in range(len(n) if turn else 0):
                    length = _add(moving[d], listed[d], length, where[j], n[j])
                lengths[0, d], lengths[1, d] = 0, length
            another, offers = progress.another[c, turn], 0
            for d in range(size):
                n, where = parties[0][: lengths[1, d]], listed[d]
                for j in range(len(n)):
                    n[j], moving[d, where[j]] = moving[d, where[j]], 0
                    chance[j] = another[site_home[where[j]] if len(another) > 1 else np.uint32(0)]
                if len(n) and progress.first[d] < progress.first[d + 1]:
                    lengths[0, d] = binomials(stream, n, chance, count, hit)
                for j in range(lengths[0, d]):
                    sites[d, j], offered[d, j] = where[hit[j]], count[hit[j]]
                offers, lengths[1, d] = offers + lengths[0, d], 0
            if not offers:
                break
    _births(stream, state, births, flows, room)


@inlined
def _add(people: Ints, listed: Ints, length: int, site: int, count: int) -> int:
    """Add people to a site, and it to the list of those that have any; return the list's length."""
    listed[np.uint64(length)] = site
    length += (people[site] == 0) & (count > 0)
    people[site] += count
    return length


@inlined
def _copy(source: Ints, target: Ints) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@inlined
def _births(stream: Ints, state: Ints, births: Births, flows: Ints, room: Room) -> None:
    for k in range(len(births.chance)):
        people, flow = state[births.target[k]], flows[births.link[k]]
        binomials(stream, births.trials, births.chance[k], room.drawn, room.hit)
        for home in range(len(flow)):
            people[home] += room.drawn[home]
            flow[home] += room.drawn[home]


@inner
def _draw(
    stream: Ints,
    state: Ints,
    draws: Draws,
    notes: tuple[Ints, Ints, Floats],
    start: float,
    end: float,
) -> None:
    """Doses on their schedule and imports by chance, to those at home while they last."""
    (drawn, flows, arrival), (ends, amount, share, random, infects) = notes, draws
    for k in range(len(ends)):
        first, last, target, link = ends[k, 0], ends[k, 1], ends[k, 2], ends[k, 3]
        for home in range(amount.shape[1]):
            rate = amount[k, home]
            if random[k]:
                wanted = binomial(stream, MANY_TRIALS, rate * (end - start) / MANY_TRIALS)
            else:
                wanted = math.floor(rate * end + 1e-6) - math.floor(rate * start + 1e-6)
            if wanted <= 0:
                continue
            there = 0
            for c in range(first, last):
                there += state[c, home]
            given = min(wanted, there)
            drawn[0, k, home] += wanted
            drawn[1, k, home] += given
            moved = left = binomial(stream, given, share[k])
            for c in range(first, last):
                here = state[c, home]
                taken = binomial(stream, left, here / there) if left else 0
                taken = min(max(taken, left - (there - here)), here)
                state[c, home] -= taken
                left, there = left - taken, there - here
            state[target, home] += moved
            flows[link, home] += moved
            if moved and infects[k]:
                arrival[home] = min(arrival[home], (start + end) / 2)


@inner
def _travel(stream: Ints, state: Ints, trips: Trips, room: Room) -> None:
    ends, returning, leaving, leaving_again, destination, scratch = trips
    n, back, away, count, hit = leaving.shape[1], scratch[0], scratch[1], room.drawn, room.hit
    for c in range(len(state)):
        people, travellers, row = state[c], state[c][n:], c % len(leaving)
        binomials(stream, people[:n], leaving[row], away, hit)
        binomials(stream, travellers, returning, count, hit)
        total = 0
        for trip in range(len(travellers)):
            travellers[trip] -= count[trip]
            total += count[trip]
            count[trip] = total
        total = 0
        for home in range(n):
            so_far = count[ends[home] - 1] if ends[home] else 0
            back[home], total = so_far - total, so_far
        binomials(stream, back, leaving_again[row], count, hit)
        for home in range(n):
            away[home] += count[home]
            people[home] += back[home] - away[home]
        deal(stream, away, destination, row * n, people, room)


@inner
def _migrate(
    stream: Ints, state: Ints, jumps: Jumps, arrival: Floats, day: float, room: Room
) -> None:
    n, moving, arrived = state.shape[1], jumps.scratch[0], jumps.scratch[1]
    for c in range(len(state)):
        people = state[c]
        for site in range(n):
            arrived[site], people[site] = people[site], 0
        for chance in jumps.another:
            for home in range(len(arrival) if jumps.infected[c] else 0):
                if arrived[home]:
                    arrival[home] = min(arrival[home], day)
            for site in range(n):
                room.chance[site] = chance
            movers = binomials(stream, arrived, room.chance, moving, room.hit)
            for site in range(n):
                people[site] += arrived[site] - moving[site]
                arrived[site] = 0
            if not movers:
                break
            deal(stream, moving, jumps.destination, c * n, arrived, room)
