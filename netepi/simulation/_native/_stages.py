"""The arithmetic of a step in NumPy, from the model's own right-hand side."""

from __future__ import annotations

import numpy as np

from netepi._arrays import Floats
from netepi.simulation._native._implicit import Implicit
from netepi.simulation._native._layout import SMALLEST, Attempt, Work
from netepi.simulation._native._methods import Tableau
from netepi.simulation._native._rates import Rates
from netepi.simulation._output import Output
from netepi.simulation._timeline import Timeline

# A closed trip empties for ever, so that its relative errors add up over hundreds of e-foldings.
_CLOSED_MARGIN = 30


class Stages:
    """Computes the steps of one period. It starts at once; `CompiledStages` runs faster."""

    def __init__(self, timeline: Timeline, rates: Rates, work: Work) -> None:
        self.timeline, self.work = timeline, work
        self.system, self.implicit = rates.system, Implicit(rates)
        self._trips = rates.trips
        self.force: Floats = np.zeros(1)
        """The force of infection at the last stage."""

    def begin(self, state: Floats) -> None:
        """Take a state by compartment and site."""
        self.work.vectors[0] = state.T
        self._add_up(0)

    def attempt(self, method: Tableau, step: Attempt) -> float:
        """Compute the stages, and return the largest relative error."""
        work, system = self.work, self.system
        if method.gamma:
            self._prepare(method, step)
        with np.errstate(all="ignore"):  # A step that overflows is rejected.
            for stage in range(step.first, len(method.nodes)):
                state = self.state(step.size * method.ahead[stage, :stage])
                day = step.day + step.size * method.nodes[stage]
                hazards = self.timeline.hazards(system, day, state)
                self.force = np.max(hazards, axis=0)
                values = work.vectors[stage + 1]
                values[:] = system.rhs(state, hazards).T
                cases = system.by_home(system.incidence(state, hazards))
                if method.gamma:
                    carried = method.carried[stage, :stage]
                    values += np.tensordot(carried, work.vectors[1 : stage + 1], 1)
                    cases += carried @ work.totals[1 : stage + 1, work.cases : work.met]
                    self.implicit.solve(method.gamma * step.size, values)
                self._add_up(stage + 1)
                work.totals[stage + 1, work.cases : work.met] = cases
            return self._error(method, step)

    def trip_error(self, method: Tableau, step: Attempt) -> float:
        """The largest error among the people on trips, where errors can cancel in every total.

        Each is measured against the smaller of the totals to which it belongs. A trip that is
        emptying may be all that joins a patch to infection, so each is also measured against
        the trip's own people, until those are too few to count beside the infected at its ends.
        """
        work, system, n = self.work, self.system, self.system.n_patches
        if system.shape[1] == n:
            return 0.0
        trips, rows = self._trips, work.vectors.reshape(len(work.vectors), -1)
        errors = step.size * method.error @ rows[1 : len(method.nodes) + 1]
        errors = np.abs(errors.reshape(work.vectors.shape[1:])[n:])
        with np.errstate(all="ignore"):
            scales = self._scales(step)[: work.cases].reshape(2, n, -1)
            totals = np.minimum(
                scales[0].take(trips.origin, 0), scales[1].take(trips.destination, 0)
            )
            infected = np.abs(work.totals[0, : work.cases]).reshape(2, n, -1)
            infected = infected[..., list(system.infected)].sum(axis=2)
            own = np.abs(work.vectors[0, n:] @ np.ones(errors.shape[1]))
            own += np.minimum(infected[0, trips.origin], infected[1, trips.destination])
            own = np.where(trips.travel.all(axis=0), own, own / _CLOSED_MARGIN)
            own = np.where(own > 0, own + SMALLEST, np.inf)
            return float((errors / np.minimum(totals, own[:, None])).max())

    def advance(self, method: Tableau, size: float) -> None:
        """Make the end of the last attempt the state."""
        work, stages = self.work, len(method.nodes)
        work.vectors[0] = self.state(size * method.weights).T
        self._add_up(0)
        reached = np.append(work.ahead[: work.cases], work.ahead[work.cases : work.met] / size)
        np.maximum(work.peaks, reached, out=work.peaks)
        if not method.gamma:
            work.vectors[1], work.totals[1] = work.vectors[stages], work.totals[stages]

    def state(self, weights: Floats) -> Floats:
        """The state plus a weighted sum of the first stages, by compartment and site."""
        vectors = self.work.vectors
        change = weights @ vectors.reshape(len(vectors), -1)[1 : len(weights) + 1]
        return (vectors[0] + change.reshape(vectors.shape[1:])).T

    def record(self, method: Tableau, step: Attempt, output: Output, rows: range) -> None:
        """Interpolate the totals at output times, and add the step's incidence."""
        work, where = self.work, slice(rows.start, rows.stop)
        width, n = len(self.system.compartments), self.system.n_patches
        shares = (output.times[where] - step.day) / step.size
        weights = step.size * method.between(shares)
        totals = work.totals[0] + weights @ work.totals[1 : len(method.nodes) + 1]
        cases = np.vstack([totals, work.ahead])[:, work.cases : work.met]
        output.incidence[rows.start : rows.stop + 1] += np.diff(cases, axis=0, prepend=0)

        # Where a total rises from almost nothing, a polynomial can dip below 0 on the way.
        row, at = np.nonzero((totals < 0) & (work.totals[0] >= 0) & (work.ahead >= 0))
        totals[row, at] = work.totals[0, at] ** (1 - shares[row]) * work.ahead[at] ** shares[row]
        people = totals[:, : work.cases].reshape(len(rows), work.cases // width, width)
        people = people.transpose(2, 0, 1)
        output.residents[:, where] = people[..., :n]
        if work.cases > work.places:
            output.present[:, where] = people[..., n:]

    def _add_up(self, row: int) -> None:
        work, system = self.work, self.system
        values, totals = work.vectors[row], work.totals[row]
        totals[: work.places] = system.by_home(values.T).T.ravel()
        if work.cases > work.places:
            totals[work.places : work.cases] = system.present(values.T).T.ravel()

    def _prepare(self, method: Tableau, step: Attempt) -> None:
        force = None
        if self.implicit.needs_force(step.size, self.force.max()):
            state = self.work.vectors[0].T
            force = np.abs(self.timeline.hazards(self.system, step.day, state)).max(axis=0)
        self.implicit.prepare(step.size, method.gamma * step.size, force)

    def _error(self, method: Tableau, step: Attempt) -> float:
        work = self.work
        stages = work.totals[1 : len(method.nodes) + 1]
        work.ahead[:] = work.totals[0] + step.size * method.weights @ stages
        if not np.isfinite(work.ahead).all():
            return np.inf
        errors = np.abs(step.size * method.error @ stages)[: work.met]
        errors[work.cases :] = np.abs(
            step.size * step.case_weight * method.case_error @ stages[:, work.cases : work.met]
        )
        return float(np.max(errors / self._scales(step)))

    def _scales(self, step: Attempt) -> Floats:
        """What the error of each total is measured against."""
        work = self.work
        old = np.abs(work.totals[0, : work.met])
        old = np.maximum(old, np.minimum(work.peaks, step.leeway * old))
        old[work.cases :] = step.size * work.peaks[work.cases :]
        new = np.abs(work.ahead[: work.met])
        allowance = np.maximum(new / (old * step.free_growth), 1) ** step.discount
        return np.where(old > 0, (np.maximum(old, new) + SMALLEST) * allowance, np.inf)
