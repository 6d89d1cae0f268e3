"""The compiled steps of stochastic runs.

Infection is split from the rest (Strang): half a step of infection, a whole step of transitions
and movement, half a step of infection. Each part only moves whole people who are there to be
moved, and is drawn exactly or to second order, so the bias falls with the square of the step.

Functions with plural arguments work on a batch of runs, along the first axis.
"""

import math
from typing import NamedTuple

from netepi._arrays import Floats, Ints
from netepi.simulation.stochastic._compiled import inner, kernel
from netepi.simulation.stochastic._force import anyone, find_force
from netepi.simulation.stochastic._random import Choices, binomial, deal, poisson
from netepi.simulation.stochastic._tables import Progress, Scratch, Tables, Trips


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
    steps, half = len(days) - 1, tables.step / 2
    for run in range(len(states)):
        stream, state, arrival = streams[run], states[run], log.arrival_day[run]
        for k in range(steps + 1):
            before, after = half if k else 0.0, half if k < steps else 0.0
            if anyone(state, tables.infected):
                log.last_day[run] = days[k] + after
            flows = log.flows[run]
            notes = log.incidence[run], flows, arrival, days[k] + (after - before) / 2
            _infect(stream, state, notes, tables, seasons[k], before + after)
            if k == steps:
                break
            middle, drawn = days[k] + half, (log.drawn[run], flows, arrival)
            _draw(stream, state, tables, drawn, days[k], middle)
            _progress(stream, state, tables, flows)
            # Rates belong to the home, so round trips and transitions are independent, unless
            # some compartment travels at its own rate.
            _travel(stream, state, tables.trips)
            if len(tables.jumps.another):
                _migrate(stream, state, tables, arrival, middle)
            if tables.halved:
                _progress(stream, state, tables, flows)
            _draw(stream, state, tables, drawn, middle, days[k + 1])


@kernel
def settle(streams: Ints, states: Ints, residents: Ints, sites: Choices) -> None:
    """Deal residents among sites; row ``c * patches + home`` of ``sites`` is for compartment c."""
    size, n = residents.shape
    for run in range(len(states)):
        for c in range(size):
            for home in range(n):
                deal(streams[run], residents[c, home], sites, c * n + home, states[run, c])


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
    notes: tuple[Ints, Ints, Floats, float],
    tables: Tables,
    season: Floats,
    span: float,
) -> None:
    """Infection alone, for ``span`` days.

    If new cases change the force, the second half runs at twice the force at the midpoint less
    that at the start: the weak trapezoidal rule of Anderson and Mattingly.
    """
    home, steps, (incidence, flows, arrival, day) = tables.site_home, tables.infections, notes
    force, midpoint = tables.scratch.by_site[0], tables.scratch.by_site[1]
    if not find_force(state, tables, season, force):
        return
    stages, count = 2 if steps.staged else 1, len(steps.source)
    for stage in range(stages):
        if stage:
            find_force(state, tables, season, midpoint)
            for site in range(len(midpoint)):
                force[site] = 2 * midpoint[site] - force[site]
        for turn in range(count):
            k = count - 1 - turn if stage else turn
            source, target = steps.source[k], steps.target[k]
            felt = force[tables.force.layer_start[source] :]
            for site in range(len(home)):
                if felt[site] > 0 and state[source, site]:
                    hazard = steps.susceptibility[k, home[site]] * felt[site] * span / stages
                    cases = binomial(stream, state[source, site], -math.expm1(-hazard))
                    state[source, site] -= cases
                    state[target, site] += cases
                    flows[steps.link[k], home[site]] += cases
                    if cases and steps.new[k]:
                        incidence[home[site]] += cases
                        arrival[home[site]] = min(arrival[home[site]], day)


