"""Classical Runge-Kutta steps, and their exact transpose."""

from typing import Any

from netepi.models import DRAW_RATE
from netepi.simulation.adjoint._kernels._force import exert, exert_back, helper

_WEIGHTS = 1 / 6, 1 / 3, 1 / 3, 1 / 6
_AHEAD = 0.5, 0.5, 1.0, 0.0


@helper
def _drawing(form: Any, x: Any, d: int, h: int) -> tuple[float, float]:
    """A draw's rate per person, and the people among whom a fixed amount is shared, or else 0."""
    total = 0.0
    for c in range(x.shape[1]):
        total += form.draw_sources[d, c] * x[h, c]
    if form.draw_amount[d, h] <= 0:
        return 0.0, 0.0
    if total * DRAW_RATE <= form.draw_amount[d, h]:
        return form.draw_share[d] * DRAW_RATE, 0.0
    return form.draw_share[d] * form.draw_amount[d, h] / total, total


@helper
def _change(form: Any, terms: Any, tape: Any, slot: int, days: float, events: Any) -> None:
    """Write the right-hand side to ``tape.change``, and add the events of so many days."""
    x, felt, out = tape.states[slot], tape.felt[slot], tape.change
    width, home, local, counted = (
        len(form.width) or x.shape[1],
        form.home,
        terms.local,
        terms.counted,
    )
    for s in range(len(x)):
        h = home[s]
        for target in range(width):
            total = 0.0
            for c in range(width):
                total += local[h, target, c] * x[s, c]
            out[s, target] = total
        if len(counted):
            total = 0.0
            for c in range(width):
                total += counted[h, c] * x[s, c]
            events[h] += days * total
    for h in range(len(local)):
        for c in range(width):
            out[h, c] += terms.births[h, c]
    for j in range(len(form.infections)):
        source, target = form.infections[j, 0], form.infections[j, 1]
        rate, hazard = terms.susceptibility[j], felt[form.infections[j, 2] :]
        weight = days * form.infections[j, 3]
        for s in range(len(x)):
            flow = rate[home[s]] * hazard[s] * x[s, source]
            out[s, source] -= flow
            out[s, target] += flow
            events[home[s]] += weight * flow
    routes, travel, back, each = form.routes, terms.travel, terms.back, terms.travel.shape[1] > 1
    for r in range(len(routes)):
        a, b = routes[r, 0], routes[r, 1]
        for c in range(width):
            flow = travel[r, c if each else 0] * x[a, c] - back[r] * x[b, c]
            out[a, c] -= flow
            out[b, c] += flow
    for d in range(len(form.draw_share)):
        for h in range(len(local)):
            pace = _drawing(form, x, d, h)[0]
            for c in range(width):
                flow = form.draw_sources[d, c] * pace * x[h, c]
                out[h, c] -= flow
                out[h, form.draw_target[d]] += flow
                events[h] += days * form.draw_counted[d] * flow


