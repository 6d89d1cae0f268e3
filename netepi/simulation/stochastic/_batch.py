"""Taking several runs through a timeline side by side. Importing this module loads numba."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np

from netepi._arrays import Floats, Ints
from netepi._errors import InputError
from netepi.models import System, system_of
from netepi.simulation._changes import Event
from netepi.simulation._counts import doses_and_shortfall
from netepi.simulation._start import drawn
from netepi.simulation.stochastic._kernel import Log, advance, settle, thin
from netepi.simulation.stochastic._plan import Plan
from netepi.simulation.stochastic._random import Room
from netepi.simulation.stochastic._rounding import whole_cases
from netepi.simulation.stochastic._tables import choices, tables_for

_MOST_STEPS_AT_ONCE = 32  # Compiled code cannot be interrupted, nor report its progress.


class Batch:
    """Runs that share each period's tables, and nothing else: each has its own random stream.

    Under threshold rules each run has equations of its own, so a batch is one run. If ``strict``,
    too few people for an importation on one day is an error; otherwise it is counted.
    """

    def __init__(self, plan: Plan, numbers: range, strict: bool = False) -> None:
        self._plan, self._strict, self._base = plan, strict, system_of(plan.model)
        self.timeline = timeline = plan.timeline()
        assert len(numbers) == 1 or not timeline.rules
        self._seeds = [np.random.SeedSequence(plan.seed, spawn_key=(n,)) for n in numbers]
        self._streams = np.array([seed.generate_state(4, np.uint64) for seed in self._seeds])
        self._use(timeline.system(timeline.start))
        runs, n = len(numbers), self._base.n_homes
        self.log = Log(
            np.zeros((runs, n), dtype=np.int64),
            np.full((runs, n), np.inf),
            np.full(runs, timeline.start),
            np.zeros((runs, len(timeline.links) + 1, n), dtype=np.int64),
            np.zeros((runs, 2, len(self.system.draws), n), dtype=np.int64),
        )
        self.peak_day = np.full(runs, np.nan)
        self.peak, self._unseeded = np.zeros((2, runs), dtype=np.int64)
        self.states = np.zeros((runs, *self._base.shape), dtype=np.int64)
        """People by run, compartment and site."""
        self._start()

    def outputs(self, done: Callable[[float], None] = lambda day: None) -> Iterator[int]:
        """Stop at each output time, with its row. The log has the incidence since the last."""
        times, row = self._plan.times, 0
        for first, last in list(self.timeline.spans()):
            period = self.timeline.period(first, last)
            self._use(period.system)
            for event in period.events:
                self._apply(event)
            self._follow_rules(first)
            for start, end in pairwise(self._stops(first, last)):
                infectious = sum(self.states[:, c].sum(axis=1) for c in self._base.infectious)
                self.peak_day[infectious > self.peak] = start
                np.maximum(self.peak, infectious, out=self.peak)
                if start == times[row]:
                    yield row
                    self.log.incidence[:] = 0
                    row += 1
                for day in self._cross(start, end, self._plan.limits[first]):
                    if day < last:
                        self._follow_rules(day)
                    done(day - times[0])

    def dead(self) -> Ints:
        """Those who have entered each dead compartment, by run and home."""
        links = self.timeline.links
        into = [[k for k, link in enumerate(links) if link[1] == name] for name in self._base.dead]
        sums = [self.log.flows[:, each].sum(axis=1) for each in into]
        return np.reshape(sums, (-1, *self.log.incidence.shape)).astype(np.int64)

    def shortfalls(self) -> tuple[Floats, Ints]:
        """The doses offered and given, by run and home; and each run's imports not made."""
        doses, unseeded = doses_and_shortfall(self.system.draws, *self.log.drawn.swapaxes(0, 1))
        return doses, self._unseeded + unseeded

    def _use(self, system: System) -> None:
        self.system = system
        self._tables = lru_cache(2)(partial(tables_for, system, self.timeline.links))

    def _follow_rules(self, day: float) -> None:
        if self.timeline.follow_rules(day, self.states[0]):
            self._use(self.timeline.system(day))

    def _stops(self, start: float, end: float) -> Floats:
        """Where steps end: at the plan's regular stops, kept or not, and at any other output."""
        times, stride = self._plan.times, self._plan.stride
        fixed = np.r_[start, times[(start < times) & (times < end)], end]
        regular = stride * np.arange(math.floor(start / stride) + 1, math.ceil(end / stride))
        lower, upper = (fixed.searchsorted(regular * (1 + side * 1e-12)) for side in (-1, 1))
        return np.sort(np.append(fixed, regular[lower == upper]))

    def _cross(self, start: float, end: float, limit: float) -> Iterator[float]:
        """Take equal steps from ``start`` to ``end``, and yield the day now and then."""
        count = math.ceil((end - start) / limit * (1 - 1e-9))
        at_once = 1 if self.timeline.rules else _MOST_STEPS_AT_ONCE
        for first in range(0, count, at_once):
            # Intervals that differ by rounding alone share their tables.
            step = float(f"{(end - start) / count:.10g}")
            taken = np.arange(first, min(first + at_once, count) + 1)
            days = np.where(taken == count, end, start + step * taken)
            seasons = self.timeline.season(days)
            advance(self._streams, self.states, self.log, self._tables(step), days, seasons)
            yield days[-1]

    def _start(self) -> None:
        """Seed the cases at home and place the rest at random: the mean is `simulate`'s start."""
        system, setup = self._base, self._plan.setup
        (size, _), n, sources = system.shape, system.n_homes, list(system.susceptible)
        if setup.residents is None:
            self.states[:] = setup.start.state
            self._seed(
                Event(self.timeline.start, sources, system.infectious[0], setup.cases, False)
            )
        else:
            # Runs differ here only in which group of a patch has a case.
            patterns, pattern = np.unique(self._whole(setup.cases), axis=0, return_inverse=True)
            for k, each in enumerate(patterns):
                others, weights = setup.residents.astype(np.int64), setup.start.state.copy()
                seeded, runs = drawn(others[sources], each), pattern.ravel() == k
                others[sources] -= seeded
                weights[sources, :n] = np.maximum(weights[sources, :n] - seeded, 0)
                row, site = np.indices(system.shape).reshape(2, -1)
                sites = choices(row * n + system.site_home[site], site, weights.ravel(), size * n)
                streams, states = self._streams[runs], self.states[runs]
                settle(streams, states, others, sites, Room.of(system.shape[1]))
                states[:, system.infectious[0], :n] += seeded.sum(axis=0)
                self._streams[runs], self.states[runs] = streams, states
                self._unseeded[runs] += (each - seeded.sum(axis=0)).sum()
        infected = system.by_home(self.states[:, list(system.infected)].sum(axis=1)) > 0
        self.log.arrival_day[infected] = self.timeline.start

    def _whole(self, cases: Floats) -> Ints:
        chance = np.zeros(len(self._seeds))
        if self._base.movement.n_groups > 1:
            chance[:] = [seed.spawn(1)[0].generate_state(1)[0] / 2**32 for seed in self._seeds]
        return whole_cases(cases.reshape(-1, self._base.n_patches), chance)

    def _apply(self, event: Event) -> None:
        links = self.timeline.links
        moved = self._vaccinate(event) if event.share else self._seed(event).swapaxes(0, 1)
        for source, people in zip(event.sources, moved, strict=True):
            self.log.flows[:, links.position(links.between(source, event.target))] += people

    def _vaccinate(self, event: Event) -> Iterator[Ints]:
        for source in event.sources:
            moved = self.states[:, source].copy()
            thin(self._streams, moved, event.amount[self._base.site_home])
            self.states[:, source] -= moved
            self.states[:, event.target] += moved
            yield self._base.by_home(moved).astype(np.int64)

    def _seed(self, event: Event) -> Ints:
        cases, arrival = self._whole(event.amount), self.log.arrival_day
        at_home = self.states[:, :, : cases.shape[1]]
        moved = drawn(at_home[:, event.sources], cases[:, None])
        seeded = moved.sum(axis=1)
        if self._strict and (over := np.flatnonzero(seeded[0] < cases[0])).size:
            raise InputError(
                f"infected is {cases[0, over[0]]:,} in {self._plan.model._homes.name(over[0])}, "
                f"but in run 0 only {seeded[0, over[0]]:,} susceptible residents are at home there "
                f"on day {event.day:g}. Seed fewer."
            )
        at_home[:, event.sources] -= moved
        at_home[:, event.target] += seeded
        self._unseeded += (cases - seeded).sum(axis=1)
        np.minimum(arrival, event.day, out=arrival, where=seeded > 0)
        return moved
