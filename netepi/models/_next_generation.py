"""F, V and the next-generation operator."""

from typing import Any

import numpy as np
from scipy import sparse

from netepi._arrays import EPS, Bools, Floats
from netepi.linalg import FactoredOperator, Pencil, Perron, diagonal, longest_sum, perron
from netepi.models._disease_free import disease_free_state
from netepi.models._flows import Flows
from netepi.models._system import System


class NextGeneration:
    """The operator K on groups that takes one generation's force of infection to the next's.

    With ``F = spread @ gather``, it is ``K = gather @ inv(V) @ spread``, which has the nonzero
    eigenvalues of ``F @ inv(V)`` and is far smaller. It is never formed.

    Parameters
    ----------
    state : array, optional
        The people among whom infection spreads; by default the disease-free state. Media is
        left out, as it is from R0.
    shift : float
        A rate added to V's diagonal: the growth rate is the shift at which K's root is 1.
    """

    def __init__(self, system: System, state: Floats | None = None, shift: float = 0.0) -> None:
        self.system = system
        self._state_error = 0.0
        if (
            state is None
            and system.migration
            and system.contact.standard
            and system.all_susceptible
        ):
            state = np.zeros(system.shape)  # S / N is 1 whatever the populations are.
        elif state is None:
            state, self._state_error = disease_free_state(system)
        self.state = system.occupied(state)
        self.flows = Flows(system, system.infected, shift=shift)
        """V."""
        self.coefficient = system.contact.coefficient(np.zeros(system.shape[1]), self.state.sum(0))
        """The force on each group for one unit of infectiousness met."""
        self.targets = np.zeros(self.flows.leak.shape)
        """The people who enter each infected compartment and site, for one unit of force."""
        for source, target, susceptibility, _ in system.new_infections:
            row = system.infected.index(target)
            self.targets[row] += system.at_sites(susceptibility) * self.state[source]
        self._weights = {
            system.infected.index(c): system.at_sites(system.infectiousness[c])
            for c in system.infectious
        }

    @property
    def size(self) -> int:
        """The number of groups."""
        return len(self.coefficient)

    def spread(self, force: Floats) -> Floats:
        """The new infections, by infected compartment and site, under a force on groups."""
        return self.targets * self.system.contact.on_sites(force)

    def gather(self, infected: Floats) -> Floats:
        """The force on groups from people by infected compartment and site."""
        first, *more = (weight * infected[row] for row, weight in self._weights.items())
        return self.coefficient * (self.system.contact.gather @ sum(more, first))

    def apply(self, force: Floats) -> Floats:
        """``K @ force``."""
        return self.gather(self.flows.solve(self.spread(force), overwrite=True))

    def worth(self, values: Floats) -> Floats:
        """``(values @ gather @ inv(V))``: what one person in each infected row brings about."""
        met = self.system.contact.gather.T @ (self.coefficient * values)
        rates = np.zeros(self.targets.shape)
        for row, weight in self._weights.items():
            rates[row] = weight * met
        return self.flows.solve(rates, transpose=True, overwrite=True)

    def apply_transposed(self, values: Floats) -> Floats:
        """``K.T @ values``."""
        return self.system.contact.scatter.T @ (self.targets * self.worth(values)).sum(axis=0)

    def root(self, transpose: bool = False, start: Floats | None = None) -> Perron:
        """K's spectral radius, with its right vector, or its left one if ``transpose``."""
        longest = longest_sum(self.system.contact.presence)
        accuracy = self.flows.accuracy + 2 * self._state_error + 4 * EPS * (longest + 8)
        apply = self.apply_transposed if transpose else self.apply
        return perron(apply, self.size, lambda: self.pencil(transpose), accuracy, start)

    def root_among(self, groups: Bools) -> float:
        """The spectral radius of K's principal submatrix on these groups."""

        def apply(force: Floats) -> Floats:
            whole = np.zeros(self.size)
            whole[groups] = force
            return self.apply(whole)[groups]

        return perron(apply, int(groups.sum()), lambda: self.pencil().among(groups), 1e-12).value

    def pencil(self, transpose: bool = False) -> Pencil:
        """K, or its transpose, as sparse matrices."""
        spread, *gather = self._factors()
        gathered = FactoredOperator([gather]).tosparse()
        arcs, leak = self.flows.arcs(), self.flows.leak.ravel()
        if not transpose:
            return Pencil(gathered, arcs, leak, spread)
        row_leak = leak + (arcs.sum(axis=0) - arcs.sum(axis=1))
        return Pencil(spread.T.tocsr(), arcs.T.tocsr(), row_leak, gathered.T.tocsr())

    def new_infection_matrix(self) -> FactoredOperator:
        """F."""
        return FactoredOperator([self._factors()])

    def _factors(self) -> list[Any]:
        system, contact = self.system, self.system.contact
        spread = sparse.vstack([diagonal(row) @ contact.scatter for row in self.targets], "csr")
        weights = system.infectiousness[list(system.infected)][:, system.site_home]
        transmitting = sparse.hstack([diagonal(row) for row in weights], "csr")
        return [spread, diagonal(self.coefficient), contact.gather, transmitting]
