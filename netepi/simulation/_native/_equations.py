"""A `System` as the flat arrays that the kernels read. Their types never depend on the model.

Here the sites are in another order: each home's own site, then its trips. The force is worked out
on *units*: the places, if all that matters about travellers is where they are, or else the sites.
"""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netepi._arrays import Floats, Ints
from netepi.models import Force, RoundTrips, System
from netepi.simulation._native._rates import Rates
from netepi.simulation._native._work import Scratch, Work
from netepi.simulation._output import counts_of

_TILE = 2048
# Homes are split by the model's size alone, so results do not depend on the number of threads.
_LEAST_SHARE = 30_000
_MOST_SHARES = 16

DIES, STAYS = -1, -2
"""The targets of a death, and of a step that is only counted."""

# What the kernels read or may ignore. A field that is added to the description and is in use
# sends a run to NumPy until it is expressed here.
_KNOWN = """
    compartments infected transitions forces death births population movement dead counted
    meetings infectiousness infections beta standard media layer gathering share scattering pairs
    reciprocal n_homes edge origin destination travel return_rate n_groups ageing contacts draws
    newborn disease_death
    """


def obstacle(system: System) -> str | None:
    """What the kernels cannot express in a system, if anything."""
    meetings = [force.meetings for force in system.forces]
    parts: list[Any] = [system, system.movement, *system.forces, *meetings]
    for part in parts:
        for field in fields(part):
            if field.name not in _KNOWN.split() and getattr(part, field.name) is not field.default:
                return field.name
    if any(force.media and force.contacts for force in system.forces):
        return "media that see several groups"
    if any(not sparse.issparse(each.gather) for each in meetings):
        return "a mixing function with too many pairs to store"
    if system.shape[1] > system.n_homes and not _looks_up(meetings[0].presence.T.tocsr(), system):
        return "travellers who meet elsewhere than where they are"
    return None


class Matrix(NamedTuple):
    """Compressed sparse rows, with their columns in order."""

    start: Ints
    column: Ints
    value: Floats

    @classmethod
    def of(cls, *blocks: Any) -> Matrix:
        """Blocks along a diagonal. A row that is a quarter full is filled, to be read faster."""
        matrix = blocks[0] if len(blocks) == 1 else sparse.block_diag(blocks, "csr")
        matrix = matrix if matrix.has_canonical_format else matrix.tocoo().tocsr()
        start, column, value = matrix.indptr, matrix.indices, matrix.data
        if 8 * matrix.nnz > matrix.shape[0] * matrix.shape[1]:
            dense = matrix.toarray()
            kept = (dense != 0) | (4 * np.diff(start) > matrix.shape[1])[:, None]
            start, column, value = np.r_[0, kept.sum(1).cumsum()], kept.nonzero()[1], dense[kept]
        return cls(start.astype(np.uintp), column.astype(np.uint32), value.astype(float))


_NO_ROWS = Matrix(np.zeros(1, np.uintp), np.zeros(0, np.uint32), np.zeros(0))


class Sites(NamedTuple):
    """Where people live, and how they move."""

    start: Ints
    """The first site of each home."""
    tiles: Ints
    """The first home of each run of homes whose sites fit in a core's own cache."""
    shares: Ints
    """The first tile of each thread's share of the work."""
    owners: Ints
    """Each site's home, place and unit."""
    travel: Floats
    """By site; a row for each compartment, or one for all."""
    back: Floats
    moves: Matrix
    """The generator of migration and ageing, for each compartment or for all."""


class Changes(NamedTuple):
    """What happens on a site: births, and steps from one compartment to another."""

    births: Floats
    steps: Ints
    """Each step's source and target; where its hazards start, or -1; whether homes differ."""
    rates: Floats
    speeds: Floats
    """How fast each step's source empties; for an infection 1, to be scaled by the strongest."""
    counted: Floats
    """By count, and by step and then by draw: 1 if it is part of it."""
    draws: Floats
    """Each draw's share, its target, and for each compartment whether it is a source."""
    amounts: Floats
    order: Ints
    """The compartments as the stiff method solves for them. Steps against it have no speed."""
    infected: Ints


