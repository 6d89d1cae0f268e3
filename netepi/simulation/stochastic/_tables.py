"""A system as the arrays that the compiled steps read: rates turned into chances in one step."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special
from scipy.linalg import hankel

from netepi._arrays import Floats, Ints, ratio, sum_by
from netepi.linalg import diagonal
from netepi.models import RoundTrips, System
from netepi.simulation._counts import Links
from netepi.simulation.stochastic._random import MANY_TRIALS, NODE, Choices, Room


class Rows(NamedTuple):
    """A CSR matrix. Unless ``single``, zeros pad each row to a multiple of four entries."""

    first: Ints
    column: Ints
    value: Floats
    single: bool
    """Whether each row has just one entry."""


class Law(NamedTuple):
    """How the force through a place depends on who is there."""

    beta: Floats
    standard: bool
    media: Floats
    """Rows of reduction, k and n, by patch; none if there is no media effect."""
    hill: bool
    per_capita: bool


class ForceTables(NamedTuple):
    """A `Force`."""

    infectious: Ints
    weights: Floats
    """The infectiousness of each of those, by site."""
    layer_start: Ints
    """Where each compartment's layer begins among the layers and sites."""
    presence: Rows
    scatter: Rows
    pairs: Rows
    """Sites by sites; it has no rows if there is no mixing array."""
    contacts: Rows
    """Places by places; it has no rows without groups."""
    law: Law
    by_site: Floats
    """Room to work in, as is ``by_place``, and ``scratch`` in the other tables."""
    by_place: Floats


class Infections(NamedTuple):
    """The steps that the force drives."""

    source: Ints
    target: Ints
    layer_start: Ints
    susceptibility: Floats
    """By step and site."""
    new: Ints
    """Whether each counts as incidence."""
    link: Ints
    stages: int
    """Two if they change the force or compete, and so cannot be drawn in one go."""


class Progress(NamedTuple):
    """Transitions and deaths, exactly, and so that each passage is counted.

    Whoever leaves a compartment is offered further changes at the highest rate of leaving any;
    where the rate is lower, some offers are declined (uniformisation).
    """

    halved: bool
    """Whether these are for half a step, to be taken both before and after movement."""
    leaving: Floats
    """By compartment and site, the chance of leaving within the step."""
    another: Floats
    """By compartment, offers so far and home, the chance that those leavers get one more. The
    homes share one column if they have the same rates."""
    first: Ints
    """Where each compartment's exits begin."""
    share: Floats
    """By exit and home, its share of those who take no earlier one: among leavers, and in a second
    layer among those with an offer."""
    target: Ints
    """By exit: the compartment that it leads to, or -1."""
    link: Ints
    scratch: tuple[Ints, ...]


class Births(NamedTuple):
    """The births in half the span of `Progress`."""

    target: Ints
    link: Ints
    trials: Ints
    chance: Floats
    """By target and home."""


class Draws(NamedTuple):
    """Each `Draw`."""

    ends: Ints
    """The first source, one past the last, the target and the link."""
    amount: Floats
    share: Floats
    random: Ints
    infects: Ints


class Trips(NamedTuple):
    """Round trips in one step. What is by home has a row for each row of the travel rates."""

    ends: Ints
    """Where each home's trips end."""
    returning: Floats
    """By trip: the chance of coming home at least once."""
    leaving: Floats
    """By home: the chance that someone who starts there ends away."""
    leaving_again: Floats
    """By home: the chance that someone who comes home ends away."""
    destination: Choices
    scratch: Ints


class Jumps(NamedTuple):
    """Migration and ageing in one step, by uniformisation.

    Everyone is offered a Poisson number of moves, at the highest rate of leaving any site; where
    the rate is lower, some of the moves lead back to the same site.
    """

    another: Floats
    """The chance of one more offer after 0, 1, 2 and so on; empty if nobody migrates."""
    destination: Choices
    """Row ``c * sites + origin`` is for compartment ``c``."""
    infected: Ints
    """Whether each compartment is."""
    scratch: Ints


class Tables(NamedTuple):
    """All that a step of one length needs."""

    step: float
    site_home: Ints
    infected: Ints
    force: ForceTables
    infections: Infections
    progress: Progress
    births: Births
    draws: Draws
    trips: Trips
    jumps: Jumps
    room: Room


def tables_for(system: System, links: Links, step: float) -> Tables:
    """The tables for steps of ``step`` days."""
    movement = system.movement
    trips = movement if isinstance(movement, RoundTrips) else RoundTrips.none(system.n_homes)
    jumps = _jumps(system, step)
    halved = bool(len(jumps.another)) or not movement.same_for_all
    span, travel = step / 2 if halved else step, _trips(trips, step)
    return Tables(
        float(step),
        _plain(system.site_home, np.uint32),
        _plain(system.infected, np.int32),
        _force(system),
        _infections(system, links),
        _progress(system, links, span, halved),
        _births(system, links, span / 2),
        _draws(system, links),
        travel,
        jumps,
        Room.of(max(system.shape[1], len(jumps.destination.nodes))),
    )


