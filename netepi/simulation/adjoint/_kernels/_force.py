"""The force of infection at one stage, and its transpose."""

from math import exp, expm1, log
from typing import Any

from numba.extending import register_jitable

from netepi.simulation._jit import OPTIONS

helper = register_jitable(**OPTIONS)
_MET, _CROWD, _CASES, _ALL_CASES, _EVERYONE = range(5)


@helper
def _product(pattern: Any, values: Any, x: Any, out: Any) -> None:
    starts, columns = pattern
    for row in range(len(out)):
        total = 0.0
        for k in range(starts[row], starts[row + 1]):
            total += values[k] * x[columns[k]]
        out[row] = total


@helper
def _product_back(pattern: Any, values: Any, x: Any, worth: Any, out: Any, slopes: Any) -> None:
    starts, columns = pattern
    for k in range(len(out)):
        out[k] = 0.0
    for row in range(len(worth)):
        w = worth[row]
        for k in range(starts[row], starts[row + 1]):
            out[columns[k]] += values[k] * w
        if len(slopes):
            for k in range(starts[row], starts[row + 1]):
                slopes[k] += x[columns[k]] * w


@helper
def _sums(form: Any, terms: Any, x: Any, sums: Any) -> None:
    """By layer and site: the infectiousness, the people and the cases."""
    width, home, weight = len(form.width) or x.shape[1], form.home, terms.infectiousness
    for layer in range(len(form.layers)):
        member, infectious, first = form.layers[layer], form.infectious, layer * len(x)
        for s in range(len(x)):
            met = people = cases = 0.0
            for c in range(width):
                there = member[c] * x[s, c]
                met += weight[home[s], c] * there
                people += there
                cases += infectious[c] * there
            sums[first + s, 0], sums[first + s, 1], sums[first + s, 2] = met, people, cases


@helper
def _media(form: Any, terms: Any, read: Any, p: int) -> tuple[float, float, float, float, float]:
    """What the media see; the share of the reduction in force; and its slopes in seen, k and n."""
    seen = read[form.shared[p], _ALL_CASES]
    if form.per_capita:
        everyone = read[form.shared[p], _EVERYONE]
        seen = seen / everyone if everyone else 0.0
    k, n = terms.media[1, p], terms.media[2, p]
    if seen <= 0:
        return 0.0, 0.0, 0.0, 0.0, 0.0
    if not form.hill:
        return seen, -expm1(-k * seen), k * exp(-k * seen), seen * exp(-k * seen), 0.0
    share = 1 / (1 + exp(log(k) - n * log(seen)))
    bend = share * (1 - share)
    return seen, share, bend * n / seen, -bend / k, bend * log(seen)


@helper
def exert(form: Any, terms: Any, tape: Any, slot: int, season: Any) -> None:
    sums, read, force, (starts, columns) = tape.sums, tape.read[slot], tape.force[slot], form.gather
    _sums(form, terms, tape.states[slot], sums)
    gather = terms.gather
    for p in range(len(read)):
        met = people = cases = 0.0
        for k in range(starts[p], starts[p + 1]):
            met += gather[k] * sums[columns[k], 0]
            people += gather[k] * sums[columns[k], 1]
            cases += gather[k] * sums[columns[k], 2]
        read[p, _MET], read[p, _CROWD], read[p, _CASES] = met, people, cases
        read[p, _ALL_CASES] = read[p, _EVERYONE] = 0.0
        read[form.shared[p], _ALL_CASES] += cases
        read[form.shared[p], _EVERYONE] += people
    for p in range(len(read)):
        beta = terms.beta[p]
        if terms.media.size:
            beta -= terms.media[0, p] * _media(form, terms, read, p)[1]
        if form.standard:
            beta = beta / read[p, _CROWD] if read[p, _CROWD] else 0.0
        force[0, p] = beta * read[p, _MET] * (season[p % len(season)] if len(season) else 1.0)
    _product(form.contacts, terms.contacts, force[0], force[1])
    _product(form.scatter, terms.scatter, force[1], tape.felt[slot])


@helper
def exert_back(form: Any, terms: Any, tape: Any, slot: int, season: Any, slopes: Any) -> None:
    """Add to ``tape.change`` what the worth of the force that is felt implies for the state."""
    x, read, force = tape.states[slot], tape.read[slot], tape.force[slot]
    worth, by_read, sums = tape.force_worth, tape.read_worth, tape.sums
    _product_back(form.scatter, terms.scatter, force[1], tape.felt_worth, worth[1], slopes.scatter)
    _product_back(form.contacts, terms.contacts, force[0], worth[1], worth[0], slopes.contacts)
    for p in range(len(read)):
        by_read[p, _ALL_CASES] = by_read[p, _EVERYONE] = by_read[p, _CROWD] = 0.0
        w = worth[0, p] * (season[p % len(season)] if len(season) else 1.0)
        if form.standard:
            per_head = 1 / read[p, _CROWD] if read[p, _CROWD] else 0.0
            w, by_read[p, _CROWD] = w * per_head, -worth[0, p] * force[0, p] * per_head
        beta, by_beta = terms.beta[p], w * read[p, _MET]
        if slopes.beta.size:
            slopes.beta[p] += by_beta
        if terms.media.size:
            seen, share, by_seen, by_k, by_n = _media(form, terms, read, p)
            beta, by_share = beta - terms.media[0, p] * share, -by_beta * terms.media[0, p]
            if slopes.media.size:
                slopes.media[0, p] -= by_beta * share
                slopes.media[1, p] += by_share * by_k
                slopes.media[2, p] += by_share * by_n
            by_seen *= by_share
            if form.per_capita and seen:
                by_seen /= read[form.shared[p], _EVERYONE]
                by_read[form.shared[p], _EVERYONE] -= by_seen * seen
            by_read[form.shared[p], _ALL_CASES] += by_seen
        by_read[p, _MET] = w * beta

    (starts, columns), gather, by_gather = form.gather, terms.gather, slopes.gather
    for p in range(len(read)):
        by_read[p, _CROWD] += by_read[form.shared[p], _EVERYONE]
        by_read[p, _CASES] = by_read[form.shared[p], _ALL_CASES]
    if len(by_gather):
        _sums(form, terms, x, sums)
        for p in range(len(read)):
            for k in range(starts[p], starts[p + 1]):
                for r in range(3):
                    by_gather[k] += by_read[p, r] * sums[columns[k], r]
    for s in range(len(sums)):
        sums[s, 0] = sums[s, 1] = sums[s, 2] = 0.0
    for p in range(len(read)):
        met, people, cases = by_read[p, _MET], by_read[p, _CROWD], by_read[p, _CASES]
        for k in range(starts[p], starts[p + 1]):
            column, share = columns[k], gather[k]
            sums[column, 0] += share * met
            sums[column, 1] += share * people
            sums[column, 2] += share * cases
    width, home, out = len(form.width) or x.shape[1], form.home, tape.change
    weight, by_weight, infectious = terms.infectiousness, slopes.infectiousness, form.infectious
    for layer in range(len(form.layers)):
        member, first = form.layers[layer], layer * len(x)
        for s in range(len(x)):
            h, met, people, cases = (
                home[s],
                sums[first + s, 0],
                sums[first + s, 1],
                sums[first + s, 2],
            )
            for c in range(width):
                out[s, c] += member[c] * (weight[h, c] * met + people + infectious[c] * cases)
            if len(by_weight):
                for c in range(width):
                    by_weight[h, c] += member[c] * met * x[s, c]
