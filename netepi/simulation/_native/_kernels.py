"""The compiled arithmetic of a step. `NumPySteps` does the same, more legibly.

A stage is `meet`, then `sweep` for each share of the homes, then `add_up`. The functions here work
on the totals. All are reached through `perform`, which is compiled once for every model.
"""

from __future__ import annotations

from types import FunctionType
from typing import Any

import numba
import numpy as np

from netepi._arrays import Floats
from netepi.simulation._native import _control
from netepi.simulation._native._equations import Arrays, Changes, Transmission
from netepi.simulation._native._loops import add, clear, combine, multiply, part, scale
from netepi.simulation._native._methods import Tableau
from netepi.simulation._native._sites import move_on, sweep, trip_error
from netepi.simulation._native._work import EXPLICIT_REACH, SMALLEST, Control, Scratch, Task, Work
from netepi.simulation._output import Output


def perform(
    task: int,
    arrays: Arrays,
    method: Tableau,
    control: Control,
    output: Output,
    at: int,
    share: int,
) -> float:
    """Do a `Task`. ``at`` is the stage, or the most steps to take."""
    sites, changes, transmission, scratch, work = arrays
    if task == Task.TAKE_STEPS:
        return 1.0 if take_steps(arrays, method, control, output, at) else 0.0
    if task == Task.MEET:
        meet(changes, transmission, scratch, work, method, control, at)
    elif task == Task.SWEEP:
        sweep(sites, changes, scratch, work, method, control.step, at, share)
    elif task == Task.ADD_UP:
        add_up(scratch.by_share, work.totals, at + 1, work.places)
    elif task == Task.ERROR:
        return error(changes, scratch, work, method, control)
    elif task == Task.TRIP_ERROR:
        trip_error(sites, scratch, work, method, control.step, share)
    elif task == Task.RECORD:
        record(scratch, work, method, control, output)
    else:
        move_on(sites, scratch, work, method, control.step, share)
    return 0.0


def _attempt(steps: Any, method: Any, control: Any) -> Any:
    sites, changes, transmission, scratch, work = steps
    for stage in range(control.first, len(method.nodes)):
        meet(changes, transmission, scratch, work, method, control, stage)
        for share in range(len(scratch.worst)):
            sweep(sites, changes, scratch, work, method, control.step, stage, share)
        add_up(scratch.by_share, work.totals, stage + 1, work.places)
    worst = error(changes, scratch, work, method, control)
    for share in range(len(scratch.worst)):
        trip_error(sites, scratch, work, method, control.step, share)
        worst = max(worst, scratch.worst[share])
    return worst


def _accept(steps: Any, method: Any, control: Any, output: Any) -> Any:
    sites, _, _, scratch, work = steps
    record(scratch, work, method, control, output)
    for share in range(len(scratch.worst)):
        move_on(sites, scratch, work, method, control.step, share)
    add_up(scratch.by_share, work.totals, 0, work.places)


# Numba optimises a function again in every caller, so those that call the large ones are inlined.
_inlined = numba.njit(inline="always")
_names = vars(_control) | {"attempt": _inlined(_attempt), "accept": _inlined(_accept)}
take_steps = _inlined(FunctionType(_control.take_steps.__code__, _names))
for _function in (_control.allow_for_arrivals, _control.plan_next, _control.fastest_rate):
    part(_function)
trusted_from_nothing = part(_control.trusted_from_nothing)


@part
def meet(
    changes: Changes,
    forces: Transmission,
    scratch: Scratch,
    work: Work,
    method: Tableau,
    control: Control,
    stage: int,
) -> None:
    """A stage's hazards on each unit, from the people at that stage."""
    people, summed, force, hazards = (
        scratch.people,
        scratch.summed,
        scratch.force[0],
        scratch.hazards,
    )
    (width, units), ahead, tiles = people.shape, method.ahead[stage, :stage], forces.tiles
    rows, at_row, start = work.totals, scratch.rows, work.counts - work.places
    if width * units > work.places:
        rows, at_row, start = work.vectors, method.rows, 0
    for tile in range(len(tiles) - 1):
        low, count = tiles[tile], tiles[tile + 1] - tiles[tile]
        for c in range(width):
            if scratch.read[c]:
                at = start + width * low + c * count
                combine(people[c, low : low + count], rows, at, 1.0, control.step, ahead, at_row)
    counts, carried = work.totals[stage + 1, work.counts :], method.carried[stage, :stage]
    combine(counts, work.totals, work.counts, 0.0, 1.0, carried, scratch.rows)

    for kind in range(scratch.readings):
        clear(summed)
        for term in range(len(forces.terms)):
            if forces.terms[term, 1] == kind:
                into, weights = (
                    summed[forces.terms[term, 2] * units :][:units],
                    forces.weights[term],
                )
                counted = people[forces.terms[term, 0]]
                for unit in range(units):
                    into[unit] += weights[unit] * counted[unit]
        matrix, into = (
            (forces.presence, scratch.crowds[kind - 1]) if kind else (forces.gather, force)
        )
        multiply(into, matrix.start, matrix.column, matrix.value, summed)
    if scratch.readings > 1:
        _law(scratch.coefficients, forces.law, forces.pools[0], scratch.crowds)
    for pool in range(len(force)):
        force[pool] *= scratch.coefficients[pool]
    day = control.day + control.step * method.nodes[stage]
    for season in range(len(scratch.seasons)):
        waves, factor = scratch.seasons[season], scratch.errors
        angle = 2 * np.pi * day / scratch.periods[season]
        cosine, sine = np.cos(angle), np.sin(angle)
        for patch in range(waves.shape[1]):
            factor[patch] = 1 + waves[0, patch] * cosine + waves[1, patch] * sine
        scale(force, factor, forces.pools[1])
    if len(forces.contacts.start) > 1:
        between, exerted, force = forces.contacts, force, scratch.force[1]
        multiply(force, between.start, between.column, between.value, exerted)
    multiply(hazards, forces.scatter.start, forces.scatter.column, forces.scatter.value, force)

    if stage == control.first:
        strongest = 0.0
        for at in range(len(hazards)):
            scratch.first_hazards[at] = abs(hazards[at])
            strongest = max(strongest, hazards[at])
        control.strongest = strongest * forces.susceptibility
        for step in range(len(changes.steps)):
            speed = changes.speeds[step] * (control.strongest if changes.steps[step, 2] >= 0 else 1)
            scratch.implicit[step] = min(max(3 * control.step * speed / EXPLICIT_REACH - 3, 0), 1)


