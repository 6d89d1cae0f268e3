"""The compiled arithmetic of a step. `Stages` does the same in NumPy, more legibly.

A stage is `meet`, then `sweep` for each share of the homes, then `gather`. All but `sweep` and
`move_on` work on the totals alone.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from netepi._arrays import Floats
from netepi.simulation._native._lanes import combine, inlined, load, part, total, zeros
from netepi.simulation._native._layout import SMALLEST, Attempt, Work
from netepi.simulation._native._sites import move_on, position, sweep, visited

if TYPE_CHECKING:
    from netepi.simulation._native._equations import Equations, Scratch
    from netepi.simulation._native._methods import Tableau
    from netepi.simulation._output import Output


@part
def whole_step(
    eq: Equations, scratch: Scratch, work: Work, method: Tableau, step: Attempt
) -> float:
    """All the stages on one thread, and their error."""
    for stage in range(step.first, len(method.nodes)):
        meet(eq, scratch, work, method, step, stage)
        for share in range(len(scratch.by_share)):
            sweep(eq, scratch, work, method, step, stage, share)
        gather(scratch, work, stage + 1)
    return error(scratch, work, method, step)


@part
def meet(
    eq: Equations, scratch: Scratch, work: Work, method: Tableau, step: Attempt, stage: int
) -> None:
    """A stage's force of infection in each place, from the totals at that stage."""
    zero, width, n = zeros(eq.width), len(eq.width), len(eq.births)
    totals, season = scratch.totals, scratch.season[stage % len(scratch.season)]
    if not len(eq.trips.place):
        combine(totals, work.totals, 0, work.places, 1.0, step.size, method.ahead[stage], stage)
        _meet_visitors(eq, scratch, season)
        return
    rest = totals[work.places :]
    combine(rest, work.totals, work.places, len(rest), 1.0, step.size, method.ahead[stage], stage)
    for place in range(n):
        people = load(rest, place * width, zero)
        met = total(load(eq.infectiousness, 0, zero) * people)
        if len(eq.infectiousness) > 1:
            met = totals[work.met + place]
        cases = total(load(eq.infectious, 0, zero) * people)
        scratch.force[place] = season[place] * _force(eq, place, met, cases, total(people))


@inlined
def _meet_visitors(eq: Equations, scratch: Scratch, season: Floats) -> None:
    """With no trips, the people in each place are summed from those of the homes."""
    zero, n, steady = zeros(eq.width), len(eq.births), len(scratch.crowd) > 0
    transmitting, infectious, everyone = scratch.by_home[0], scratch.by_home[1], scratch.by_home[2]
    for home in range(n):
        people = load(scratch.totals, home * len(eq.width), zero)
        weights = load(eq.infectiousness, position(eq.infectiousness, home), zero)
        transmitting[home] = total(weights * people)
        if len(eq.media.k):
            infectious[home] = total(load(eq.infectious, 0, zero) * people)
        if not steady:
            everyone[home] = total(people)
    for place in range(len(eq.weight)):
        patch, met = place - n if place >= n else place, visited(eq.visitors, transmitting, place)
        cases = visited(eq.visitors, infectious, place) if len(eq.media.k) else 0.0
        crowd = scratch.crowd[place] if steady else visited(eq.visitors, everyone, place)
        scratch.force[place] = (
            season[patch] * eq.weight[place] * _force(eq, patch, met, cases, crowd)
        )


@inlined
def _force(eq: Equations, patch: int, met: float, cases: float, crowd: float) -> float:
    beta = eq.beta[patch]
    if len(eq.media.k):
        beta -= _fall(eq.media, patch, cases, crowd)
    if eq.standard:
        return beta * met / crowd if crowd != 0 else 0.0
    return beta * met


@inlined
def _fall(media: Any, patch: int, cases: float, crowd: float) -> float:
    if media.per_capita:
        cases = cases / crowd if crowd != 0 else 0.0
    if cases <= 0:
        return 0.0
    if media.hill:
        return media.reduction[patch] / (1 + media.k[patch] / cases ** media.n[patch])
    return -media.reduction[patch] * np.expm1(-media.k[patch] * cases)


