"""Interventions resolved on a model: changes of parameters over time, and sudden events."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netepi._arrays import Bools, Floats, Ints
from netepi._days import Calendar, is_date
from netepi._errors import InputError, require_choice
from netepi.disease import ByGroup, Key
from netepi.models import OF_PLACES, TRAVEL_FACTOR, Draw, Model, Step
from netepi.network import edge_positions, patch_positions, per_patch
from netepi.simulation._declaration import Intervention, as_id
from netepi.simulation._interventions import (
    Importation,
    ScaleRate,
    ScaleTransmission,
    ScaleTravel,
    Seasonality,
    Vaccination,
)
from netepi.simulation._series import MobilitySeries, Steps, TransmissionSeries
from netepi.simulation._start import seeds_by_home


class Change(NamedTuple):
    """From ``start`` up to ``end``, a factor on some parameters; or else a flow that is added."""

    start: float
    end: float
    value: Callable[[float], Floats]
    """The factor on a day; or the flow's rate, amount or share, by home."""
    where: Callable[[Bools], Any]
    """Which entries of the value belong to some patches."""
    keys: Sequence[Key] = ()
    days: Sequence[float] = ()
    """When the value changes within the period."""
    steps: Sequence[Step] = ()
    newborn: Sequence[Step] = ()
    draws: Sequence[Draw] = ()


class Event(NamedTuple):
    """People move from the rows ``sources`` to ``target`` at once.

    If ``share``, ``amount`` is the share of each home's residents in them who move, wherever
    they are. Otherwise it counts people at home, who are `drawn` from them.
    """

    day: float
    sources: list[int]
    target: int
    amount: Floats
    share: bool


class Season(NamedTuple):
    """A `Seasonality` by patch."""

    amplitude: Floats
    peak_day: Floats
    period: float


