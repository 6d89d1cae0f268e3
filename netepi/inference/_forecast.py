"""Forecasts: runs with parameters drawn from a fit, and noise added."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Floats, Ints, frozen
from netepi._days import Date, as_date
from netepi._display import Printable, counted
from netepi._errors import InputError, require_number, require_type, warn
from netepi._progress import progress_bar
from netepi.inference._expected import Expected
from netepi.inference._likelihood import Likelihood
from netepi.inference._reports import Reports
from netepi.inference._search import Errors
from netepi.simulation import Intervention

HUB_LEVELS = (0.01, 0.025, *(k / 20 for k in range(1, 20)), 0.975, 0.99)


@dataclass(frozen=True, repr=False, eq=False)
class Forecast(Printable):
    """The counts that will be reported, as random draws.

    Attributes
    ----------
    samples : array
        By draw, day or date, and column of the counts that were fitted.
    """

    samples: Floats
    _reports: Reports = field(kw_only=True)
    _days: Ints = field(kw_only=True)

    @property
    def median(self) -> Any:
        """The median, labelled as the counts were."""
        return self._reports.table(np.median(self.samples, axis=0), self._days)

    def quantiles(self, levels: Sequence[float] = HUB_LEVELS) -> pd.DataFrame:
        """A row for each day or date and level, and a column for each patch.

        The levels are by default the 23 that forecast hubs ask for.
        """
        found = np.quantile(self.samples, levels := _checked(levels), axis=0).swapaxes(0, 1)
        index = pd.MultiIndex.from_product([self.median.index, pd.Index(levels, name="quantile")])
        return pd.DataFrame(found.reshape(len(index), -1), index, self._reports.columns)

    def total(self, levels: Sequence[float] = HUB_LEVELS) -> pd.DataFrame:
        """The quantiles of the sum over all columns: days or dates by levels."""
        found = np.quantile(self.samples.sum(axis=2), levels := _checked(levels), axis=0)
        return pd.DataFrame(found.T, self.median.index, pd.Index(levels, name="quantile"))

    def to_hubverse(
        self,
        target: str,
        reference_date: Date | None = None,
        *,
        total: str | None = None,
        levels: Sequence[float] = HUB_LEVELS,
    ) -> pd.DataFrame:
        """The quantiles as a hubverse model-output table; write it with ``to_csv(index=False)``.

        Parameters
        ----------
        target : str
            Such as ``"wk inc flu hosp"``.
        reference_date : date, optional
            The date of horizon 0; by default the first that is forecast. Horizons count the
            data's own intervals.
        total : str, optional
            The location of the sum over all patches, such as ``"US"``, if that is wanted too.
        """
        reports = self._reports
        require_type("target", target, str, "the hub's name for what is forecast")
        if reports.start_date is None or reports.columns.nlevels > 1:
            raise InputError("The hubverse format needs counts by date and by patch, not by group.")
        if reports.is_total and total is None:
            raise InputError("This forecast is of a total. Give its location, as in total='US'.")
        table = (
            self.quantiles(levels).rename(columns=str).iloc[:, : 0 if reports.is_total else None]
        )
        if total is not None:
            if total in table:
                raise InputError(f"total is {total!r}, which is a patch. Give another name.")
            table = pd.concat([table, self.total(levels).stack().rename(total)], axis=1)
        long = table.rename_axis(columns="location").stack().rename("value").reset_index()
        dates = long["date"]
        reference = (
            dates[0] if reference_date is None else as_date("reference_date", reference_date)
        )
        horizon = (dates - reference) / pd.Timedelta(days=reports.interval)
        if (horizon % 1).any():
            raise InputError(
                f"reference_date is not a whole number of {reports.interval}-day intervals from "
                f"{dates[0]:%Y-%m-%d}. Give the last day of an interval."
            )
        columns = {
            "reference_date": reference.date(),
            "target": target,
            "horizon": horizon.astype(int),
            "target_end_date": dates.dt.date,
            "location": long["location"],
            "output_type": "quantile",
            "output_type_id": long["quantile"],
            "value": long["value"],
        }
        return pd.DataFrame(columns).sort_values(
            ["location", "horizon"], kind="stable", ignore_index=True
        )

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        text, totals = self._reports.calendar.text, self.total([0.5, 0.025, 0.975]).to_numpy()
        rows = [
            (text(self._days[k]), "{:,.0f} in all (95%: {:,.0f} to {:,.0f})".format(*totals[k]))
            for k in dict.fromkeys([0, len(totals) - 1])
        ]
        draws = counted(len(self.samples), "draw")
        return f"Forecast of {counted(len(totals), 'report')}, from {draws}", rows


def _checked(levels: Any) -> list[float]:
    return [require_number("A level", level, most=1) for level in np.atleast_1d(levels)]


def forecast(
    likelihood: Likelihood,
    errors: Errors,
    length: float,
    draws: int,
    more: tuple[Intervention, ...],
    random: np.random.Generator,
    progress: bool | None,
) -> Forecast:
    """The reports of the ``length`` days after the last, under the fit's measures and ``more``."""
    problem = likelihood.problem
    reports, blocks = problem.reports, dict(problem.blocks)
    days = reports.days[-1] + reports.interval * np.arange(1, int(length // reports.interval) + 1)
    if not len(days):
        raise InputError(
            f"days is {length:g}; give at least the data's interval, {reports.interval}."
        )
    for name, block in problem.blocks.items():
        if block.free.smooth and isinstance(every := block.free.every, float):
            later = np.arange(block.starts[-1] + every, days[-1], every)
            blocks[name] = replace(block, starts=np.append(block.starts, later))
    setup = problem.setup._replace(interventions=(*problem.setup.interventions, *more))
    expected = Expected(
        replace(problem, blocks=blocks, setup=setup), days, likelihood.expected.fineness
    )
    for slip in expected.timeline.slips:
        if any(repr(one) in slip for one in more):
            warn(slip)
    samples = np.empty((draws, len(days), len(reports.columns)))
    with progress_bar("Forecasting", draws, progress) as done:
        for k, values in enumerate(errors.draw(draws, random)):
            tables = likelihood.tables(values)
            for name, block in blocks.items():
                if extra := len(block.starts) - len(table := tables[name]):
                    later = np.clip(
                        table[-1] * block.wander(extra, random), block.free.low, block.high
                    )
                    tables[name] = np.vstack([table, later])
            mean = np.maximum(expected(tables), 0)
            samples[k] = likelihood.noise.draw(mean, likelihood.spread(tables), random)
            done(k + 1)
    return Forecast(frozen(samples), _reports=reports, _days=days)
