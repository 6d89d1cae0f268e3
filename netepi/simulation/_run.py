"""The result of a simulation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netepi._arrays import Floats, frozen, ratio
from netepi._days import Days, require_days
from netepi._display import Printable, counted
from netepi._errors import InputError, require_choice
from netepi.models import Model
from netepi.network import PatchNetwork
from netepi.simulation._interventions import Intervention
from netepi.simulation._timeline import Timeline

if TYPE_CHECKING:
    import geopandas
    import xarray


@dataclass(frozen=True, repr=False, eq=False)
class Run(Printable):
    """People by day, patch and compartment. ``run["I"]`` counts by residence.

    Attributes
    ----------
    model : Model
    days : array
        The output times, from 0.
    settings : mapping
        How the run was made: the method, its tolerance and its work.
    interventions : tuple
        The changes made to the model during the run.
    """

    model: Model
    days: Floats
    settings: Mapping[str, Any]
    # By compartment, day and patch; the incidence by day and patch.
    _residents: Floats = field(kw_only=True)
    _present: Floats = field(kw_only=True)
    _incidence: Floats = field(kw_only=True)
    interventions: tuple[Intervention, ...] = field(default=(), kw_only=True)
    # The `starting_people`, from which a deterministic run can be made again.
    _start: Floats | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for array in (self.days, self._residents, self._incidence):
            frozen(array)
        if self._present is None:
            object.__delattr__(self, "_present")
        else:
            frozen(self._present)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Floats:
            """Presence that was given as None is worked out from the residents on first use."""
            if name != "_present":
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            timeline = Timeline(self.model, self.days, self.interventions)
            object.__setattr__(self, name, frozen(timeline.present(self.days, self._residents)))
            return self._present

    @property
    def network(self) -> PatchNetwork:
        """The model's network."""
        return self.model.network

    @property
    def compartments(self) -> tuple[str, ...]:
        """The names of the compartments."""
        return self.model.compartments

    def __getitem__(self, compartment: str) -> pd.DataFrame:
        """One compartment's people by day and patch of residence."""
        return self._table(self._residents[self._row(compartment)])

    def present(self, compartment: str) -> pd.DataFrame:
        """One compartment's people by day and the patch that they are in, visitors included."""
        return self._table(self._present[self._row(compartment)])

    @property
    def incidence(self) -> pd.DataFrame:
        """Residents newly infected in the preceding output interval; 0 on day 0."""
        return self._table(self._incidence)

    def summary(self) -> pd.DataFrame:
        """Each patch's outbreak among its residents, read off the output times.

        The columns are ``population`` (on day 0); ``arrival_day`` (the first with at least one
        resident infected, NaN if none); ``peak_day`` and ``peak_infectious``; ``infections``
        (the total incidence, which leaves out seeded cases and counts reinfections); and
        ``attack_rate`` (infections per resident).

        Arrival and peak are only as fine as ``every``. An outbreak between two outputs arrives at
        the second: in a stochastic run if anyone was infected, and otherwise if they are over a
        day apart and there was at least one infection a day.
        """
        population, infections = self._residents[:, 0].sum(axis=0), self._incidence.sum(axis=0)
        columns = {
            "population": population,
            **self._timings(self._residents),
            "infections": infections,
            "attack_rate": ratio(infections, population, np.nan),
        }
        return pd.DataFrame(columns, index=self.network.ids)

    def to_geodataframe(self, day: Days) -> geopandas.GeoDataFrame:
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
        """``residents`` and ``present`` by compartment, day and patch, and ``incidence``."""
        import xarray

        axes = ("compartment", "day", "patch")
        return xarray.Dataset(
            {
                "residents": (axes, self._residents.copy()),
                "present": (axes, self._present.copy()),
                "incidence": (axes[1:], self._incidence.copy()),
            },
            coords={
                "compartment": list(self.compartments),
                "day": self.days,
                "patch": self.network.ids.to_numpy(),
            },
        )

    def _timings(self, people: Floats) -> dict[str, Floats]:
        """Each patch's arrival and peak, among its residents or the people present."""
        system, spans = self.model._system, np.diff(self.days, prepend=0)[:, None]
        infectious = np.asarray(sum(people[c] for c in system.infectious))
        enough = 1 if self._start is None else np.where(spans > 1, spans, np.inf)
        arrived = sum(people[c] for c in system.infected) >= 1 - 1e-9
        arrived |= self._incidence >= enough
        arrival_day, peak_day = (
            np.where(np.max(score, axis=0) > 0, self.days[np.argmax(score, axis=0)], np.nan)
            for score in (arrived, infectious)
        )
        peak = infectious.max(axis=0)
        return {"arrival_day": arrival_day, "peak_day": peak_day, "peak_infectious": peak}

    def _row(self, compartment: str) -> int:
        require_choice("The compartment", compartment, self.compartments)
        return self.compartments.index(compartment)

    def _day_row(self, day: Days) -> int:
        """The position of an output time."""
        day = require_days("day", day)
        row = int(np.argmin(np.abs(self.days - day)))
        if not np.isclose(self.days[row], day, rtol=1e-9, atol=1e-9):
            raise InputError(
                f"The run has no output on day {day:g}; the nearest is {self.days[row]:g}. Choose "
                "one of run.days, or simulate with other values of days and every."
            )
        return row

    def _table(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, index=day_index(self.days), columns=self.network.ids, copy=True)

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        total = sum(self._residents[c].sum(axis=1) for c in self.model._system.infectious)
        peak, apart = int(np.argmax(total)), np.diff(self.days).max(initial=0)
        among = f", among outputs {apart:g} days apart" if apart > 1 else ""
        return f"Run of {self.days[-1]:g} days on {counted(self.network.n_patches, 'patch')}", [
            ("model", self.model._describe()[0]),
            ("peak", f"{np.max(total):,.0f} infectious on day {self.days[peak]:g}{among}"),
            ("infections", f"{self._incidence.sum():,.0f}"),
            *(("intervention", repr(one)) for one in self.interventions),
            ("method", str(self.settings.get("method"))),
        ]


def day_index(days: Floats) -> pd.Index:
    """Days as an index, of integers if they are all whole."""
    return pd.Index(days.astype(int) if np.all(days == np.round(days)) else days, name="day")