@part
def _law(coefficients: Floats, law: Floats, places: Any, crowds: Floats) -> None:
    for pool in range(len(coefficients)):
        beta, crowd = law[0, pool], crowds[0, places[pool]]
        if law[2, pool]:
            reduction, k, seen = law[2, pool], law[3, pool], crowds[1, places[pool]]
            if law[6, pool]:
                seen = seen / crowd if crowd else 0.0
            if seen > 0 and law[5, pool]:
                beta -= reduction / (1 + k / seen ** law[4, pool])
            elif seen > 0:
                beta += reduction * np.expm1(-k * seen)
        if law[1, pool]:
            beta = beta / crowd if crowd else 0.0
        coefficients[pool] = beta


@part
def add_up(by_share: Floats, totals: Floats, row: int, start: int) -> None:
    """Add up the shares' totals by place, always in the same order, and clear them."""
    into = totals[row, start : start + by_share.shape[1]]
    clear(into)
    for share in range(len(by_share)):
        add(into, 1.0, by_share[share])
        clear(by_share[share])


@part
def error(
    changes: Changes, scratch: Scratch, work: Work, method: Tableau, control: Control
) -> float:
    """The largest relative error of the totals. It sets ``ahead``, and what `trip_error` reads."""
    errors, state, size, worst = scratch.errors, work.totals[0], control.step, 0.0
    combine(work.ahead, work.totals, 0, 1.0, size, method.weights, scratch.rows)
    combine(errors, work.totals, 0, 0.0, size, method.error, scratch.rows)
    leeway, free_growth = control.leeway, control.free_growth
    trusted = trusted_from_nothing(control)
    for at in range(len(errors)):
        old, new, wrong = abs(state[at]), abs(work.ahead[at]), abs(errors[at])
        old = max(old, min(work.peaks[at], leeway * old))
        if at >= work.counts:
            old, wrong = size * work.peaks[at], wrong * control.count_weight * method.count_weight
        against = max(old, new) + SMALLEST if old > 0 or not trusted else np.inf
        if new > old * free_growth and old > 0:
            against *= (new / (old * free_growth)) ** control.discount
        if not new + wrong < np.inf:
            return np.inf
        if wrong > worst * against:
            worst = wrong / against
        scratch.scales[at] = against
    n = changes.births.shape[1]
    for end in range(work.counts // work.places):
        clear(scratch.infected[end])
        for c in changes.infected:
            add(scratch.infected[end], 1.0, state[end * work.places + c * n :][:n])
    return worst


@part
def record(scratch: Scratch, work: Work, method: Tableau, control: Control, output: Output) -> None:
    """Interpolate the totals for the step's rows, and leave to the next step what it inherits."""
    (width, _, n), totals, stages = output.residents.shape, work.totals, len(method.nodes)
    weights, added, size = (
        scratch.weights[:stages],
        scratch.weights[stages : stages + stages],
        control.step,
    )
    clear(weights)
    for row in range(control.row, control.next_row + 1):
        share = (output.times[row] - control.day) / size if row < control.next_row else 1.0
        for stage in range(stages):
            weight = 0.0
            for power in range(len(method.dense) - 1, -1, -1):
                weight = (weight + method.dense[power, stage]) * share
            weight = weight if row < control.next_row else method.weights[stage]
            weights[stage], added[stage] = weight, weight - weights[stage]
        for count in range(len(output.events)):
            events, start = scratch.errors[:n], work.counts + count * n
            combine(events, totals, start, 0.0, size, added, scratch.rows)
            add(output.events[count, row], 1.0, events)
        for c in range(work.counts // n if row < control.next_row else 0):
            people = output.residents[c, row] if c < width else output.present[c - width, row]
            combine(people, totals, c * n, 1.0, size, weights, scratch.rows)
            old, new, dips = totals[0, c * n : c * n + n], work.ahead[c * n : c * n + n], 0
            for at in range(n):
                dips += people[at] < 0
            for at in range(n if dips else 0):
                if people[at] < 0 and old[at] >= 0 and new[at] >= 0:
                    people[at] = old[at] ** (1 - share) * new[at] ** share
    for at in range(len(work.peaks)):
        reached = work.ahead[at] * (1.0 if at < work.counts else 1 / size)
        work.peaks[at], totals[1, at] = max(work.peaks[at], reached), totals[stages, at]
