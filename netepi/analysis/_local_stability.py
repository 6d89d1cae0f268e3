"""Whether small disturbances of an equilibrium die away."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg import eig, matrix_balance
from scipy.sparse.csgraph import connected_components

from netepi._arrays import EPS, Bools, Floats, Ints, ratio, sum_by
from netepi._display import Printable
from netepi._memory import once
from netepi.analysis._growth import growth_rate
from netepi.analysis._structure import (
    counts_everyone,
    fixed_population,
    force_jumps,
    pruned,
    reached,
    removed,
)
from netepi.linalg import closed_classes
from netepi.models import (
    Linearisation,
    Model,
    NextGeneration,
    System,
    TransitionMatrix,
    next_generation,
)

_MOST_DENSE = 1200
_MOST_ARNOLDI_STEPS = 80


@dataclass(frozen=True, repr=False)
class LocalStability(Printable):
    """The linear stability of an equilibrium, with conserved totals held fixed.

    It says nothing about large disturbances; `certify` does.

    Attributes
    ----------
    stable : bool or None
        None if the leading eigenvalue is too near the imaginary axis, or too uncertain, to tell.
    eigenvalue : complex
        The eigenvalue of largest real part that was found, per day.
    method : str
        How. Every eigenvalue is computed for a small system; for a large one Arnoldi's method
        searches for the leading ones, which is strong evidence but no proof.
    damping_days, period_days : float or None
        Of the slowest mode that involves infection, computed when first asked for. It shrinks by
        a factor e in ``damping_days``, which is None unless it is seen to shrink. The period is
        None if it does not oscillate. ``eigenvalue`` is often a slower mode, of births and deaths.
    """

    stable: bool | None
    eigenvalue: complex
    method: str
    _find_wave: Callable[[], "LocalStability"] | None = field(default=None, compare=False)

    @cached_property
    def _wave(self) -> "LocalStability":
        return self._find_wave() if self._find_wave else self

    @property
    def damping_days(self) -> float | None:
        """The days in which the slowest mode that involves infection shrinks by a factor e."""
        rate = self._wave.eigenvalue.real
        return -1 / rate if self._wave.stable and rate < 0 else None

    @property
    def period_days(self) -> float | None:
        """The days between that mode's peaks."""
        value = self._wave.eigenvalue
        # Rounding splits a repeated real eigenvalue into a pair with a tiny imaginary part.
        return 2 * np.pi / value.imag if value.imag > 1e-4 * abs(value) else None

    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for JSON."""
        leading = {"real": self.eigenvalue.real, "imag": self.eigenvalue.imag}
        waves = {"damping_days": self.damping_days, "period_days": self.period_days}
        return {"stable": self.stable, "eigenvalue": leading, "method": self.method, **waves}

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        word = {True: "stable", False: "unstable", None: "neutral or undecided"}[self.stable]
        value = f"{self.eigenvalue.real:.4g}"
        if self.eigenvalue.imag:
            value += f" ± {abs(self.eigenvalue.imag):.4g}i"
        times = ("damping time", self.damping_days), ("period of waves", self.period_days)
        rows = [(name, f"{days:,.1f} days") for name, days in times if days]
        return f"locally {word} (leading eigenvalue {value} per day; {self.method})", rows


def conserved_totals(system: System, state: Floats) -> Ints:
    """Number the sets of flat rows that nobody leaves or dies in; other rows get -1."""
    if system.death.all():
        return np.full(state.size, -1)
    flows = TransitionMatrix(system, hazards=system.site_force(state))
    return closed_classes(flows.arcs(), flows.leak.ravel())


def local_stability(system: System, state: Floats) -> LocalStability:
    """Judge an equilibrium by the Jacobian's eigenvalue of largest real part."""
    found = _despite_empty_patches(system, state, partial(_linear_stability, state=state))
    if counts_everyone(system) and not fixed_population(system) and _at_risk(system, state).all():
        return found  # Infection changes the population, which changes the force.
    return replace(found, _find_wave=partial(slowest_wave, system, state))


def slowest_wave(system: System, state: Floats) -> LocalStability:
    """Judge an equilibrium by the slowest of the modes that involve infection."""
    judge = partial(_linear_stability, state=state, waves=True)
    key = "wave", hash(state.tobytes())
    return once(system, key, lambda: _despite_empty_patches(pruned(system), state, judge))


