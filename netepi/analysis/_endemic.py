"""Finding the equilibrium that is reached from infection everywhere.

Under a fixed force of infection the steady state solves a linear system, and that state exerts
a force of its own. An equilibrium is a fixed point of this map. It is sought in the logarithm
of the force, which keeps every count positive and cannot slide to the disease-free state.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from netepi._arrays import EPS, Bools, Floats
from netepi._errors import ConvergenceError, NoEndemicEquilibrium
from netepi.models import UNBOUNDED, VANISHING, Flows, Linearisation, System, steady_state

_TOLERANCE = 1e-11
_EXTINCT = 1e-100
"""A force below this, per day, is taken to have died out."""

_NEWTON_STEPS = 80
_FIRST_STRIDE = 3.0


class _Trial:
    """The steady state under a force on groups, and how far its own force is from that."""

    def __init__(self, system: System, force: Floats) -> None:
        self.system, self.force = system, np.where(force > _EXTINCT, force, 0.0)
        self._site_force = system.contact.scatter @ self.force
        self._flows = Flows(system, force=self._site_force, shift=VANISHING)
        self.state = steady_state(system, self._flows)
        if not self.state.max() < UNBOUNDED:
            raise NoEndemicEquilibrium(
                "No endemic equilibrium was found: with infection, people who are born gather in "
                "a compartment with no deaths, which grows without bound. Give it a death rate."
            )
        self.answer = system.group_force(self.state)
        self.live: Bools = (self.force > 0) & (self.answer > _EXTINCT)
        self.gap = np.log(self.answer[self.live] / self.force[self.live])
        support_moved = np.any((self.answer > _EXTINCT) != (self.force > 0))
        self.error = np.inf if support_moved else float(np.abs(self.gap).max(initial=0.0))

    def moved(self, step: Floats) -> "_Trial":
        """The trial after a step in the logarithm; groups that are not live take their answer."""
        force = self.answer.copy()
        force[self.live] = self.force[self.live] * np.exp(step)
        return _Trial(self.system, force)

    def newton_step(self) -> Floats:
        flows = self._flows
        if not self.system.death.all():
            # Signed vectors need a shift that rounding does not swamp along conserved totals.
            flows = Flows(self.system, force=self._site_force, shift=1e-10)
        linear = Linearisation(self.system, self.state, flows=flows)
        live, force, answer = self.live, self.force[self.live], self.answer[self.live]
        # Where infection is dying out there is no root, and the undamped matrix is singular.
        damping = 1 + 1e-3 * np.abs(self.gap)

        def matvec(step: Floats) -> Floats:
            change = np.zeros(len(live))
            change[live] = force * step
            return damping * step - linear.loop(change)[live] / answer

        size = len(self.gap)
        matrix = LinearOperator((size, size), matvec=matvec, dtype=float)
        rtol = float(np.clip(np.abs(self.gap).max(), 1e-5, 1e-2))
        return gmres(matrix, self.gap, rtol=rtol, restart=min(size, 150), maxiter=2)[0]


def endemic_state(system: System, start: Floats | None = None) -> Floats | None:
    """The state reached from infection everywhere, or None if infection dies out.

    ``start`` is a force on groups to begin from instead. Groups that it leaves at 0 stay free of
    infection unless others infect them.
    """
    first = _Trial(system, _strong_force(system) if start is None else start)
    trial = _solved(first)
    if trial.live.any() and (lost := first.live & ~trial.live).any():
        # Infection that died out while the rest was still settling gets a second chance.
        trial = _solved(_Trial(system, np.where(lost, 1e-20, trial.force)))
    return trial.state if trial.live.any() else None


def _solved(first: _Trial) -> _Trial:
    trial = _newton(_relax(first, 2))
    for steps in (200, 3000):
        if trial.error <= _TOLERANCE:
            break
        # Newton's method circles where the map folds; following the map gets past the fold.
        first = _relax(first, steps, share=0.5)
        trial = _newton(first)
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
    return system.group_force(state)


def _relax(trial: _Trial, steps: int, share: float = 1.0) -> _Trial:
    for _ in range(steps):
        if trial.error <= _TOLERANCE:
            break
        trial = trial.moved(share * trial.gap)
    return trial


def _newton(trial: _Trial) -> _Trial:
    stride = np.full(len(trial.force), _FIRST_STRIDE)
    gain = 1.0
    for _ in range(_NEWTON_STEPS):
        # Near R0 = 1 a small gap hides a large error; the last step showed how much larger.
        if trial.error <= np.clip(1e-9 / gain, 8 * EPS, _TOLERANCE):
            break
        step, live = trial.gap, trial.live
        if step.any():
            # The plain step is always allowed. A force that keeps falling may fall ever faster.
            reach = np.abs(trial.gap)
            wanted = trial.newton_step()
            step = np.clip(wanted, -np.maximum(stride[live], reach), np.maximum(2.0, reach))
            gain = max(1.0, np.abs(step).max() / reach.max())
            stride[live] = np.where(
                (wanted < step) & (trial.gap < 0), 2 * stride[live], _FIRST_STRIDE
            )
        trial = trial.moved(step)
    return trial
