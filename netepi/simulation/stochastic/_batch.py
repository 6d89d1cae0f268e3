"""Taking several runs through a timeline side by side. Importing this module loads numba."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np

from netepi._arrays import Floats, Ints
from netepi._errors import InputError, show
from netepi.models import System, system_of
from netepi.simulation._start import drawn, susceptible
from netepi.simulation._timeline import Event, Period, Timeline
from netepi.simulation.stochastic._kernel import Log, advance, convert, settle
from netepi.simulation.stochastic._plan import Plan
from netepi.simulation.stochastic._rounding import whole_cases
from netepi.simulation.stochastic._tables import Tables, choices, tables_for

_MOST_STEPS_AT_ONCE = 32  # Compiled code cannot be interrupted, nor report its progress.


class Batch:
    """Runs that share each period's tables, and nothing else: each has its own random stream.

    If ``strict``, too few people for an importation is an error; otherwise it is counted.
    """

    def __init__(self, plan: Plan, numbers: range, strict: bool = False) -> None:
        self._plan, self._strict, self._base = plan, strict, system_of(plan.model)
        self._timeline = Timeline(plan.model, plan.times, plan.interventions)
        seeds = (np.random.SeedSequence(plan.seed, spawn_key=(number,)) for number in numbers)
        self._streams = np.array([seed.generate_state(4, np.uint64) for seed in seeds])
        shape = len(numbers), self._base.n_patches
        self.log = Log(np.zeros(shape, dtype=np.int64), np.full(shape, np.inf), np.zeros(shape[0]))
        self.peak_day = np.full(len(numbers), np.nan)
        self.peak, self.unseeded = np.zeros((2, len(numbers)), dtype=np.int64)
        self.states = np.zeros((len(numbers), *self._base.shape), dtype=np.int64)
        """People by run, compartment and site."""
        self._start()

    def outputs(
        self, done: Callable[[float], None] = lambda day: None
    ) -> Iterator[tuple[int, System, Ints]]:
        """Stop at each output time, with its row, its system and the incidence by run and patch."""
        times, row = self._plan.times, 0
        for period, limit in zip(self._timeline.periods(), self._plan.limits, strict=True):
            for event in period.events:
                self._apply(event)
            tables = lru_cache(2)(partial(tables_for, period.system))
            for start, end in pairwise(self._stops(period)):
                infectious = sum(self.states[:, c].sum(axis=1) for c in self._base.infectious)
                self.peak_day[infectious > self.peak] = start
                np.maximum(self.peak, infectious, out=self.peak)
                if start == times[row]:
                    yield row, period.system, self.log.incidence.copy()
                    self.log.incidence[:] = 0
                    row += 1
                for day in self._cross(start, end, limit, tables):
                    done(day)

    def _stops(self, period: Period) -> Floats:
        """Where steps end: at the plan's regular stops, kept or not, and at any other output."""
        times, stride, (start, end, *_) = self._plan.times, self._plan.stride, period
        fixed = np.r_[start, times[(start < times) & (times < end)], end]
        regular = stride * np.arange(math.floor(start / stride) + 1, math.ceil(end / stride))
        lower, upper = (fixed.searchsorted(regular * (1 + side * 1e-12)) for side in (-1, 1))
        return np.sort(np.append(fixed, regular[lower == upper]))

    def _cross(
        self, start: float, end: float, limit: float, tables: Callable[[float], Tables]
    ) -> Iterator[float]:
        """Take equal steps from ``start`` to ``end``, and yield the day now and then."""
        count = math.ceil((end - start) / limit * (1 - 1e-9))
        for first in range(0, count, _MOST_STEPS_AT_ONCE):
            # Intervals that differ by rounding alone share their tables.
            step = float(f"{(end - start) / count:.10g}")
            days = start + step * np.arange(first, min(first + _MOST_STEPS_AT_ONCE, count) + 1)
            seasons = self._timeline.season(days)
            advance(self._streams, self.states, self.log, tables(step), days, seasons)
            yield days[-1]

    def _start(self) -> None:
        """Seed the cases at home and place the rest at random: the mean is `simulate`'s start."""
        system, cases = self._base, self._plan.cases
        size, n = self._plan.residents.shape
        others = self._plan.residents.copy()
        weights = system.spread(others.astype(float))
        sources = list(susceptible(system))
        seeded = drawn(others[sources], cases)
        others[sources] -= seeded
        weights[sources, :n] = np.maximum(weights[sources, :n] - seeded, 0)
        row, site = np.indices(system.shape).reshape(2, -1)
        sites = choices(row * n + system.site_home[site], site, weights.ravel(), size * n)
        settle(self._streams, self.states, others, sites)
        self.states[:, system.infectious[0], :n] += cases
        self.log.arrival_day[:, others[list(system.infected)].any(axis=0) | (cases > 0)] = 0

    def _apply(self, event: Event) -> None:
        if event.share:
            chance = event.amount[self._base.site_home]
            for source in event.sources:
                convert(self._streams, self.states, source, event.target, chance)
            return
        network, arrival = self._plan.model.network, self.log.arrival_day
        cases = whole_cases(network, event.amount, event.day)
        at_home = self.states[:, :, : len(cases)]
        moved = drawn(at_home[:, event.sources], cases)
        seeded = moved.sum(axis=1)
        if self._strict and (over := np.flatnonzero(seeded[0] < cases)).size:
            patch = over[0]
            raise InputError(
                f"infected is {cases[patch]:,} in patch {show(network.ids[patch])}, but in run 0 "
                f"only {seeded[0, patch]:,} susceptible residents are at home there on day "
                f"{event.day:g}. Seed fewer."
            )
        at_home[:, event.sources] -= moved
        at_home[:, event.target] += seeded
        self.unseeded += (cases - seeded).sum(axis=1)
        np.minimum(arrival, event.day, out=arrival, where=seeded > 0)