def _at_risk(system: System, state: Floats) -> Bools:
    """The sites on which people can be infected, and those to which they can move."""
    hazards = system.hazards(np.ones(len(system.pool_home)))
    steps = zip(system.infections, hazards, strict=True)
    felt = np.any([system.at_sites(step.rate) * hazard > 0 for step, hazard in steps], axis=0)
    return reached(system, felt & state.any(axis=0))


def disease_free_stability(model: Model, state: Floats) -> LocalStability:
    """Judge the disease-free state against infection, by R0's enclosure."""

    def judge(system: System) -> LocalStability:
        root = NextGeneration(system).root()
        stable = None if root.lower <= 1 <= root.upper else root.upper < 1
        rate = complex(growth_rate(system, root.value))
        return LocalStability(stable, rate, "next-generation theorem")

    return _despite_empty_patches(next_generation(model).system, state, judge)


def _despite_empty_patches(
    system: System, state: Floats, judge: Callable[[System], LocalStability]
) -> LocalStability:
    """Standard incidence has no derivative in an empty patch: ``S / N`` is anything in [0, 1].

    The Jacobian takes 1. Growth that rests on that alone may not happen, as the people it needs
    may be leaving faster. And it is no bound if infection can act on others than the susceptible.
    """
    emptied = (system.occupied(state) != state).any(axis=0)
    if force_jumps(system, state):
        found = judge(system.without_transmission(emptied) if emptied.any() else system)
        method = f"{found.method}; the infectious can enter a place that is empty of their group"
        return found if found.stable is False else replace(found, stable=None, method=method)
    if not emptied.any():
        return judge(system)
    without = judge(system.without_transmission(emptied))
    if without.stable is False or _empty_regardless(system, emptied):
        return without
    result = judge(system)
    if result.stable and all(step.source == 0 for step in system.infections):
        return result
    return replace(result, stable=None, method=f"{result.method}; any growth is in empty patches")


def _empty_regardless(system: System, emptied: Bools) -> bool:
    """Whether these patches empty again whatever infection does in them."""
    if system.equal_deaths and system.equal_travel:
        return True
    flows, rows = TransitionMatrix(system), np.tile(emptied, system.shape[0])
    arcs = flows.arcs()
    entered, held = arcs @ ~rows > 0, closed_classes(arcs, flows.leak.ravel()) >= 0
    return not (entered | held)[rows].any()


def _linear_stability(system: System, state: Floats, waves: bool = False) -> LocalStability:
    # Where the force is 0, people could still be infected: only totals that infection cannot
    # change are conserved.
    totals, sink = conserved_totals(system, state + 1.0), []
    ignored = removed(system) if waves and not counts_everyone(system) else []
    if waves and fixed_population(system):
        # Infection leaves each site's total alone, and then the removed act only through it.
        ignored = removed(system)
        totals, sink = np.tile(np.arange(state.shape[1]), len(state)), ignored[:1]
    project = _projection(totals, state.ravel())
    spared = waves & ~_at_risk(system, state)

    def fix_totals(change: Floats) -> Floats:
        kept = project(change).reshape(*change.shape[:-1], *state.shape)
        kept[..., ignored, :] = kept[..., spared] = 0.0
        kept[..., sink, :] = -kept.sum(axis=-2, keepdims=True)
        return kept.reshape(change.shape)

    # In these units every row counts alike, and the Jacobian is far nearer to normal.
    unit = np.sqrt(np.maximum(state, 1e-6 * state.sum(axis=0)).ravel())
    unit[unit == 0] = unit[unit > 0].min(initial=1.0)
    if state.size <= _MOST_DENSE:
        return _from_all_eigenvalues(system, state, fix_totals, unit)
    return _by_arnoldi(system, state, fix_totals, unit, 0.1 if waves else 1.0)


def _projection(totals: Ints, state: Floats) -> Callable[[Floats], Floats]:
    """The map that takes out of a disturbance whatever changes a conserved total."""
    rows = np.flatnonzero(totals >= 0)
    label, count = totals[rows], int(totals.max()) + 1
    weights = state[rows] + (sum_by(label, state[rows], count) == 0)[label]
    share = ratio(weights, sum_by(label, weights, count)[label])

    def project(change: Floats) -> Floats:
        change = change.copy()
        change[..., rows] -= share * sum_by(label, change[..., rows], count)[..., label]
        return change

    return project


