"""The network test: two matrices whose definiteness proves an endemic equilibrium globally stable.

The symbols are those of the manual's page on theorems, which has the proof. Every quantity is
taken on the safe side of its numerical error, so each matrix here is below the true one.
"""

from dataclasses import replace
from functools import reduce
from itertools import pairwise
from operator import matmul
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from netepi._arrays import Floats, ratio
from netepi._errors import ConvergenceError
from netepi.analysis import structure
from netepi.linalg import Definite, definite, diagonal
from netepi.models import System, TransitionMatrix
from netepi.stability._check import Check
from netepi.stability._facts import Facts
from netepi.stability._hypotheses import in_every_patch
from netepi.stability._weights import infected_weights

_WANING = {"SIRS": 2, "SEIS": 2, "SEIRS": 3}
"""The diseases with waning that are covered, and the number of transitions of each."""

_MOST_ERROR = 1e-3


def g(z: Floats) -> Floats:
    """``z - 1 - ln z``."""
    return z - 1 - np.log(z)


def wanes(system: System) -> bool:
    """Whether anyone becomes susceptible again."""
    return any(step.target == 0 for step in system.transitions)


def from_susceptible(facts: Facts) -> Check:
    system = facts.system
    hypothesis = "One force infects S alone, and nobody leaves S but by infection, moving or death"
    others = sorted({system.compartments[step.source] for step in system.infections if step.source})
    if others:
        return Check(hypothesis, False, f"it acts on {', '.join(others)} too")
    if len(system.forces) > 1:
        return Check(hypothesis, False, "there are several forces of infection")
    plain = structure.only_susceptible(system)
    return Check(hypothesis, plain, "holds" if plain else "without infection, not all are in S")


def linear_force(facts: Facts) -> Check:
    hypothesis = "The force is linear: mass action, or equal deaths and equal travel"
    if not any(force.standard for force in facts.system.forces):
        return Check(hypothesis, True, "mass action")
    if not facts.system.equal_travel:
        return Check(hypothesis, False, "standard incidence, with travel by compartment")
    return in_every_patch(facts, hypothesis, np.ptp(facts.system.death, axis=0) > 0)


def course(facts: Facts) -> Check:
    """The course of infection is one that the function is made for."""
    system, stages = facts.system, facts.stages
    if not wanes(system):
        hypothesis = "Nobody becomes susceptible again, and everyone dies in the end"
        if system.death.all() or not TransitionMatrix(system).singular:
            return Check(hypothesis, True, "holds in every patch")
        return in_every_patch(facts, hypothesis, system.death.min(axis=0) == 0)
    hypothesis = "Immunity wanes as in SIRS, SEIS or SEIRS, with equal deaths and equal travel"
    if stages is None or _WANING.get(stages.name) != len(system.transitions):
        return Check(hypothesis, False, "its transitions are not those of these three")
    if not facts.fixed_population:
        return Check(hypothesis, False, f"{stages.name}, with deaths or travel by compartment")
    still = ~np.all([step.rate for step in system.transitions], axis=0)
    return in_every_patch(facts, f"{hypothesis}, at positive rates", still, stages.name)


def all_infected_positive(facts: Facts) -> Check:
    system, kept = facts.system, facts.kept
    broken = kept & ~(facts.core.all(axis=0) & _entering(system)[list(system.infected)].any(axis=0))
    broken |= ~kept & facts.visited
    hypothesis = "Each infected compartment is filled on the sites with susceptible, and no others"
    return in_every_patch(facts, hypothesis, system.by_residence(broken) > 0)


def _entering(system: System) -> Floats:
    """The susceptibility of S, by the compartment entered and the site."""
    rates = np.zeros(system.shape)
    for step in system.infections:
        rates[step.target] += system.at_sites(step.rate)
    return rates


def _nothing_to_test(system: System) -> bool:
    """Whether ``H_S`` is a positive diagonal, and all that is needed."""
    return not (wanes(system) or system.movement.arcs(0).nnz)


class Waning(NamedTuple):
    """The third sum of the function, by site."""

    compartment: int
    returning: Floats
    """W."""
    b: Floats
    kappa: Floats
    weight: Floats
    """m."""


