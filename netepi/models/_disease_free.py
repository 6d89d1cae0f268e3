"""Steady states under a fixed force of infection, the disease-free state among them."""

import numpy as np

from netepi._arrays import EPS, Bools, Floats, frozen, ratio
from netepi._memory import once
from netepi.linalg import closed_classes, reachable, sparse_solver
from netepi.models._system import System
from netepi.models._transition_matrix import TransitionMatrix

VANISHING = 1e-280
"""A rate so small that it changes nothing but makes a singular matrix solvable.

Let everyone be replaced at this rate by a copy of the starting population. The steady state is
then the long-run limit from that start, conserved totals and several sinks included. The
solvers never subtract, so they find it to full accuracy.
"""

UNBOUNDED = 1e200
"""What a quantity exceeds if only `VANISHING` keeps it finite."""

_FEWEST = 1e-140
"""The smallest count that a solve resolves. Its square is still a float."""


def steady_state(system: System, flows: TransitionMatrix, start: Floats | None = None) -> Floats:
    """The long-run state from ``start`` or the given populations. ``flows`` has the shift above."""
    start = system.starting_state() if start is None else start
    inflow = system.birth_inflow() + VANISHING * start
    state = np.zeros(system.shape)
    state[flows.compartments] = flows.solve(inflow[flows.compartments])
    state[state < _FEWEST] = 0.0
    return state


def disease_free_state(system: System) -> tuple[Floats, float]:
    """The disease-free state, and the allowance for relative error in each of its entries."""
    state, error = once(system, "disease-free state", lambda: _disease_free(system))
    return frozen(state), error


def _disease_free(system: System) -> tuple[Floats, float]:
    leaves = system.migration or system.movement.ageing is not None
    if system.all_susceptible and not leaves and not unbounded_homes(system).any():
        mortal = system.death[0] > 0
        residents = np.where(mortal, ratio(system.births, system.death[0]), system.population)
        state: Floats = np.zeros(system.shape)
        state[0] = system.spread(residents)
        return state, EPS * float(np.bincount(system.site_home).max() + 8)
    flows = TransitionMatrix(system, _uninfected(system), shift=VANISHING)
    state = steady_state(system, flows)
    passes = _resolve_tiny(system, flows, state)
    return state, flows.accuracy * (1 + passes)


def _resolve_tiny(system: System, flows: TransitionMatrix, state: Floats) -> int:
    """Fill in the rows that hold too few people for one solve, and count the further solves.

    The graph tells which rows hold anyone. Each solve finds the largest of those that are still
    missing from what flows into them, in units of its own. Standard incidence sees only the shares
    within a place, so an emptier one is held at `_FEWEST` people, with its true shares.
    """
    people = state[flows.compartments].ravel()
    if people.all():
        return 0
    arcs, leak = flows.arcs(), TransitionMatrix(system, flows.compartments).leak.ravel()
    births, start = (
        each[flows.compartments].ravel()
        for each in (system.birth_inflow(), system.starting_state())
    )
    closed = closed_classes(arcs, leak)
    held = reachable(arcs, births > 0) | (closed >= 0) & reachable(arcs, start > 0)
    missing, passes = held & (people == 0), 0
    with np.errstate(divide="ignore"):
        logs = np.log(people)
        while (rows := np.flatnonzero(missing)).size:
            # A closed class with no row known yet has only its start, as in `steady_state`.
            unfed = ~np.isin(closed[rows], np.append(closed[~missing], -1))
            inflow = np.where(unfed, np.log(start[rows]) + np.log(VANISHING), np.log(births[rows]))
            into = arcs[rows].tocoo()
            np.logaddexp.at(inflow, into.row, np.log(into.data) + logs[into.col])
            if np.isinf(unit := inflow.max()):
                break
            lost = leak[rows] + VANISHING + arcs[np.flatnonzero(~missing)][:, rows].sum(axis=0)
            found = sparse_solver(arcs[rows][:, rows], lost).solve(np.exp(inflow - unit))
            resolved = found >= _FEWEST * found.max()
            logs[rows[resolved]], missing[rows[resolved]] = np.log(found[resolved]) + unit, False
            passes += 1
    if passes:
        logs = logs.reshape(flows.leak.shape)
        if system.by_shares:
            place = system.movement.site_place % system.n_patches
            most = np.full(system.shape[1], -np.inf)
            np.maximum.at(most, place, logs.max(axis=0))
            logs += np.nan_to_num(np.maximum(np.log(_FEWEST) - most, 0), posinf=0)[place]
        state[flows.compartments] = np.where(people > 0, people, np.exp(logs).ravel()).reshape(
            logs.shape
        )
    return passes


def unbounded_homes(system: System) -> Bools:
    """The patches in which, without infection, people gather who are born and never die."""
    compartments = _uninfected(system)
    if not system.births.any() or np.all(system.death[compartments] > 0):
        return np.zeros(system.n_patches, dtype=bool)
    flows = TransitionMatrix(system, compartments)
    arcs = flows.arcs()
    fed = reachable(arcs, system.birth_inflow()[compartments].ravel() > 0)
    growing = fed & (closed_classes(arcs, flows.leak.ravel()) >= 0)
    return system.by_residence(growing.reshape(flows.leak.shape).any(axis=0)) > 0


def _uninfected(system: System) -> list[int]:
    if system.all_susceptible:
        return [0]
    return [c for c in range(system.shape[0]) if c not in system.infected]
