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
from netepi.simulation.stochastic._tables import Tables, Trips


class Log(NamedTuple):
    """What the steps note of each run. An event is dated to the middle of its part of a step."""

    incidence: Ints
    """By run and home, since the last output."""
    arrival_day: Floats
    """By run and home: when a resident was first infected; infinite until then."""
    last_day: Floats
    """By run: the latest time at which anyone was infected."""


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
            notes = log.incidence[run], arrival, days[k] + (after - before) / 2
            _infect(stream, state, notes, tables, seasons[k], before + after)
            if k == steps:
                break
            _progress(stream, state, tables)
            if len(tables.jumps.another):
                _migrate(stream, state, tables, arrival, days[k] + half)
                _progress(stream, state, tables)
            else:
                # Rates belong to the home, so round trips and transitions are independent.
                _travel(stream, state, tables.trips)


@kernel
def settle(streams: Ints, states: Ints, residents: Ints, sites: Choices) -> None:
    """Deal residents among sites; row ``c * patches + home`` of ``sites`` is for compartment c."""
    size, n = residents.shape
    for run in range(len(states)):
        for c in range(size):
            for home in range(n):
                deal(streams[run], residents[c, home], sites, c * n + home, states[run, c])


@kernel
def convert(streams: Ints, states: Ints, source: int, target: int, chance: Floats) -> None:
    """Move each person from one compartment to another with a chance by site."""
    for run in range(len(states)):
        for site in range(len(chance)):
            count = binomial(streams[run], states[run, source, site], chance[site])
            states[run, source, site] -= count
            states[run, target, site] += count


@inner
def _infect(
    stream: Ints,
    state: Ints,
    notes: tuple[Ints, Floats, float],
    tables: Tables,
    season: Floats,
    span: float,
) -> None:
    """Infection alone, for ``span`` days.

    If new cases change the force, the second half runs at twice the force at the midpoint less
    that at the start: the weak trapezoidal rule of Anderson and Mattingly.
    """
    home, steps, (incidence, arrival, day) = tables.site_home, tables.infections, notes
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
                    if cases and steps.new[k]:
                        incidence[home[site]] += cases
                        arrival[home[site]] = min(arrival[home[site]], day)


@inner
def _progress(stream: Ints, state: Ints, tables: Tables) -> None:
    """Transitions and deaths, with half of the births before them and half after."""
    leaving, fate, births = tables.progress
    size, n = len(state), len(births)
    arriving = tables.scratch.by_compartment
    for site in range(state.shape[1]):
        home = tables.site_home[site]
        if site < n:
            state[0, site] += poisson(stream, births[site] / 2)
        for c in range(size):
            count = binomial(stream, state[c, site], leaving[c * n + home])
            if count:
                state[c, site] -= count
                deal(stream, count, fate, c * n + home, arriving)
        for c in range(size):
            state[c, site] += arriving[c]
            arriving[c] = 0
        if site < n:
            state[0, site] += poisson(stream, births[site] / 2)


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
    n, jumps, scratch = state.shape[1], tables.jumps, tables.scratch.by_patch
    moving, arrived = scratch[0], scratch[1]
    for c in range(len(state)):
        people, infected = state[c], False
        for other in tables.infected:
            infected |= other == c
        for patch in range(n):
            arrived[patch] = people[patch]
            people[patch] = 0
        for chance in jumps.another:
            movers = 0
            for patch in range(n):
                if infected and arrived[patch]:
                    arrival[patch] = min(arrival[patch], day)
                moving[patch] = binomial(stream, arrived[patch], chance)
                people[patch] += arrived[patch] - moving[patch]
                movers += moving[patch]
                arrived[patch] = 0
            if not movers:
                break
            for patch in range(n):
                deal(stream, moving[patch], jumps.destination, c * n + patch, arrived)