def susceptible_weights(facts: Facts) -> Floats:
    """w, by site."""
    entering, c = _entering(facts.system), facts.once(infected_weights).values
    return ratio((entering * c).sum(axis=0), entering.sum(axis=0))


def waning(facts: Facts) -> Waning:
    """Read the cycle S, then the stages that feed the last one, then that one."""
    system, state = facts.system, facts.endemic
    into = {step.target: step for step in system.transitions}
    last, feeding = into[0].source, into[into[0].source].source
    returning, arriving = (system.at_sites(into[c].rate) * state[into[c].source] for c in (0, last))
    between = state[[c for c in system.infected if c != last]].sum(axis=0)
    b = ratio(between, state[0])
    weight = facts.once(susceptible_weights) * b * ratio(returning, arriving)
    return Waning(last, returning, b, ratio(between - state[feeding], between), weight)


class Outcome(NamedTuple):
    """The test on the sites with people."""

    matrices: dict[str, Definite]
    """``H_S`` and, with waning, ``H_R``."""
    site_margin: Floats
    """Positive where the site condition holds; 1 without waning."""
    error: float


def outcome(facts: Facts) -> Outcome:
    """Build the matrices, and look for their witnesses."""
    system, kept, (c, error) = facts.system, facts.kept, facts.once(infected_weights)
    state, w = facts.endemic[:, kept], facts.once(susceptible_weights)[kept]
    rows = list(system.infected)
    if not (state[[0, *rows]].all() and c[rows][:, kept].all()):
        raise ConvergenceError("At the equilibrium, some sites have too few infected to count.")
    moves = system.movement.arcs(0)[np.flatnonzero(kept)][:, np.flatnonzero(kept)]
    # No term has more than eight factors. If nobody moves, only weights on one site are compared.
    error = 8 * (error if moves.nnz else min(error, 1e-5))
    if not error < _MOST_ERROR:
        raise ConvergenceError(
            "The weights cannot be found accurately enough: parts of the network are all but "
            "separate, or R0 is very near 1."
        )
    low, high, susceptible = 1 - error, 1 + error, state[0]
    most = np.maximum(high * facts.disease_free[0, kept] / susceptible, 1.001)
    mu, stretch = g(1 / most) / g(most), (most - 1) ** 2 / (2 * g(most))

    along = _progression(facts, c)
    inflow, site_margin, matrices = system.birth_inflow()[0, kept], np.ones(len(w)), {}
    if wanes(system):
        last, *by_site = facts.once(waning)
        returning, b, kappa, m = (each[kept] for each in by_site)
        eta = np.ones(len(w))
        site_margin = 1 - 2 * high * b
        if len(system.transitions) == 3:
            (latent,) = along
            kappa, chi = np.minimum(high * kappa, 1 - 1e-9), low * along[latent] / (w * returning)
            steep, whole = (kappa / (4 - 4 * kappa)) ** 2, 2 * kappa * np.maximum(kappa, 2 / 3)
            site_margin = np.minimum(site_margin, chi / np.maximum(whole / 2, steep) - 1)
            eta = np.minimum(1, chi / whole)
            along[latent] = np.maximum(chi - np.maximum(whole, steep), 0) * w * returning
        theta = 1 / (1 + susceptible / (eta * state[last]))
        inflow = inflow + theta * returning

        immune = state[last]
        arriving, leaving = m * (moves @ immune), immune * (m @ moves)
        flows = diagonal(m * np.sqrt(immune / state.sum(axis=0))) @ moves @ diagonal(immune)
        matrices["H_R"] = definite(
            low * theta / 4 * w * returning,
            low * arriving - high * leaving,
            low * (flows + flows.T),
        )

    dying = (system.at_sites(system.death[0]) * np.ones(len(kept)))[kept]
    gain = w * (dying * susceptible + mu * inflow) + _cycle(facts, c, along, most)
    drift = susceptible * (low * w * moves.sum(axis=0) - high * (w @ moves))
    flows = diagonal(w) @ moves @ diagonal(susceptible)
    links = flows.minimum(flows.T).tocoo()
    links.data *= 2 * low / np.maximum(stretch[links.row], stretch[links.col])
    first = {"H_S": definite(low * gain, drift, sparse.csr_array(links))}
    return Outcome(first | matrices, site_margin, error)


