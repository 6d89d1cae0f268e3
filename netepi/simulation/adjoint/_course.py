"""A run in fixed steps, whose output has an exact gradient in every parameter.

The kernels find the worth of each number in a period's `Terms`, and autograd takes those back to
the parameters. Only some states are kept on the way out; the steps between two of them are taken
again on the way back.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from autograd import make_vjp

from netepi._arrays import Floats, Ints, sum_by
from netepi._errors import InputError
from netepi.disease import Key
from netepi.models import DRAW_RATE, System, Values, concatenate, gradient
from netepi.models._autodiff import plain, stack, traced, where
from netepi.simulation._changes import Event
from netepi.simulation._jit import COMPILER, compile_kernel
from netepi.simulation._pace import disease_pace
from netepi.simulation._timeline import Timeline
from netepi.simulation.adjoint._terms import Form, Observed, Packer, Terms

_STABLE = 2.5
"""The most that a step times the fastest rate may be; the method's own limit is 2.78."""
_MOST_STEPS_A_DAY = 2000
_MOST_REMEMBERED = 20_000_000
_compiled: dict[tuple[str, int], Any] = {}


class Steps(NamedTuple):
    """Some steps of a period, with the rows of the output that each one serves."""

    sizes: Floats
    level_row: Ints
    """The row at whose time it starts, or -1."""
    event_row: Ints
    season: Floats
    """By half step and patch."""


class Tape(NamedTuple):
    """By stage: the state, the readings and the force. The rest is scratch."""

    states: Floats
    read: Floats
    force: Floats
    felt: Floats
    read_worth: Floats
    force_worth: Floats
    felt_worth: Floats
    sums: Floats
    change: Floats
    worth: Floats
    after: Floats


class Gradient(NamedTuple):
    """The derivatives of one number."""

    values: dict[float, dict[Key, Floats]]
    """In the values that were given for the period that starts on each day."""
    cases: Floats


