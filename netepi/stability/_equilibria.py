"""The equilibria of a small system, those with infection in only some patches included."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, overload

import numpy as np
import pandas as pd

from netepi._arrays import Bools, Floats
from netepi._display import Printable, counted
from netepi._errors import InputError, listed
from netepi.analysis import Equilibrium, endemic_state, equilibrium_at, structure
from netepi.linalg import reachable
from netepi.models import Model, NextGeneration, System, TransitionMatrix
from netepi.stability import _hypotheses as has
from netepi.stability._certificate import Certificate, certify
from netepi.stability._check import plain_id
from netepi.stability._components import downstream, monotone_by_patch, own_r0
from netepi.stability._facts import SOLVER_FAILURES, Facts, strong_components
from netepi.stability._hypotheses import holds
from netepi.stability._long_run import scarred
from netepi.stability._theorems import LI_SHUAI_MODEL

_MOST_SETS = 256


@dataclass(frozen=True, repr=False, eq=False)
class Equilibria(Printable, Sequence[Equilibrium]):
    """A sequence of equilibria: the disease-free one, then by the number of patches infected.

    Attributes
    ----------
    complete : bool
        Whether it is proved that there are no others with the model's conserved totals.
    reason : str
        Why, or why not.
    """

    complete: bool
    reason: str
    _found: tuple[Equilibrium, ...] = field(kw_only=True)

    @overload
    def __getitem__(self, index: int) -> Equilibrium: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Equilibrium]: ...
    def __getitem__(self, index: int | slice) -> Equilibrium | Sequence[Equilibrium]:
        return self._found[index]

    def __len__(self) -> int:
        return len(self._found)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each: its ``infected_patches``, local stability and leading eigenvalue."""
        rows = [(_infected_ids(one), one.stable, one.stability.eigenvalue) for one in self]
        return pd.DataFrame(rows, columns=["infected_patches", "stable", "eigenvalue"])

    def to_dict(self) -> dict[str, Any]:
        """The list and whether it is complete, ready for JSON."""
        found = [
            {"infected_patches": [*map(plain_id, _infected_ids(one))], **one.to_dict()}
            for one in self
        ]
        return {"complete": self.complete, "reason": self.reason, "equilibria": found}

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        rows = [
            (
                f"in {listed(_infected_ids(one))}" if one.endemic else "no infection",
                one.stability._describe()[0],
            )
            for one in self
        ]
        rows.append(("complete" if self.complete else "maybe incomplete", self.reason))
        return counted(len(self), "equilibrium", "equilibria"), rows


def equilibria(model: Model) -> Equilibria:
    """The equilibria of a small system, with those on the boundary, and their stability.

    Where infection cannot pass between all patches, it can be endemic in some and absent from
    others: two patches can have four equilibria (Gao and Ruan, 2011, Remark 3.9). One is sought
    for each set of patches that infection cannot leave, up to 256 sets. The result says whether
    the list is known to be complete.

    Examples
    --------
    >>> import netepi as ne, networkx as nx
    >>> graph = nx.DiGraph([("a", "b", {"travel": 0.1}), ("b", "a", {"travel": 0.2})])
    >>> nx.set_node_attributes(graph, 1000, "population")
    >>> disease = ne.SIS(beta=[0.4, 0.5], gamma=0.2, death=0.01)
    >>> found = ne.equilibria(ne.MigrationModel(graph, disease, travel={"I": 0}))
    >>> [one.stable for one in found], found.complete
    ([False, False, False, True], True)
    """
    certificate = certify(model)
    facts = certificate._facts
    found = [equilibrium_at(model, facts.disease_free)]
    failures = 0
    ends = certificate.verdict == "extinction" or certificate.burns_out
    for force in () if ends else _starting_forces(facts.system):
        try:
            steady = endemic_state(facts.system, force)
            if steady is not None and not any(_same(steady[0], one._state) for one in found):
                found.append(equilibrium_at(model, steady[0]))
        except SOLVER_FAILURES:
            failures += 1
    found.sort(key=lambda one: len(_infected_ids(one)))
    complete, reason = _completeness(certificate, found)
    if failures and not complete:
        reason += f" {counted(failures, 'search')} ended without an answer."
    return Equilibria(complete, reason, _found=tuple(found))