class Transmission(NamedTuple):
    """The forces of infection, end to end."""

    tiles: Ints
    """The first unit of each tile in the rows from which the people are read."""
    terms: Ints
    """Each term's compartment, and its row among those met (0), the crowd (1) or the cases (2)."""
    weights: Floats
    """By term and unit."""
    gather: Matrix
    presence: Matrix
    contacts: Matrix
    """Between groups; it has no rows if there are none."""
    scatter: Matrix
    law: Floats
    """By pool: beta, whether standard, and the fields of a `MediaEffect`."""
    pools: Ints
    """Each pool's place, and its patch."""
    susceptibility: float


class Arrays(NamedTuple):
    """All that the kernels read and write."""

    sites: Sites
    changes: Changes
    transmission: Transmission
    scratch: Scratch
    work: Work


class Equations(NamedTuple):
    """What the kernels read, with what their caller needs to know."""

    sites: Sites
    changes: Changes
    transmission: Transmission
    order: Ints
    """For each position in a row of ``work.vectors``, that in the system's flat state."""
    backward: Floats
    """The fastest transition, and susceptibility, that the kernels' stiff method leaves out."""

    @classmethod
    def of(cls, system: System, rates: Rates) -> Equations:
        """The equations of a period."""
        order = np.argsort(system.site_home, kind="stable")
        by_place = len(order) > system.n_homes and all(_by_place(f, system) for f in system.forces)
        units = np.arange(system.n_homes) if by_place else order
        changes, backward = _changes(system, rates, len(units))
        sites, (width, size) = _sites(system, order, by_place), system.shape
        bounds = sites.start[sites.tiles]
        tiles = bounds if len(units) > system.n_homes else np.array([0, len(units)])
        flat = size * np.arange(width)[:, None] + order
        flat = np.concatenate(np.hsplit(flat, bounds[1:-1]), axis=None)
        return cls(sites, changes, _transmission(system, rates, units, tiles), flat, backward)


def _looks_up(matrix: Any, system: System) -> bool:
    """Whether a matrix of sites by places has just a 1 at each site's place."""
    place = system.movement.site_place
    single = matrix.shape == (len(place), system.n_homes) and np.all(np.diff(matrix.indptr) == 1)
    return bool(single and np.array_equal(matrix.indices, place) and np.all(matrix.data == 1))


def _by_place(force: Force, system: System) -> bool:
    meetings, trips = force.meetings, system.movement
    weights = force.infectiousness.values()
    alike = all(np.array_equal(w[trips.origin], w[trips.destination]) for w in weights)
    plain = meetings.pairs is None and meetings.reciprocal
    return alike and plain and trips.ageing is None and _looks_up(meetings.exposure, system)


def _sites(system: System, order: Ints, by_place: bool) -> Sites:
    moves, n, size = system.movement, system.n_homes, len(order)
    home, place = moves.site_home[order], moves.site_place[order]
    start = home.searchsorted(np.arange(n + 1))
    tiles = np.append(np.unique(home[::_TILE]), n)
    # Each share also pays for a row of totals by place.
    shares = min(2 ** int(np.log2(max((size - n) / max(_LEAST_SHARE, 5 * n), 1))), _MOST_SHARES)
    rates, generators = np.zeros((len(moves.travel) + 1, size)), None
    if isinstance(moves, RoundTrips):
        rates[:, n:] = *moves.travel, moves.return_rate
        if moves.ageing is not None:
            ageing = replace(moves, travel=0 * moves.travel[:1], return_rate=0 * moves.return_rate)
            generators = ageing.generator(0)[order][:, order]
    else:
        generators = sparse.vstack([*map(moves.generator, range(len(moves.travel)))], "csr")
    return Sites(
        start,
        tiles,
        start[tiles].searchsorted(np.linspace(0, size, shares + 1)),
        np.array([home, place, place if by_place else np.arange(size)], np.uint32),
        rates[:-1].take(order, axis=1),
        rates[-1].take(order),
        _NO_ROWS if generators is None else Matrix.of(generators),
    )


