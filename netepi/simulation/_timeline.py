"""Interventions resolved on a model: periods of constant equations, with events between."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netepi._arrays import Bools, Floats
from netepi._errors import InputError, require_choice, show
from netepi.models import MixingModel, Model, Moves, Step, System, round_trips, system_of
from netepi.network import PatchNetwork, patch_positions, per_patch
from netepi.simulation._interventions import (
    Importation,
    Intervention,
    ScaleTransmission,
    ScaleTravel,
    Seasonality,
    Vaccination,
)
from netepi.simulation._mobility_series import EdgeFactors, MobilitySeries, edge_positions
from netepi.simulation._start import seed, seeds_by_patch


class Event(NamedTuple):
    """Susceptible people move to the compartment ``target`` at once.

    If ``share``, ``amount`` is the share of each patch's susceptible residents who move, wherever
    they are. Otherwise it counts people, who are at home.
    """

    day: float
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
    """The equations of each part of a run. Every period has the same sites and transitions."""

    def __init__(self, model: Model, days: float, interventions: Sequence[Intervention]) -> None:
        self.model, self.days = model, days
        self._base, self._network = system_of(model), model.network
        self._changes = {0.0, days}
        self._events: list[Event] = []
        # Each gives its factor, or its rate, on a day.
        self._transmission: list[Callable[[float], Any]] = []
        self._travel: list[Callable[[float], Any]] = []
        self._campaigns: list[tuple[int, Callable[[float], Any]]] = []
        self._seasons: list[tuple[Floats, Floats, float]] = []
        for intervention in interventions:
            try:
                self._add(intervention)
            except InputError as error:
                raise InputError(f"In {intervention!r}: {error}") from None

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

    def force(self, system: System, day: float, state: Floats) -> Floats:
        """The force of infection on each site, with the season's factor."""
        force, contact = system.group_force(state), system.contact
        if self.seasonal:
            force *= self.season(day)[contact.place_patch[contact.group_place]]
        return contact.scatter @ force

    def periods(self) -> Iterator[Period]:
        """The periods in order. The last has no length: it starts and ends on the last day."""
        starts = sorted(float(day) for day in self._changes if day <= self.days)
        for start, end in zip(starts, [*starts[1:], self.days], strict=True):
            events = tuple(event for event in self._events if event.day == start)
            yield Period(start, end, self._system(start), events)

    def present(self, times: Floats, residents: Floats) -> Floats:
        """The people present, from those by compartment, time and home, if there are no trips."""
        if self._base.migration:
            return residents
        present = np.empty(residents.shape)
        for start, end, system, _ in self.periods():
            rows = slice(
                times.searchsorted(start), times.searchsorted(end) if end > start else None
            )
            for c, people in enumerate(residents[:, rows] if times[rows].size else ()):
                present[c, rows] = system.contact.present(people)
        return present

    def apply(self, event: Event, state: Floats) -> None:
        """Change a state of real-valued people by an event, in place."""
        if not event.share:
            seed(self.model, state, event.amount, event.day)
            return
        moved = state[0] * event.amount[self._base.site_home]
        state[0] -= moved
        state[event.target] += moved

    def _system(self, day: float) -> System:
        system = self._base
        if self._travel:
            factors = np.ones(self._network.n_edges)
            for factor in self._travel:
                factors *= factor(day)
            if np.any(factors != 1):
                system = _with_travel(self.model, factors)
        if self._transmission:
            factors = np.ones(self._network.n_patches)
            for factor in self._transmission:
                factors *= factor(day)
            system = with_transmission(system, factors)
        if self._campaigns:
            steps = (Step(0, into, rate(day), "vaccination") for into, rate in self._campaigns)
            system = replace(system, transitions=(*system.transitions, *steps))
        return system

    def _add(self, one: Intervention) -> None:
        network = self._network
        match one:
            case ScaleTransmission():
                factor = per_patch(network, one.factor, "factor", default=1.0)
                factor[~_chosen(network, one.patches, "patches")] = 1
                self._transmission.append(self._during(one.start, one.end, factor, 1.0))
            case ScaleTravel():
                factor = np.where(_chosen_edges(network, one), one.factor, 1.0)
                self._travel.append(self._during(one.start, one.end, factor, 1.0))
            case MobilitySeries():
                self._travel.append(factors := EdgeFactors(one, network))
                self._changes.update(factors.days)
            case Vaccination():
                self._add_vaccination(one)
            case Importation():
                cases = seeds_by_patch(self.model, one.infected)
                self._add_event(Event(one.day, self._base.infectious[0], cases, share=False))
            case Seasonality():
                amplitude = _shares(network, one.amplitude, "amplitude")
                peak_day = per_patch(network, one.peak_day, "peak_day")
                same = np.all(peak_day == peak_day[0])
                self._seasons.append((amplitude, peak_day[:1] if same else peak_day, one.period))

    def _add_vaccination(self, one: Vaccination) -> None:
        network, names = self._network, self._base.compartments
        targets = [name for c, name in enumerate(names) if c and c not in self._base.infected]
        if not targets:
            raise InputError(
                "The disease has no compartment for the vaccinated. Declare a Disease with one, "
                "such as 'V', and name it as into."
            )
        require_choice("into", one.into, targets)
        share = _shares(network, one.coverage, "coverage") * one.efficacy
        share[~_chosen(network, one.patches, "patches")] = 0
        if one.end is None:
            self._add_event(Event(one.start, names.index(one.into), share, share=True))
        elif share.max() == 1:
            raise InputError(
                "A campaign at a constant rate never reaches everyone. Give a coverage below 1, "
                "or leave out end to vaccinate at once."
            )
        else:
            rate = -np.log1p(-share) / (one.end - one.start)
            during = self._during(one.start, one.end, rate, np.zeros(len(rate)))
            self._campaigns.append((names.index(one.into), during))

    def _add_event(self, event: Event) -> None:
        self._events.append(event)
        self._changes.add(event.day)

    def _during(
        self, start: float, end: float | None, inside: Floats, outside: Floats | float
    ) -> Callable[[float], Any]:
        stop = np.inf if end is None else end
        self._changes.update((start, stop))
        return lambda day: inside if start <= day < stop else outside