def choices(row: Ints, option: Ints, weight: Floats, n_rows: int) -> Choices:
    """Options with their weights, gathered by row.

    Neighbours in weight are paired, then their pairs, and so on. Unlikely options thus share
    branches, which few draws enter.
    """
    matrix = sparse.csr_array((weight, (row, option)), shape=(n_rows, option.max(initial=0) + 1))
    matrix.eliminate_zeros()
    row = np.repeat(np.arange(n_rows), np.diff(matrix.indptr))
    order = np.lexsort((matrix.data, row))
    node, weight = ~matrix.indices[order].astype(np.int32), matrix.data[order]
    nodes, used = np.zeros(len(row), NODE), 0
    while (followed := np.append(row[1:] == row[:-1], False)).any():
        place = np.arange(len(row))
        place -= np.maximum.accumulate(np.where(np.roll(followed, 1), 0, place))
        left = np.flatnonzero(followed & (place % 2 == 0))
        new, total = nodes[used : used + len(left)], weight[left] + weight[left + 1]
        new["chance_of_first"] = weight[left] / total
        new["first"], new["second"] = node[left], node[left + 1]
        node[left], weight[left], used = used + np.arange(len(left)), total, used + len(left)
        row, node, weight = (np.delete(each, left + 1) for each in (row, node, weight))
    root = np.full(n_rows, -1, dtype=np.int32)
    root[row] = node
    return Choices(root, nodes[:used])


def _plain(values: Any, dtype: type = float) -> Any:
    """An array of the one layout for which the kernels are compiled."""
    return np.require(values, dtype, ["C", "W"])


def _rows(matrix: sparse.csr_array) -> Rows:
    lengths = np.diff(matrix.indptr)
    single = bool(np.all(lengths == 1))
    ends = np.repeat(matrix.indptr[1:], 0 if single else -lengths % 4)
    first = matrix.indptr + np.append(0, ends.searchsorted(matrix.indptr[1:], "right"))
    column, value = (np.insert(each, ends, 0) for each in (matrix.indices, matrix.data))
    return Rows(_plain(first, np.uint32), _plain(column, np.uint32), _plain(value), single)


def _layer_starts(system: System) -> Ints:
    return np.multiply(system.forces[0].meetings.layer, system.shape[1], dtype=np.int64)


def _force(system: System) -> ForceTables:
    force = system.only_force("A stochastic run")
    meetings, media, infectiousness = force.meetings, force.media, np.zeros(system.death.shape)
    infectiousness[list(force.infectiousness)] = list(force.infectiousness.values())
    n_places, n_sites = meetings.presence.shape
    law = Law(
        _plain(force.beta),
        force.standard,
        _plain(np.zeros((0, 0)) if media is None else [media.reduction, media.k, media.n]),
        media is not None and media.hill,
        media is not None and bool(media.per_capita),
    )
    return ForceTables(
        _plain(system.infectious, np.int32),
        _plain(infectiousness[list(system.infectious)][:, system.site_home]),
        _layer_starts(system),
        _rows(meetings.presence),
        _rows(meetings.exposure),
        _rows(sparse.csr_array((0, 0)) if meetings.pairs is None else meetings.pairs.matrix),
        _rows(sparse.csr_array((0, 0)) if force.contacts is None else force.contacts.matrix),
        law,
        np.zeros((5, n_sites)),
        np.zeros((6, n_places)),
    )


def _infections(system: System, links: Links) -> Infections:
    source, target, susceptibility, _ = zip(*system.infections, strict=True)
    new = {(step.source, step.target) for step in system.new_infections}
    return Infections(
        _plain(source, np.int32),
        _plain(target, np.int32),
        _layer_starts(system)[list(source)],
        _plain(np.array(susceptibility)[:, system.site_home]),
        _plain([ends in new for ends in zip(source, target, strict=True)], np.int32),
        _plain([links.position(links.between(*step[:2])) for step in system.infections], np.int32),
        2 if len(source) > 1 or target[0] in system.infectious else 1,
    )


