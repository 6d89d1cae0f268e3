"""The Jacobian: fixed-force flows, plus a loop through the force of infection."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from netepi._arrays import Floats
from netepi._errors import ConvergenceError
from netepi.linalg import FactoredOperator, diagonal
from netepi.models._flows import Flows
from netepi.models._system import System


class Linearisation:
    """The Jacobian at a state, as ``J = -A + effect @ response``.

    ``response`` takes a change of state to a change of force on groups, and ``effect`` takes
    that to a rate of change of state. ``flows`` is ``A + shift``; it is built unless given.
    """

    def __init__(
        self, system: System, state: Floats, shift: float = 0.0, flows: Flows | None = None
    ) -> None:
        self._system, self._state = system, system.occupied(state)
        self.flows = flows or Flows(system, force=system.site_force(state), shift=shift)
        totals = system.cases_and_people(self._state)
        met = system.contact.gather @ system.transmitting(self._state)
        self._coefficient = system.contact.coefficient(*totals)
        self._by_cases, self._by_crowd = (
            met * slope for slope in system.contact.coefficient_slopes(*totals)
        )

    def response(self, change: Floats) -> Floats:
        """The change of force on groups that a small change of state brings."""
        system, contact = self._system, self._system.contact
        force = self._coefficient * (contact.gather @ system.transmitting(change))
        if self._by_cases.any():
            cases = change[list(system.infectious)].sum(axis=0)
            force += self._by_cases * (contact.presence @ cases)[contact.group_place]
        if self._by_crowd.any():
            force += self._by_crowd * (contact.presence @ change.sum(axis=0))[contact.group_place]
        return force

    def effect(self, force: Floats) -> Floats:
        """The rate of change of state that a small change of force on groups brings."""
        return self._per_force * self._system.contact.on_sites(force)

    def loop(self, force: Floats) -> Floats:
        """The force that comes back from a small lasting change of force."""
        return self.response(self.flows.solve(self.effect(force)))

    def solve(self, b: Floats, tolerance: float = 1e-10) -> Floats:
        """``inv(shift - J) @ b``, by GMRES on the groups."""
        direct = self.flows.solve(b)
        size = len(self._coefficient)
        closed = LinearOperator((size, size), matvec=lambda v: v - self.loop(v), dtype=float)
        force, failed = gmres(
            closed, self.response(direct), rtol=tolerance, restart=min(size, 200), maxiter=10
        )
        if failed:
            raise ConvergenceError(
                "A linear solve with the Jacobian did not converge: the state is at or very "
                "near a bifurcation, such as R0 = 1."
            )
        return direct + self.flows.solve(self.effect(force))

    def operator(self) -> FactoredOperator:
        """``J - shift`` on flat vectors."""
        system, contact = self._system, self._system.contact

        def summing(weights: Floats) -> sparse.csr_array:
            return sparse.hstack([diagonal(row[system.site_home]) for row in weights], "csr")

        effect = sparse.vstack([diagonal(row) @ contact.scatter for row in self._per_force], "csr")
        transmitting = summing(system.infectiousness)
        terms = [
            [-self.flows.matrix()],
            [effect, diagonal(self._coefficient), contact.gather, transmitting],
        ]
        everyone = np.ones(system.death.shape)
        cases = everyone * np.isin(np.arange(len(everyone)), system.infectious)[:, None]
        own_place = diagonal(np.ones(len(contact.weight)))[contact.group_place]
        for slope, counted in ((self._by_cases, cases), (self._by_crowd, everyone)):
            if slope.any():
                terms.append(
                    [effect, diagonal(slope) @ own_place, contact.presence, summing(counted)]
                )
        return FactoredOperator(terms)

    @cached_property
    def _per_force(self) -> Floats:
        change = np.zeros(self._system.shape)
        self._system.add_infections(change, self._state, np.ones(1))
        return change
