"""What the theorems ask about a compiled model. Each answer is computed once, when first needed."""

from collections.abc import Callable
from functools import cached_property, reduce
from operator import add
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from netepi._arrays import EPS, Bools, Floats, Ints
from netepi._errors import ConvergenceError, NetepiError
from netepi._memory import once
from netepi.analysis import endemic_state, structure
from netepi.linalg import closed_classes, diagonal, reachable
from netepi.models import NextGeneration, System, disease_free_state

_Answer = TypeVar("_Answer")

SOLVER_FAILURES = (NetepiError, np.linalg.LinAlgError, MemoryError)
"""What an optional computation may raise without costing a verdict that does not need it."""


class Enclosure(Protocol):
    """A reproduction number and its bounds."""

    @property
    def value(self) -> float: ...
    @property
    def lower(self) -> float: ...
    @property
    def upper(self) -> float: ...


class Stages(NamedTuple):
    """The compartments of SEIRS or one of its reductions. Compartment 0 is S."""

    exposed: int | None
    infectious: int
    recovered: int | None
    returns: bool
    """Whether anyone becomes susceptible again."""
    plain: bool
    """Whether susceptibility and infectiousness are 1, as in the papers."""

    @property
    def name(self) -> str:
        """The path that people take, such as ``SEIR``."""
        present = True, self.exposed is not None, True, self.recovered is not None, self.returns
        return "".join(letter for letter, there in zip("SEIRS", present, strict=True) if there)


def _stages_of(system: System) -> Stages | None:
    """Match the transitions to SEIRS by structure."""
    infections = system.infections
    if len(infections) != 1 or len(system.infectious) != 1 or len(system.forces) != 1:
        return None
    (source, first, susceptibility, _), infectious = infections[0], system.infectious[0]
    others = sorted(set(range(1, system.shape[0])) - {first, infectious})
    plain = np.all(susceptibility == 1) and np.all(system.forces[0].infectiousness[infectious] == 1)
    if source != 0 or len(others) > 1 or set(system.infected) != {first, infectious}:
        return None
    last = others[0] if others else infectious
    links = {(step.source, step.target) for step in system.transitions}
    if not links <= {(first, infectious), (infectious, last), (last, 0)}:
        return None
    exposed = None if first == infectious else first
    return Stages(
        exposed, infectious, others[0] if others else None, (last, 0) in links, bool(plain)
    )


def ranked_components(label: Ints) -> Ints:
    """The same partition, numbered from 0 by falling size."""
    _, first, inverse, size = np.unique(
        label, return_index=True, return_inverse=True, return_counts=True
    )
    return np.argsort(np.lexsort((first, -size)))[inverse]


def strong_components(arcs: sparse.sparray) -> Ints:
    """Each node's strong component, 0 being the largest."""
    return ranked_components(connected_components(arcs != 0, connection="strong")[1])


