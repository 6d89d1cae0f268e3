"""The force of infection among whole people, compiled. It agrees with `System.site_force`."""

import math

from netepi._arrays import Floats, Ints
from netepi.simulation.stochastic._compiled import inner
from netepi.simulation.stochastic._tables import Meetings, Tables


@inner
def find_force(state: Ints, tables: Tables, season: Floats, force: Floats) -> bool:
    """Fill in the force on each site, and say whether anyone is infectious."""
    meetings, by_place = tables.meetings, tables.scratch.by_place
    transmitting, met, coefficient = tables.scratch.by_site[2], by_place[2], by_place[3]
    if not anyone(state, meetings.infectious):
        force[:] = 0
        return False
    _gather(state, meetings, tables.site_home, transmitting, by_place)
    _coefficients(meetings, by_place[0], by_place[1], season, coefficient)

    first, place, share = meetings.visits
    first_pair, other, mixing = meetings.pairs
    for site in range(len(force)):
        total = 0.0
        for k in range(first[site], first[site + 1]):
            meeting = met[place[k]]
            if len(mixing) and meeting > 0:
                meeting = 0.0
                for pair in range(first_pair[site], first_pair[site + 1]):
                    meeting += mixing[pair] * transmitting[other[pair]]
            total += share[k] * coefficient[place[k]] * meeting
        force[site] = total
    return True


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
    state: Ints, meetings: Meetings, site_home: Ints, transmitting: Floats, by_place: Floats
) -> None:
    """The infectiousness on each site; the people, cases and infectiousness in each place."""
    first, place, share = meetings.visits
    by_place[:] = 0
    for site in range(len(site_home)):
        people, cases, weighted = 0, 0, 0.0
        for c in range(len(state)):
            people += state[c, site]
        for c in meetings.infectious:
            cases += state[c, site]
            weighted += meetings.infectiousness[c, site_home[site]] * state[c, site]
        transmitting[site] = weighted
        for k in range(first[site], first[site + 1]):
            by_place[0, place[k]] += share[k] * people
            by_place[1, place[k]] += share[k] * cases
            by_place[2, place[k]] += share[k] * weighted


@inner
def _coefficients(
    meetings: Meetings, crowd: Floats, cases: Floats, season: Floats, coefficient: Floats
) -> None:
    """The force through each place with cases, for one unit of infectiousness met there."""
    media = meetings.media
    for place in range(len(crowd)):
        if cases[place] == 0:
            continue
        patch = place % len(season)
        beta = meetings.beta[patch]
        if len(media):
            seen = cases[place] / crowd[place] if meetings.per_capita else cases[place]
            if meetings.hill:
                beta -= media[0, patch] / (1 + media[1, patch] * seen ** -media[2, patch])
            else:
                beta += media[0, patch] * math.expm1(-media[1, patch] * seen)
        beta *= season[patch] * meetings.weight[place]
        coefficient[place] = beta / crowd[place] if meetings.standard else beta
