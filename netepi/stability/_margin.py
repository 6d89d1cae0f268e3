"""Theorem 4.1 of Li and Shuai, and the margin test that extends it.

In their symbols ``A[i, j]`` and ``B[i, j]`` are the rates at which the susceptible and the
infectious move from patch j to patch i. The manual's page on theorems has the proofs.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, onenormest, splu

from netepi._arrays import EPS, Floats
from netepi.linalg import diagonal, longest_sum
from netepi.models import System, TransitionMatrix
from netepi.stability._check import Check
from netepi.stability._facts import Facts
from netepi.stability._hypotheses import (
    in_every_patch,
    infectious_connected,
    susceptible_connected,
)
from netepi.stability._weights import log_weights, log_weights_error

_MOST_DENSE = 2000
_ESTIMATE_SAFETY = 10
_PROPORTIONAL = 1e-8


def _travel(system: System) -> tuple[sparse.csr_array, sparse.csr_array]:
    """A and B."""
    return system.movement.arcs(0), system.movement.arcs(system.infectious[0])


def margins(facts: Facts) -> Floats:
    """``k / (c * arrivals)``: 1, less the weighted departures of the susceptible over arrivals."""
    system, moves = facts.system, _travel(facts.system)[0].tocoo()
    if not moves.nnz:
        return np.ones(len(facts.ids))
    logs, susceptible = facts.once(log_weights), facts.endemic[0]
    with np.errstate(over="ignore"):
        worth = moves.data * np.exp(logs[moves.row] - logs[moves.col])
    leaving = susceptible * np.bincount(moves.col, worth, len(logs))
    return 1 - leaving / (system.births + moves @ susceptible)


def infected_everywhere(facts: Facts) -> Check:
    """Whether there is an equilibrium with every I* > 0, and weights to go with it."""
    system, (a, b) = facts.system, _travel(facts.system)
    hypothesis = "There is an equilibrium with infection in every patch"
    if b.nnz or len(facts.ids) == 1:  # Then R0 > 1 gives one (their Proposition 3.2).
        check = infectious_connected(facts)
        return replace(check, hypothesis=f"{check.hypothesis}, or they do not travel")
    # Then S* = removal / beta, and I* is positive where arrivals exceed the other losses of S.
    susceptible = TransitionMatrix(system, system.infected).leak[0] / system.forces[0].beta
    gained = system.births + a @ susceptible
    lost = (system.death[0] + a.sum(axis=0)) * susceptible
    short = gained <= lost * (1 + 4 * EPS * (longest_sum(a) + 8))
    return in_every_patch(facts, hypothesis, short, "the infectious do not travel")


def margin_test(facts: Facts) -> Check:
    """Whether every margin is positive by more than its numerical error."""
    hypothesis, (a, b) = "Every margin is positive", _travel(facts.system)
    if not (a.nnz and b.nnz):
        who = "infectious" if a.nnz else "susceptible"
        return Check(hypothesis, True, f"holds exactly, as the {who} do not travel")
    values = facts.once(margins)
    figures, error = [("least", float(values.min()))], 0.0
    text = f"least margin {values.min():.4g}"
    if values.min() > 0:
        # A relative error e in S* moves a margin by 2 e, which this bound leaves room for.
        error = log_weights_error(facts, equilibrium_error(facts.system, facts.endemic))
        figures.append(("allowance", error))
        text += f", allowance for numerical error {error:.1g}"
        text += " (estimated)" if 2 * len(values) > _MOST_DENSE else ""
    check = in_every_patch(facts, hypothesis, ~(values > error), text)
    return replace(check, figures=tuple(figures))


def equilibrium_error(system: System, state: Floats) -> float:
    """A relative distance within which a true equilibrium lies, in every S and I; or infinity.

    In relative changes z the equations are exactly ``r + J z + q z_S z_I``. With
    ``step = max(|inv(J)| @ |r|)`` and ``bend = max(|inv(J)| @ |q|)``, Newton's map takes the box
    of radius ``2 step`` into itself if ``4 step bend <= 1``, and so has a fixed point there.
    """
    rows = [0, system.infectious[0]]
    (susceptible, infectious), people = state[rows], state[rows].ravel()
    linear = sparse.block_diag([TransitionMatrix(system, [c]).matrix() for c in rows], format="csr")
    incidence = system.forces[0].beta * susceptible * infectious
    births, signed = np.append(system.births, 0 * incidence), np.append(-incidence, incidence)
    through = births + abs(linear) @ people + np.abs(signed)
    residual = np.abs(births - linear @ people + signed) / through
    residual += 2 * EPS * (longest_sum(linear) + 8)

    coupling = sparse.kron([[-1, -1], [1, 1]], diagonal(incidence))
    jacobian = diagonal(1 / through) @ (coupling - linear @ diagonal(people))
    step, bend = _inverse_norms(jacobian, [residual, np.abs(signed) / through])
    return 2 * step if 8 * step * bend <= 1 else np.inf


def _inverse_norms(matrix: sparse.sparray, vectors: list[Floats]) -> list[float]:
    """``max(|inv(matrix)| @ v)`` for each v: computed if small, else estimated with room."""
    if matrix.shape[0] <= _MOST_DENSE:
        inverse = np.abs(np.linalg.inv(matrix.toarray()))
        return [float((inverse @ vector).max()) for vector in vectors]
    try:
        factors = splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error

    def estimate(vector: Floats) -> float:
        transposed = LinearOperator(
            matrix.shape,
            matvec=lambda x: vector * factors.solve(x.ravel(), "T"),
            rmatvec=lambda x: factors.solve(vector * x.ravel()),
            dtype=float,
        )
        return _ESTIMATE_SAFETY * float(onenormest(transposed, t=1))

    return [estimate(vector) for vector in vectors]


def _one_travels(hypothesis: str, still: sparse.csr_array, who: str, connected: Check) -> Check:
    value = f"the {who} travel on {still.nnz:,} edges; the others' graph has {connected.value}"
    return Check(hypothesis, not still.nnz and connected.passed, value)


def case_1(facts: Facts) -> Check:
    hypothesis = "Case (1): only the infectious travel, on a strongly connected graph"
    still = _travel(facts.system)[0]
    return _one_travels(hypothesis, still, "susceptible", infectious_connected(facts))


def case_2(facts: Facts) -> Check:
    hypothesis = "Case (2): only the susceptible travel, on a strongly connected graph"
    still = _travel(facts.system)[1]
    return _one_travels(hypothesis, still, "infectious", susceptible_connected(facts))


def case_3(facts: Facts) -> Check:
    hypothesis = "Case (3): at equilibrium, susceptible flows are lambda times infectious flows"
    a, b = _travel(facts.system)
    if not (a.nnz and susceptible_connected(facts).passed and infectious_connected(facts).passed):
        return Check(hypothesis, False, "the two travel graphs are not both strongly connected")
    to, source = (a + b).nonzero()
    susceptible, infectious = facts.endemic[[0, facts.system.infectious[0]]][:, source]
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(a[to, source] * susceptible) - np.log(b[to, source] * infectious)
    both = np.isfinite(logs)
    centre = float(np.median(logs[both])) if both.any() else 0.0
    worst = int(np.argmax(np.where(both, np.abs(logs - centre), np.inf)))
    passed = bool(abs(logs[worst] - centre) <= _PROPORTIONAL)
    figures = ("lambda", float(np.exp(centre))), ("worst_ratio", float(np.exp(logs[worst])))
    origin, destination = facts.ids[[source[worst], to[worst]]].tolist()
    value = "lambda = {:.6g} (the median ratio); on the worst edge the ratio is {:.6g}"
    return Check(
        hypothesis,
        passed,
        value.format(*(number for _, number in figures)),
        edges=() if passed else ((origin, destination),),
        figures=figures,
    )
