"""From the free values to the expected reports, and back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from netepi._arrays import Floats, Ints, ratio, sum_by
from netepi._days import Calendar
from netepi._errors import InputError, require_choice, require_type
from netepi.disease import Key
from netepi.inference._free import Block, Free, labelled, periods
from netepi.inference._reports import Reports
from netepi.models import Model
from netepi.simulation import Intervention, ScaleRate
from netepi.simulation._setup import Setup
from netepi.simulation._timeline import Timeline
from netepi.simulation.adjoint import Course, Observed

Tables = Mapping[str, Floats]
"""Each block's values, by period and label."""


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a fit is given. ``blocks`` are by name."""

    model: Model
    setup: Setup
    reports: Reports
    observe: Any
    reporting: Floats
    """By home, unless it is free."""
    blocks: Mapping[str, Block]

    def block(self, name: str, free: Any) -> Block:
        """A user's `Free`, checked against the model."""
        model, reports, homes = self.model, self.reports, self.model._homes
        require_choice("A name in free", name, [*model.parameters, "infected", "reporting"])
        require_type(f"free[{name!r}]", free, Free, "Free(low, high)")
        now = {"infected": self.setup.cases, "reporting": self.reporting}.get(name)
        if now is None:
            key = model._parameters.keys_of(name)[0]
            now = (
                np.ones(1) if self._is_factor(key) else np.atleast_1d(model._parameters.arrays[key])
            )
            if free.by is not None and model._parameters.owners[key] != "patches":
                raise InputError(f"{name} is not by patch or group; leave out by.")
            if name in ("death", f"death_{model.compartments[0]}") and (
                "recruitment" not in model.parameters
            ):
                raise InputError(
                    f"Births follow {name}. To fit it, give the disease a recruitment."
                )
        labels, index = labelled(model, name, free.by, len(now))
        size, calendar = int(index.max()) + 1, reports.calendar
        guess, high = sum_by(index, now, size), np.full(size, float(free.high))
        last = calendar.last if name == "reporting" else reports.last_informed
        block = Block(name, free, periods(free, calendar, 0.0, last), labels, index, guess, high)
        if name != "infected":
            return replace(block, guess=guess / np.bincount(index))
        if free.every is not None:
            raise InputError("infected are the cases on the first day; leave out every.")
        there = self.setup.start.state[list(model._system.susceptible), : len(homes)].sum(axis=0)
        most = np.full(size, np.inf)
        np.minimum.at(most, index, ratio(there * (1 - 1e-9), self.seed_shares(block), np.inf))
        if free.low > most.min():
            raise InputError(
                f"low is {free.low:g} for infected, but some place can seed only "
                f"{most.min():,.6g} cases. Give a lower one."
            )
        return replace(block, high=np.minimum(high, most))

    def seed_shares(self, block: Block) -> Floats:
        """Each home's share of its label's cases: as those given are, or else as the people are."""
        given, people = self.setup.cases, self.model._homes.population
        weights = np.where(block.summed(given)[block.index] > 0, given, people)
        return ratio(weights, block.summed(weights)[block.index])

    def cases(self, tables: Tables) -> Floats:
        """Those of the first day, by home."""
        if (block := self.blocks.get("infected")) is None:
            return self.setup.cases
        return tables["infected"][0, block.index] * self.seed_shares(block)

    @property
    def keys(self) -> dict[Key, Block]:
        """The model's parameters that are free."""
        return {k: self.blocks[k[0]] for k in self.model._parameters.arrays if k[0] in self.blocks}

    def unit(self, key: Key) -> Floats:
        """A parameter's array when its free values are 1."""
        array = self.model._parameters.arrays[key]
        return array if self._is_factor(key) else np.ones(array.shape)

    def values(self, tables: Tables, day: float) -> dict[Key, Floats]:
        """The free parameters' arrays on a day."""
        values = {}
        for key, block in self.keys.items():
            row = tables[block.name][block.period(day)]
            values[key] = self.unit(key) * (row[0] if len(row) == 1 else row[block.index])
        return values

    def model_on(self, tables: Tables, day: float) -> Model:
        """The model with a day's values."""
        values = self.values(tables, day).items()
        return self.model._with({k: v if self._is_factor(k) else self._given(v) for k, v in values})

    def changes(self, tables: Tables) -> list[Intervention]:
        """What takes the first day's values to those of each later period."""
        changes: list[Intervention] = []
        for block in dict.fromkeys(self.keys.values()):
            table, ends = tables[block.name], [*block.starts[2:].tolist(), None]
            for row, start, end in zip(table[1:], block.starts[1:].tolist(), ends, strict=False):
                factor = row / table[0]
                given = factor[0] if len(row) == 1 else self._given(factor[block.index])
                changes.append(ScaleRate(block.name, given, start, end))
        return changes

    def _given(self, array: Floats) -> Any:
        """An array as a user would give it."""
        homes = self.model._homes
        if len(homes.shares) > 1 and array.shape == (len(homes),):
            return homes.as_given(array)
        return float(array.flat[0]) if array.ndim < 2 and len(np.unique(array)) == 1 else array

    def _is_factor(self, key: Key) -> bool:
        return self.model._parameters.owners[key] in ("edges", "contacts")


