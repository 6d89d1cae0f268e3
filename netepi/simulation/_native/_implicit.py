"""The linear solves of the stiff method."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netepi._arrays import Floats, Ints
from netepi.linalg import diagonal, joined
from netepi.simulation._native._rates import Rates

# A rate is left explicit, which is more accurate, while its product with the step is below this.
# It is brought in gradually, up to a third more, so that the error does not jump with the step.
_EXPLICIT_REACH = 1.2


class Blocks(NamedTuple):
    """The inverses that solve each home's arrowhead, indexed ``[..., source, target]``."""

    hubs: Floats
    leaves: Floats
    """One for each kind of trip."""
    kinds: Ints
    """The kind of each trip: those with the same rates share an inverse."""


class Implicit:
    """Solves with ``1 - tau W``, where W holds movement and what else is too fast for the step.

    The method has its order whatever W is. Transmission is left out, as it joins all the homes,
    except that a very strong force of infection counts as a fixed rate.
    """

    def __init__(self, rates: Rates) -> None:
        self._rates, self._system = rates, rates.system
        self._trips = rates.trips
        self._size: float | None = None
        self.factor: Any = None
        """The sparse factors for fast migration, or None if ``blocks`` do the solve."""
        self.blocks = Blocks(rates.linear, rates.linear, np.zeros(0, dtype=np.uint32))

    def needs_force(self, size: float, strongest: float) -> bool:
        """Whether a step is too long to treat infection under this force explicitly."""
        return size * strongest * self._rates.most_susceptible > _EXPLICIT_REACH

    def factorises(self, size: float) -> bool:
        """Whether a step needs a sparse factorisation."""
        return self._system.migration and size * self._rates.fastest_movement > _EXPLICIT_REACH

    def cost(self, size: float) -> float:
        """About how many times a step costs what it does with a few small inverses."""
        if self.factorises(size):
            return min(4 + self._system.n_patches / 50, 100)
        return 1.0

    def prepare(self, size: float, tau: float, force: Floats | None) -> None:
        """Get ready for a step, under a force on sites if it needs one."""
        if force is None and size == self._size:
            return
        self._size = size if force is None else None
        rates, homes = self._rates, self._system.site_home
        local = rates.linear
        if force is not None:
            local = _at(local, homes) + force[:, None, None] * _at(rates.infection, homes)
        reach = -size * np.diagonal(local, axis1=1, axis2=2) / _EXPLICIT_REACH
        local = np.eye(local.shape[1]) - tau * local * np.clip(3 * reach - 3, 0, 1)[:, :, None]
        if self.factorises(size):
            self.factor = self._factorised(tau, local)
        else:
            self.factor, self.blocks = None, self._arrowheads(tau, local, force is not None)

    def solve(self, tau: float, values: Floats) -> None:
        """Solve for values by site and compartment, in place."""
        if self.factor is not None:
            values[:] = self.factor.solve(values.T.ravel()).reshape(values.shape[::-1]).T
            return
        trips, n = self._trips, self._system.n_patches
        leaves = self.blocks.leaves[self.blocks.kinds]
        rising = _times(values[n:], leaves) * (tau * trips.return_rate)[:, None]
        np.add.at(values, trips.origin, rising)
        values[:n] = _times(values[:n], self.blocks.hubs)
        values[n:] = _times(
            values[n:] + (tau * trips.travel[0])[:, None] * values[trips.origin], leaves
        )

    def _arrowheads(self, tau: float, local: Floats, by_site: bool) -> Blocks:
        trips, n, width = self._trips, self._system.n_patches, local.shape[1]
        kinds: Ints
        example: Ints
        if by_site:
            kinds = example = np.arange(len(trips.origin), dtype=np.uint32)
            leaving, away = self._leaving(kinds, len(kinds)), local[n:]
        else:
            kinds, example, leaving = self._kinds
            away = _at(local, trips.origin[example])
        leaves = _inverse(away + tau * trips.return_rate[example, None, None] * np.eye(width))
        # Those who leave less those who return, written so that nothing cancels.
        lost = leaving @ (away @ leaves).reshape(len(leaves), width**2)
        return Blocks(_inverse(local[:n] + tau * lost.reshape(n, width, width)), leaves, kinds)

    @cached_property
    def _kinds(self) -> tuple[Ints, Ints, sparse.csr_array]:
        """Each trip's kind, a trip of each kind, and the rates from each home to each kind."""
        trips = self._trips
        key = trips.return_rate + (1j * trips.origin if len(self._rates.linear) > 1 else 0)
        _, example, kinds = np.unique(key, return_index=True, return_inverse=True)
        return kinds.astype(np.uint32), example, self._leaving(kinds, len(example))

    def _leaving(self, kinds: Ints, count: int) -> sparse.csr_array:
        trips = self._trips
        return sparse.csr_array(
            (trips.travel[0], (trips.origin, kinds)), shape=(trips.n_homes, count)
        )

    def _factorised(self, tau: float, local: Floats) -> Any:
        from scipy.sparse.linalg import splu

        system, (width, n) = self._system, self._system.shape
        rates = np.broadcast_to(local.T, (width, width, n))
        layers = [diagonal(rates[c, c]) - tau * system.movement.generator(c) for c in range(width)]
        # The columns dominate, so no pivoting is needed, and small values keep their digits.
        matrix = joined(layers, rates).tocsc()
        return splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})


def _at(by_home: Floats, homes: Ints) -> Floats:
    return by_home if len(by_home) == 1 else by_home[homes]


def _times(rows: Floats, matrices: Floats) -> Floats:
    return (rows[:, None] @ matrices)[:, 0]


def _inverse(matrices: Floats) -> Floats:
    """Transposed, their columns dominate, so no rows are swapped and zeros stay exact."""
    return np.ascontiguousarray(np.linalg.inv(matrices.transpose(0, 2, 1)).transpose(0, 2, 1))