@helper
def _change_back(
    form: Any, terms: Any, tape: Any, slot: int, days: float, events: Any, slopes: Any
) -> None:
    """From the worth of the right-hand side (``tape.worth``) and of ``events``, that of the state.

    It is written to ``tape.change``, without what passes through the force.
    """
    x, felt, out, w = tape.states[slot], tape.felt[slot], tape.change, tape.worth
    width, home, local, counted = (
        len(form.width) or x.shape[1],
        form.home,
        terms.local,
        terms.counted,
    )
    by_local, by_counted, by_felt = slopes.local, slopes.counted, tape.felt_worth
    for s in range(len(x)):
        h = home[s]
        for c in range(width):
            total = days * events[h] * counted[h, c] if len(counted) else 0.0
            for target in range(width):
                total += local[h, target, c] * w[s, target]
            out[s, c] = total
        if len(by_local):
            for target in range(width):
                worth = w[s, target]
                for c in range(width):
                    by_local[h, target, c] += worth * x[s, c]
        if len(by_counted):
            for c in range(width):
                by_counted[h, c] += days * events[h] * x[s, c]
    for h in range(len(slopes.births)):
        for c in range(width):
            slopes.births[h, c] += w[h, c]
    for s in range(len(by_felt)):
        by_felt[s] = 0.0
    by_rate = slopes.susceptibility
    for j in range(len(form.infections)):
        source, target, first = form.infections[j, 0], form.infections[j, 1], form.infections[j, 2]
        rate, weight = terms.susceptibility[j], days * form.infections[j, 3]
        for s in range(len(x)):
            h = home[s]
            gain = w[s, target] - w[s, source] + weight * events[h]
            out[s, source] += gain * rate[h] * felt[first + s]
            by_felt[first + s] += gain * rate[h] * x[s, source]
            if len(by_rate):
                by_rate[j, h] += gain * felt[first + s] * x[s, source]
    routes, travel, back, each = form.routes, terms.travel, terms.back, terms.travel.shape[1] > 1
    by_travel, by_back = slopes.travel, slopes.back
    for r in range(len(routes)):
        a, b, going, coming = routes[r, 0], routes[r, 1], 0.0, 0.0
        for c in range(width):
            gain = w[b, c] - w[a, c]
            out[a, c] += travel[r, c if each else 0] * gain
            out[b, c] -= back[r] * gain
            going += gain * x[a, c]
            coming -= gain * x[b, c]
            if each and len(by_travel):
                by_travel[r, c] += gain * x[a, c]
        if len(by_travel) and not each:
            by_travel[r, 0] += going
        if len(by_back):
            by_back[r] += coming
    for d in range(len(form.draw_share)):
        for h in range(len(local)):
            pace, among = _drawing(form, x, d, h)
            arrival = w[h, form.draw_target[d]] + days * form.draw_counted[d] * events[h]
            mean = 0.0
            for c in range(width if among else 0):
                mean += form.draw_sources[d, c] * (arrival - w[h, c]) * x[h, c] / among
            for c in range(width):
                out[h, c] += form.draw_sources[d, c] * pace * (arrival - w[h, c] - mean)


def forward(form: Any, terms: Any, tape: Any, steps: Any, state: Any, out: Any, keep: bool) -> None:
    """Take the steps, in place, and add what is observed to ``out``. ``keep`` fills the tape."""
    width, change = len(form.width) or state.shape[1], tape.change
    for i in range(len(steps.sizes)):
        size, first = steps.sizes[i], 4 * i if keep else 0
        start = tape.states[first]
        for s in range(len(state)):
            for c in range(width):
                start[s, c] = state[s, c]
        if steps.level_row[i] >= 0:
            for s in range(len(state)):
                for c in range(width):
                    out[steps.level_row[i], form.home[s]] += form.levels[c] * state[s, c]
        for stage in range(4):
            slot = first + (stage if keep else min(stage, 1))
            days, ahead = size * _WEIGHTS[stage], size * _AHEAD[stage]
            exert(form, terms, tape, slot, steps.season[2 * i + (stage + 1) // 2])
            _change(form, terms, tape, slot, days, out[steps.event_row[i]])
            following = tape.states[slot + 1 if keep and stage < 3 else first + 1]
            for s in range(len(state)):
                for c in range(width):
                    state[s, c] += days * change[s, c]
                    if stage < 3:
                        following[s, c] = start[s, c] + ahead * change[s, c]


def backward(
    form: Any, terms: Any, tape: Any, steps: Any, worth: Any, out: Any, slopes: Any
) -> None:
    """Take the ``worth`` of the state back through the steps on the tape; ``out`` has its own."""
    width, change, w, after = len(form.width) or worth.shape[1], tape.change, tape.worth, tape.after
    for i in range(len(steps.sizes) - 1, -1, -1):
        size = steps.sizes[i]
        for s in range(len(worth)):
            for c in range(width):
                after[s, c] = worth[s, c]
                w[s, c] = size * _WEIGHTS[3] * worth[s, c]
        for stage in range(3, -1, -1):
            slot, season = 4 * i + stage, steps.season[2 * i + (stage + 1) // 2]
            events = out[steps.event_row[i]]
            _change_back(form, terms, tape, slot, size * _WEIGHTS[stage], events, slopes)
            exert_back(form, terms, tape, slot, season, slopes)
            days, ahead = size * _WEIGHTS[max(stage - 1, 0)], size * _AHEAD[max(stage - 1, 0)]
            for s in range(len(worth)):
                for c in range(width):
                    worth[s, c] += change[s, c]
                    w[s, c] = days * after[s, c] + ahead * change[s, c]
        if steps.level_row[i] >= 0:
            for s in range(len(worth)):
                for c in range(width):
                    worth[s, c] += form.levels[c] * out[steps.level_row[i], form.home[s]]