def _from_all_eigenvalues(
    system: System, state: Floats, fix_totals: Callable[[Floats], Floats], unit: Floats
) -> LocalStability:
    identity = np.eye(state.size)
    jacobian = Linearisation(system, state).operator() @ identity
    size = max(float(np.abs(jacobian.diagonal()).max()), 1e-300)
    # This moves the eigenvalues of whatever is held fixed to far left, and no other (Brauer).
    fixed = fix_totals(identity).T
    jacobian = fix_totals(jacobian.T).T @ fixed - 4 * size * (identity - fixed)
    jacobian *= unit / unit[:, None]
    values = np.linalg.eigvals(jacobian)
    leading, error = complex(values[np.argmax(values.real)]), 1e-11 * size
    if leading.real > error and not _surely_grows(jacobian):
        error = np.inf
    return _judged(leading, error, "all eigenvalues")


def _surely_grows(matrix: Floats) -> bool:
    """Whether an eigenvalue is further right than rounding could have taken it.

    Along a chain that carries people one way, rounding scatters the eigenvalues far outwards.
    """
    count, label = connected_components(matrix != 0, connection="strong")
    for part in range(count):
        block = matrix_balance(matrix[np.ix_(label == part, label == part)], permute=False)[0]
        values, left, right = eig(block, left=True)
        overlap = np.abs(np.sum(left.conj() * right, axis=0))
        if np.any(values.real * overlap > 100 * EPS * np.linalg.norm(block, 1)):
            return True
    return False


def _by_arnoldi(
    system: System, state: Floats, fix_totals: Callable[[Floats], Floats], unit: Floats, goal: float
) -> LocalStability:
    """Arnoldi's method on ``inv(shift - J)``, which packs all fast decay together near 0.

    It stops once the leader's error is below the share ``goal`` of its real part.
    """
    shift = _slow_time_scale(system, state)
    resolvent = Linearisation(system, state, shift)
    basis = np.empty((_MOST_ARNOLDI_STEPS + 1, state.size))
    hessenberg = np.zeros((len(basis), len(basis) - 1))
    start = fix_totals(unit * np.random.default_rng(0).standard_normal(state.size)) / unit
    basis[0] = start / np.linalg.norm(start)

    fewest = 30 if state.size > 50_000 else _MOST_ARNOLDI_STEPS
    for steps in range(1, len(basis)):
        solved = resolvent.solve((unit * basis[steps - 1]).reshape(state.shape), tolerance=1e-8)
        vector = fix_totals(solved.ravel()) / unit
        for _ in range(2):
            overlap = basis[:steps] @ vector
            vector -= overlap @ basis[:steps]
            hessenberg[:steps, steps - 1] += overlap
        length = hessenberg[steps, steps - 1] = np.linalg.norm(vector)
        exhausted = length < 1e-7 / shift
        if exhausted or (steps >= fewest and steps % 10 == 0):
            leading, error = _from_ritz_values(hessenberg[: steps + 1, :steps], shift)
            if exhausted or error < goal * abs(leading.real):
                break
        basis[steps] = vector / length
    return _judged(leading, error, "Arnoldi estimate")


def _from_ritz_values(hessenberg: Floats, shift: float) -> tuple[complex, float]:
    ritz, vectors = np.linalg.eig(hessenberg[:-1])
    # The conserved totals, and the very fastest decay, are 0 here to within the solves' error.
    kept = np.abs(ritz) * shift > 1e-5
    values = shift - 1 / ritz[kept]
    errors = (hessenberg[-1, -1] * np.abs(vectors[-1, kept]) + 1e-7 / shift) / np.abs(
        ritz[kept]
    ) ** 2
    noise = (errors > np.abs(values)) & (np.abs(values) > 100 * shift)
    values = np.where(noise, -np.abs(values), values)
    # One eigenvalue clearly on the right settles it; stability needs the leader clearly left.
    clearly_right = values.real > errors
    leader = int(np.argmax(np.where(clearly_right | ~clearly_right.any(), values.real, -np.inf)))
    return complex(values[leader]), errors[leader]


def _slow_time_scale(system: System, state: Floats) -> float:
    """The frequency at which an endemic state rings: ``sqrt(force * removal rate)``."""
    infected = state[list(system.infected)].sum()
    force = system.site_force(state)
    incidence = system.incidence(state, force).sum()
    if incidence == 0:
        return 0.05
    return float(np.sqrt(incidence / state[0].sum() * incidence / infected))


def _judged(leading: complex, error: float, method: str) -> LocalStability:
    stable = None if abs(leading.real) <= error else leading.real < 0
    return LocalStability(stable, complex(leading.real, abs(leading.imag)), method)