class Course:
    """What a timeline's run observes, as a function of some parameters and the first cases.

    ``residents``, by row and home, start at the travel equilibrium; if None, the run starts from
    the ``state`` given. ``breaks`` are days on which the parameters may change. A step is at most
    ``longest`` days, and shorter where stability or ``reach`` (a step times the disease's pace)
    asks for it. Births stay as the model has them, unless ``recruitment`` is among the values.
    """

    def __init__(
        self,
        timeline: Timeline,
        observed: Observed,
        residents: Floats | None,
        state: Floats | None = None,
        breaks: Iterable[float] = (),
        longest: float = 1.0,
        reach: float = _STABLE,
    ) -> None:
        self.timeline, self.observed, self.longest, self._reach = timeline, observed, longest, reach
        self._model, self._residents, self._state = timeline.model, residents, state
        self._pack, self._times = Packer(timeline, observed), timeline.calendar.times
        system = self._model._system
        if system.only_force("A gradient of a run").meetings.pairs is not None:
            raise InputError("A run with a mixing array has no gradient here. Leave out mixing=.")
        if timeline.rules:
            raise InputError(
                "A run with a When rule has no gradient here, since the days of its switches move "
                "with the parameters. Give the measures with their days, which run.events lists."
            )
        inside = (day for day in breaks if timeline.start < day < timeline.days)
        days = sorted({start for start, _ in timeline.spans()}.union(inside))
        self._spans = list(zip(days, [*days[1:], days[-1]], strict=True))
        self._sources = list(system.susceptible)
        self._remembered: dict[float, tuple[Values, System, Form, Terms]] = {}
        self._grids: dict[float, Floats] = {}
        self._tapes: dict[tuple[int, int], Tape] = {}
        numbers = 3 * len(system.forces[0].meetings.gathering.rows) + 4 * np.prod(system.shape)
        self._remembers = len(days) * numbers < _MOST_REMEMBERED

    def forward(
        self, values: Callable[[float], Values], cases: Floats, same_steps: bool = False
    ) -> Floats:
        """The observed by output time and home. ``values`` gives, for a day, those that are varied.

        They stand for the model's own, so interventions multiply them. ``same_steps`` takes the
        steps of the call before, so that the difference of the two is smooth.
        """
        self._values, self._cases = values, cases
        state = self._start(values(self.timeline.start), cases)
        out = np.zeros((len(self._times), self._model._system.n_homes))
        self._kept: dict[float, tuple[list[Floats], list[Floats]]] = {}
        for start, end in self._spans:
            before, checkpoints = self._kept[start] = [], []
            for event in self._events(start):
                before.append(state)
                state, counted = self._happen(event, state)
                out[self._times.searchsorted(start)] += counted
            if start == end and not self.observed.rows:
                break
            system, form, terms = self._period(start, values(start))
            if not same_steps:
                pace = disease_pace(system, state.sum(axis=0), 1.0 + self.timeline.seasonal)
                self._grids[start] = self._grid(start, end, pace, _moving(system, form, terms))
            state = np.array(state.T, order="C")
            for steps in self._segments(start):
                checkpoints.append(state.copy())
                _call("forward", form, terms, self._tape(form, 2), steps, state, out, False)
            state = state.T
        return out

    def backward(self, worth: Floats) -> Gradient:
        """The gradient of ``(worth * forward(...)).sum()``, for the last `forward`."""
        worth, found = np.array(worth, float, order="C"), {}
        by_state, unused = np.zeros(self._model._system.shape[::-1]), np.zeros(worth.shape)
        for start, _ in reversed(self._spans):
            before, checkpoints = self._kept[start]
            if checkpoints:
                form, terms, slopes, pull_back = self._traced(start, self._values(start))
                for steps, state in zip(
                    [*self._segments(start)][::-1], checkpoints[::-1], strict=True
                ):
                    tape = self._tape(form, 4 * len(steps.sizes))
                    _call("forward", form, terms, tape, steps, state.copy(), unused, True)
                    _call("backward", form, terms, tape, steps, by_state, worth, slopes)
                found[start] = pull_back()
            for event, state in zip(self._events(start)[::-1], before[::-1], strict=True):
                total = partial(self._worth_of, event, by_state.T, worth)
                by_state = np.array(gradient(total, state)[0].T, order="C")
        first, weights = self.timeline.start, by_state.T
        by_key, by_cases = gradient(
            lambda values, cases: (weights * self._start(values, cases)).sum(),
            self._values(first),
            self._cases,
        )
        found[first] = {key: slope + found[first][key] for key, slope in by_key.items()}
        return Gradient(found, by_cases)

    def _start(self, varied: Values, cases: Floats) -> Floats:
        system, state = self._model._system, self._state
        if self._residents is not None:
            if system.shape[1] > system.n_homes:
                system = self._model._compile({**self._model._parameters.arrays, **varied})
            movement = system.movement
            shares = [movement.shares(system.death[0], c) for c in range(len(movement.travel))]
            state = self._residents[:, system.site_home] * stack(shares)
        assert state is not None
        seeding = Event(0.0, self._sources, self._model._system.infectious[0], cases, False)
        return self._happen(seeding, state)[0]

    def _events(self, day: float) -> list[Event]:
        return [event for event in self.timeline.events if event.day == day]

    def _happen(self, event: Event, state: Floats) -> tuple[Floats, Floats]:
        """The state after an event, and the observed among those who moved, by home."""
        system, left = self._model._system, event.amount
        homes, unit = system.n_homes, np.eye(len(state))[:, :, None]
        counted = np.zeros(homes)
        for source in event.sources:
            if event.share:
                moved = state[source] * event.amount[system.site_home]
            else:
                there = state[source, :homes]
                enough = (plain(left) <= plain(there)) & (plain(there) > 0)
                taken = where(enough, left, there * (plain(left) > 0))
                moved, left = concatenate([taken, np.zeros(state.shape[1] - homes)]), left - taken
            state = state + (unit[event.target] - unit[source]) * moved
            if self.timeline.links.between(source, event.target) in self.observed.links:
                counted = counted + system.by_home(moved)
        return state, counted

    def _worth_of(self, event: Event, by_state: Floats, worth: Floats, state: Floats) -> Any:
        after, counted = self._happen(event, state)
        return (by_state * after).sum() + (
            worth[self._times.searchsorted(event.day)] * counted
        ).sum()

    def _system(self, day: float, varied: Values) -> System:
        """`Timeline.system`, with other values in the place of the model's."""
        model, timeline = self._model, self.timeline
        given = {**model._parameters.arrays, **varied}
        return timeline._with_flows(model._compile(timeline.values(day, None, varied), given), day)

    def _period(self, day: float, varied: Values) -> tuple[System, Form, Terms]:
        known = self._remembered.get(day)
        if known and all(np.array_equal(known[0][key], varied[key]) for key in varied):
            return known[1:]
        system = self._system(day, varied)
        form, terms = self._pack(system)
        terms = _plain(terms)
        if self._remembers:
            self._remembered[day] = varied, system, form, terms
        return system, form, terms

    def _traced(self, day: float, varied: Values) -> tuple[Form, Terms, Terms, Callable[[], Any]]:
        """A period's arrays; room for their slopes; and what takes those back to the values."""
        packed: list[Any] = []

        def flat(arrays: tuple[Floats, ...]) -> Floats:
            packed.extend(self._pack(self._system(day, dict(zip(varied, arrays, strict=True)))))
            some = [each.ravel() for each in packed[1] if traced(each)]
            return concatenate([*some, *(each.ravel()[:0] for each in arrays), np.zeros(0)])

        pull_back, joined = make_vjp(flat)(tuple(varied.values())) if varied else (None, flat(()))
        form, terms = packed
        room, slopes, used = np.zeros(len(joined)), [], 0
        for each in terms:
            shape = each.shape if traced(each) else (0,) * each.ndim
            slopes.append(room[used : (used := used + int(np.prod(shape)))].reshape(shape))

        def by_key() -> dict[Key, Floats]:
            return dict(zip(varied, pull_back(room), strict=True)) if pull_back else {}

        return form, _plain(terms), Terms(*slopes), by_key

    def _grid(self, start: float, end: float, pace: float, moving: float) -> Floats:
        """The days on which a period's steps start, and its end."""
        if start == end:
            return np.array([start, end])
        longest = min(self.longest, self.timeline.shortest_season / 20)
        rate = max(1 / longest, pace / self._reach, (pace + moving) / _STABLE)
        if not rate <= _MOST_STEPS_A_DAY:
            raise InputError(
                f"The fastest rate from day {start:g} is {max(pace, moving):,.4g} a day, and a "
                f"gradient would take over {_MOST_STEPS_A_DAY:,} steps a day. Use slower rates; "
                "for very short trips, MixingModel."
            )
        marks = np.array([start, *self._times[(self._times > start) & (self._times < end)], end])
        counts = np.append(0, np.ceil(np.diff(marks) * rate * (1 - 1e-9)).cumsum())
        grid = np.interp(np.arange(counts[-1] + 1), counts, marks)
        # A seed or a change of travel upsets the travel equilibrium, which returns within a step.
        if moving * (grid[1] - start) > 0.5:
            early = np.array([1, 2, 3, 4, 6, 10, 12, 20]) / 8
            grid = np.union1d(grid, np.interp(early, np.arange(len(grid)), grid))
        return grid

    def _segments(self, start: float) -> Iterator[Steps]:
        """A period's steps, in parts whose length balances the tape against the states kept."""
        grid, times = self._grids[start], self._times
        small = 250_000 // int(np.prod(self._model._system.shape))
        length = max(int(np.sqrt(len(grid) / 5)), small, 1)
        for first in range(0, len(grid) - 1, length):
            days = grid[first : first + length + 1]
            row = times.searchsorted(days[:-1])
            level = np.where((times[row] == days[:-1]) & bool(self.observed.rows), row, -1)
            season: Floats = np.zeros((2 * len(days) - 1, 0))
            if self.timeline.seasonal:
                halves = np.interp(np.arange(len(season)) / 2, np.arange(len(days)), days)
                season = self.timeline.season(halves)
            yield Steps(np.diff(days), level, times.searchsorted(days[1:]), season)

    def _tape(self, form: Form, slots: int) -> Tape:
        places, felt = size = len(form.shared), len(form.layers) * len(form.home)
        if size not in self._tapes or len(self._tapes[size].states) < slots:
            state = self._model._system.shape[::-1]
            staged: list[tuple[int, ...]] = [state, (places, 5), (2, places), (felt,)]
            shapes = [(slots, *each) for each in staged] + staged[1:] + [(felt, 3)] + [state] * 3
            self._tapes[size] = Tape(*map(np.zeros, shapes))
        return self._tapes[size]


def _moving(system: System, form: Form, terms: Terms) -> float:
    """A bound on the fastest rate of movement and draws."""
    leaving = sum_by(form.routes[:, 0], terms.travel.max(axis=1), system.shape[1]).max()
    returning = max(terms.back.max(initial=0), leaving * system.migration)
    return float(leaving + returning + DRAW_RATE * form.draw_amount.any())


def _plain(terms: Terms) -> Terms:
    return Terms(*(np.array(plain(each), float, order="C") for each in terms))


def _call(name: str, form: Form, *arguments: Any) -> None:
    if (key := (name, len(form.width))) not in _compiled:
        with COMPILER:
            from netepi.simulation.adjoint._kernels import _steps
        _compiled[key] = compile_kernel(getattr(_steps, name), (form, *arguments))
    _compiled[key](form, *arguments)
