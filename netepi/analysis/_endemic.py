"""Finding the equilibrium that is reached from infection everywhere.

Under a fixed force of infection the steady state solves a linear system, and that state exerts
a force of its own. An equilibrium is a fixed point of this map. It is sought in the logarithm
of the force, which keeps every count positive and takes few steps. Near the threshold those steps
can overshoot, and slower *careful* ones take over.
"""

from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from netepi._arrays import EPS, Bools, Floats
from netepi._errors import ConvergenceError, NoEndemicEquilibrium
from netepi.linalg import component_roots
from netepi.models import (
    UNBOUNDED,
    VANISHING,
    Linearisation,
    NextGeneration,
    System,
    TransitionMatrix,
    steady_state,
)

_TOLERANCE = 1e-11
_EXTINCT = 1e-100
"""A force below this, per day, is taken to have died out."""

_MOST_DOUBT = 1e-6
"""A force whose relative error may exceed this is not resolved."""

_NEWTON_STEPS = 80
_CAREFUL_STEPS = 300
_FIRST_STRIDE = 3.0
_ALL_BUT_GONE = 0.01
"""A careful step that leaves less than this share of a force does not tell how much is left."""


class _Trial:
    """The steady state under a force on groups, and how far its own force is from that.

    ``people`` is the state that it is reached from; by default, the given populations.
    """

    def __init__(self, system: System, force: Floats, people: Floats | None = None) -> None:
        self._people = people
        self.system, self.force = system, np.where(force > _EXTINCT, force, 0.0)
        self._hazards = system.hazards(self.force)
        self._transitions = TransitionMatrix(system, hazards=self._hazards, shift=VANISHING)
        self.state = steady_state(system, self._transitions, people)
        if not self.state.max() < UNBOUNDED:
            raise NoEndemicEquilibrium(
                "No endemic equilibrium was found: with infection, people who are born gather in "
                "a compartment with no deaths, which grows without bound. Give it a death rate."
            )
        self.answer = system.force(self.state)
        self.live: Bools = (self.force > 0) & (self.answer > _EXTINCT)
        self.gap = np.log(self.answer[self.live] / self.force[self.live])
        support_moved = np.any((self.answer > _EXTINCT) != (self.force > 0))
        self.error = np.inf if support_moved else float(np.abs(self.gap).max(initial=0.0))

    def moved(self, step: Floats) -> "_Trial":
        """The trial after a step in the logarithm; groups that are not live take their answer."""
        force = self.answer.copy()
        force[self.live] = self.force[self.live] * np.exp(step)
        return _Trial(self.system, force, self._people)

    def newton_step(self, careful: bool) -> Floats:
        """Newton's step, as a change in the logarithm.

        A careful one linearises in the force itself wherever that is above its answer. Where
        infection is rare the map is linear, so such a step does not pass the equilibrium.
        """
        force, answer = self.force[self.live], self.answer[self.live]
        plain = careful & (self.gap < 0)
        scale = np.where(plain, force, answer)
        wanted = np.where(plain, answer / force - 1, self.gap)
        # Where infection is rare the logarithmic equations are singular without damping.
        damping = 1 + 1e-3 * np.abs(self.gap) * ~plain
        rtol = float(np.clip(np.abs(self.gap).max(), 1e-5, 1e-2))
        step, size = self._solve(wanted, scale, damping, rtol)[0], len(wanted)
        if not careful:
            return step
        logs = np.log1p(step, out=np.full(size, -np.inf), where=step > _ALL_BUT_GONE - 1)
        return np.where(step > 0, np.maximum(logs, np.minimum(step, self.gap)), logs)

    @cached_property
    def doubt(self) -> Floats:
        """By group, an estimate of the force's relative error: what gap and rounding can hide."""
        doubt, ones = np.zeros(len(self.force)), np.ones(len(self.gap))
        if ones.size:
            gain, missed = self._solve(ones, self.answer[self.live], ones, 0.1 / ones.size**0.5)
            doubt[self.live] = np.where(missed < 0.5, np.abs(gain), np.inf)
        return doubt * max(self.error, 8 * EPS)

    def _solve(self, b: Floats, scale: Floats, damping: Floats, rtol: float) -> tuple[Floats, ...]:
        """Solve the linearised equations in the logarithm, and say by how much each is missed."""
        flows, live = self._transitions, self.live
        if not self.system.death.all():
            # Signed vectors need a shift that rounding does not swamp along conserved totals.
            flows = TransitionMatrix(self.system, hazards=self._hazards, shift=1e-10)
        linear = Linearisation(self.system, self.state, transitions=flows)

        def matvec(step: Floats) -> Floats:
            change = np.zeros(len(live))
            change[live] = self.force[live] * step
            return damping * step - linear.loop(change)[live] / scale

        matrix = LinearOperator((len(b), len(b)), matvec=matvec, dtype=float)
        x = gmres(matrix, b, rtol=rtol, restart=min(len(b), 150), maxiter=2)[0]
        return x, np.abs(matvec(x) - b)