def _same(one: Floats, other: Floats) -> bool:
    return np.allclose(one, other, rtol=1e-6, atol=0)


def _infected(equilibrium: Equilibrium) -> Bools:
    system = structure.pruned(equilibrium.model._system)
    return system.by_residence(equilibrium._state[list(system.infected)].sum(axis=0)) > 0


def _infected_ids(equilibrium: Equilibrium) -> tuple[Any, ...]:
    return tuple(equilibrium.model.network.ids[_infected(equilibrium)].tolist())


def _unions(sets: Iterator[Bools]) -> list[Bools]:
    """Every distinct union of one or more of these sets."""
    found: dict[bytes, Bools] = {}
    for members in sets:
        for union in [members, *(members | other for other in found.values())]:
            found[union.tobytes()] = union
        if len(found) >= _MOST_SETS:
            raise InputError(
                f"Infection could be confined to more than {_MOST_SETS} different sets of patches, "
                "too many to search. Study a subnetwork, or use endemic_equilibrium for the "
                "equilibrium that is reached from infection everywhere."
            )
    return list(found.values())


def _starting_forces(system: System) -> list[Floats]:
    """A strong force of infection on each set of groups that infection cannot leave."""
    people = system.spread(np.maximum(system.population, 1e3 * system.births) + 1.0)
    everyone = np.tile(people, (system.shape[0], 1))
    graph = NextGeneration(system, everyone).pencil().graph()
    force, label = system.force(everyone), strong_components(graph)
    groups = slice(len(label) - len(force), None)
    cycles = (k for k in np.unique(label[groups]) if np.count_nonzero(label == k) > 1)
    return [force * on for on in _unions(reachable(graph, label == k)[groups] for k in cycles)]


def _completeness(certificate: Certificate, found: list[Equilibrium]) -> tuple[bool, str]:
    facts = certificate._facts
    if TransitionMatrix(facts.system, range(1, facts.system.shape[0])).singular:
        return (
            False,
            "People can stay immune for ever, so the disease-free states form a continuum.",
        )
    if scarred(facts.system, range(facts.system.shape[0])).any():
        return False, (
            "An outbreak changes for good how many people live in some patches, so the "
            "disease-free states form a continuum."
        )
    if certificate.verdict == "extinction":
        return True, "The infection dies out from every start."
    if certificate.verdict == "endemic" and not facts.component.any() and len(found) == 2:
        return True, "One equilibrium attracts every start with infection."
    if (source := _one_for_each_set(facts)) is None:
        return False, "No theorem here limits the number, and the search misses unstable ones."
    lower, upper = facts.once(own_r0)
    if (critical := (lower <= 1) & (upper >= 1)).any():
        return False, (
            f"The R0 of {listed(facts.ids[critical])} cannot be told from 1, so an equilibrium "
            "with very few infected there can be neither resolved nor ruled out."
        )
    able = np.unique(facts.component[upper >= 1])
    possible = {s.tobytes() for s in _unions(downstream(facts, facts.component == k) for k in able)}
    claim = f"Each set of infected patches has at most one equilibrium ({source})"
    if sorted(possible) == sorted(_infected(one).tobytes() for one in found[1:]):
        return True, f"{claim}, and one was found for every set that can hold infection."
    return (
        False,
        f"{claim}, but for some sets none was found, which does not prove that none exists.",
    )


def _one_for_each_set(facts: Facts) -> str | None:
    """The argument, if there is one, that the infected patches determine the equilibrium."""
    if monotone_by_patch(facts):
        return "the system is monotone"
    if not facts.meets_at_home or facts.system.movement.arcs(facts.system.infectious[0]).nnz:
        return None
    if holds(facts, *LI_SHUAI_MODEL):
        return "its equations are linear"
    if holds(facts, has.standard_migration, has.sis, has.positive_recruitment, has.positive_deaths):
        return "Gao and Ruan, 2011, Theorem 3.8, extended to any number of patches"
    return None