@part
def gather(scratch: Scratch, work: Work, row: int) -> None:
    """Add up the shares' totals by place, always in the same order."""
    totals = work.totals[row]
    for first, last in ((work.places, work.cases), (work.met, len(totals))):
        into = totals[first:last]
        for share in range(len(scratch.by_share)):
            part = scratch.by_share[share, first - work.places :]
            for at in range(len(into)):
                into[at] = into[at] + part[at] if share else part[at]


@part
def settle(scratch: Scratch, work: Work, method: Tableau, size: float) -> None:
    """Finish `move_on`: the totals by place, and what the next step inherits."""
    gather(scratch, work, 0)
    if size:
        peaks, ahead = work.peaks, work.ahead
        for at in range(len(peaks)):
            peaks[at] = max(peaks[at], ahead[at] * (1.0 if at < work.cases else 1 / size))
        first, last = work.totals[1], work.totals[len(method.nodes)]
        for at in range(0 if method.gamma else len(first)):
            first[at] = last[at]


@part
def whole_move(eq: Equations, scratch: Scratch, work: Work, method: Tableau, size: float) -> None:
    """`move_on` and `settle` on one thread."""
    for share in range(len(scratch.by_share)):
        move_on(eq, scratch, work, method, size, share)
    settle(scratch, work, method, size)


@part
def error(scratch: Scratch, work: Work, method: Tableau, step: Attempt) -> float:
    """The largest relative error of the totals; it also sets ``work.ahead``."""
    errors, stages = scratch.totals, len(method.nodes)
    combine(work.ahead, work.totals, 0, len(errors), 1.0, step.size, method.weights, stages)
    combine(errors, work.totals, 0, work.cases, 0.0, step.size, method.error, stages)
    cases, n, weight = errors[work.cases :], work.met - work.cases, step.size * step.case_weight
    combine(cases, work.totals, work.cases, n, 0.0, weight, method.case_error, stages)
    worst, state = 0.0, work.totals[0]
    for at in range(work.met):
        old, new = abs(state[at]), abs(work.ahead[at])
        wrong = abs(errors[at])
        if at >= work.cases:
            old = work.peaks[at] * step.size
        else:
            old = max(old, min(work.peaks[at], step.leeway * old))
        scale = max(old, new) + SMALLEST
        if not wrong <= worst * scale:
            if not np.isfinite(new + wrong):
                return np.inf
            if old > 0:
                growth = new / (old * step.free_growth)
                worst = max(worst, wrong / (scale * (growth**step.discount if growth > 1 else 1)))
    return worst


@part
def record(
    eq: Equations,
    scratch: Scratch,
    work: Work,
    method: Tableau,
    step: Attempt,
    output: Output,
    first: int,
    last: int,
) -> None:
    """Interpolate the totals for some rows of the output, and add the step's incidence."""
    width, stages = len(eq.width), len(method.nodes)
    totals, counted, state = scratch.totals, scratch.counted, work.totals[0]
    counted[:] = 0.0
    for row in range(first, last):
        share = (output.times[row] - step.day) / step.size
        for stage in range(stages):
            weight = 0.0
            for power in range(len(method.dense) - 1, -1, -1):
                weight = (weight + method.dense[power, stage]) * share
            scratch.weights[stage] = weight
        combine(totals, work.totals, 0, len(totals), 1.0, step.size, scratch.weights, stages)
        for at in range(work.cases):
            if totals[at] < 0 and state[at] >= 0 and work.ahead[at] >= 0:
                totals[at] = state[at] ** (1 - share) * work.ahead[at] ** share
        for c in range(width):
            _copy_column(output.residents[c, row], totals[c:], width)
            if work.cases > work.places:
                _copy_column(output.present[c, row], totals[work.places + c :], width)
        _add_cases(output.incidence[row], totals[work.cases :], counted)
    _add_cases(output.incidence[last], work.ahead[work.cases :], counted)


@inlined
def _copy_column(into: Floats, values: Floats, width: int) -> None:
    for patch in range(len(into)):
        into[patch] = values[np.uintp(patch * width)]


@inlined
def _add_cases(incidence: Floats, cases: Floats, counted: Floats) -> None:
    for home in range(len(incidence)):
        incidence[home] += cases[home] - counted[home]
        counted[home] = cases[home]
