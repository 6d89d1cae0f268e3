"""The linear part of a model: movement, transitions and deaths, with the force held fixed."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from netepi._arrays import Floats
from netepi.linalg import Solver, diagonal, joined
from netepi.models._system import Hazards, System


class TransitionMatrix:
    """The M-matrix A for which ``x' = births - A x`` on some compartments, plus ``shift``.

    On the infected compartments with no force, A is the V of ``R0 = rho(F V^-1)``. Vectors have
    the shape (compartments, sites). ``solve`` raises ``LinAlgError`` if A is singular.
    """

    def __init__(
        self,
        system: System,
        compartments: Sequence[int] | None = None,
        hazards: Hazards | None = None,
        shift: float = 0.0,
    ) -> None:
        self._system = system
        self.compartments = list(range(system.shape[0]) if compartments is None else compartments)
        row = {c: position for position, c in enumerate(self.compartments)}
        self.leak = np.empty((len(row), system.shape[1]))
        """The rate at which people leave these compartments altogether."""
        for c, position in row.items():
            self.leak[position] = system.at_sites(system.death[c]) + shift

        steps = [(s.source, s.target, system.at_sites(s.rate)) for s in system.transitions]
        if hazards is not None:
            infections = zip(system.infections, hazards, strict=True)
            steps += [(s.source, s.target, system.at_sites(s.rate) * h) for s, h in infections]
        self._rates: dict[tuple[int, int], Floats] = {}
        for source, target, rate in steps:
            if source in row and target not in row:
                self.leak[row[source]] += rate
            elif source in row and rate.any():
                key = row[source], row[target]
                self._rates[key] = self._rates.get(key, 0.0) + rate

    @property
    def accuracy(self) -> float:
        """The allowance for relative rounding error in each component of a solution."""
        return sum(solver.accuracy for _, solver in self._stages)

    @property
    def singular(self) -> bool:
        """Whether A is not a nonsingular M-matrix: somewhere, people never leave."""
        try:
            return not self._stages
        except np.linalg.LinAlgError:
            return True

    def solve(self, b: Floats, transpose: bool = False, overwrite: bool = False) -> Floats:
        """``inv(A) @ b``, one stage of the disease after another. ``overwrite`` may reuse b."""
        x = b if overwrite else np.array(b, dtype=float)
        for rows, solver in self._stages[:: -1 if transpose else 1]:
            where = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows
            x[where] = solver.solve(x[where], transpose)
            for link, rate in self._rates.items():
                source, target = link[::-1] if transpose else link
                if source in rows and target not in rows:
                    x[target] += rate * x[source]
        return x

    def arcs(self) -> sparse.csr_array:
        """The flows among all rows: ``[v, u]`` is the rate from row ``u`` to row ``v``."""
        rows = list(range(len(self.compartments)))
        layers = [self._system.movement.arcs(c) for c in self.compartments]
        return joined(layers, self._rates_among(rows))

    def outflow(self) -> Floats:
        """A's diagonal: the total rate at which people leave each row."""
        rates = self.leak + [self._system.movement.leaving(c) for c in self.compartments]
        for (source, _), rate in self._rates.items():
            rates[source] += rate
        return rates

    def matrix(self) -> sparse.csr_array:
        """A itself."""
        return diagonal(self.outflow().ravel()) - self.arcs()

    def _rates_among(self, rows: list[int]) -> Floats:
        rates = np.zeros((len(rows), len(rows), self.leak.shape[1]))
        for (source, target), rate in self._rates.items():
            if source in rows and target in rows:
                rates[rows.index(target), rows.index(source)] = rate
        return rates

    @cached_property
    def _stages(self) -> list[tuple[list[int], Solver]]:
        """A solver for each set of compartments that people can cycle through, upstream first."""
        leads = np.eye(len(self.compartments), dtype=bool)
        for link in self._rates:
            leads[link] = True
        count, label = connected_components(leads, connection="strong")
        upstream = np.linalg.matrix_power(leads, len(leads)).sum(axis=0)
        cycles = [np.flatnonzero(label == cycle).tolist() for cycle in range(count)]

        stages = []
        for rows in sorted(cycles, key=lambda rows: upstream[rows[0]]):
            leak = self.leak[rows]
            for (source, target), rate in self._rates.items():
                if source in rows and target not in rows:
                    leak[rows.index(source)] += rate
            compartments = [self.compartments[row] for row in rows]
            solver = self._system.movement.solver(compartments, self._rates_among(rows), leak)
            stages.append((rows, solver))
        return stages
