"""A model's parameters by name, and the flows of people that each one drives."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from netepi._arrays import Floats, Ints
from netepi._errors import InputError
from netepi.disease import ByCompartment
from netepi.models import MigrationModel, Model, RoundTrips, system_of
from netepi.network import per_patch

Rows = tuple[int, slice | Ints]
"""A compartment, and some of its sites."""

_ALL = slice(None)


class Flow(NamedTuple):
    """People leave ``source`` for ``target`` (or die) at ``factor`` times a parameter's value."""

    source: Rows
    target: Rows | None
    owner: Ints
    """The patch or edge whose value applies to each of the source's sites."""
    factor: float = 1.0


@dataclass(frozen=True, eq=False)
class Rate:
    """A parameter of the linear part of a model, with a value for each patch or each edge."""

    name: str
    on: Literal["patches", "edges"]
    values: Floats
    flows: list[Flow]

    def elasticity(self, worth: Floats, state: Floats) -> Floats:
        """The derivative of ``worth . rhs(state)`` in the logarithm of each value."""
        total = np.zeros(len(self.values))
        for source, target, owner, factor in self.flows:
            gain = (0.0 if target is None else worth[target]) - worth[source]
            total += factor * np.bincount(owner, gain * state[source], len(total))
        return self.values * total

    def effect(self, step: Floats, state: Floats) -> Floats:
        """The derivative of ``rhs(state)`` as the values move along ``step``."""
        change, sites = np.zeros(state.shape), np.arange(state.shape[1])
        for source, target, owner, factor in self.flows:
            moved = factor * step[owner] * state[source]
            np.subtract.at(change[source[0]], sites[source[1]], moved)
            if target is not None:
                np.add.at(change[target[0]], sites[target[1]], moved)
        return change


def rates_of(model: Model) -> list[Rate]:
    """The rates of transition, death and travel. Transitions of one name come one by one."""
    system = system_of(model)
    rates = [
        Rate(name, "patches", rate, [Flow((source, _ALL), (target, _ALL), system.site_home)])
        for source, target, rate, name in system.transitions
    ]
    others = [*_death_rates(model), *_travel_rates(model)]
    taken = {"population", "home_share", *(rate.name for rate in others)}
    taken |= {step.name for step in system.infections} | set(infectiousness_names(model))
    for rate in rates:
        if rate.name in taken:
            raise InputError(
                f"A transition is named {rate.name!r}, as another parameter of this model is. "
                "Give the transition another name."
            )
    return rates + others


def infectiousness_names(model: Model) -> dict[str, int]:
    """The name of each infectious compartment's relative infectiousness."""
    system = system_of(model)
    return {f"infectiousness_{system.compartments[c]}": c for c in system.infectious}


def _death_rates(model: Model) -> Iterator[Rate]:
    system, disease = system_of(model), model.disease
    if isinstance(disease.death, ByCompartment):
        given = [(f"death_{n}", disease.death[n], [c]) for c, n in enumerate(system.compartments)]
    else:
        given = [("death", disease.death, list(range(system.shape[0])))]
    given.append(("disease_death", disease.disease_death, list(system.infectious)))
    for name, value, compartments in given:
        flows = [Flow((c, _ALL), None, system.site_home) for c in compartments]
        yield Rate(name, "patches", per_patch(model.network, value, name), flows)


def _travel_rates(model: Model) -> Iterator[Rate]:
    system, network = system_of(model), model.network
    columns: dict[str, list[Flow]] = {"travel": []}
    if isinstance(model, MigrationModel):
        edge = np.arange(network.n_edges)
        for c, name in enumerate(system.compartments):
            given = model.travel.get(name, "travel")
            column, factor = (given, 1.0) if isinstance(given, str) else ("travel", given)
            flow = Flow((c, network._origin), (c, network._destination), edge, factor)
            columns.setdefault(column, []).append(flow)
    elif isinstance(trips := system.movement, RoundTrips):
        away, compartments = system.n_patches + np.arange(len(trips.edge)), range(system.shape[0])
        columns["travel"] = [Flow((c, trips.home), (c, away), trips.edge) for c in compartments]
        columns["return_rate"] = [
            Flow((c, away), (c, trips.home), trips.edge) for c in compartments
        ]
    for name, flows in columns.items():
        values = network._edge_values(name) if network.n_edges else np.zeros(0)
        yield Rate(name, "edges", values, flows)
