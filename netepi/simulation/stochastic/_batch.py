"""Taking several runs through a timeline side by side. Importing this module loads numba."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from netepi._arrays import Ints
from netepi._errors import InputError, show
from netepi.models import System, system_of
from netepi.simulation._timeline import Event, Timeline
from netepi.simulation.stochastic._kernel import advance, convert, settle
from netepi.simulation.stochastic._rounding import whole_cases
from netepi.simulation.stochastic._tables import Tables, choices, tables_for

if TYPE_CHECKING:
    from netepi.simulation.stochastic._plan import Plan

_MOST_STEPS_AT_ONCE = 32  # Compiled code cannot be interrupted, nor report its progress.


class Batch:
    """Runs that share each period's tables, and nothing else: each has its own random stream."""

    def __init__(self, plan: Plan, numbers: range) -> None:
        self._plan, self._numbers, self._base = plan, numbers, system_of(plan.model)
        self._timeline = Timeline(plan.model, float(plan.times[-1]), plan.interventions)
        seeds = (np.random.SeedSequence(plan.seed, spawn_key=(number,)) for number in numbers)
        self._streams = np.array([seed.generate_state(4, np.uint64) for seed in seeds])
        self._incidences = np.zeros((len(numbers), self._base.n_patches), dtype=np.int64)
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
            inside = times[(period.start < times) & (times < period.end)]
            for start, end in pairwise([period.start, *inside, period.end]):
                if start == times[row]:
                    yield row, period.system, self._incidences.copy()
                    self._incidences[:] = 0
                    row += 1
                for day in self._cross(start, end, limit, tables):
                    done(day)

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
            advance(self._streams, self.states, self._incidences, tables(step), seasons)
            yield days[-1]

    def _start(self) -> None:
        """Seed the cases at home and place the rest at random: the mean is `simulate`'s start."""
        system, cases = self._base, self._plan.cases
        size, n = self._plan.residents.shape
        others = self._plan.residents.copy()
        weights = system.spread(others.astype(float))
        others[0] -= cases
        weights[0, :n] = np.maximum(weights[0, :n] - cases, 0)
        row, site = np.indices(system.shape).reshape(2, -1)
        sites = choices(row * n + system.site_home[site], site, weights.ravel(), size * n)
        settle(self._streams, self.states, others, sites)
        self.states[:, system.infectious[0], :n] += cases

    def _apply(self, event: Event) -> None:
        if event.share:
            convert(self._streams, self.states, event.target, event.amount[self._base.site_home])
            return
        network = self._plan.model.network
        cases = whole_cases(network, event.amount, event.day)
        at_home = self.states[:, 0, : len(cases)]
        if (over := np.argwhere(cases > at_home)).size:
            run, patch = over[0]
            raise InputError(
                f"infected is {cases[patch]:,} in patch {show(network.ids[patch])}, but in run "
                f"{self._numbers[run]} only {at_home[run, patch]:,} susceptible residents are at "
                f"home there on day {event.day:g}. Seed fewer."
            )
        at_home -= cases
        self.states[:, event.target, : len(cases)] += cases
