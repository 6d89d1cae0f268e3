"""A run's equations over time: periods in which they are constant, with events between."""

from __future__ import annotations

from bisect import bisect_right, insort
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netepi._arrays import Bools, Floats
from netepi._days import Calendar
from netepi._errors import InputError
from netepi.models import Count, Hazards, Model, System, Values, system_of
from netepi.simulation._changes import Change, Event, Resolver, Season
from netepi.simulation._counts import Link, Links
from netepi.simulation._declaration import Intervention
from netepi.simulation._interventions import When
from netepi.simulation._rules import Rule, Switch, Switches
from netepi.simulation._start import Start, seed


class Period(NamedTuple):
    """``events`` happen at ``start``, and then ``system`` holds until ``end``."""

    start: float
    end: float
    system: System
    events: tuple[Event, ...]


class Timeline:
    """The equations of each part of one run. Every period has the same sites, flows and counts.

    The counts are the dead, then the people drawn by each draw, and then the links ``counted``.
    ``switches`` are those of a run that has been made already; otherwise the run finds its own.
    """

    def __init__(
        self,
        model: Model,
        calendar: Calendar,
        interventions: Sequence[Intervention],
        start: Start,
        switches: Sequence[Switch] | None = None,
        counted: Sequence[Link] = (),
    ) -> None:
        self.model, self.calendar, self.interventions = model, calendar, tuple(interventions)
        self.start, self.days = calendar.first, calendar.last
        self._base, self.counted, self._resolve = (
            system_of(model),
            list(counted),
            Resolver(model, calendar),
        )
        self.slips = self._resolve.slips
        """Warnings about interventions that can have no effect."""
        self._changes: list[tuple[Change, int | None]] = []
        self.events: list[Event] = []
        self._seasons: list[Season] = []
        self.rules: list[Rule] = []
        for position, one in enumerate(interventions):
            try:
                self._add(one, position, position in start.under_way)
            except InputError as error:
                raise InputError(f"In {one!r}: {error}") from None
        self.switches = Switches(self.rules, model, start.on, switches or ())
        self.watching = bool(self.rules) and switches is None
        days = {d for change, _ in self._changes for d in (change.start, change.end, *change.days)}
        days |= {each.day for each in (*self.events, *self.switches)}
        days |= {day for rule in self.rules for day in (rule.start, rule.end)}
        self._days = [*sorted(float(d) for d in days if self.start < d < self.days), self.days]
        self.links = Links(model, self._with_flows(self._base, self.start), self.events)

    @property
    def seasonal(self) -> bool:
        """Whether `season` is ever other than 1."""
        return bool(self._seasons)

    @property
    def constant(self) -> bool:
        """Whether nothing changes after the start."""
        return not self._seasons and not self.rules and len(self._days) == 1

    @property
    def shortest_season(self) -> float:
        """The shortest period of the seasonal forcing, in days."""
        return min((period for _, _, period in self._seasons), default=np.inf)

    def season(self, day: float | Floats) -> Floats:
        """The factor on transmission by patch (the last axis), which no period's system holds."""
        factor = np.ones((*np.shape(day), self._base.n_patches))
        for amplitude, peak_day, period in self._seasons:
            factor *= 1 + amplitude * np.cos(2 * np.pi / period * np.subtract.outer(day, peak_day))
        return factor

    def hazards(self, system: System, day: float, state: Floats) -> Hazards:
        """The force of infection on each site, with the season's factor."""
        force = system.force(state)
        if self.seasonal:
            force *= self.season(day)[system.pool_home % system.n_patches]
        return system.hazards(force)

    def spans(self) -> Iterator[tuple[float, float]]:
        """The periods' starts and ends. The last has no length: it is the run's last moment.

        A switch that is made meanwhile ends the current one early.
        """
        day = self.start
        while day < self.days:
            yield day, self._days[bisect_right(self._days, day)]
            day = self._days[bisect_right(self._days, day)]
        yield day, day

    def periods(self) -> Iterator[Period]:
        """The periods of the `spans`."""
        return (self.period(start, end) for start, end in self.spans())

    def period(self, start: float, end: float) -> Period:
        """The period of one of the `spans`."""
        events = tuple(event for event in self.events if event.day == start)
        return Period(start, end, self.system(start), events)

    def switch(self, day: float, flips: Bools) -> None:
        """Switch the rules in some patches, by rule and patch, from a day on."""
        self.switches.flip(day, flips)
        if flips.any() and self.start < day < self.days and day not in self._days:
            insort(self._days, day)

    def follow_rules(self, day: float, state: Floats) -> bool:
        """Make the switches that a state calls for, and say whether there were any."""
        if not self.watching:
            return False
        self.switch(day, flips := self.switches.margins(day, self._base.by_home(state)) < 0)
        return bool(flips.any())

    def values(self, day: float, on: Bools | None = None, varied: Values | None = None) -> Values:
        """The parameters' values on a day, before any season. Births stay as the model has them."""
        values = {**self.model._parameters.arrays, ("recruitment",): self._base.births}
        values |= varied or {}
        for change, factor in self._now(day, on, neutral=1.0):
            for key in change.keys if np.any(factor != 1) else ():
                value = values.get(key, np.ones(1))
                by_patch = self.model._parameters.owners.get(key) == "contacts"
                values[key] = (value.reshape(*value.shape[:2], -1) if by_patch else value) * factor
        return values

    def system(self, day: float, on: Bools | None = None) -> System:
        """The equations from a day on; with the rules ``on`` in some patches, if that is given."""
        system = self._base
        if any(change.keys for change, _ in self._changes):
            system = self.model._scaled(self.values(day, on))
        system = self._with_flows(system, day, on)
        counts = [Count({}, draws=(k,)) for k in range(len(system.draws))]
        counts += [self.links.counting(system, link) for link in self.counted]
        return replace(system, counted=(*system.counted, *counts)) if counts else system

    def offered(self) -> Floats:
        """By draw and home, the people who were to be drawn in all."""
        total = np.zeros((sum(len(c.draws) for c, _ in self._changes), self._base.n_homes))
        for start, end in self.spans() if len(total) else ():
            draws = self._with_flows(self._base, start).draws
            total += (end - start) * np.array([draw.amount for draw in draws])
        return total

    def present(self, residents: Floats) -> Floats:
        """With no trips, those present by compartment, time and patch, from those by home."""
        homes, times = self.model._homes, self.calendar.times
        present = np.array(homes.by_patch(residents))
        for start, end, system, _ in self.periods():
            rows = slice(
                times.searchsorted(start), times.searchsorted(end) if end > start else None
            )
            for c, stages in enumerate(self.model._rows.values() if times[rows].size else ()):
                meetings = system.forces[0].meetings
                present[c, rows] = homes.by_patch(meetings.present(residents[c, rows], stages[0]))
        return present

    def apply(self, event: Event, state: Floats) -> Floats:
        """Change real-valued people by an event, in place. Return who moved, by source and home."""
        if not event.share:
            return seed(self.model, state, event.amount, event.day, event.target)
        moved = state[event.sources] * event.amount[self._base.site_home]
        state[event.sources] -= moved
        state[event.target] += moved.sum(axis=0)
        return self._base.by_home(moved)

    def _now(self, day: float, on: Bools | None, neutral: float) -> Iterator[tuple[Change, Floats]]:
        """The factors (whose ``neutral`` value is 1) or the flows (0), with their values."""
        on = self.switches.on(day) if on is None else on
        for change, rule in self._changes:
            if bool(change.keys) != bool(neutral):
                continue
            if not change.start <= day < change.end:
                yield change, np.full(1 if neutral else self._base.n_homes, neutral)
            elif rule is None:
                yield change, change.value(day)
            else:
                yield change, np.where(change.where(on[rule]), change.value(day), neutral)

    def _with_flows(self, system: System, day: float, on: Bools | None = None) -> System:
        if not (flows := list(self._now(day, on, neutral=0.0))):
            return system
        steps = (step._replace(rate=value) for change, value in flows for step in change.steps)
        return replace(
            system,
            transitions=(*system.transitions, *steps),
            newborn=tuple(s._replace(rate=v) for change, v in flows for s in change.newborn),
            draws=tuple(d._replace(amount=v) for change, v in flows for d in change.draws),
        )

    def _add(self, one: Intervention, position: int, under_way: bool) -> None:
        if isinstance(one, When):
            self.rules.append(Rule.of(one, position, self.model, *self._resolve.period(one)))
            first, last = self.rules[-1].start, self.rules[-1].end
            for measure in one.then:
                change = self._resolve(measure)
                if not isinstance(change, Change):
                    raise InputError(
                        f"{measure!r} cannot be switched on and off. then takes measures that "
                        "last: factors, campaigns with an end or with doses, and steady imports."
                    )
                self._changes.append((change, len(self.rules) - 1))
                self._note_timing(measure, change.start, change.end, under_way)
            if one.per is not None and one.above >= one.per:
                self.slips.append(
                    f"{one!r} has no effect: no level passes {one.above:g} per {one.per:g} "
                    "residents. For a count of people give per=None."
                )
            if not (one.then and self.rules[-1].patches.any()):
                self.slips.append(f"{one!r} has no effect: it has no measure or matches no patch.")
        elif isinstance(found := self._resolve(one), Season):
            self._seasons.append(found)
            return
        elif isinstance(found, Event):
            first, last = found.day, np.nextafter(found.day, np.inf)
            # An event on the day on which an earlier run ended has happened in that run.
            done = under_way and found.day == self.start
            self.events.append(found._replace(day=-np.inf) if done else found)
        else:
            first, last = found.start, found.end
            self._changes.append((found, None))
        self._note_timing(one, first, last, under_way)

    def _note_timing(self, one: Intervention, first: float, last: float, under_way: bool) -> None:
        if first > self.days:
            self.slips.append(
                f"{one!r} has no effect: it starts on day {first:.10g}, and the run ends on "
                f"day {self.days:g}. Count days from the start of the run, or run for longer."
            )
        elif last <= self.start and not under_way:
            self.slips.append(
                f"{one!r} has no effect: it is over before the run starts, on day {self.start:g}. "
                "Give it a later day."
            )
