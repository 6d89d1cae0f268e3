"""F, V and the next-generation operator."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from netepi._arrays import EPS, Bools, Floats, frozen, ratio
from netepi._memory import once
from netepi.linalg import FactoredOperator, Pencil, Perron, diagonal, longest_sum, perron
from netepi.models._disease_free import disease_free_state
from netepi.models._system import System
from netepi.models._transition_matrix import TransitionMatrix


class NextGeneration:
    """The operator K that takes one generation's force of infection to the next's.

    With ``F = spread @ gather``, it is ``K = gather @ inv(V) @ spread``, which has the nonzero
    eigenvalues of ``F @ inv(V)`` and is far smaller. It is never formed.

    Parameters
    ----------
    state : array, optional
        The people among whom infection spreads; by default the disease-free state.
    shift : float
        A rate added to V's diagonal: the growth rate is the shift at which K's root is 1.
    media : bool
        Whether the state's cases lower transmission. In R0 they do not.
    """

    def __init__(
        self, system: System, state: Floats | None = None, shift: float = 0.0, media: bool = False
    ) -> None:
        self.system, self._gives_r0 = system, state is None and not shift
        self._state_error = 0.0
        if state is None and system.by_shares and system.all_susceptible:
            state = np.zeros(system.shape)  # S / N is 1 whatever the populations are.
        elif state is None:
            state, self._state_error = disease_free_state(system)
        self.state = system.occupied(state)
        self.transitions = TransitionMatrix(system, system.infected, shift=shift)
        """V."""
        self._forces = (system if media else system.with_forces(media=None)).forces
        self.coefficient = np.concatenate([f.coefficient(self.state) for f in self._forces])
        """The force on each pool for one unit of infectiousness met."""
        self._exposed = [
            force.exposed(self.state, filter(system.is_new, force.infections))
            for force in self._forces
        ]
        self._row = {c: row for row, c in enumerate(system.infected)}

    @property
    def size(self) -> int:
        """The number of pools."""
        return len(self.coefficient)

    @property
    def targets(self) -> Floats:
        """The people who enter each infected compartment and site, for one unit of every force."""
        targets = np.zeros(self.transitions.leak.shape)
        for exposed in self._exposed:
            for (_, target), people in exposed.items():
                targets[self._row[target]] += people
        return targets

    def spread(self, force: Floats) -> Floats:
        """The new infections under a force, by infected compartment and site."""
        new = np.zeros(self.transitions.leak.shape)
        for (each, part), exposed in zip(self.system.split(force), self._exposed, strict=True):
            for (_, target), flow in each.infected(exposed, part):
                new[self._row[target]] += flow
        return new

    def spread_transposed(self, worth: Floats) -> Floats:
        """What one unit of force on each pool is worth, given the worth of each infected row."""
        parts = []
        for force, exposed in zip(self._forces, self._exposed, strict=True):
            on_sites = np.zeros(force.meetings.scatter.shape[0])
            for (source, target), people in exposed.items():
                on_sites[force.meetings.sites_of(source)] += people * worth[self._row[target]]
            parts.append(force.felt_transposed(on_sites))
        return np.concatenate(parts)

    def gather(self, infected: Floats) -> Floats:
        """The force from people by infected compartment and site."""
        by_compartment = dict(zip(self._row, infected, strict=True))
        return self.coefficient * np.concatenate([f.met(by_compartment) for f in self._forces])

    def gather_transposed(self, values: Floats) -> Floats:
        """What a day in each infected row is worth, given the worth of the force on each pool."""
        rates = np.zeros(self.transitions.leak.shape)
        for force, part in self.system.split(self.coefficient * values):
            met = force.meetings.gather.T @ part
            for c, weight in force.infectiousness.items():
                rates[self._row[c]] += (
                    self.system.at_sites(weight) * met[force.meetings.sites_of(c)]
                )
        return rates

    def apply(self, force: Floats) -> Floats:
        """``K @ force``."""
        return self.gather(self.transitions.solve(self.spread(force), overwrite=True))

    def worth(self, values: Floats) -> Floats:
        """``(values @ gather @ inv(V))``: what one person in each infected row brings about."""
        return self.transitions.solve(
            self.gather_transposed(values), transpose=True, overwrite=True
        )

    def apply_transposed(self, values: Floats) -> Floats:
        """``K.T @ values``."""
        return self.spread_transposed(self.worth(values))

    def root(self, transpose: bool = False, start: Floats | None = None) -> Perron:
        """K's spectral radius, with its right vector, or its left one if ``transpose``."""

        def find() -> Perron:
            longest = max(longest_sum(force.meetings.presence) for force in self._forces)
            groups = self.system.movement.n_groups
            accuracy = (
                self.transitions.accuracy + 2 * self._state_error + 4 * EPS * (longest + groups + 7)
            )
            apply = self.apply_transposed if transpose else self.apply
            found = perron(apply, self.size, lambda: self.pencil(transpose), accuracy, start)
            frozen(found.vector)
            return found

        return once(self.system, ("R0", transpose), find) if self._gives_r0 else find()

    def root_among(self, pools: Bools) -> float:
        """The spectral radius of K's principal submatrix on these pools."""

        def apply(force: Floats) -> Floats:
            whole = np.zeros(self.size)
            whole[pools] = force
            return self.apply(whole)[pools]

        return perron(apply, int(pools.sum()), lambda: self.pencil().among(pools), 1e-12).value

    def pencil(self, transpose: bool = False) -> Pencil:
        """K, or its transpose, as sparse matrices."""
        spreads, gathers = zip(*self._factors(), strict=True)
        spread = sparse.hstack([factors[0] for factors in spreads], "csr")
        gathered = sparse.vstack([FactoredOperator([each]).tosparse() for each in gathers], "csr")
        arcs, leak = self.transitions.arcs(), self.transitions.leak.ravel()
        if len(spreads[0]) > 1:
            # Multiplied out, contacts would grow with the square of the groups. So after V's own
            # rows comes one for each pool, which passes on all that it receives.
            passed, size = spread.sum(axis=0), self.size
            onward, nothing = spread @ diagonal(ratio(1, passed)), sparse.csr_array((size, size))
            arcs = sparse.block_array([[arcs, onward], [None, nothing]], format="csr")
            contacts = diagonal(passed) @ sparse.block_diag([each[1] for each in spreads], "csr")
            spread = sparse.vstack([sparse.csr_array(spread.shape), contacts], "csr")
            gathered, leak = sparse.hstack([gathered, nothing], "csr"), np.append(leak, passed == 0)
        if not transpose:
            return Pencil(gathered, arcs, leak, spread)
        row_leak = leak + (arcs.sum(axis=0) - arcs.sum(axis=1))
        return Pencil(spread.T.tocsr(), arcs.T.tocsr(), row_leak, gathered.T.tocsr())

    def new_infection_matrix(self) -> FactoredOperator:
        """F."""
        return FactoredOperator([spread + gather for spread, gather in self._factors()])

    def _factors(self) -> Iterator[tuple[list[Any], list[Any]]]:
        rows, parts = self.system.infected, self.system.split(self.coefficient)
        for (force, coefficient), exposed in zip(parts, self._exposed, strict=True):
            transmitting = force.meetings.summing(force.infectiousness, rows)
            gather = [diagonal(coefficient), force.meetings.gather, transmitting]
            yield force.spreading(exposed, rows, ends=(1,)), gather