class Resolver:
    """Turns interventions into what a timeline follows. ``slips`` gathers likely mistakes."""

    def __init__(self, model: Model, calendar: Calendar) -> None:
        self._model, self._homes, self._network = model, model._homes, model.network
        self._system, self._calendar = model._system, calendar
        self.slips: list[str] = []

    def __call__(self, one: Intervention) -> Change | Event | Season:
        match one:
            case ScaleTransmission():
                factor = per_patch(self._network, self._whole(one.factor), "factor", default=1.0)
                chosen = self._matched(one, self._named(one.factor, one.patches))
                factor[~chosen[: len(factor)]] = 1
                return self._transmission(one, self._during(one, factor, self._places))
            case TransmissionSeries():
                patch = np.arange(self._network.n_patches)
                return self._transmission(one, self._series(one, {"patch": patch}, self._places))
            case ScaleTravel():
                factor = np.where(self._matched(one, self._edges(one), "edge"), one.factor, 1.0)
                return self._travel(one, self._during(one, factor, self._touching))
            case MobilitySeries():
                ends = {"origin": self._network._origin, "destination": self._network._destination}
                if all(end in one.table for end in ends):
                    pairs = one.table[list(ends)].drop_duplicates().itertuples(False, None)
                    edge_positions(self._network, map(as_id, pairs), "The mobility table")
                return self._travel(one, self._series(one, ends, self._touching, "edge"))
            case ScaleRate():
                return self._rate(one)
            case Vaccination():
                return self._vaccination(one)
            case Importation():
                return self._importation(one)
        assert isinstance(one, Seasonality)
        return self._season(one)

    def period(self, one: Any) -> tuple[float, float]:
        """An intervention's start and end, in days."""
        start = self._calendar.day("start", one.day if isinstance(one, Importation) else one.start)
        end = np.inf if one.end is None else self._calendar.day("end", one.end)
        # A start that was left out is day 0, so an end on an earlier date is merely past.
        if end < start and start:
            raise InputError(f"end is day {end:g} and start is day {start:g}; give a later end.")
        return start, end

    def _during(self, one: Any, value: Floats, where: Callable[[Bools], Any]) -> Change:
        return Change(*self.period(one), lambda _: value, where)

    def _series(
        self,
        one: Any,
        items: Mapping[str, Ints],
        where: Callable[[Bools], Any],
        what: str = "patch",
    ) -> Change:
        steps = self._steps(one.table, "factor", items, 1.0)
        self._matched(one, steps.chosen, what)
        return Change(steps.days[0], np.inf, steps, where, days=steps.days.tolist())

    def _steps(
        self, table: pd.DataFrame, value: str, items: Mapping[str, Ints], before: float
    ) -> Steps:
        row_key, item_key = np.zeros(len(table), int), 0 * next(iter(items.values()))
        for name in (name for name in items if name in table):
            if name == "group":
                position = {g: self._homes.chosen_groups([g]).argmax() for g in set(table[name])}
                rows, size = table[name].map(position).to_numpy(int), len(self._homes.names)
            else:
                rows = patch_positions(
                    self._network, map(as_id, table[name]), f"The table's {name}"
                )
                size = self._network.n_patches
            row_key, item_key = row_key * size + rows, item_key * size + items[name]
        days = {day: self._calendar.day("day", day) for day in set(table["day"])}
        days_given = table["day"].map(days).to_numpy(float)
        return Steps(days_given, table[value].to_numpy(), row_key, item_key, before)

    def _transmission(self, one: Any, change: Change) -> Change:
        arrays, groups = self._model._parameters.arrays, self._homes.groups
        if one.groups is None and one.settings is None:
            return change._replace(keys=[k for k in [("beta",), ("reduction",)] if k in arrays])
        self._homes.require_groups("settings" if one.groups is None else "groups")
        assert groups is not None
        if one.settings is not None and not groups.settings:
            raise InputError("settings needs contacts by setting: give Groups a mapping of them.")
        for setting in one.settings or ():
            require_choice("A setting", setting, groups.settings)
        names = groups._tables if one.settings is None else [f"contacts_{s}" for s in one.settings]
        chosen = self._homes.chosen_groups(one.groups)
        self._matched(one, chosen & bool(names), "group or setting")
        either = (chosen[:, None] | chosen)[..., None]
        return change._replace(
            keys=[(name,) for name in dict.fromkeys(names)],
            value=lambda day: np.where(either, change.value(day), 1.0),
        )

    def _travel(self, one: Any, change: Change) -> Change:
        if one.groups is None:
            return change._replace(keys=[TRAVEL_FACTOR])
        chosen = self._matched(one, self._homes.chosen_groups(one.groups), "group")[:, None]
        return change._replace(
            keys=[TRAVEL_FACTOR], value=lambda day: np.where(chosen, change.value(day), 1.0)
        )

    def _rate(self, one: ScaleRate) -> Change:
        keys = self._model._parameters.keys_of(one.name, "name")
        owner, homes = self._model._parameters.owners[keys[0]], self._homes
        by_home = owner == "patches" and keys[0] not in OF_PLACES
        values = {**self._model._parameters.arrays, ("recruitment",): self._system.births}
        if not any(values[key].any() for key in keys):
            self.slips.append(f"{one!r} has no effect: {one.name} is 0. Give it a value.")
        if one.groups is not None and not by_home:
            raise InputError(f"{one.name} does not belong to a group; leave out groups.")
        if owner in ("edges", "model") and not isinstance(one.factor, float):
            raise InputError(f"{one.name} is not by patch; give one number as the factor.")
        if owner == "model":
            if one.patches is not None:
                raise InputError(f"{one.name} is one number for all patches; leave out patches.")
            return self._during(one, np.array(one.factor), np.any)._replace(keys=keys)
        chosen = self._named(one.factor, one.patches, one.groups)
        if owner == "edges":
            if one.name == "return_rate" and not one.factor:
                raise InputError(
                    "With no return, travellers never come home. Give a factor above 0."
                )
            edges = self._matched(one, self._touching(chosen), "edge")
            change = self._during(one, np.where(edges, np.array(one.factor), 1.0), self._touching)
            return change._replace(keys=keys)
        given = one.factor if by_home else self._whole(one.factor)
        factor = np.where(self._matched(one, chosen), homes.array(given, "factor", 1.0), 1.0)
        if not by_home:
            return self._during(one, factor[: self._network.n_patches], self._places)._replace(
                keys=keys
            )
        return self._during(one, factor, homes.repeated)._replace(keys=keys)

    def _importation(self, one: Importation) -> Change | Event:
        cases = seeds_by_home(self._model, one.infected, one.groups)
        self._matched(one, self._named(one.infected, None, one.groups))
        target, sources = self._model._entry("into", one.into), list(self._system.susceptible)
        if one.end is None:
            return Event(self.period(one)[0], sources, target, cases, False)
        first = next(rows for rows in self._model._rows.values() if sources[0] in rows)
        draw = Draw(tuple(first), target, cases, random=True)
        return self._during(one, cases, self._homes.repeated)._replace(draws=[draw])

    def _vaccination(self, one: Vaccination) -> Change | Event:
        homes, (sources, into) = self._homes, self._vaccinated(one)
        if one.doses_per_day is not None:
            first = next(rows for rows in self._model._rows.values() if sources[0] in rows)
            draw = Draw(tuple(first), into, np.zeros(len(homes)), one.efficacy)
            return self._doses(one)._replace(draws=[draw])
        chosen = self._matched(one, self._named(one.coverage, one.patches, one.groups))
        share = homes.fractions(one.coverage, "coverage", 0.0) * one.efficacy * chosen
        start, end = self.period(one)
        if one.at_birth:
            self._matched(one, chosen & (self._system.births > 0), "patch or group with births")
            step = Step(0, into, share, "vaccination")
            return self._during(one, share, homes.repeated)._replace(newborn=[step])
        if one.end is None or end == start:
            return Event(start, sources, into, share, True)
        if share.max() == 1:
            raise InputError(
                "A campaign at a constant rate never reaches everyone. Give a coverage below 1, "
                "or leave out end to vaccinate at once."
            )
        rate = -np.log1p(-share) / abs(end - start)
        steps = [Step(source, into, rate, "vaccination") for source in sources]
        return self._during(one, rate, homes.repeated)._replace(steps=steps)

    def _vaccinated(self, one: Vaccination) -> tuple[list[int], int]:
        """The rows that a vaccine draws on, and the row that it leads to."""
        rows, risk = self._model._rows, self._system.susceptible
        well = [name for name in rows if name not in self._model._ill]
        usual = well[0] if one.at_birth else next(n for n in well if min(risk) in rows[n])
        if one.source is not None:
            require_choice("source", one.source, well)
        if not (targets := [name for name in well if name != (one.source or usual)]):
            raise InputError(
                "The disease has no compartment for the vaccinated. Declare a Disease with one, "
                "such as 'V', and name it as into."
            )
        if one.into == one.source:
            raise InputError(f"source and into are both {one.into!r}; give the two compartments.")
        require_choice("into", one.into, targets)
        into = rows[one.into]
        if one.source is not None:
            return list(rows[one.source]), into[0]
        # A vaccine takes no protection away.
        exposed = (c for c in risk if c not in into and risk[c] >= risk.get(into[0], 0))
        return sorted({*rows[usual], *exposed}), into[0]

    def _doses(self, one: Vaccination) -> Change:
        """What is given for a patch is shared among the chosen groups by their people."""
        homes, given = self._homes, one.doses_per_day
        chosen = homes.chosen(one.patches, one.groups)
        if not isinstance(given, pd.DataFrame):
            self._matched(one, self._named(given, one.patches, one.groups))
            doses = homes.array(given, "doses_per_day", 0.0, counts=True, groups=one.groups)
            return self._during(one, doses * chosen, homes.repeated)
        group, patch = np.divmod(np.arange(len(homes)), self._network.n_patches)
        steps = self._steps(given, "doses", {"patch": patch, "group": group}, 0.0)
        self._matched(one, chosen & steps.chosen)
        weight = chosen.astype(float)
        if "group" not in given:
            weight = homes.divided(np.ones(self._network.n_patches), one.groups) * chosen
        start, end = self.period(one)
        last = steps.days[-1]
        if one.end is None and self._calendar.last > last + 1 and steps(last).any():
            self.slips.append(
                f"The doses of day {last:g}, the last in the table of {one!r}, go on every day to "
                "the end of the run. Give end=, or a last row of zeros."
            )
        return Change(start, end, lambda d: steps(d) * weight, homes.repeated, days=[*steps.days])

    def _season(self, one: Seasonality) -> Season:
        network = self._network
        self._calendar.require_few(one.period)
        self._matched(one, self._named(one.amplitude))
        peak = one.peak_day
        if isinstance(peak, str) and peak in network._patches:
            peak = network._patches[peak]
        peak_day = per_patch(network, self._whole(self._in_period(peak, one.period)), "peak_day")
        amplitude = self._homes.fractions(self._whole(one.amplitude), "amplitude", 0.0)
        same = np.all(peak_day == peak_day[0])
        return Season(amplitude[: len(peak_day)], peak_day[:1] if same else peak_day, one.period)

    def _in_period(self, peak: Any, period: float) -> Any:
        if isinstance(peak, Mapping | pd.Series) and not isinstance(peak, ByGroup):
            return {patch: self._in_period(day, period) for patch, day in peak.items()}
        if isinstance(peak, list):
            return [self._in_period(day, period) for day in peak]
        timed = is_date(peak) or isinstance(peak, pd.Timedelta)
        return self._calendar.day("peak_day", peak) % period if timed else peak

    def _whole(self, value: Any) -> Any:
        if isinstance(value, ByGroup):
            raise InputError("This value belongs to the place, not to a group. Use groups=.")
        return value

    def _named(self, value: Any, patches: Any = None, groups: Any = None) -> Bools:
        """The homes among some patches and groups that a per-patch value does not leave out."""
        return self._homes.chosen(patches, groups) & self._homes.named(value)

    def _edges(self, one: ScaleTravel) -> Bools:
        network, among = self._network, self._homes.chosen
        chosen = self._touching(among(one.patches))
        chosen &= among(one.origins, name="origins")[network._origin]
        chosen &= among(one.destinations, name="destinations")[network._destination]
        if one.edges is not None:
            chosen &= np.isin(np.arange(len(chosen)), edge_positions(network, one.edges, "edges"))
        return chosen

    def _touching(self, patches: Bools) -> Bools:
        return patches[self._network._origin] | patches[self._network._destination]

    def _places(self, patches: Bools) -> Bools:
        return patches

    def _matched(self, one: Intervention, chosen: Bools, what: str = "patch") -> Bools:
        if not chosen.any():
            self.slips.append(
                f"{one!r} has no effect: it matches no {what}. Choose some, or leave it out."
            )
        return chosen