def with_transmission(system: System, factor: Floats) -> System:
    """The system with transmission in each patch multiplied, after the media's effect."""
    contact, media = system.contact, system.contact.media
    if np.all(factor == 1):
        return system
    if media is not None:
        media = replace(media, reduction=media.reduction * factor)
    return replace(system, contact=replace(contact, beta=contact.beta * factor, media=media))


def _with_travel(model: Model, factor: Floats) -> System:
    """The model's system with the travel along each edge multiplied."""
    system = system_of(model)
    movement = system.movement
    if isinstance(movement, Moves):
        return replace(system, movement=replace(movement, travel=movement.travel * factor))
    if not isinstance(model, MixingModel):
        travel = movement.travel * factor[movement.edge]
        return replace(system, movement=replace(movement, travel=travel))
    trips, n = round_trips(model.network), system.n_patches
    shares = replace(trips, travel=trips.travel * factor[trips.edge]).shares(np.zeros(n))
    visits = sparse.csr_array((shares, (trips.site_place, trips.site_home)), shape=(n, n))
    visits.eliminate_zeros()
    presence = sparse.vstack([visits, system.contact.presence[n:]], format="csr")
    return replace(system, contact=replace(system.contact, presence=presence))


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


def _chosen_edges(network: PatchNetwork, one: ScaleTravel) -> Bools:
    origin, destination = network._origin, network._destination
    either = _chosen(network, one.patches, "patches")
    chosen = either[origin] | either[destination]
    chosen &= _chosen(network, one.origins, "origins")[origin]
    chosen &= _chosen(network, one.destinations, "destinations")[destination]
    if one.edges is not None:
        ends = (patch_positions(network, (e[end] for e in one.edges), "edges") for end in (0, 1))
        named = edge_positions(network, next(ends), next(ends), "edges")
        chosen &= np.isin(np.arange(network.n_edges), named)
    return chosen
