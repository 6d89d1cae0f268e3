"""What a careful user would write with sparse matrices and SciPy.

The matrices are built once, outside the timings. The number of people in each place does not
change in these cases, so it is computed once too. Only residents by patch are kept.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import RK45, solve_ivp
from scipy.sparse.linalg import LinearOperator, eigs, splu

from benchmarks._cases import DAYS, MIXING, SEEDED

EPSILON, GAMMA, NU, DEATH = 1 / 3, 1 / 5, 1 / 180, 1 / (78 * 365)


class Residence:
    """The SEIRS residence model of the county case."""

    def __init__(self, network: Any, beta: np.ndarray) -> None:
        edges, n = network.edges, network.n_patches
        home, place = (network.ids.get_indexer(edges[end]) for end in ("origin", "destination"))
        travel, back = edges["travel"].to_numpy(), edges["return_rate"].to_numpy()
        away, size = n + np.arange(len(edges)), n + len(edges)
        ends = np.r_[away, home].astype(np.int32), np.r_[home, away].astype(np.int32)
        arcs = sparse.csr_array((np.r_[travel, back], ends), shape=(size, size))
        self.movement = (arcs - sparse.diags_array(arcs.sum(axis=0) + DEATH)).tocsr()
        self.home, self.place = np.r_[np.arange(n), home], np.r_[np.arange(n), place]
        sites = np.arange(size, dtype=np.int32)
        self.by_home, self.by_place = (
            sparse.csr_array((np.ones(size), (rows.astype(np.int32), sites)))
            for rows in (self.home, self.place)
        )
        population, share = (
            network.population.to_numpy(),
            np.r_[np.ones(n), travel / (back + DEATH)],
        )
        self.people = share * (population / (self.by_home @ share))[self.home]
        self.births = DEATH * population
        self.contact = beta / (self.by_place @ self.people)

    def rhs(self, _: float, y: np.ndarray) -> np.ndarray:
        S, E, I, R = y.reshape(4, -1)
        infected = S * (self.contact * (self.by_place @ I))[self.place]
        onset, recovered, waned = EPSILON * E, GAMMA * I, NU * R
        change = np.empty((4, len(S)))
        change[0] = self.movement @ S - infected + waned
        change[1] = self.movement @ E + infected - onset
        change[2] = self.movement @ I + onset - recovered
        change[3] = self.movement @ R + recovered - waned
        change[0, : len(self.births)] += self.births
        return change.ravel()

    def year(self, seeded: int, rtol: float, atol: float) -> np.ndarray:
        """Residents by compartment, day and patch, from RK45."""
        start = np.zeros((4, len(self.people)))
        start[0] = self.people
        start[[0, 2], seeded] += [-SEEDED, SEEDED]
        solver = RK45(self.rhs, 0, start.ravel(), DAYS, rtol=rtol, atol=atol)
        kept = [[self.by_home @ x for x in start]]
        while solver.status == "running":
            solver.step()
            if len(kept) <= solver.t:
                between = solver.dense_output()
            while len(kept) <= solver.t:
                kept.append([self.by_home @ x for x in between(len(kept)).reshape(4, -1)])
        return np.array(kept).transpose(1, 0, 2)

    def r0(self) -> float:
        """ARPACK on the next-generation operator between places, with ``splu`` of V."""
        size, ones = len(self.people), sparse.eye_array(len(self.people))
        latent, infectious = (rate * ones - self.movement for rate in (EPSILON, GAMMA))
        V = splu(sparse.block_array([[latent, None], [-EPSILON * ones, infectious]], format="csc"))

        def generation(force: np.ndarray) -> np.ndarray:
            infected = V.solve(np.r_[self.people * force[self.place], np.zeros(size)])
            return self.contact * (self.by_place @ infected[size:])

        n = len(self.contact)
        operator = LinearOperator((n, n), generation, dtype=float)
        return float(eigs(operator, 1, which="LR", v0=np.ones(n), tol=1e-10)[0][0].real)


def mixing_solver(visits: sparse.csr_array, population: np.ndarray) -> Callable[..., np.ndarray]:
    """Mixing SEIR with half of all contacts at home; ``visits`` is places by homes."""
    beta, epsilon, gamma = MIXING.values()
    at_home, in_place = beta / 2 / population, beta / 2 / (visits @ population)
    returns = visits.T.tocsr()

    def rhs(_: float, y: np.ndarray) -> np.ndarray:
        S, E, I, _ = y.reshape(4, -1)
        infected = S * (at_home * I + returns @ (in_place * (visits @ I)))
        onset, recovered = epsilon * E, gamma * I
        return np.concatenate([-infected, infected - onset, onset - recovered, recovered])

    def solve(tolerance: float, method: str = "RK45") -> np.ndarray:
        start = np.zeros((4, len(population)))
        start[0] = population
        start[[0, 2], 0] += [-SEEDED, SEEDED]
        days = np.arange(DAYS + 1)
        found = solve_ivp(
            rhs, (0, DAYS), start.ravel(), method, days, rtol=tolerance, atol=tolerance
        )
        return found.y.reshape(4, len(population), -1).transpose(0, 2, 1)

    return solve
