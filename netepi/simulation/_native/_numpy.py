"""The arithmetic of a step in NumPy, from the model's own right-hand side."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from netepi._arrays import Floats
from netepi.linalg import diagonal, joined
from netepi.models import Hazards, RoundTrips, System
from netepi.simulation._native._control import take_steps, trusted_from_nothing
from netepi.simulation._native._methods import Tableau
from netepi.simulation._native._rates import Rates
from netepi.simulation._native._work import CLOSED_MARGIN, EXPLICIT_REACH, SMALLEST, Control, Work
from netepi.simulation._output import Output, event_rates
from netepi.simulation._timeline import Timeline


class NumPySteps:
    """`Steps` for any system, with no wait for the compiler."""

    def __init__(self, timeline: Timeline, system: System, rates: Rates, work: Work) -> None:
        self._timeline, self._system, self._rates, self._work = timeline, system, rates, work
        moves = system.movement
        self._routes = moves if moves.ageing is None else replace(moves, ageing=None)
        self._solver: tuple[float, Callable[[Floats], Floats]] | None = None

    def begin(self, state: Floats) -> None:
        self._work.vectors[0] = state.ravel()
        self._add_up(0)

    def state(self) -> Floats:
        return self._row(0).copy()

    def take(self, method: Tableau, control: Control, output: Output, most: int) -> bool:
        with np.errstate(all="ignore"):  # A step that overflows is rejected.
            return take_steps(self, method, control, output, most)

    def attempt(self, method: Tableau, control: Control) -> float:
        work, system, size, first = self._work, self._system, control.step, control.first
        vectors, counts = work.vectors, work.totals[:, work.counts :]
        for stage, day in enumerate(control.day + size * method.nodes[first:], first):
            state = vectors[0] + size * method.ahead[stage, :stage] @ vectors[1 : stage + 1]
            state, values = state.reshape(system.shape), self._row(stage + 1)
            hazards = self._timeline.hazards(system, day, state)
            if stage == first:
                control.strongest = max(map(np.max, hazards)) * self._rates.susceptibility
                solve = self._implicit(method.gamma, control, hazards) if method.gamma else None
            values[:] = system.rhs(state, hazards)
            counts[stage + 1] = event_rates(system, state, hazards).ravel()
            if (carried := method.carried[stage, :stage]).any():
                vectors[stage + 1] += carried @ vectors[1 : stage + 1]
                counts[stage + 1] += carried @ counts[1 : stage + 1]
            if solve:
                values[:] = solve(values)
            self._add_up(stage + 1)
        return self._error(method, control)

    def accept(self, method: Tableau, control: Control, output: Output) -> None:
        work, size, last = self._work, control.step, len(method.nodes)
        self._record(method, control, output)
        work.vectors[0] += size * method.weights @ work.vectors[1 : last + 1]
        self._add_up(0)
        work.ahead[work.counts :] /= size
        np.maximum(work.peaks, work.ahead, out=work.peaks)
        work.vectors[1], work.totals[1] = work.vectors[last], work.totals[last]

    def _row(self, row: int) -> Floats:
        return self._work.vectors[row].reshape(self._system.shape)

    def _add_up(self, row: int) -> None:
        work, values = self._work, self._row(row)
        work.totals[row, : work.places] = self._system.by_home(values).ravel()
        if work.counts > work.places:
            work.totals[row, work.places : work.counts] = self._system.present(values).ravel()

    def _implicit(
        self, gamma: float, control: Control, hazards: Hazards
    ) -> Callable[[Floats], Floats]:
        """Solves with ``1 - gamma h W``, where W holds what is too fast for the step h.

        The method has its order whatever W is. Transmission is left out, as it joins all the
        homes, except that a very strong force of infection counts as a fixed rate.
        """
        system, size, (width, sites) = self._system, control.step, self._system.shape
        speeds = np.append(self._rates.outflows, control.strongest)
        shares = np.clip(3 * size * speeds / EXPLICIT_REACH - 3, 0, 1)
        if self._solver and self._solver[0] == size and not shares[-1]:
            return self._solver[1]
        rates, shift = np.zeros((width, width, sites)), 1 / (gamma * size)
        movement = self._routes
        for source, target, rate, _ in system.transitions:
            rates[target, source] += shares[source] * system.at_sites(rate)
        for (source, target, rate, _), hazard in zip(system.infections, hazards, strict=True):
            rates[target, source] += shares[-1] * system.at_sites(rate) * np.abs(hazard)
        leak = shift + (shares[:-1, None] * system.death)[:, system.site_home]
        solve: Callable[[Floats], Floats]
        if not system.migration:
            solve = movement.solver(range(width), rates, leak).solve
        elif size * self._rates.movement <= EXPLICIT_REACH:
            solve = RoundTrips.none(sites).solver(range(width), rates, leak).solve
        else:
            from scipy.sparse.linalg import splu

            flows = joined([movement.arcs(c) for c in range(width)], rates)
            matrix = (diagonal(flows.sum(axis=0) + leak.ravel()) - flows).tocsc()
            # The columns dominate, so no pivoting is needed, and small values keep their digits.
            factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
            solve = lambda b: factors.solve(b.ravel()).reshape(b.shape)  # noqa: E731
        self._solver = 0.0 if shares[-1] else size, lambda values: solve(shift * values)
        return self._solver[1]

    def _error(self, method: Tableau, control: Control) -> float:
        work, size, counts = self._work, control.step, slice(self._work.counts, None)
        stages = work.totals[1 : len(method.nodes) + 1]
        work.ahead[:] = work.totals[0] + size * method.weights @ stages
        if not np.isfinite(work.ahead).all():
            return np.inf
        errors = np.abs(size * method.error @ stages)
        errors[counts] *= control.count_weight * method.count_weight
        old, new = np.abs(work.totals[0]), np.abs(work.ahead)
        old = np.maximum(old, np.minimum(work.peaks, control.leeway * old))
        old[counts] = size * work.peaks[counts]
        allowance = np.maximum(new / (old * control.free_growth), 1) ** control.discount
        allowance[old == 0] = np.inf if trusted_from_nothing(control) else 1
        scales = (np.maximum(old, new) + SMALLEST) * allowance
        return float(np.max(errors / scales, initial=self._trip_error(method, size, scales)))

    def _trip_error(self, method: Tableau, size: float, scales: Floats) -> float:
        """The largest error among the people on trips, where errors can cancel in every total.

        Each is measured against the smaller of the totals to which it belongs. A trip that is
        emptying may be all that joins a patch to infection, so each is also measured against
        the trip's own people, until those are too few to count beside the infected at its ends.
        """
        work, system, n = self._work, self._system, self._system.n_homes
        trips = system.movement
        if not (isinstance(trips, RoundTrips) and len(trips.origin)):
            return 0.0

        def at_ends(totals: Floats) -> Floats:
            by_home, by_place = totals
            return np.minimum(by_home.take(trips.origin, -1), by_place.take(trips.destination, -1))

        people = np.abs(self._row(0).sum(axis=0))
        totals = work.totals[0, : work.counts].reshape(2, -1, n)
        arriving = trips.travel[0] * people[trips.origin] / (trips.return_rate + 1 / size)
        own = people[n:] + arriving + np.abs(at_ends(totals[:, system.infected].sum(axis=1)))
        own = np.where(trips.travel > 0, own, own / CLOSED_MARGIN) + SMALLEST
        errors = size * method.error @ work.vectors[1 : len(method.nodes) + 1]
        scales = np.minimum(at_ends(scales[: work.counts].reshape(2, -1, n)), own)
        return np.max(np.abs(errors.reshape(system.shape)[:, n:]) / scales)

    def _record(self, method: Tableau, control: Control, output: Output) -> None:
        work, first, last = self._work, control.row, control.next_row
        shares = (output.times[first:last] - control.day) / control.step
        weights = control.step * method.between(shares)
        totals = work.totals[0] + weights @ work.totals[1 : len(method.nodes) + 1]
        counts = np.vstack([work.totals[0], totals, work.ahead])[:, work.counts :]
        events = output.events[:, first : last + 1].swapaxes(0, 1)
        events += (counts[1:] - counts[:-1]).reshape(events.shape)

        # Where a total rises from almost nothing, a polynomial can dip below 0 on the way.
        row, at = np.nonzero((totals < 0) & (work.totals[0] >= 0) & (work.ahead >= 0))
        totals[row, at] = work.totals[0, at] ** (1 - shares[row]) * work.ahead[at] ** shares[row]
        for start in range(0, work.counts, work.places):
            people = (output.present if start else output.residents)[:, first:last].swapaxes(0, 1)
            people[:] = totals[:, start : start + work.places].reshape(people.shape)
