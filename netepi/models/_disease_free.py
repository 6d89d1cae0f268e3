"""Steady states under a fixed force of infection, the disease-free state among them."""

import numpy as np

from netepi._arrays import EPS, Bools, Floats, ratio
from netepi.linalg import closed_classes, reachable
from netepi.models._flows import Flows
from netepi.models._system import System

VANISHING = 1e-280
"""A rate so small that it changes nothing but makes a singular matrix solvable.

Let everyone be replaced at this rate by a copy of the starting population. The steady state is
then the long-run limit from that start, conserved totals and several sinks included. The
solvers never subtract, so they find it to full accuracy.
"""

UNBOUNDED = 1e200
"""What a quantity exceeds if only `VANISHING` keeps it finite."""

_EMPTY = 1e-140


def steady_state(system: System, flows: Flows, start: Floats | None = None) -> Floats:
    """The long-run state from ``start`` or the given populations. ``flows`` has the shift above."""
    start = system.starting_state() if start is None else start
    inflow = system.birth_inflow() + VANISHING * start
    state = np.zeros(system.shape)
    state[flows.compartments] = flows.solve(inflow[flows.compartments])
    state[state < _EMPTY] = 0.0
    return state


def disease_free_state(system: System) -> tuple[Floats, float]:
    """The disease-free state, and the allowance for relative error in each of its entries."""
    if system.all_susceptible and not system.migration and not unbounded_homes(system).any():
        mortal = system.death[0] > 0
        residents = np.where(mortal, ratio(system.births, system.death[0]), system.population)
        state = np.zeros(system.shape)
        state[0] = system.spread(residents)
        return state, EPS * float(np.bincount(system.site_home).max() + 8)
    flows = Flows(system, _uninfected(system), shift=VANISHING)
    return steady_state(system, flows), flows.accuracy


def unbounded_homes(system: System) -> Bools:
    """The patches in which, without infection, people gather who are born and never die."""
    compartments = _uninfected(system)
    if not system.births.any() or np.all(system.death[compartments] > 0):
        return np.zeros(system.n_patches, dtype=bool)
    flows = Flows(system, compartments)
    arcs = flows.arcs()
    fed = reachable(arcs, system.birth_inflow()[compartments].ravel() > 0)
    growing = fed & (closed_classes(arcs, flows.leak.ravel()) >= 0)
    return system.by_residence(growing.reshape(flows.leak.shape).any(axis=0)) > 0


def _uninfected(system: System) -> list[int]:
    if system.all_susceptible:
        return [0]
    return [c for c in range(system.shape[0]) if c not in system.infected]