class Expected:
    """The mean reports of some days. ``fineness`` is the number of steps a day, for slow rates."""

    def __init__(self, problem: Problem, days: Ints, fineness: int = 1) -> None:
        self._problem, self._days, self.fineness = problem, days, fineness
        reports, setup = problem.reports, problem.setup
        calendar = Calendar(np.arange(days[-1] + 1.0), reports.start_date)
        self.timeline = Timeline(problem.model, calendar, setup.interventions, setup.start)
        observed = Observed.of(self.timeline, "observe", problem.observe)
        breaks = [day for block in problem.keys.values() for day in block.starts.tolist()]
        self._course = Course(
            self.timeline, observed, setup.residents, None, breaks, 1 / fineness, 1 / fineness
        )
        self._window, self._weekday = reports.window(days), reports.weekdays(days)

    def __reduce__(self) -> tuple[Any, ...]:
        # A timeline holds closures, which cannot be sent to a worker.
        return Expected, (self._problem, self._days, self.fineness)

    def __call__(self, tables: Tables, same_steps: bool = False) -> Floats:
        """By day and column."""
        problem = self._problem
        by_day = self._course.forward(
            partial(problem.values, tables), problem.cases(tables), same_steps
        )
        self._events, self._share, self._week = self._window @ by_day, problem.reporting, np.ones(7)
        if block := problem.blocks.get("reporting"):
            self._share = tables["reporting"][block.period(self._days - 0.5)][:, block.index]
        if "weekday" in tables:
            self._week = np.append(1, tables["weekday"])
        self._even = (self._share * self._events) @ problem.reports.members
        return self._even * (self._week / self._week.mean())[self._weekday, None]

    def back(self, worth: Floats) -> dict[str, Floats]:
        """The gradient of ``(worth * self(tables)).sum()``, for the last tables."""
        problem, week, mean = self._problem, self._week, self._week.mean()
        slopes: dict[str, Floats] = {n: np.zeros(each.shape) for n, each in problem.blocks.items()}
        if "weekday" in slopes:
            by_factor = sum_by(self._weekday, (worth * self._even).sum(axis=1), 7)
            slopes["weekday"][0] = (by_factor / mean - by_factor @ week / (7 * mean**2))[1:]
        by_home = (worth * (week / mean)[self._weekday, None]) @ problem.reports.members.T
        if block := problem.blocks.get("reporting"):
            by_row = block.summed(by_home * self._events)
            np.add.at(slopes["reporting"], block.period(self._days - 0.5), by_row)
        found = self._course.backward(self._window.T @ (by_home * self._share))
        if block := problem.blocks.get("infected"):
            slopes["infected"][0] = block.summed(found.cases * problem.seed_shares(block))
        for key, block in problem.keys.items():
            for day, by_key in found.values.items():
                slope = by_key[key] * problem.unit(key)
                whole = block.shape[1] == 1
                slopes[block.name][block.period(day)] += (
                    slope.sum() if whole else block.summed(slope)
                )
        return slopes
