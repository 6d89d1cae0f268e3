"""The result of many stochastic runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Floats, Ints, frozen
from netepi._days import Calendar
from netepi._display import Printable, Rows, counted
from netepi._errors import InputError, listed, require_choice, require_number, require_whole
from netepi.models import Model
from netepi.network import PatchNetwork, patch_positions
from netepi.simulation._declaration import Intervention
from netepi.simulation._run import Run
from netepi.simulation.stochastic._plan import Plan
from netepi.simulation.stochastic._tally import (
    Record,
    full_run,
    ranks,
    series_of,
)


@dataclass(frozen=True, repr=False, eq=False)
class Ensemble(Printable):
    """Bands, arrival times and outcomes of many stochastic runs.

    A *quantity* is ``"prevalence"`` (the sum of the infectious compartments), ``"incidence"``,
    ``"deaths"`` (if the disease has any) or a compartment, in people by residence.
    The quantile ``q`` is the least value that at least
    the share ``q`` of all runs do not exceed, those that die out included. It is taken day by day,
    so a band is not the path of any one run.

    Attributes
    ----------
    runs : int
    quantiles : tuple of float
        Those that were kept for each patch.
    outbreak_size : int
        The number of new infections from which a run counts as an outbreak.
    """

    runs: int
    quantiles: tuple[float, ...]
    outbreak_size: int
    _plan: Plan = field(kw_only=True)
    _record: Record = field(kw_only=True)
    # By series, day and patch; the bands by quantile first.
    _mean: Floats = field(kw_only=True)
    _bands: Ints = field(kw_only=True)

    def __post_init__(self) -> None:
        for array in (self.days, self._mean, self._bands, *self._record):
            frozen(array)

    @property
    def model(self) -> Model:
        """The model that was run."""
        return self._plan.model

    @property
    def network(self) -> PatchNetwork:
        """The model's network."""
        return self.model.network

    @property
    def days(self) -> Floats:
        """The output times."""
        return self._plan.times

    @property
    def start_date(self) -> pd.Timestamp | None:
        """The date of day 0, if it was given. Tables by day are then indexed by date."""
        return self._calendar.start_date

    @property
    def interventions(self) -> tuple[Intervention, ...]:
        """The changes made to the model during each run."""
        return self._plan.setup.interventions

    @property
    def settings(self) -> Mapping[str, Any]:
        """The ``method``, ``seed`` and ``step``, and any ``rounding`` of the start."""
        return self._plan.settings

    @property
    def died_out(self) -> float:
        """The share of runs that end with nobody infected, short of ``outbreak_size``."""
        return float(np.mean(self.outcomes["outcome"] == "died out"))

    @property
    def outcomes(self) -> pd.DataFrame:
        """A row for each run.

        ``outcome`` is ``"outbreak"`` if there were at least ``outbreak_size`` new infections;
        otherwise ``"died out"`` if nobody is infected on the last day, and ``"undecided"`` if
        someone is. ``extinction_day`` is the time from which nobody is infected, to within a step;
        NaN if someone still is. The rest are ``infections``; ``patches_reached``; the ``peak_day``
        and ``peak_infectious`` of the total, looked at daily; ``unseeded``, the imported cases
        for which no susceptible resident was at home; and ``unused_doses``.
        """
        record = self._record
        infections = record.infections.sum(axis=0)
        small = np.where(np.isnan(record.extinction_day), "undecided", "died out")
        columns = {
            "outcome": np.where(infections >= self.outbreak_size, "outbreak", small),
            "extinction_day": record.extinction_day,
            "infections": infections,
            "patches_reached": np.isfinite(record.arrival_day).sum(axis=0),
            "peak_day": record.peak_day,
            "peak_infectious": record.peak_infectious,
            "unseeded": record.unseeded,
            "unused_doses": record.unused_doses,
        }
        return pd.DataFrame(columns, index=self._run_index)

    @property
    def arrival_days(self) -> pd.DataFrame:
        """By run and patch, when a resident is first infected, to within a step.

        An infected migrant counts, however short the stay. It is NaN where that never happens.
        """
        days = _finite(self._record.arrival_day.T)
        return pd.DataFrame(days, index=self._run_index, columns=self.network.ids)

    def bands(
        self, quantity: str = "prevalence", *, patch: Any = None, groups: Any = None
    ) -> pd.DataFrame:
        """Quantiles (columns) by day, of the total, of one patch, or of some groups' total."""
        row = self._row(quantity)
        if patch is not None and groups is not None:
            raise InputError("An ensemble keeps patches or groups, not both; use .run(k).by_group.")
        if patch is None:
            values = self._quantiles_of(self._totals(quantity, groups))
        else:
            position = patch_positions(self.network, [patch], "patch")[0]
            values = self._bands[:, row, :, position].T.astype(np.int64)
        return self._by_day(values, pd.Index(self.quantiles, name="quantile"))

    def quantile(self, quantity: str, q: float) -> pd.DataFrame:
        """One of the kept `quantiles` by day and patch."""
        kept = np.flatnonzero(np.isclose(self.quantiles, require_number("q", q), 0, 1e-12))
        if not kept.size:
            raise InputError(
                f"q is {q:g}, but the ensemble kept {listed(self.quantiles, 20)}. Choose one of "
                "those, or make the ensemble again with other quantiles."
            )
        values = self._bands[kept[0], self._row(quantity)].astype(np.int64)
        return self._by_day(values, self.network.ids)

    def mean(self, quantity: str = "prevalence") -> pd.DataFrame:
        """The mean over all runs, by day and patch."""
        return self._by_day(self._mean[self._row(quantity)], self.network.ids)

    def totals(self, quantity: str = "prevalence", *, groups: Any = None) -> pd.DataFrame:
        """The total over all patches, and over all groups or some, by day and run."""
        return self._by_day(self._totals(quantity, groups), self._run_index)

    def summary(self) -> pd.DataFrame:
        """A row for each patch.

        The columns are ``population`` (on day 0); ``reached`` (the share of runs in which the
        infection arrives); ``arrival_day`` (the median among those runs, NaN if there are none);
        and ``infections`` (the mean over all runs).
        """
        arrivals = np.sort(self._record.arrival_day, axis=1)
        reached = np.isfinite(arrivals).sum(axis=1)
        middle = np.maximum(reached - 1, 0) // 2
        columns = {
            "population": self._plan.population,
            "reached": reached / self.runs,
            "arrival_day": _finite(arrivals[np.arange(len(middle)), middle]),
            "infections": self._record.infections.mean(axis=1),
        }
        return pd.DataFrame(columns, index=self.network.ids)

    def run(self, number: int, *, progress: bool | None = None) -> Run:
        """One of the runs, numbered from 0, made again in full from its seed."""
        if require_whole("number", number, least=0) >= self.runs:
            raise InputError(f"number is {number}; the runs are numbered 0 to {self.runs - 1}.")
        return full_run(self._plan, int(number), progress)

    def to_dict(self) -> dict[str, Any]:
        """The settings, the shares of each outcome and quantiles of the totals, as plain JSON."""
        outcomes = self.outcomes
        spread = ("infections", "peak_infectious", "patches_reached")
        return {
            "runs": self.runs,
            **self.settings,
            "outbreak_size": self.outbreak_size,
            "died_out": self.died_out,
            "outbreak": float(np.mean(outcomes["outcome"] == "outbreak")),
            "undecided": float(np.mean(outcomes["outcome"] == "undecided")),
            "extinct": float(np.mean(outcomes["extinction_day"].notna())),
            "short_of_seeds": float(np.mean(outcomes["unseeded"] > 0)),
            "quantiles": list(self.quantiles),
            **{name: self._quantiles_of(outcomes[name].to_numpy()).tolist() for name in spread},
        }

    @property
    def _run_index(self) -> pd.Index:
        return pd.RangeIndex(self.runs, name="run")

    def _row(self, quantity: str) -> int:
        require_choice("The quantity", quantity, known := series_of(self.model))
        return known[quantity]

    @property
    def _calendar(self) -> Calendar:
        return self._plan.setup.calendar

    def _totals(self, quantity: str, groups: Any) -> Ints:
        chosen = self.model._homes.chosen_groups(groups)
        return self._record.totals[self._row(quantity)][:, chosen].sum(axis=1)

    def _quantiles_of(self, values: Ints) -> Ints:
        return np.sort(values)[..., ranks(self.quantiles, self.runs)]

    def _by_day(self, values: Floats | Ints, columns: pd.Index) -> pd.DataFrame:
        return pd.DataFrame(values, index=self._calendar.index(), columns=columns, copy=True)

    def _describe(self) -> tuple[str, Rows]:
        facts, size = self.to_dict(), counted(self.outbreak_size, "infection")
        by_quantile = zip(self.quantiles, facts["infections"], strict=True)
        short = f"{facts['short_of_seeds']:.1%} had too few susceptible people for an importation"
        where = f"{np.ptp(self.days):g} days on {counted(self.network.n_patches, 'patch')}"
        return f"Ensemble of {counted(self.runs, 'run')} of {where}", [
            ("model", self.model._describe()[0]),
            ("outbreak", f"{facts['outbreak']:.1%} had at least {size}"),
            ("died out", f"{facts['died_out']:.1%} had fewer, and nobody infected at the end"),
            ("undecided", f"{facts['undecided']:.1%} had fewer, and were still going"),
            ("infections", "; ".join(f"{n:,} ({100 * q:g}%)" for q, n in by_quantile)),
            *(("intervention", repr(one)) for one in self.interventions),
            *([("unseeded", short)] if facts["short_of_seeds"] else []),
            *([("rounding", facts["rounding"])] if facts["rounding"] else []),
            ("seed", str(facts["seed"])),
        ]


def _finite(days: Floats) -> Floats:
    return np.where(np.isfinite(days), days, np.nan)
