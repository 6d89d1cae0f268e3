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
from netepi.simulation.stochastic._random import Choices, sum_tails


class Rows(NamedTuple):
    """A CSR matrix."""

    first: Ints
    column: Ints
    value: Floats


class ForceTables(NamedTuple):
    """A `Force`."""

    infectious: Ints
    infectiousness: Floats
    layer_start: Ints
    """Where each compartment's layer begins among the layers and sites."""
    visits: Rows
    """The transpose of the presence."""
    scatter: Rows
    pairs: Rows
    """Sites by sites; it has no rows if there is no mixing array."""
    contacts: Rows
    """Places by places; it has no rows without groups."""
    beta: Floats
    standard: bool
    media: Floats
    """Rows of reduction, k and n, by patch; none if there is no media effect."""
    hill: bool
    per_capita: bool


class Infections(NamedTuple):
    """The steps that the force drives."""

    source: Ints
    target: Ints
    susceptibility: Floats
    new: Ints
    """Whether each counts as incidence."""
    link: Ints
    staged: bool
    """Whether they change the force or compete, and so cannot be drawn in one go."""


class Progress(NamedTuple):
    """Transitions, deaths and births, exactly, and so that each passage is counted.

    Whoever leaves a compartment is offered further changes at the highest rate of leaving any;
    where the rate is lower, some offers are declined (uniformisation).
    """

    leaving: Floats
    """By compartment and home, the chance of leaving within the step."""
    another: Floats
    """For those leavers, the chance of one more offer after 0, 1, 2 and so on. The homes share
    one row if they have the same rates."""
    accepting: Floats
    """By compartment and home."""
    exits: Choices
    """Row ``c * homes + home`` is for compartment ``c``."""
    target: Ints
    """By exit: the compartment that it leads to, or -1."""
    link: Ints
    born: Ints
    """The compartments that people are born into, and in a second row their links."""
    births: Floats
    """By those and home."""


class Draws(NamedTuple):
    """Each `Draw`."""

    ends: Ints
    """The first source, one past the last, the target and the link."""
    amount: Floats
    share: Floats
    random: Ints


class Trips(NamedTuple):
    """Round trips in one step. What is by home has a row for each row of the travel rates."""

    first_site: Ints
    """Where each home's trips begin among the sites, and where the last home's end."""
    returning: Floats
    """By site: the chance of coming home at least once."""
    leaving: Floats
    """By home: the chance that someone who starts there ends away."""
    leaving_again: Floats
    """By home: the chance that someone who comes home ends away."""
    destination: Choices


class Jumps(NamedTuple):
    """Migration and ageing in one step, by uniformisation.

    Everyone is offered a Poisson number of moves, at the highest rate of leaving any site; where
    the rate is lower, some of the moves lead back to the same site.
    """

    another: Floats
    """The chance of one more offer after 0, 1, 2 and so on; empty if nobody migrates."""
    destination: Choices
    """Row ``c * sites + origin`` is for compartment ``c``."""


class Scratch(NamedTuple):
    """Room for the kernels to work in."""

    by_site: Floats
    by_place: Floats
    movers: Ints
    by_compartment: Ints
    by_exit: Ints

    @classmethod
    def of(cls, system: System, exits: int) -> Scratch:
        """Enough for a system."""
        size, (n_places, n_sites) = system.shape[0], system.forces[0].meetings.presence.shape
        return cls(
            np.zeros((3, n_sites)),
            np.zeros((6, n_places)),
            np.zeros((2, system.shape[1]), dtype=np.int64),
            np.zeros((3, size), dtype=np.int64),
            np.zeros(exits, dtype=np.int64),
        )


class Tables(NamedTuple):
    """All that a step of one length needs."""

    step: float
    site_home: Ints
    infected: Ints
    force: ForceTables
    infections: Infections
    progress: Progress
    halved: bool
    """Whether ``progress`` is for half a step, to be taken both before and after movement."""
    draws: Draws
    trips: Trips
    jumps: Jumps
    scratch: Scratch


def tables_for(system: System, links: Links, step: float) -> Tables:
    """The tables for steps of ``step`` days."""
    movement = system.movement
    trips = movement if isinstance(movement, RoundTrips) else RoundTrips.none(system.n_homes)
    jumps = _jumps(system, step)
    halved = bool(len(jumps.another)) or not movement.same_for_all
    return Tables(
        float(step),
        _plain(system.site_home, np.int32),
        _plain(system.infected, np.int32),
        _force(system),
        _infections(system, links),
        _progress(system, links, step / 2 if halved else step),
        halved,
        _draws(system, links),
        _trips(trips, step),
        jumps,
        Scratch.of(system, sum(1 for _ in links.exits(system))),
    )


