"""Interventions resolved on a model: periods of constant equations, with events between."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netepi._arrays import Bools, Floats
from netepi._days import in_days
from netepi._errors import InputError, require_choice, show
from netepi.disease import Key
from netepi.models import Hazards, Model, Step, System, Values, system_of
from netepi.network import PatchNetwork, edge_positions, patch_positions, per_patch
from netepi.simulation._interventions import (
    Importation,
    Intervention,
    ScaleTransmission,
    ScaleTravel,
    Seasonality,
    Vaccination,
)
from netepi.simulation._mobility_series import EdgeFactors, MobilitySeries
from netepi.simulation._start import seed, seeds_by_patch, susceptible

_MOST_SEASONS = 100_000
_SAME_TIME = 1e-10


class Event(NamedTuple):
    """People move from the compartments ``sources`` to ``target`` at once.

    If ``share``, ``amount`` is the share of each patch's residents in them who move, wherever
    they are. Otherwise it counts people at home, who are `drawn` from them.
    """

    day: float
    sources: list[int]
    target: int
    amount: Floats
    share: bool


class Period(NamedTuple):
    """``events`` happen at ``start``, and then ``system`` holds until ``end``."""

    start: float
    end: float
    system: System
    events: tuple[Event, ...]


class Timeline:
    """The equations of each part of a run. Every period has the same sites and transitions.

    ``times`` are the output times, or the last alone. A change that misses one of them by
    rounding alone happens at it.
    """

    def __init__(
        self, model: Model, times: float | Floats, interventions: Sequence[Intervention]
    ) -> None:
        self._times = np.atleast_1d(times)
        self.model, self.days = model, float(self._times[-1])
        self.slips: list[str] = []
        """Warnings about interventions that can have no effect."""
        self._base, self._network = system_of(model), model.network
        self._changes = {0.0, self.days}
        self._events: list[Event] = []
        owners = model._parameters.owners
        self._transmission: list[Key] = [
            key for key in owners if key in [("beta",), ("reduction",)]
        ]
        self._travel = [k for k in owners if owners[k] == "edges" and k != ("return_rate",)]
        # Each function gives its factor on some parameters, or its rate, on a day.
        self._factors: list[tuple[list[Key], Callable[[float], Any]]] = []
        self._campaigns: list[tuple[int, int, Callable[[float], Any]]] = []
        self._seasons: list[tuple[Floats, Floats, float]] = []
        for one in interventions:
            try:
                first, chosen = self._add(one)
            except InputError as error:
                raise InputError(f"In {one!r}: {error}") from None
            if self._on_time(first) > self.days:
                self.slips.append(
                    f"{one!r} has no effect: it starts on day {first:.10g}, and the run ends on "
                    f"day {self.days:g}. Count days from the start of the run, or run for longer."
                )
            elif not chosen.any():
                what = "edge" if isinstance(one, ScaleTravel | MobilitySeries) else "patch"
                self.slips.append(
                    f"{one!r} has no effect: it matches no {what}. Choose some, or leave it out."
                )

    @property
    def seasonal(self) -> bool:
        """Whether `season` is ever other than 1."""
        return bool(self._seasons)

    @property
    def constant(self) -> bool:
        """Whether nothing changes after day 0."""
        return not self._seasons and all(day == 0 or day >= self.days for day in self._changes)

    @property
    def shortest_season(self) -> float:
        """The shortest period of the seasonal forcing, in days."""
        return min((period for _, _, period in self._seasons), default=np.inf)

    def season(self, day: float | Floats) -> Floats:
        """The factor on transmission by patch (the last axis), which no period's system holds."""
        factor = np.ones((*np.shape(day), self._network.n_patches))
        for amplitude, peak_day, period in self._seasons:
            factor *= 1 + amplitude * np.cos(2 * np.pi / period * np.subtract.outer(day, peak_day))
        return factor

    def hazards(self, system: System, day: float, state: Floats) -> Hazards:
        """The force of infection on each site, with the season's factor."""
        force = system.force(state)
        if self.seasonal:
            force *= self.season(day)[system.pool_home]
        return system.hazards(force)

    def periods(self) -> Iterator[Period]:
        """The periods in order. The last has no length: it starts and ends on the last day."""
        starts = sorted(float(day) for day in self._changes if day <= self.days)
        for start, end in zip(starts, [*starts[1:], self.days], strict=True):
            events = tuple(event for event in self._events if event.day == start)
            yield Period(start, end, self._system(start), events)

    def present(self, times: Floats, residents: Floats) -> Floats:
        """The people present, from those by compartment, time and home, if there are no trips."""
        present = np.empty(residents.shape)
        for start, end, system, _ in self.periods():
            rows = slice(
                times.searchsorted(start), times.searchsorted(end) if end > start else None
            )
            if times[rows].size:
                present[:, rows] = system.present(residents[:, rows])
        return present

    def apply(self, event: Event, state: Floats) -> None:
        """Change a state of real-valued people by an event, in place."""
        if not event.share:
            seed(self.model, state, event.amount, event.day)
            return
        moved = state[event.sources] * event.amount[self._base.site_home]
        state[event.sources] -= moved
        state[event.target] += moved.sum(axis=0)

    def values(self, day: float) -> Values:
        """The parameters' values on a day, before any season."""
        values = dict(self.model._parameters.arrays)
        for keys, factor in self._factors:
            if np.any((now := factor(day)) != 1):
                values |= {key: values[key] * now for key in keys}
        return values

    def _system(self, day: float) -> System:
        system = self.model._compile(self.values(day)) if self._factors else self._base
        if self._campaigns:
            steps = (Step(c, into, rate(day), "vaccination") for c, into, rate in self._campaigns)
            system = replace(system, transitions=(*system.transitions, *steps))
        return system

    def _add(self, one: Intervention) -> tuple[float, Bools]:
        """Take in an intervention, and return its first day and its patches or edges."""
        network = self._network
        match one:
            case ScaleTransmission():
                factor = per_patch(network, one.factor, "factor", default=1.0)
                chosen = _named(network, one.factor, one.patches)
                factor[~chosen] = 1
                self._scale(self._transmission, one.start, one.end, factor)
                return one.start, chosen
            case ScaleTravel():
                factor = np.where(chosen := _chosen_edges(network, one), one.factor, 1.0)
                self._scale(self._travel, one.start, one.end, factor)
                return one.start, chosen
            case MobilitySeries():
                self._factors.append((self._travel, factors := EdgeFactors(one, network)))
                factors.days = np.array([self._on_time(day) for day in factors.days])
                self._changes.update(factors.days)
                return factors.days[0], factors.chosen
            case Vaccination():
                self._add_vaccination(one)
                return one.start, _named(network, one.coverage, one.patches)
            case Importation():
                cases, sources = seeds_by_patch(self.model, one.infected), susceptible(self._base)
                self._add_event(one.day, list(sources), self._base.infectious[0], cases, False)
                return one.day, _named(network, one.infected)
        assert isinstance(one, Seasonality)
        self._add_season(one)
        return 0, _named(network, one.amplitude)

    def _add_season(self, one: Seasonality) -> None:
        network, peak = self._network, one.peak_day
        if self.days > _MOST_SEASONS * one.period:
            raise InputError(
                f"{self.days:g} days hold {self.days / one.period:,.0f} periods, and a run follows "
                f"at most {_MOST_SEASONS:,}. Shorten the run, and check that both are in days."
            )
        if isinstance(peak, str) and peak in network._patches:
            peak = in_days("peak_day", network._patches[peak])
        amplitude = _shares(network, one.amplitude, "amplitude")
        peak_day = per_patch(network, peak, "peak_day")
        same = np.all(peak_day == peak_day[0])
        self._seasons.append((amplitude, peak_day[:1] if same else peak_day, one.period))

    def _add_vaccination(self, one: Vaccination) -> None:
        network, names, risk = self._network, self._base.compartments, susceptible(self._base)
        first = min(risk)
        targets = [name for c, name in enumerate(names) if c not in (first, *self._base.infected)]
        if not targets:
            raise InputError(
                "The disease has no compartment for the vaccinated. Declare a Disease with one, "
                "such as 'V', and name it as into."
            )
        require_choice("into", one.into, targets)
        share = _shares(network, one.coverage, "coverage") * one.efficacy
        share[~_chosen(network, one.patches, "patches")] = 0
        into = names.index(one.into)
        # A vaccine takes no protection away.
        sources = [c for c in risk if c == first or (c != into and risk[c] >= risk.get(into, 0))]
        length = 0 if one.end is None else self._on_time(one.end) - self._on_time(one.start)
        if not length:
            self._add_event(one.start, sources, into, share, True)
        elif share.max() == 1:
            raise InputError(
                "A campaign at a constant rate never reaches everyone. Give a coverage below 1, "
                "or leave out end to vaccinate at once."
            )
        else:
            rate = -np.log1p(-share) / length
            during = self._during(one.start, one.end, rate, np.zeros(len(rate)))
            self._campaigns += [(c, into, during) for c in sources]

    def _scale(self, keys: list[Key], start: float, end: float | None, factor: Floats) -> None:
        self._factors.append((keys, self._during(start, end, factor, 1.0)))

    def _add_event(
        self, day: float, sources: list[int], target: int, amount: Floats, share: bool
    ) -> None:
        self._events.append(Event(day := self._on_time(day), sources, target, amount, share))
        self._changes.add(day)

    def _on_time(self, day: float) -> float:
        """The output time from which a day differs by rounding alone, or else the day."""
        row = int(self._times.searchsorted(day))
        near = min(self._times[max(row - 1, 0) : row + 1], key=lambda time: abs(time - day))
        return float(near if abs(near - day) <= _SAME_TIME * max(day, 1) else day)

    def _during(
        self, start: float, end: float | None, inside: Floats, outside: Floats | float
    ) -> Callable[[float], Any]:
        start, stop = self._on_time(start), np.inf if end is None else self._on_time(end)
        self._changes.update((start, stop))
        return lambda day: inside if start <= day < stop else outside