def endemic_state(system: System, start: Floats | None = None) -> tuple[Floats, float] | None:
    """The state reached from infection everywhere and its force's `doubt`; None if it dies out.

    ``start`` is a force on groups to begin from instead. Groups that it leaves at 0 stay free of
    infection unless others infect them.
    """
    first = _Trial(system, _strong_force(system) if start is None else start)
    trial = _solved(first)
    if (invaded := _open_to_invasion(trial, (first.force > 0) & ~trial.live)).any():
        # Either the steps overshot there, or infection ends by using up people who are never
        # replaced. Those must stay used up once the force on them is gone.
        force = np.where(invaded, first.force, trial.force)
        trial = _solved(_Trial(system, force, _Trial(system, force).state), careful=True)
    if trial.doubt.max() > _MOST_DOUBT:
        trial = min(trial, _newton(trial, False, 8 * EPS), key=lambda each: each.error)
    while (doubtful := trial.doubt > _MOST_DOUBT).any():
        # A part at its threshold cannot be told from one without infection, if the rest allow that.
        trial = _solved(_Trial(system, np.where(doubtful, 0.0, trial.force), trial.state))
        if not trial.live.any() or np.any(trial.doubt[doubtful] > _MOST_DOUBT):
            raise ConvergenceError(
                "The endemic equilibrium cannot be resolved: R0 is so near 1 that rounding hides "
                "how many are infected, if any are. Move beta away from the threshold."
            )
    return (trial.state, float(trial.doubt.max())) if trial.live.any() else None


def _open_to_invasion(trial: _Trial, groups: Bools) -> Bools:
    """Those of these uninfected groups in which a few cases would multiply."""
    system, invaded = trial.system, np.zeros(len(groups), dtype=bool)
    groups = groups & system.felt_by(trial.state.sum(axis=0))
    if groups.any():
        # The shift lets an infection that never ends count as a very long one.
        generations = NextGeneration(system, trial.state, shift=1e-15)
        if generations.root_among(groups) > 1:
            roots = component_roots(generations.pencil().among(groups))
            invaded[groups] = roots.upper[roots.group_label] > 1
    return invaded


def _solved(first: _Trial, careful: bool = False) -> _Trial:
    trial = _newton(_relax(first, 2), careful)
    if trial.error > _TOLERANCE:
        trial = _newton(first, not careful)
    for steps in (200, 3000):
        if trial.error <= _TOLERANCE:
            break
        # Newton's method circles where the map folds; following the map gets past the fold.
        first = _relax(first, steps, share=0.5)
        trial = _newton(first, careful=False)
    if trial.error > _TOLERANCE:
        raise ConvergenceError(
            f"The search for an endemic equilibrium stalled with a relative error of "
            f"{trial.error:.2g} in the force of infection. Simulate to see the long-run behaviour."
        )
    return trial


def _strong_force(system: System) -> Floats:
    """A force of the size that there would be if everyone were infectious."""
    state = np.zeros(system.shape)
    people = np.maximum(system.population, 1e3 * system.births)
    everyone = system.spread(people + 1e-3 * people.mean())
    state[list(system.infectious)] = everyone / len(system.infectious)
    return system.force(state)


def _relax(trial: _Trial, steps: int, share: float = 1.0) -> _Trial:
    for _ in range(steps):
        if trial.error <= _TOLERANCE:
            break
        trial = trial.moved(share * trial.gap)
    return trial


def _newton(trial: _Trial, careful: bool, tolerance: float = _TOLERANCE) -> _Trial:
    stride = np.full(len(trial.force), _FIRST_STRIDE)
    gain = 1.0
    for _ in range(_CAREFUL_STEPS if careful else _NEWTON_STEPS):
        # Near R0 = 1 a small gap hides a large error; the last step showed how much larger.
        if trial.error <= np.clip(1e-9 / gain, 8 * EPS, tolerance):
            break
        step, live = trial.gap, trial.live
        if step.any():
            # The plain step is always allowed. A force that keeps falling may fall ever faster.
            reach = np.abs(trial.gap)
            wanted = trial.newton_step(careful)
            step = np.clip(wanted, -np.maximum(stride[live], reach), np.maximum(2.0, reach))
            gain = max(1.0, np.abs(step).max() / reach.max())
            stride[live] = np.where(
                (wanted < step) & (trial.gap < 0), 2 * stride[live], _FIRST_STRIDE
            )
        trial = trial.moved(step)
    return trial
