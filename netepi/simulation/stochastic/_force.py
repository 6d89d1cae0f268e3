"""A `Force` among whole people, compiled. It reads the same gather and scatter."""

import math

from netepi._arrays import Floats, Ints
from netepi.simulation.stochastic._compiled import inner
from netepi.simulation.stochastic._tables import ForceTables, Rows, Tables


@inner
def find_force(state: Ints, tables: Tables, season: Floats, felt: Floats) -> bool:
    """Fill in the force by layer and site, and say whether anyone is infectious."""
    force, by_place = tables.force, tables.scratch.by_place
    transmitting, met = tables.scratch.by_site[2], by_place[2]
    if not anyone(state, force.infectious):
        felt[:] = 0
        return False
    _gather(state, force, tables.site_home, transmitting, by_place)
    coefficient = by_place[3]
    _law(force, by_place, season)
    if len(force.pairs.value):
        for site in range(len(felt)):
            place = force.scatter.column[site]
            mixed = _row_times(force.pairs, site, transmitting) if met[place] > 0 else 0.0
            felt[site] = coefficient[place] * mixed
        return True
    for place in range(len(met)):
        met[place] *= coefficient[place]
    if len(force.contacts.first) > 1:
        for place in range(len(met)):
            coefficient[place] = _row_times(force.contacts, place, met)
        met = coefficient
    for site in range(len(felt)):
        felt[site] = _row_times(force.scatter, site, met)
    return True


@inner
def _row_times(matrix: Rows, row: int, values: Floats) -> float:
    total = 0.0
    for k in range(matrix.first[row], matrix.first[row + 1]):
        total += matrix.value[k] * values[matrix.column[k]]
    return total


@inner
def anyone(state: Ints, compartments: Ints) -> bool:
    """Whether any of these compartments holds a person."""
    for c in compartments:
        for site in range(state.shape[1]):
            if state[c, site]:
                return True
    return False


@inner
def _gather(
    state: Ints, force: ForceTables, site_home: Ints, transmitting: Floats, by_place: Floats
) -> None:
    """The infectiousness on each site; the people, cases and infectiousness in each place."""
    first, place, share = force.visits
    by_place[:] = 0
    for start in range(0, len(transmitting), len(site_home)):
        for site in range(len(site_home)):
            people, cases, weighted = 0, 0, 0.0
            for c in range(len(state)):
                people += state[c, site] if force.layer_start[c] == start else 0
            for c in force.infectious:
                count = state[c, site] if force.layer_start[c] == start else 0
                cases += count
                weighted += force.infectiousness[c, site_home[site]] * count
            transmitting[start + site] = weighted
            for k in range(first[start + site], first[start + site + 1]):
                by_place[0, place[k]] += share[k] * people
                by_place[1, place[k]] += share[k] * cases
                by_place[2, place[k]] += share[k] * weighted


@inner
def _law(force: ForceTables, by_place: Floats, season: Floats) -> None:
    """The force through each place with cases, for one unit of infectiousness met there."""
    crowd, cases, coefficient, media = by_place[0], by_place[1], by_place[3], force.media
    n_homes, n_patches = len(force.beta), len(season)
    for place in range(len(crowd) if len(media) else 0):  # The media see all groups in a place.
        shared = place // n_homes * n_patches + place % n_patches
        by_place[4, shared] += crowd[place]
        by_place[5, shared] += cases[place]
    for place in range(len(crowd)):
        if cases[place] == 0:
            continue
        home = place % n_homes
        beta = force.beta[home]
        if len(media):
            shared = place // n_homes * n_patches + place % n_patches
            seen = by_place[5, shared] / (by_place[4, shared] if force.per_capita else 1.0)
            if force.hill:
                beta -= media[0, home] / (1 + media[1, home] * seen ** -media[2, home])
            else:
                beta += media[0, home] * math.expm1(-media[1, home] * seen)
        beta *= season[place % n_patches]
        coefficient[place] = beta / crowd[place] if force.standard else beta