@inner
def _progress(stream: Ints, state: Ints, tables: Tables, flows: Ints) -> None:
    """Transitions and deaths, with half of the births before them and half after."""
    progress, scratch, size = tables.progress, tables.scratch, len(state)
    arriving, moving = scratch.by_compartment[0], scratch.by_compartment[1]
    offered = scratch.by_compartment[2]
    _births(stream, state, progress, flows)
    for site in range(state.shape[1]):
        home = tables.site_home[site]
        for c in range(size):
            count = binomial(stream, state[c, site], progress.leaving[c, home])
            if not count:
                continue
            state[c, site] -= count
            _leave(stream, count, c, home, progress, scratch, flows)
            for chance in progress.another[c, home if progress.another.shape[1] > 1 else 0]:
                offers = 0
                for d in range(size):
                    offered[d] = binomial(stream, moving[d], chance)
                    arriving[d] += moving[d] - offered[d]
                    moving[d] = 0
                    offers += offered[d]
                if not offers:
                    break
                for d in range(size):
                    count = binomial(stream, offered[d], progress.accepting[d, home])
                    moving[d] += offered[d] - count
                    if count:
                        _leave(stream, count, d, home, progress, scratch, flows)
        for c in range(size):
            state[c, site] += arriving[c]
            arriving[c] = 0
    _births(stream, state, progress, flows)


@inner
def _leave(
    stream: Ints, count: int, c: int, home: int, progress: Progress, scratch: Scratch, flows: Ints
) -> None:
    """Deal people among a compartment's exits, count them, and add them to those on the move."""
    row, by_exit = c * progress.leaving.shape[1] + home, scratch.by_exit
    deal(stream, count, progress.exits, row, by_exit)
    for option in range(progress.exits.first[row], progress.exits.first[row + 1]):
        k = progress.exits.option[option]
        flows[progress.link[k], home] += by_exit[k]
        if progress.target[k] >= 0:
            scratch.by_compartment[1, progress.target[k]] += by_exit[k]
        by_exit[k] = 0


@inner
def _births(stream: Ints, state: Ints, progress: Progress, flows: Ints) -> None:
    for k in range(len(progress.births)):
        for home in range(progress.births.shape[1]):
            count = poisson(stream, progress.births[k, home] / 2)
            state[progress.born[0, k], home] += count
            flows[progress.born[1, k], home] += count


@inner
def _draw(
    stream: Ints,
    state: Ints,
    tables: Tables,
    notes: tuple[Ints, Ints, Floats],
    start: float,
    end: float,
) -> None:
    """Doses on their schedule and imports by chance, to those at home while they last."""
    (drawn, flows, arrival), (ends, amount, share, random) = notes, tables.draws
    for k in range(len(ends)):
        first, last, target, link = ends[k, 0], ends[k, 1], ends[k, 2], ends[k, 3]
        for home in range(amount.shape[1]):
            rate = amount[k, home]
            if random[k]:
                wanted = poisson(stream, rate * (end - start))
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
            if moved and _is_infected(tables, target):
                arrival[home] = min(arrival[home], (start + end) / 2)


@inner
def _is_infected(tables: Tables, compartment: int) -> bool:
    found = False
    for c in tables.infected:
        found |= c == compartment
    return found


@inner
def _travel(stream: Ints, state: Ints, trips: Trips) -> None:
    first_site, returning, leaving, leaving_again, destination = trips
    n = leaving.shape[1]
    if state.shape[1] == n:
        return
    for c in range(len(state)):
        people, row = state[c], c % len(leaving)
        for home in range(n):
            back = 0
            for site in range(first_site[home], first_site[home + 1]):
                count = binomial(stream, people[site], returning[site])
                people[site] -= count
                back += count
            away = binomial(stream, people[home], leaving[row, home])
            away += binomial(stream, back, leaving_again[row, home])
            people[home] += back - away
            deal(stream, away, destination, row * n + home, people)


@inner
def _migrate(stream: Ints, state: Ints, tables: Tables, arrival: Floats, day: float) -> None:
    n, jumps, scratch = state.shape[1], tables.jumps, tables.scratch.movers
    moving, arrived = scratch[0], scratch[1]
    for c in range(len(state)):
        people, infected = state[c], _is_infected(tables, c)
        for patch in range(n):
            arrived[patch] = people[patch]
            people[patch] = 0
        for chance in jumps.another:
            movers = 0
            for patch in range(n):
                if infected and arrived[patch] and patch < len(arrival):
                    arrival[patch] = min(arrival[patch], day)
                moving[patch] = binomial(stream, arrived[patch], chance)
                people[patch] += arrived[patch] - moving[patch]
                movers += moving[patch]
                arrived[patch] = 0
            if not movers:
                break
            for patch in range(n):
                deal(stream, moving[patch], jumps.destination, c * n + patch, arrived)
