"""A `Force` among whole people, compiled. It reads the same gather and scatter."""

import math

import numpy as np

from netepi._arrays import Floats, Ints
from netepi.simulation.stochastic._compiled import fma, inlined, inner
from netepi.simulation.stochastic._tables import ForceTables, Law, Rows


@inner
def find_force(state: Ints, force: ForceTables, season: Floats, stage: int) -> bool:
    """Put the force by layer and site in ``by_site[0]``, and say whether anyone is infectious.

    If new cases change the force, a second stage runs at twice the force at the midpoint less that
    at the start: the weak trapezoidal rule of Anderson and Mattingly.
    """
    if not anyone(state, force.infectious):
        return False
    by_site, by_place = force.by_site, force.by_place
    felt, people, transmitting, cases = by_site[stage], by_site[2], by_site[3], by_site[4]
    met, coefficient = by_place[2], by_place[3]
    for site in range(len(felt)):
        people[site] = transmitting[site] = 0.0
    for c in range(len(state)):
        _add(people[force.layer_start[c] :], state[c])
    for k, c in enumerate(force.infectious):
        total, counts, weight = transmitting[force.layer_start[c] :], state[c], force.weights[k]
        for site in range(len(counts)):
            total[site] += weight[site] * counts[site]
    if len(force.law.media):
        cases[:] = 0
        for c in force.infectious:
            _add(cases[force.layer_start[c] :], state[c])
        _gather(force.presence, cases, cases, by_place[1], met)
    _gather(force.presence, people, transmitting, by_place[0], met)
    _law(force.law, by_place, season)
    if len(force.pairs.value):
        _times(force.pairs, transmitting, felt)
        for site in range(len(felt)):
            felt[site] *= coefficient[force.scatter.column[force.scatter.first[site]]]
    else:
        for place in range(len(met)):
            met[place] *= coefficient[place]
        if len(force.contacts.first) > 1:
            _times(force.contacts, met, coefficient)
            met = coefficient
        _times(force.scatter, met, felt)
    for site in range(len(felt) if stage else 0):
        by_site[0, site] = 2 * felt[site] - by_site[0, site]
    return True


@inlined
def _add(total: Floats, counts: Ints) -> None:
    for site in range(len(counts)):
        total[site] += counts[site]


@inner
def _times(matrix: Rows, values: Floats, product: Floats) -> None:
    first, column, value, single = matrix
    if single:
        for row in range(len(product)):
            product[row] = value[row] * values[column[row]]
        return
    for row in range(len(product)):
        a = b = 0.0
        for k in range(first[row], first[row + 1], 4):
            a += _two(matrix, k, values)
            b += _two(matrix, k + 2, values)
        product[row] = a + b


@inner
def _gather(presence: Rows, one: Floats, other: Floats, ones: Floats, others: Floats) -> None:
    """Two products in one reading of the matrix."""
    if presence.single:
        _times(presence, one, ones)
        _times(presence, other, others)
        return
    for place in range(len(ones)):
        a = b = 0.0
        for k in range(presence.first[place], presence.first[place + 1], 4):
            a += _two(presence, k, one) + _two(presence, k + 2, one)
            b += _two(presence, k, other) + _two(presence, k + 2, other)
        ones[place], others[place] = a, b


@inlined
def _two(matrix: Rows, k: int, values: Floats) -> float:
    """The sum of two terms of a product."""
    i, j = np.uint64(k), np.uint64(k + 1)
    second = matrix.value[j] * values[matrix.column[j]]
    return fma(matrix.value[i], values[matrix.column[i]], second)


@inner
def anyone(state: Ints, compartments: Ints) -> bool:
    """Whether any of these compartments holds a person."""
    for c in compartments:
        for site in range(state.shape[1]):
            if state[c, site]:
                return True
    return False


@inner
def _law(law: Law, by_place: Floats, season: Floats) -> None:
    """The force through each place with cases, for one unit of infectiousness met there."""
    crowd, cases, met, coefficient = by_place[0], by_place[1], by_place[2], by_place[3]
    n_homes, n_patches, media = len(law.beta), len(season), law.media
    if len(media):  # The media see all groups in a place.
        for place in range(len(crowd)):
            by_place[4, place] = by_place[5, place] = 0.0
        for place in range(len(crowd)):
            shared = place // n_homes * n_patches + place % n_patches
            by_place[4, shared] += crowd[place]
            by_place[5, shared] += cases[place]
    for start in range(0, len(crowd), n_patches):
        first_home = start % n_homes
        for patch in range(n_patches):
            place, home = start + patch, first_home + patch
            if met[place] == 0:
                coefficient[place] = 0.0
                continue
            beta = law.beta[home]
            if len(media):
                shared = start // n_homes * n_patches + patch
                seen = by_place[5, shared] / (by_place[4, shared] if law.per_capita else 1.0)
                if law.hill:
                    beta -= media[0, home] / (1 + media[1, home] * seen ** -media[2, home])
                else:
                    beta += media[0, home] * math.expm1(-media[1, home] * seen)
            beta *= season[patch]
            coefficient[place] = beta / crowd[place] if law.standard else beta