def _shares(network: PatchNetwork, value: Any, name: str) -> Floats:
    shares = per_patch(network, value, name, default=0.0)
    if shares.max() > 1:
        patch = show(network.ids[shares.argmax()])
        raise InputError(f"{name} is {shares.max():g} in patch {patch}; give a share from 0 to 1.")
    return shares


def _chosen(network: PatchNetwork, ids: Any, name: str) -> Bools:
    chosen = np.full(network.n_patches, ids is None)
    if ids is not None:
        chosen[patch_positions(network, ids, name)] = True
    return chosen


def _named(network: PatchNetwork, value: Any, ids: Any = None) -> Bools:
    """The patches among ``ids`` that a per-patch value does not leave out."""
    keys = value.keys() if isinstance(value, Mapping | pd.Series) else None
    return _chosen(network, keys, "patches") & _chosen(network, ids, "patches")


def _chosen_edges(network: PatchNetwork, one: ScaleTravel) -> Bools:
    origin, destination = network._origin, network._destination
    either = _chosen(network, one.patches, "patches")
    chosen = either[origin] | either[destination]
    chosen &= _chosen(network, one.origins, "origins")[origin]
    chosen &= _chosen(network, one.destinations, "destinations")[destination]
    if one.edges is not None:
        chosen &= np.isin(np.arange(network.n_edges), edge_positions(network, one.edges, "edges"))
    return chosen
