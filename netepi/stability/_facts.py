"""What the theorems ask about a compiled model. Each answer is computed once, when first needed."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from netepi._arrays import Bools, Floats, Ints
from netepi._errors import NetepiError, NoEndemicEquilibrium
from netepi.analysis import endemic_state
from netepi.linalg import closed_classes, reachable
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

    @property
    def name(self) -> str:
        """The path that people take, such as ``SEIR``."""
        present = True, self.exposed is not None, True, self.recovered is not None, self.returns
        return "".join(letter for letter, there in zip("SEIRS", present, strict=True) if there)


def _stages_of(system: System) -> Stages | None:
    """Match the transitions to SEIRS by structure. One whose rate is 0 everywhere is absent."""
    infections = [step for step in system.infections if step.rate.any()]
    if len(infections) != 1 or len(system.infectious) != 1 or len(system.forces) != 1:
        return None
    (source, first, susceptibility, _), infectious = infections[0], system.infectious[0]
    others = sorted(set(range(1, system.shape[0])) - {first, infectious})
    plain = np.all(susceptibility == 1) and np.all(system.forces[0].infectiousness[infectious] == 1)
    if source != 0 or not plain or len(others) > 1 or set(system.infected) != {first, infectious}:
        return None
    last = others[0] if others else infectious
    links = {(step.source, step.target) for step in system.transitions if step.rate.any()}
    if not links <= {(first, infectious), (infectious, last), (last, 0)}:
        return None
    exposed = None if first == infectious else first
    return Stages(exposed, infectious, others[0] if others else None, (last, 0) in links)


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
        self.system, self.ids, self.r0 = system, ids, r0
        self.stages = _stages_of(system)
        self._answers: dict[Callable[..., Any], Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        # The answers are filed under local functions, which pickle cannot store.
        return Facts, (self.system, self.ids, self.r0)

    def once(self, question: Callable[["Facts"], _Answer]) -> _Answer:
        """``question(self)``, remembered."""
        if question not in self._answers:
            self._answers[question] = question(self)
        return self._answers[question]

    @cached_property
    def disease_free(self) -> Floats:
        """The disease-free state."""
        return disease_free_state(self.system)[0]

    @cached_property
    def empty(self) -> Bools:
        """The patches with no residents at the disease-free state."""
        system = self.system
        if not (system.migration and system.all_susceptible):
            return system.by_residence(self.disease_free.sum(axis=0)) == 0
        # The graph tells, with no solve to fail and no count to underflow.
        arcs = system.movement.arcs(0)
        lasting = closed_classes(arcs, system.death[0]) >= 0
        settled = lasting & reachable(arcs, system.population > 0)
        return ~(settled | reachable(arcs, system.births > 0))

    @cached_property
    def _isolated(self) -> bool:
        """Whether nobody moves or meets between patches, so that the classes are one model."""
        system, contact = self.system, self.system.forces[0].meetings
        if system.shape[1] > system.n_patches or contact.pairs is not None:
            return False
        site, place = contact.exposure.nonzero()
        moving = any(system.movement.arcs(c).nnz for c in range(system.shape[0]))
        # The classes' R0 differ on an empty patch.
        return not (moving or np.any(contact.place_home[place] != site) or self.empty.any())

    @property
    def keeps_homes(self) -> bool:
        """Whether these are the equations of a residence or mixing model."""
        system = self.system
        plain = system.equal_travel and len(system.forces) == 1
        return (plain and not system.migration) or self._isolated

    @property
    def meets_at_home(self) -> bool:
        """Whether these are the equations of a migration model."""
        local = all(force.meetings.local for force in self.system.forces)
        return (self.system.migration and local) or self._isolated

    @property
    def media(self) -> Bools:
        """The patches in which media lowers transmission."""
        media = self.system.forces[0].media
        return np.zeros(len(self.ids), dtype=bool) if media is None else media.reduction > 0

    @property
    def fixed_population(self) -> bool:
        """Whether infection has no effect on how many people are on each site."""
        return self.system.equal_deaths and self.system.equal_travel

    @cached_property
    def inhabited(self) -> System:
        """The system without transmission in the patches that migration empties.

        R0 takes ``S / N = 1`` there, which bounds growth from above but does not promise it.
        """
        system = self.system
        transmits = any(force.beta[self.empty].any() for force in system.forces)
        if not (system.by_shares and transmits):
            return system
        return system.without_transmission(self.empty)

    @cached_property
    def inhabited_r0(self) -> Enclosure:
        """R0 of `inhabited`."""
        return self.r0 if self.inhabited is self.system else NextGeneration(self.inhabited).root()

    @cached_property
    def infection_graph(self) -> sparse.csr_array:
        """The pattern of ``F - V``: infected rows, then the groups in which people meet."""
        return NextGeneration(self.system.without_positive_mixing()).pencil().graph()

    @cached_property
    def _row_component(self) -> Ints:
        return strong_components(self.infection_graph)

    @cached_property
    def home_rows(self) -> Ints:
        """For each patch, the infected row that holds its infectious residents at home.

        Of several infectious compartments, it is the first through which infection circulates.
        """
        system, patches = self.system, np.arange(self.system.n_patches)
        firsts = np.array([system.infected.index(c) for c in system.infectious]) * system.shape[1]
        rows, label = firsts[:, None] + patches, self._row_component
        circulates = np.isin(label[rows], label[len(system.infected) * system.shape[1] :])
        return rows[np.argmax(circulates, axis=0), patches]

    @cached_property
    def component(self) -> Ints:
        """Each patch's strong component of `infection_graph`, 0 being the largest."""
        return ranked_components(self._row_component[self.home_rows])

    @cached_property
    def solved(self) -> tuple[Floats, float]:
        """`endemic`, and an estimate of the relative error in its force of infection."""
        found = endemic_state(self.system)
        if found is None:
            raise NoEndemicEquilibrium("In the search for an equilibrium, infection died out.")
        return found

    @property
    def endemic(self) -> Floats:
        """The equilibrium that is reached from infection everywhere."""
        return self.solved[0]