def _changes(system: System, rates: Rates, units: int) -> tuple[Changes, Floats]:
    width, counts = system.shape[0], counts_of(system)
    rows: list[tuple[int, int, int, Floats, float]] = []
    hazards = 0
    for force in system.forces:
        layer = force.meetings.layer
        rows += [(a, b, hazards + layer[a] * units, r, 1.0) for a, b, r, _ in force.infections]
        hazards += (max(layer) + 1) * units
    linear = [step[:3] for step in system.transitions]
    linear += [(c, DIES, rate) for c, rate in enumerate(system.death)]
    linear.sort(key=lambda step: -step[2].max())
    rows += [(a, b, -1, rate, rates.outflows[a]) for a, b, rate in linear if rate.any()]
    counted = [(k, at) for k, count in enumerate(counts) for at in count.infections]
    for k, count in enumerate(counts):
        counted += [(k, at) for at in range(len(rows), len(rows) + len(count.rates))]
        rows += [(c, STAYS, -1, rate, 0.0) for c, rate in count.rates.items()]
    counted += [(k, len(rows) + at) for k, count in enumerate(counts) for at in count.draws]
    member = np.zeros((len(counts), len(rows) + len(system.draws)))
    speeds = np.array([row[4] for row in rows])
    draws = [(d.share, d.target, *(c in d.sources for c in range(width))) for d in system.draws]
    for entry in counted:
        member[entry] += 1

    # The fastest transitions are put in order first; a step that closes a cycle stays explicit.
    leads, backward = np.eye(width, dtype=bool), np.zeros(2)
    for at in np.roll(np.arange(len(rows)), -len(system.infections)):
        source, target, hazard, rate, _ = rows[at]
        if target >= 0 and leads[target, source]:
            speeds[at], kind = 0, int(hazard >= 0)
            backward[kind] = max(backward[kind], rate.max())
        elif target >= 0:
            leads |= leads[:, [source]] & leads[target]
    return Changes(
        system.birth_inflow()[:, : system.n_homes].copy(),
        np.array([(*row[:3], np.any(row[3] != row[3][0])) for row in rows], np.intp),
        np.array([row[3] for row in rows], float),
        speeds,
        member,
        np.array(draws, float).reshape(-1, width + 2),
        np.array([draw.amount for draw in system.draws], float).reshape(-1, system.n_homes),
        np.argsort(leads.sum(axis=0), kind="stable"),
        np.array(system.infected, np.intp),
    ), backward


def _transmission(system: System, rates: Rates, units: Ints, tiles: Ints) -> Transmission:
    (width, size), n = system.shape, system.n_homes
    terms, weights, blocks, law, places = [], [], [], [], []
    row, place, grouped = 0, 0, any(force.contacts for force in system.forces)
    for force in system.forces:
        meetings, layers = force.meetings, max(force.meetings.layer) + 1
        crowd, cases = dict.fromkeys(range(width)), dict.fromkeys(force.infectiousness)
        for kind, counted in enumerate([force.infectiousness, crowd, cases]):
            for c, weight in counted.items():
                terms.append((c, kind, row + meetings.layer[c]))
                weights.append((np.ones(n) if weight is None else weight)[system.site_home[units]])
        gather, presence, scatter = meetings.gather, meetings.presence, meetings.scatter.matrix
        if size > n:
            kept = (size * np.arange(layers)[:, None] + units).ravel()
            gather, presence, scatter = gather[:, kept], presence[:, kept], scatter[kept]
        blocks.append((gather, presence, scatter))
        home = meetings.place_home[meetings.pool_place]
        values: Any = force.beta, force.standard, *(force.media or (0.0,) * 5)
        law.append(np.array([(value * np.ones(n))[home] for value in values]))
        places.append(place + meetings.pool_place)
        row, place = row + layers, place + len(meetings.place_home)
    gather, presence, scatter = (Matrix.of(*each) for each in zip(*blocks, strict=True))
    contacts = [
        f.contacts.matrix if f.contacts else sparse.eye_array(f.size)
        for f in system.forces
        if grouped
    ]
    between = Matrix.of(*contacts) if grouped else _NO_ROWS
    pools = np.array([np.concatenate(places), system.pool_home % system.n_patches], np.uint32)
    tables = tiles, np.array(terms, np.intp), np.array(weights, float)
    return Transmission(
        *tables, gather, presence, between, scatter, np.hstack(law), pools, rates.susceptibility
    )