def choices(row: Ints, option: Ints, weight: Floats, n_rows: int) -> Choices:
    """Options with their weights, gathered by row."""
    matrix = sparse.csr_array((weight, (row, option)), shape=(n_rows, option.max(initial=0) + 1))
    matrix.eliminate_zeros()
    first, column, value = _rows(matrix)
    sum_tails(first, tail := value.copy())
    return Choices(first, column, value, tail)


def _plain(values: Any, dtype: type = float) -> Any:
    """An array of the one layout for which the kernels are compiled."""
    return np.require(values, dtype, ["C", "W"])


def _rows(matrix: sparse.csr_array) -> Rows:
    first, column = _plain(matrix.indptr, np.int32), _plain(matrix.indices, np.int32)
    return Rows(first, column, _plain(matrix.data))


def _force(system: System) -> ForceTables:
    force = system.only_force("A stochastic run")
    meetings, media, infectiousness = force.meetings, force.media, np.zeros(system.death.shape)
    infectiousness[list(force.infectiousness)] = list(force.infectiousness.values())
    return ForceTables(
        _plain(system.infectious, np.int32),
        infectiousness,
        _plain(np.multiply(meetings.layer, system.shape[1]), np.int64),
        _rows(sparse.csr_array(meetings.presence.T)),
        _rows(meetings.exposure),
        _rows(sparse.csr_array((0, 0)) if meetings.pairs is None else meetings.pairs.matrix),
        _rows(sparse.csr_array((0, 0)) if force.contacts is None else force.contacts.matrix),
        _plain(force.beta),
        force.standard,
        _plain(np.zeros((0, 0)) if media is None else [media.reduction, media.k, media.n]),
        media is not None and media.hill,
        media is not None and bool(media.per_capita),
    )


def _infections(system: System, links: Links) -> Infections:
    source, target, susceptibility, _ = zip(*system.infections, strict=True)
    new = {(step.source, step.target) for step in system.new_infections}
    return Infections(
        _plain(source, np.int32),
        _plain(target, np.int32),
        _plain(susceptibility),
        _plain([ends in new for ends in zip(source, target, strict=True)], np.int32),
        _plain([links.position(links.between(*step[:2])) for step in system.infections], np.int32),
        len(source) > 1 or target[0] in system.infectious,
    )


def _progress(system: System, links: Links, span: float) -> Progress:
    size, n = system.shape[0], system.n_homes
    source, target, rates, link = zip(*links.exits(system), strict=True)
    rate = span * np.array(rates)
    total = sum_by(np.array(source), rate.T, size).T
    accepting = ratio(total, total.max())
    # The first change comes at the j-th offer with a geometric chance, and k more must follow.
    more_than = _more_than(total.max())
    each = (accepting[:, :1] if np.all(accepting == accepting[:, :1]) else accepting)[..., None]
    at_least = each * (1 - each) ** np.arange(len(more_than)) @ hankel(more_than)
    exit, home = np.nonzero(rate)
    inflow = system.birth_inflow()[:, :n]
    born = np.flatnonzero(inflow.any(axis=1)).tolist()
    return Progress(
        _plain(-np.expm1(-total)),
        _plain(ratio(np.append(at_least[..., 1:], 0 * each, axis=-1), at_least)),
        _plain(accepting),
        choices(np.array(source)[exit] * n + home, exit, rate[exit, home], size * n),
        _plain(target, np.int32),
        _plain([*map(links.position, link)], np.int32),
        _plain([born, [links.position(links.between(None, c)) for c in born]], np.int32),
        _plain(span * inflow[born]),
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
        _plain(n + np.searchsorted(home, np.arange(n + 1)), np.int32),
        np.concatenate([np.zeros(n), returning]),
        leaving,
        1 - ratio(leaving, homecomers, 1.0),
        choices(row * n + home[trip], n + trip, flow.ravel(), leaving.size),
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
    if not leaving.any():
        nobody = np.zeros(0, dtype=int)
        return Jumps(np.zeros(0), choices(nobody, nobody, np.zeros(0), 1))
    more_than = _more_than(step * leaving.max())
    another = np.append(ratio(more_than, np.append(1.0, more_than[:-1])), 0.0)
    staying = (diagonal(leaving.max() - each) for each in leaving)
    moves = sparse.vstack([movement.arcs(c).T + each for c, each in enumerate(staying)], "coo")
    return Jumps(another, choices(moves.row, moves.col, moves.data, size * n))