def _progress(system: System, links: Links, span: float, halved: bool) -> Progress:
    (size, sites), n = system.shape, system.n_homes
    exits = [each for each in links.exits(system) if np.any(each.rate)]
    exits.sort(key=lambda each: (each.source, np.sum(each.rate)))
    first = np.searchsorted([each.source for each in exits], np.arange(size + 1))
    rate = span * np.reshape([each.rate for each in exits], (-1, n))
    total, later = np.zeros((size, n)), np.zeros_like(rate)
    for k in reversed(range(len(exits))):
        total[exits[k].source] += rate[k]
        later[k] = total[exits[k].source]
    accepting = ratio(total, total.max())
    declined = (total.max() - total)[[each.source for each in exits]]
    # The first change comes at the j-th offer with a geometric chance, and k more must follow.
    more_than = _more_than(total.max())
    each = (accepting[:, :1] if np.all(accepting == accepting[:, :1]) else accepting)[..., None]
    at_least = each * (1 - each) ** np.arange(len(more_than)) @ hankel(more_than)
    return Progress(
        halved,
        _plain(-np.expm1(-total)[:, system.site_home]),
        _plain(ratio(np.append(at_least[..., 1:], 0 * each, axis=-1), at_least).swapaxes(1, 2)),
        _plain(first, np.int32),
        _plain([ratio(rate, later), ratio(rate, later + declined)]),
        _plain([each.target for each in exits], np.int32),
        _plain([links.position(each.link) for each in exits], np.int32),
        (
            *np.zeros((3, size, sites), np.int64),
            *np.zeros((2, size, sites + 2), np.uint32),
            np.zeros((2, size), np.int64),
        ),
    )


def _births(system: System, links: Links, span: float) -> Births:
    inflow = system.birth_inflow()[:, : system.n_homes]
    born = np.flatnonzero(inflow.any(axis=1)).tolist()
    return Births(
        _plain(born, np.int32),
        _plain([links.position(links.between(None, c)) for c in born], np.int32),
        np.full(system.n_homes, MANY_TRIALS),
        _plain(span * inflow[born] / MANY_TRIALS),
    )


def _more_than(mean: float) -> Floats:
    """The chances that a Poisson count exceeds 0, 1, 2 and so on, down to about 1e-20."""
    tail = special.pdtrc(np.arange(mean + 10 * np.sqrt(mean) + 20), mean)
    return tail[: max(int(np.count_nonzero(tail > 1e-20)), 1)]


def _draws(system: System, links: Links) -> Draws:
    draws = system.draws
    ends = [
        (each.sources[0], each.sources[-1] + 1, each.target, links.position(link))
        for each in draws
        for link in [links.between(each.sources[0], each.target)]
    ]
    return Draws(
        _plain(np.reshape(ends, (-1, 4)), np.int32),
        _plain(np.reshape([each.amount for each in draws], (-1, system.n_homes))),
        _plain([each.share for each in draws]),
        _plain([each.random for each in draws], np.int32),
        _plain([each.target in system.infected for each in draws], np.int32),
    )


def _trips(trips: RoundTrips, step: float) -> Trips:
    """Chances that keep the travel equilibrium exactly, whatever the step.

    They are exact if a home's trips share one return rate. Otherwise the chance of leaving is
    that for the one rate which would bring as many people home, with an error of order step**3.
    """
    n, home = trips.n_homes, trips.origin
    returning = -np.expm1(-step * trips.return_rate)
    flow = trips.travel / trips.return_rate * returning  # For each person at home.
    homecomers, outward = sum_by(home, flow, n), step * sum_by(home, trips.travel, n)
    inward = _inverse_exprel(ratio(homecomers, outward, 1.0))
    leaving = outward * special.exprel(-outward - inward)
    row, trip = np.indices(flow.shape).reshape(2, -1)
    return Trips(
        _plain(np.searchsorted(home, np.arange(n), "right"), np.int32),
        _plain(returning),
        leaving,
        1 - ratio(leaving, homecomers, 1.0),
        choices(row * n + home[trip], n + trip, flow.ravel(), leaving.size),
        np.zeros((2, n), np.int64),
    )


def _inverse_exprel(value: Floats) -> Floats:
    """The x >= 0 at which ``(1 - exp(-x)) / x`` has a value in (0, 1]."""
    x = np.maximum(1 / value - 1, 0)
    for width in 0.5 ** np.arange(1, 41):
        x += width * (special.exprel(-x - width) > value)
    return x


def _jumps(system: System, step: float) -> Jumps:
    movement, (size, n) = system.movement, system.shape
    if isinstance(movement, RoundTrips):  # They have tables of their own.
        still = 0 * movement.return_rate
        movement = replace(movement, travel=still[None], return_rate=still)
    leaving = np.array([movement.leaving(c) for c in range(size)])
    rest = _plain(np.isin(range(size), system.infected), np.int32), np.zeros((2, n), np.int64)
    if not leaving.any():
        nobody = np.zeros(0, dtype=int)
        return Jumps(np.zeros(0), choices(nobody, nobody, np.zeros(0), 1), *rest)
    more_than = _more_than(step * leaving.max())
    another = np.append(ratio(more_than, np.append(1.0, more_than[:-1])), 0.0)
    staying = (diagonal(leaving.max() - each) for each in leaving)
    moves = sparse.vstack([movement.arcs(c).T + each for c, each in enumerate(staying)], "coo")
    return Jumps(another, choices(moves.row, moves.col, moves.data, size * n), *rest)
