"""The result of a simulation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netepi._arrays import Floats, frozen, ratio
from netepi._days import Calendar, Moment
from netepi._display import Printable, counted
from netepi._errors import InputError, listed, require_choice, show
from netepi.models import Model
from netepi.network import PatchNetwork
from netepi.simulation._counts import OF_DISEASE, Link
from netepi.simulation._declaration import Intervention
from netepi.simulation._interventions import When
from netepi.simulation._march import Options, integrate
from netepi.simulation._output import Output
from netepi.simulation._rules import Switch
from netepi.simulation._start import Start
from netepi.simulation._sums import summed
from netepi.simulation._timeline import Timeline

if TYPE_CHECKING:
    import geopandas
    import xarray

_MOST_COUNTS_AT_ONCE = 20_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Run(Printable):
    """People by day, patch and compartment. ``run["I"]`` counts by residence.

    A *quantity* is a compartment, ``"prevalence"`` (all the infectious), ``"incidence"``,
    ``"attack_rate"`` (infections so far, per resident), ``"deaths"``, ``"death_toll"`` (deaths so
    far) or a `flow`, as in ``run["I", "H"]``.

    Attributes
    ----------
    model : Model
    days : array
        The output times, from 0 or from the end of the run that this one carries on.
    settings : mapping
        How the run was made: the method, its tolerance and its work.
    interventions : tuple
        The changes made to the model during the run.
    start_date : Timestamp or None
        The date of day 0. With one, tables are indexed by date.
    """

    model: Model
    days: Floats
    settings: Mapping[str, Any]
    interventions: tuple[Intervention, ...] = field(default=(), kw_only=True)
    start_date: pd.Timestamp | None = field(default=None, kw_only=True)
    # By compartment, day and home; the new infections by day and home.
    _people: Floats = field(kw_only=True)
    _cases: Floats = field(kw_only=True)
    # By compartment, day and patch. Without trips it is worked out on first use.
    _visiting: Floats | None = field(kw_only=True)
    _start: Start | None = field(default=None, kw_only=True)
    _end: Start | None = field(default=None, kw_only=True)
    _switches: tuple[Switch, ...] = field(default=(), kw_only=True)
    # Those offered and those given, by home.
    _doses: Floats | None = field(default=None, kw_only=True)
    # By day and home. A deterministic run is made again for those that are asked for.
    _counts: dict[Link, Floats] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        for array in (self.days, self._people, self._cases):
            frozen(array)

    @property
    def network(self) -> PatchNetwork:
        """The model's network."""
        return self.model.network

    @property
    def compartments(self) -> tuple[str, ...]:
        """The names of the compartments."""
        return self.model.compartments

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        """The output times as dates, if the run has a ``start_date``."""
        return None if self.start_date is None else self._calendar.dates(self.days)

    def __getitem__(self, quantity: str | tuple[str | None, str | None]) -> pd.DataFrame:
        """A quantity by day and patch of residence."""
        return self._quantity(quantity, None)

    def by_group(self, quantity: str | tuple[str | None, str | None]) -> pd.DataFrame:
        """A quantity by day, with a column for each patch of residence and group."""
        self.model._homes.require_groups("by_group")
        return self._quantity(quantity, "group")

    def present(self, compartment: str) -> pd.DataFrame:
        """A compartment, or the prevalence, by day and the patch that people are in."""
        require_choice("The compartment", compartment, self.model._levels)
        people = sum(self._present[c] for c in self.model._levels[compartment])
        return pd.DataFrame(people, index=self._calendar.index(), columns=self.network.ids)

    @property
    def incidence(self) -> pd.DataFrame:
        """Residents newly infected in the preceding output interval; 0 in the first row."""
        return self.counts("incidence")

    @property
    def deaths(self) -> pd.DataFrame:
        """Residents who died of the disease in the preceding output interval.

        They are those who die at the rate ``disease_death``, or enter a compartment that is
        declared ``dead``.
        """
        return self.counts("deaths")

    def flow(
        self, source: str | None, target: str | None, *, every: Any = None, by: Any = None
    ) -> pd.DataFrame:
        """The residents who passed from one compartment to another in each output interval.

        It includes those whom an intervention moved. A deterministic run is integrated again
        when a flow is first asked for, and gives it to the run's tolerance.

        Parameters
        ----------
        source, target : str or None
            Compartments. None is birth as the source, and as the target any death that no
            compartment counts.
        every, by
            As for `counts`.

        Examples
        --------
        >>> import netepi as ne
        >>> model = ne.MixingModel(ne.datasets.us_air_travel(), ne.SEIR(0.5, 1 / 3, 0.2))
        >>> ne.simulate(model, 28, {"NY": 10}).flow("E", "I", every="week").index.tolist()
        [0, 7, 14, 21, 28]
        """
        return self.counts((source, target), every=every, by=by)

    def counts(self, what: Any = "incidence", *, every: Any = None, by: Any = None) -> pd.DataFrame:
        """Events in each output interval, or summed by week or by region.

        Parameters
        ----------
        what : str or pair
            ``"incidence"``, ``"deaths"``, or the source and target of a `flow`.
        every : "week" or days, optional
            Sum over intervals of this length from the first day. Each row is labelled by its end,
            and the last may be shorter.
        by : str or mapping, optional
            A patch column or a mapping from patch id to region, to sum over regions; or
            ``"group"``, for a column for each patch and group.
        """
        return summed(self._events(what), self._calendar, self.model._homes, every, by)

    @property
    def events(self) -> pd.DataFrame:
        """Each switch of a `When` rule: its ``day``, ``patch``, ``rule`` and whether it is ``on``.

        ``rule`` is the position among the interventions. A run with dates has ``date`` too.
        """
        rules = [k for k, one in enumerate(self.interventions) if isinstance(one, When)]
        day, rule, patch, on = np.reshape(self._switches, (-1, 4)).T
        columns = (
            {"day": day} | self._dated(date=day) | {"patch": self.network.ids[patch.astype(int)]}
        )
        return pd.DataFrame(
            columns | {"rule": np.array(rules, int)[rule.astype(int)], "on": on > 0}
        )

    @property
    def doses(self) -> pd.DataFrame:
        """By patch, the ``doses_per_day`` in all: ``offered``, ``given`` and ``unused``."""
        doses = np.zeros((2, len(self.model._homes))) if self._doses is None else self._doses
        offered, given = self.model._homes.by_patch(doses)
        columns = {"offered": offered, "given": given, "unused": offered - given}
        return pd.DataFrame(columns, index=self.network.ids)

    def summary(self) -> pd.DataFrame:
        """Each patch's outbreak among its residents, read off the output times.

        The columns are ``population`` (on day 0); ``arrival_day`` (the first with at least one
        resident infected, NaN if none); ``peak_day`` and ``peak_infectious``; ``infections``
        (the total incidence, which leaves out seeded cases and counts reinfections); and
        ``attack_rate`` (infections per resident). A run with dates has ``arrival_date`` and
        ``peak_date`` too.

        Arrival and peak are only as fine as ``every``. An outbreak between two outputs arrives at
        the second: in a stochastic run if anyone was infected, and otherwise if they are over a
        day apart and there was at least one infection a day.
        """
        population, infections = self._living(self._residents[:, 0]), self._incidence.sum(axis=0)
        timings = self._timings(self._residents)
        columns = {
            "population": population,
            **timings,
            "infections": infections,
            "attack_rate": ratio(infections, population, np.nan),
            **self._dated(arrival_date=timings["arrival_day"], peak_date=timings["peak_day"]),
        }
        return pd.DataFrame(columns, index=self.network.ids)

    def to_geodataframe(self, day: Moment) -> geopandas.GeoDataFrame:
        """The patch table with each compartment's residents, and the incidence, on one day."""
        import geopandas

        patches, row = self.network.patches, self._day_row(day)
        if not isinstance(patches, geopandas.GeoDataFrame):
            raise InputError("The network has no shapes. Read it with geometry=, or use run['I'].")
        values = dict(zip(self.compartments, self._residents[:, row], strict=True))
        values["incidence"] = self._incidence[row]
        kept = patches.rename(columns={name: f"patch_{name}" for name in values})
        return kept.assign(**values)

    def to_xarray(self) -> xarray.Dataset:
        """``residents`` and ``present`` by compartment, day and patch, and ``incidence``.

        With groups it has ``residents_by_group`` and ``incidence_by_group`` too.
        """
        import xarray

        axes = ("compartment", "day", "patch")
        homes, by_group = self.model._homes, {}
        for name, values in [("residents", self._people), ("incidence", self._cases)] * bool(
            homes.names
        ):
            shaped = values.reshape(*values.shape[:-1], *homes.shares.shape).copy()
            by_group[f"{name}_by_group"] = (*axes[-values.ndim : -1], "group", "patch"), shaped
        return xarray.Dataset(
            {
                "residents": (axes, self._residents.copy()),
                "present": (axes, self._present.copy()),
                "incidence": (axes[1:], self._incidence.copy()),
                **by_group,
            },
            coords={
                "compartment": list(self.compartments),
                "day": self.days,
                "patch": self.network.ids.to_numpy(),
                **({"group": list(homes.names)} if homes.names else {}),
                **({} if self.dates is None else {"date": ("day", self.dates)}),
            },
        )

    def _timings(self, people: Floats) -> dict[str, Floats]:
        """Each patch's arrival and peak, among its residents or the people present."""
        model, spans = self.model, np.diff(self.days, prepend=self.days[0])[:, None]
        infectious = np.asarray(sum(people[c] for c in model._infectious))
        enough = 1 if self._stochastic else np.where(spans > 1, spans, np.inf)
        arrived = sum(people[c] for c in model._infected) >= 1 - 1e-9
        arrived |= self._incidence >= enough
        arrival_day, peak_day = (
            np.where(np.max(score, axis=0) > 0, self.days[np.argmax(score, axis=0)], np.nan)
            for score in (arrived, infectious)
        )
        peak = infectious.max(axis=0)
        return {"arrival_day": arrival_day, "peak_day": peak_day, "peak_infectious": peak}

    @cached_property
    def _calendar(self) -> Calendar:
        return Calendar(self.days, self.start_date)

    @property
    def _stochastic(self) -> bool:
        return self.settings.get("method") == "stochastic"

    @cached_property
    def _residents(self) -> Floats:
        return frozen(self.model._homes.by_patch(self._people))

    @cached_property
    def _incidence(self) -> Floats:
        return frozen(self.model._homes.by_patch(self._cases))

    @cached_property
    def _present(self) -> Floats:
        visiting = self._visiting
        return frozen(self._timeline().present(self._people) if visiting is None else visiting)

    def _living(self, people: Floats) -> Floats:
        """The sum over the compartments (the first axis) of the living."""
        return people[: len(self.model._rows)].sum(axis=0)

    def _dated(self, **days: Floats) -> dict[str, Any]:
        dates = self._calendar.dates
        return {} if self.start_date is None else {name: dates(v) for name, v in days.items()}

    def _quantity(self, name: Any, by: str | None) -> pd.DataFrame:
        def table(values: Floats) -> pd.DataFrame:
            return summed(values, self._calendar, self.model._homes, None, by)

        if isinstance(name, tuple) and len(name) == 2:
            return table(self._events(name))
        levels, counted = self.model._levels, ["incidence", "attack_rate", "deaths", "death_toll"]
        require_choice("The quantity", name, [*levels, *counted])
        if name in levels:
            first, *more = (self._people[c] for c in levels[name])
            return table(sum(more, first))
        if name == "death_toll":
            return table(self._events("deaths").cumsum(axis=0))
        if name != "attack_rate":
            return table(self._events(name))
        people = table(np.broadcast_to(self._living(self._people[:, 0]), self._cases.shape))
        return table(self._cases.cumsum(axis=0)) / people.where(people > 0)

    def _events(self, what: Any) -> Floats:
        """A count by output interval and home."""
        if not (isinstance(what, tuple | list) and len(what) == 2):
            require_choice("what", what, ["incidence", "deaths"])
        if what == "incidence":
            return self._cases
        if what == "deaths" and not self._dies_of_disease:
            dead = self._people[len(self.model._rows) :].sum(axis=0)
            return np.diff(dead, axis=0, prepend=dead[:1])  # It is the sum of the counts.
        links = self._links
        if what == "deaths":
            fatal = (*self.model._system.dead, OF_DISEASE)
            return self._counted([link for link in links if link[1] in fatal], links)
        source, target = what
        wanted = [(source, each) for each in ([None, OF_DISEASE] if target is None else [target])]
        if links and (target == OF_DISEASE or wanted[0] not in links):
            between = (f"{s} -> {t}" for s, t in links if s and t)
            raise InputError(
                f"Nobody passes from {show(source)} to {show(target)}. The flows between "
                f"compartments are {listed(between, 20)}."
            )
        return self._counted([link for link in wanted if link in links], links)

    @cached_property
    def _links(self) -> list[Link]:
        return list(self._counts if self._stochastic else self._timeline().links)

    @property
    def _dies_of_disease(self) -> bool:
        return bool(np.any(self.model._system.disease_death))

    def _counted(self, wanted: list[Link], links: list[Link]) -> Floats:
        if not links or not self._counts.keys() >= set(wanted):
            if self._stochastic:
                raise InputError(
                    "This run was saved without its flows. Make it again from its seed."
                )
            more = links if len(links) * self._cases.size <= _MOST_COUNTS_AT_ONCE else wanted
            timeline, state = self._timeline(counted=more), self._first_state()
            counts = integrate(timeline, state, Options.of_run(self.settings), None)[0].counts
            self._counts.update(zip(more, counts[-len(more) :], strict=True))
        return sum((self._counts[link] for link in wanted), np.zeros(self._cases.shape))

    def _timeline(self, days: Floats | None = None, counted: Any = ()) -> Timeline:
        """The timeline that the run followed, for other output times if they are given."""
        calendar = self._calendar if days is None else Calendar(days, self.start_date)
        start = self._start or Start(np.zeros(0), np.zeros(0))
        return Timeline(self.model, calendar, self.interventions, start, self._switches, counted)

    def _first_state(self) -> Floats:
        if self._stochastic or self._start is None:
            raise InputError(
                "This needs the people on every site, which a stochastic run does not keep and "
                "cannot give again. Give a run that simulate made."
            )
        return self._start.state.copy()

    def _ending(self) -> Start:
        """The exact last state. A run from a file of version 1 is made again to find it."""
        if self._end is not None:
            return self._end
        state = self._first_state()
        integrate(self._timeline(), state, Options.of_run(self.settings), None)
        return Start(state, np.zeros((0, len(self.model._homes))))

    def _day_row(self, day: Moment) -> int:
        """The position of an output time."""
        day = self._calendar.day("day", day)
        row = int(np.argmin(np.abs(self.days - day)))
        if not np.isclose(self.days[row], day, rtol=1e-9, atol=1e-9):
            raise InputError(
                f"The run has no output on {self._calendar.text(day)}; the nearest is "
                f"{self._calendar.text(self.days[row]).removeprefix('day ')}. Choose "
                "one of run.days, or simulate with other values of days and every."
            )
        return row

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        total = sum(self._residents[c].sum(axis=1) for c in self.model._infectious)
        peak, apart = int(np.argmax(total)), np.diff(self.days).max(initial=0)
        when = self._calendar.text(self.days[peak])
        unused = float(self.doses["unused"].sum())
        among = f", among outputs {apart:g} days apart" if apart > 1 else ""
        return (
            f"Run of {np.ptp(self.days):g} days on {counted(self.network.n_patches, 'patch')}",
            [
                ("model", self.model._describe()[0]),
                (
                    "peak",
                    f"{np.max(total):,.0f} infectious on {when}{among}",
                ),
                ("infections", f"{self._incidence.sum():,.0f}"),
                *(("intervention", repr(one)) for one in self.interventions),
                *[("switches", f"{len(self._switches):,}: see .events")] * bool(self._switches),
                *[("unused doses", f"{unused:,.0f}: see .doses")] * (unused >= 0.5),
                ("method", str(self.settings.get("method"))),
            ],
        )


def run_of(
    timeline: Timeline,
    output: Output,
    start: Start,
    state: Floats,
    settings: dict[str, Any],
    **kept: Any,
) -> Run:
    """The result of a run that ended in this state. Its first counts are of the dead."""
    model, system = timeline.model, timeline.model._system
    dead = start.dead[:, None] + output.counts[: len(system.dead)].cumsum(axis=1)

    def declared(by_row: Floats) -> Floats:
        return model._declared(np.concatenate([by_row, dead]) if len(dead) else by_row)

    trips = system.shape[1] > system.n_homes
    return Run(
        model,
        output.times,
        settings,
        interventions=timeline.interventions,
        start_date=timeline.calendar.start_date,
        _people=declared(output.residents),
        _cases=output.incidence,
        _visiting=model._homes.by_patch(declared(output.present)) if trips else None,
        _start=start,
        _end=Start(frozen(state), dead[:, -1], timeline.switches.on(timeline.days)),
        _switches=tuple(timeline.switches),
        **kept,
    )
