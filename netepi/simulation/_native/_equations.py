"""A system as the flat arrays that the kernels read. Their types never depend on the model."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from netepi._arrays import Floats, Ints
from netepi.models import MediaEffect, Moves
from netepi.simulation._native._implicit import Blocks
from netepi.simulation._native._layout import TILE, Work, aligned_zeros, padded, weighs_homes
from netepi.simulation._native._rates import Rates

# Homes are split by the model's size alone, so results do not depend on the number of threads.
_LEAST_SHARE = 30_000
_MOST_SHARES = 16
_VISITS_A_TRIP = 8


class Trips(NamedTuple):
    """The sites away from home: those of home ``h`` are ``start[h]:start[h + 1]``."""

    start: Ints
    place: Ints
    group: Ints
    """The site's position in the force: its place, unless the force is by site."""
    travel: Floats
    back: Floats


class Visits(NamedTuple):
    """Sparse rows of the shares of their time that those on a home site spend in a place."""

    start: Ints
    column: Ints
    share: Floats


class Arrivals(NamedTuple):
    """The edges into each patch of a migration model, with rates by compartment."""

    start: Ints
    site: Ints
    rates: Floats
    leaving: Floats


class Media(NamedTuple):
    """A `MediaEffect`; its arrays are empty if there is none."""

    reduction: Floats
    k: Floats
    n: Floats
    hill: bool
    per_capita: bool


class Equations(NamedTuple):
    """A period's equations. An array by home has one row if all homes have the same."""

    width: tuple[int, ...]
    """An item for each compartment: its length is part of the type that is compiled for."""
    shares: Ints
    """The first home of each share of the work."""
    linear: Floats
    infection: Floats
    exposed: Floats
    """By home and compartment, the susceptibility to infections that count as incidence."""
    infectiousness: Floats
    infectious: Floats
    newborn: Floats
    births: Floats
    trips: Trips
    visits: Visits
    """By home."""
    visitors: Visits
    """By place, if there are no trips."""
    arrivals: Arrivals
    beta: Floats
    weight: Floats
    media: Media
    standard: bool
    by_site: bool
    """Whether the force is given by site, as a mixing array needs, and not by place."""

    @classmethod
    def of(cls, rates: Rates) -> Equations:
        """The equations of a period."""
        system, (force,) = rates.system, rates.system.forces
        contact, infectiousness = force.meetings, np.zeros(system.death.shape)
        infectiousness[list(force.infectiousness)] = list(force.infectiousness.values())
        width, n = len(system.compartments), system.n_patches
        exposed = np.zeros((len(rates.infection), width))
        for step in system.new_infections:
            exposed[:, step.source] += step.rate[: len(exposed)]
        trips, arrivals = _trips(rates), _arrivals(rates)
        visits = _rows(contact.presence.tocsc(), n)
        visitors = _rows(contact.presence, 0 if len(trips.place) else len(contact.share))
        return cls(
            (0,) * width,
            _split(trips.start + (visits.start + arrivals.start) // _VISITS_A_TRIP, n),
            rates.linear,
            rates.infection,
            exposed,
            _floats(infectiousness.T[: n if weighs_homes(system) else 1]),
            np.bincount(system.infectious, minlength=width).astype(float),
            np.eye(width)[0],
            _floats(system.births),
            trips,
            visits,
            visitors,
            arrivals,
            _floats(force.beta),
            _floats(contact.share),
            _media(force.media),
            bool(force.standard),
            contact.pairs is not None,
        )


class Scratch(NamedTuple):
    """What the kernels of a step pass to one another."""

    force: Floats
    season: Floats
    """The seasonal factor by stage and patch, or one row of ones."""
    blocks: Blocks
    """The stiff method's inverses. By default they change nothing."""
    by_share: Floats
    """Each share's totals by place."""
    homes: Floats
    tiles: Floats
    """With ``homes``, each share's buffers for sums of stages."""
    totals: Floats
    by_home: Floats
    """With no trips: the infectiousness, the infectious and the people of each home."""
    crowd: Floats
    """The people in each place if they never change, and otherwise empty."""
    counted: Floats
    weights: Floats

    @classmethod
    def empty(cls, equations: Equations, work: Work) -> Scratch:
        """Room for the steps of a period."""
        n, length = len(equations.births), work.totals.shape[1]
        shares, width = len(equations.shares) - 1, len(equations.width)
        return cls(
            np.zeros(work.vectors.shape[1] if equations.by_site else len(equations.weight)),
            np.ones((1, n)),
            Blocks(np.eye(width)[None], np.eye(width)[None], np.zeros(0, dtype=np.uint32)),
            aligned_zeros(shares, padded(length - work.places)),
            aligned_zeros(shares, 2, padded(width * np.diff(equations.shares).max())),
            aligned_zeros(
                shares, 2, padded(width * max(TILE, np.diff(equations.trips.start).max()))
            ),
            aligned_zeros(length),
            np.zeros((3, n)),
            np.zeros(0),
            np.zeros(n),
            np.zeros(len(work.totals)),
        )


def _floats(values: Floats) -> Floats:
    return np.array(values, dtype=float, order="C")


def _media(media: MediaEffect | None) -> Media:
    if media is None:
        return Media(np.zeros(0), np.zeros(0), np.zeros(0), False, False)
    reduction, k, n = map(_floats, (media.reduction, media.k, media.n))
    return Media(reduction, k, n, bool(media.hill), bool(media.per_capita))


def _starts(owner: Ints, n: int) -> Ints:
    return np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=n))]).astype(np.int64)


def _trips(rates: Rates) -> Trips:
    n, trips = rates.system.n_patches, rates.trips
    group = place = trips.destination.astype(np.uint32)
    if rates.system.forces[0].meetings.pairs is not None:
        group = np.arange(n, n + len(place), dtype=np.uint32)
    return Trips(
        _starts(trips.origin, n), place, group, _floats(trips.travel[0]), _floats(trips.return_rate)
    )


def _rows(matrix: Any, count: int) -> Visits:
    start = matrix.indptr[: count + 1].astype(np.int64)
    kept = slice(start[-1])
    return Visits(start, matrix.indices[kept].astype(np.uint32), _floats(matrix.data[kept]))


def _arrivals(rates: Rates) -> Arrivals:
    n, moves = rates.system.n_patches, rates.system.movement
    if not isinstance(moves, Moves):
        none = np.zeros((0, 0))
        return Arrivals(np.zeros(n + 1, dtype=np.int64), np.zeros(0, dtype=np.uint32), none, none)
    travel = np.broadcast_to(moves.travel, (rates.system.shape[0], len(moves.origin)))
    order = np.argsort(moves.destination, kind="stable")
    by_edge, leaving = _floats(travel.T[order]), _floats(rates.leaving.T)
    origin = moves.origin[order].astype(np.uint32)
    return Arrivals(_starts(moves.destination, n), origin, by_edge, leaving)


def _split(work_before: Ints, n_places: int) -> Ints:
    """Split the homes into a power of 2 of equal shares; each also pays for a row of places."""
    least = max(_LEAST_SHARE, 5 * n_places)
    count = min(2 ** int(np.log2(max(work_before[-1] / least, 1))), _MOST_SHARES)
    inner = np.searchsorted(work_before, work_before[-1] * np.arange(1, count) / count)
    return np.array([0, *inner, len(work_before) - 1], dtype=np.int64)