class Facts:
    """A compiled model, its patch ids and its R0."""

    def __init__(self, system: System, ids: pd.Index, r0: Enclosure) -> None:
        self.system, self.ids, self.r0 = structure.pruned(system), ids, r0
        self.stages = _stages_of(self.system)

    def __reduce__(self) -> tuple[Any, ...]:
        # The answers are filed under local functions, which pickle cannot store.
        return Facts, (self.system, self.ids, self.r0)

    def once(self, question: Callable[["Facts"], _Answer]) -> _Answer:
        """``question(self)``, remembered."""
        return once(self, question, lambda: question(self))

    @cached_property
    def disease_free(self) -> Floats:
        """The disease-free state."""
        return disease_free_state(self.system)[0]

    @cached_property
    def kept(self) -> Bools:
        """The sites with people at the disease-free state."""
        system = self.system
        if not (system.migration and structure.only_susceptible(system)):
            return self.disease_free.sum(axis=0) > 0
        # The graph tells, with no solve to fail and no count to underflow.
        arcs = system.movement.arcs(0)
        lasting = closed_classes(arcs, system.death[0]) >= 0
        settled = lasting & reachable(arcs, system.population > 0)
        return settled | reachable(arcs, system.births > 0)

    @cached_property
    def visited(self) -> Bools:
        """Those, and the sites that the infected can move to from them."""
        if self.kept.all():
            return self.kept
        return reachable(
            reduce(add, map(self.system.movement.arcs, self.system.infected)), self.kept
        )

    @cached_property
    def empty(self) -> Bools:
        """The patches with no residents at the disease-free state."""
        return self.system.by_residence(self.kept) == 0

    @cached_property
    def burns_out(self) -> bool:
        """Whether everyone is infected at most once and for a finite time, and nobody is born."""
        return structure.burns_out(self.system)

    @property
    def grouped(self) -> bool:
        """Whether a table of contacts joins groups of people within each place."""
        return any(force.contacts is not None for force in self.system.forces)

    @cached_property
    def _isolated(self) -> bool:
        """Whether nobody moves or meets between patches, so that the classes are one model."""
        system, contact = self.system, self.system.forces[0].meetings
        if system.shape[1] > system.n_patches or contact.pairs is not None or self.grouped:
            return False
        felt = contact.exposure.sum(axis=0) > 0
        site, place = (contact.exposure + contact.presence.T @ diagonal(1.0 * felt)).nonzero()
        moving = any(system.movement.arcs(c).nnz for c in range(system.shape[0]))
        # The classes' R0 differ on an empty patch.
        if moving or np.any(contact.place_home[place] != site) or self.empty.any():
            return False
        # A class of one's own may keep people from being wholly present, or wholly exposed.
        whole = np.append(contact.presence.sum(axis=1)[felt], contact.exposure.sum(axis=1))
        return bool(np.all(np.abs(whole - 1) <= 2 * EPS))

    @property
    def keeps_homes(self) -> bool:
        """Whether these are the equations of a residence or mixing model."""
        system = self.system
        plain = system.equal_travel and len(system.forces) == 1
        return (plain and not system.migration) or self._isolated

    @property
    def meets_at_home(self) -> bool:
        """Whether these are the equations of a migration model."""
        local = all(f.meetings.local and f.contacts is None for f in self.system.forces)
        return (self.system.migration and local) or self._isolated

    @property
    def by_shares(self) -> bool:
        """Whether infection in a patch depends only on the shares of its own people."""
        return self.system.by_shares or (self._isolated and self.system.standard)

    @property
    def media(self) -> Bools:
        """The homes in whose patches media lowers transmission."""
        effects = [force.media.reduction > 0 for force in self.system.forces if force.media]
        return np.any([np.zeros(self.system.n_homes, dtype=bool), *effects], axis=0)

    @property
    def fixed_population(self) -> bool:
        """Whether infection has no effect on how many people are on each site."""
        return structure.fixed_population(self.system)

    @cached_property
    def inhabited(self) -> System:
        """The system without transmission in the patches that migration empties.

        R0 takes ``S / N = 1`` there, which bounds growth from above but does not promise it.
        """
        system = self.system
        empty = np.tile(self.empty, system.movement.n_groups)
        if not (system._within_patches and any(f.beta[empty].any() for f in system.forces)):
            return system
        return system.without_transmission(empty)

    @cached_property
    def inhabited_r0(self) -> Enclosure:
        """R0 of `inhabited`."""
        return self.r0 if self.inhabited is self.system else NextGeneration(self.inhabited).root()

    @cached_property
    def infection_graph(self) -> sparse.csr_array:
        """The pattern of ``F - V``: infected rows, then the pools in which people meet."""
        return NextGeneration(self.system.without_positive_mixing()).pencil().graph()

    @cached_property
    def _row_component(self) -> Ints:
        return strong_components(self.infection_graph)

    @cached_property
    def home_rows(self) -> Ints:
        """For each patch, the infected row that holds its infectious residents at home.

        Of several infectious compartments or groups, it is the first in which infection circulates.
        """
        system, patches = self.system, np.arange(self.system.n_patches)
        firsts = np.array([system.infected.index(c) for c in system.infectious]) * system.shape[1]
        rows = (firsts[:, None] + np.arange(system.n_homes)).reshape(-1, len(patches))
        label = self._row_component
        circulates = np.isin(label[rows], label[len(system.infected) * system.shape[1] :])
        return rows[np.argmax(circulates, axis=0), patches]

    @cached_property
    def component(self) -> Ints:
        """Each patch's strong component of `infection_graph`, 0 being the largest."""
        return ranked_components(self._row_component[self.home_rows])

    @cached_property
    def _core_label(self) -> int:
        """The strong component that holds the most infected rows of the sites with people."""
        rows = np.tile(self.kept, len(self.system.infected))
        label, pools = np.split(self._row_component, [len(rows)])
        return int(np.bincount(label[rows & np.isin(label, pools)], minlength=1).argmax())

    @property
    def core(self) -> Bools:
        """That component, by infected compartment and site."""
        rows = self._row_component[: len(self.system.infected) * len(self.kept)]
        return rows.reshape(-1, len(self.kept)) == self._core_label

    @cached_property
    def apart(self) -> Bools:
        """The inhabited patches that `core` misses, or with infection that need not join it."""
        system, core, label = self.system, self.core, self._row_component
        if core[:, self.kept].all():
            return np.zeros(len(self.ids), dtype=bool)
        joins = reachable(self.infection_graph.T, label == self._core_label)[: core.size]
        own_cycle = np.isin(label[: core.size], label[core.size :]) & ~core.ravel()
        stray = (own_cycle | ~joins).reshape(core.shape).any(axis=0) & self.kept
        sick = core[[system.infected.index(c) for c in system.infectious]].any(axis=0)
        return (system.by_residence(stray) > 0) | (system.by_residence(sick) == 0) & ~self.empty

    @cached_property
    def solved(self) -> tuple[Floats, float]:
        """`endemic`, and an estimate of the relative error in its force of infection."""
        found = endemic_state(self.system)
        if found is None:
            raise ConvergenceError(
                "The endemic equilibrium cannot be resolved: in the search for it, the infected "
                "became too few to count."
            )
        return found

    @property
    def endemic(self) -> Floats:
        """The equilibrium that is reached from infection everywhere."""
        return self.solved[0]