def _progression(facts: Facts, c: Floats) -> dict[tuple[int, int], Floats]:
    """``c T I*`` for each transition among the infected."""
    system, state = facts.system, facts.endemic
    return {
        (source, target): (c[target] * system.at_sites(rate) * state[source])[facts.kept]
        for source, target, rate, _ in system.transitions
        if source in system.infected and target in system.infected
    }


def felt_by_susceptible(system: System) -> sparse.csr_array:
    """Sites by pools: how much of each pool's force S feels."""
    return reduce(matmul, system.forces[0].spreading({(0, 0): np.ones(system.shape[1])}, [0], [1]))


def _cycle(facts: Facts, c: Floats, along: dict[tuple[int, int], Floats], most: Floats) -> Floats:
    """What the best of the shortest cycles of infection within each site adds to k."""
    system, state, (force,) = facts.system, facts.endemic, facts.system.forces
    meetings, best = force.meetings, np.zeros(len(most))
    if not sparse.issparse(meetings.gather):
        return best
    links = np.zeros((system.shape[0],) * 2)
    for link in along:
        links[link] = 1
    before = shortest_path(links, return_predecessors=True)[1]
    scatter, coefficient = felt_by_susceptible(system), force.coefficient(state)
    for last, infectiousness in force.infectiousness.items():
        own = scatter.multiply(meetings.gather[:, meetings.sites_of(last)].T) @ coefficient
        own *= system.at_sites(infectiousness) * state[last] * state[0]
        for _, first, susceptibility, _ in force.infections:
            path = [last]
            while path[0] not in (first, -9999):
                path.insert(0, int(before[first, path[0]]))
            if path[0] == first:
                infecting = (c[first] * system.at_sites(susceptibility) * own)[facts.kept]
                least, n = (
                    np.min([infecting, *map(along.__getitem__, pairwise(path))], 0),
                    len(path),
                )
                best = np.maximum(best, least * n * g(most ** (1 / n)) / g(most))
    return best


def _by_patch(facts: Facts, margin: Floats) -> Floats:
    """The least margin of each patch's sites; NaN if it has none."""
    least = np.full(len(facts.ids), np.nan)
    np.fmin.at(least, facts.system.site_home[facts.kept] % len(least), margin)
    return least


def network_margins(facts: Facts) -> Floats:
    """By patch: the least margin of the matrices, and of the site condition where that fails."""
    if _nothing_to_test(facts.system):
        return _by_patch(facts, np.ones(facts.kept.sum()))
    matrices, site, _ = facts.once(outcome)
    margins = [np.where(site > 0, 1, np.maximum(site, -1)), *(m.margin for m in matrices.values())]
    return _by_patch(facts, np.min(margins, axis=0))


def _positive(facts: Facts, hypothesis: str, margin: Floats) -> Check:
    error, least = facts.once(outcome).error, float(margin.min())
    text = f"least margin {least:.3g}, after allowing {error:.1g} for numerical error"
    check = in_every_patch(facts, hypothesis, _by_patch(facts, np.nan_to_num(margin)) <= 0, text)
    return replace(check, figures=(("least", least), ("allowance", error)))


def site_condition(facts: Facts) -> Check:
    hypothesis = "At equilibrium the infected are few beside the susceptible (the site condition)"
    if not wanes(facts.system):
        return Check(hypothesis, True, "not needed without waning")
    return _positive(facts, hypothesis, facts.once(outcome).site_margin)


def matrices_definite(facts: Facts) -> Check:
    which = "The matrices H_S and H_R are" if wanes(facts.system) else "The matrix H_S is"
    hypothesis = f"{which} positive definite"
    if _nothing_to_test(facts.system):
        return Check(hypothesis, True, "holds exactly, as the susceptible do not move")
    margins = [each.margin for each in facts.once(outcome).matrices.values()]
    return _positive(facts, hypothesis, np.min(margins, axis=0))
