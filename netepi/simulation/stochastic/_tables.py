"""A system as the arrays that the compiled steps read: rates turned into chances in one step."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from netepi._arrays import Floats, Ints, ratio, sum_by
from netepi.models import RoundTrips, System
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
    staged: bool
    """Whether they change the force or compete, and so cannot be drawn in one go."""


class Progress(NamedTuple):
    """Transitions, deaths and births. Row ``c * patches + home`` is for compartment ``c``."""

    leaving: Floats
    fate: Choices
    """The compartment in which a leaver ends; one past the last means death."""
    births: Floats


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
    """Migration in one step, by uniformisation.

    Everyone is offered a Poisson number of moves, at the highest rate of leaving any patch; where
    the rate is lower, some of the moves lead back to the same patch.
    """

    another: Floats
    """The chance of one more offer after 0, 1, 2 and so on; empty if nobody migrates."""
    destination: Choices
    """Row ``c * patches + origin`` is for compartment ``c``."""


class Scratch(NamedTuple):
    """Room for the kernels to work in."""

    by_site: Floats
    by_place: Floats
    by_patch: Ints
    by_compartment: Ints

    @classmethod
    def of(cls, system: System) -> Scratch:
        """Enough for a system."""
        size, (n_places, n_sites) = system.shape[0], system.forces[0].meetings.presence.shape
        return cls(
            np.zeros((3, n_sites)),
            np.zeros((4, n_places)),
            np.zeros((2, system.n_homes), dtype=np.int64),
            np.zeros(size + 1, dtype=np.int64),
        )


class Tables(NamedTuple):
    """All that a step of one length needs."""

    step: float
    site_home: Ints
    infected: Ints
    force: ForceTables
    infections: Infections
    progress: Progress
    """For a whole step; or, if people migrate, for half of one."""
    trips: Trips
    jumps: Jumps
    scratch: Scratch


def tables_for(system: System, step: float) -> Tables:
    """The tables for steps of ``step`` days."""
    movement = system.movement
    trips = movement if isinstance(movement, RoundTrips) else RoundTrips.none(system.n_homes)
    jumps = _jumps(system, step)
    return Tables(
        float(step),
        _plain(system.site_home, np.int32),
        _plain(system.infected, np.int32),
        _force(system),
        _infections(system),
        _progress(system, step / 2 if len(jumps.another) else step),
        _trips(trips, step),
        jumps,
        Scratch.of(system),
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
        _plain(force.beta),
        force.standard,
        _plain(np.zeros((0, 0)) if media is None else [media.reduction, media.k, media.n]),
        media is not None and media.hill,
        media is not None and bool(media.per_capita),
    )


def _infections(system: System) -> Infections:
    source, target, susceptibility, _ = zip(*system.infections, strict=True)
    new = {(step.source, step.target) for step in system.new_infections}
    return Infections(
        _plain(source, np.int32),
        _plain(target, np.int32),
        _plain(susceptibility),
        _plain([ends in new for ends in zip(source, target, strict=True)], np.int32),
        len(source) > 1 or target[0] in system.infectious,
    )


def _progress(system: System, span: float) -> Progress:
    size, n = len(system.compartments), system.n_homes
    rates = np.zeros((n, size + 1, size + 1))
    rates[:, :size, size] = system.death.T
    for source, target, rate, _ in system.transitions:
        rates[:, source, target] += rate
    chance = _chances(span * (rates[:1] if np.all(rates == rates[0]) else rates))
    chance = np.broadcast_to(chance * (1 - np.eye(size + 1)), rates.shape)
    by_row = chance[:, :size].transpose(1, 0, 2).reshape(size * n, size + 1)
    row, fate = np.nonzero(by_row)
    fates = choices(row, fate, by_row[row, fate], size * n)
    return Progress(by_row.sum(axis=1), fates, span * system.births)


def _chances(rates: Floats) -> Floats:
    """The transition matrices in unit time of Markov chains with ``rates[chain, from, to]``.

    The series has no negative term, so what cannot happen has a chance of exactly 0.
    """
    leaving, identity = rates.sum(axis=2), np.eye(rates.shape[1])
    fastest = leaving.max()
    halvings = int(np.ceil(np.log2(max(4 * fastest, 1))))
    jump = (rates + identity * (fastest - leaving)[:, :, None]) / 2**halvings
    chance = identity
    for power in range(13, 0, -1):
        chance = identity + jump @ chance / power
    chance /= chance.sum(axis=2, keepdims=True)
    return np.linalg.matrix_power(chance, 2**halvings)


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
    moves, n = system.movement, system.n_homes
    if not system.migration or not moves.travel.any():
        nobody = np.zeros(0, dtype=int)
        return Jumps(np.zeros(0), choices(nobody, nobody, np.zeros(0), 1))
    travel = np.broadcast_to(moves.travel, (system.shape[0], len(moves.origin)))
    leaving = sum_by(moves.origin, travel, n)
    offers = step * leaving.max()
    more_than = special.pdtrc(np.arange(offers + 10 * np.sqrt(offers) + 20), offers)
    another = ratio(more_than, np.append(1.0, more_than[:-1]))
    another[-1] = 0  # Fewer than one person in 1e20 gets this far.

    weight = np.hstack([travel, leaving.max() - leaving])
    row = n * np.arange(len(weight))[:, None] + np.append(moves.origin, np.arange(n))
    option = np.tile(np.append(moves.destination, np.arange(n)), len(weight))
    return Jumps(another, choices(row.ravel(), option, weight.ravel(), leaving.size))
