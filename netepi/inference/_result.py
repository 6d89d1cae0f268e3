"""The result of a fit."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netepi._arrays import Floats, ratio, sum_by
from netepi._days import Moment, day_of, is_date
from netepi._display import Printable, counted
from netepi._errors import InputError, require_choice, require_whole, warn
from netepi.inference._forecast import Forecast, forecast
from netepi.inference._likelihood import Likelihood
from netepi.inference._noise import LEAST_MEAN
from netepi.inference._reports import Reports
from netepi.inference._search import Errors
from netepi.models import Model
from netepi.simulation import Intervention, Run, checked_interventions, simulate
from netepi.simulation._setup import Interventions

_MOST_SHOWN = 8


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Printable):
    """A model fitted to counts.

    Attributes
    ----------
    converged : bool
        Whether the search ended at a maximum. It may be a local one.
    problems : tuple of str
        All that casts doubt on the estimates; empty if nothing was found.
    starts : tuple of float
        The log-likelihood, with any smoothing and pooling, that each start reached.
    noise : str
    """

    converged: bool
    problems: tuple[str, ...]
    starts: tuple[float, ...]
    noise: str
    _likelihood: Likelihood = field(kw_only=True)
    _point: Floats = field(kw_only=True)
    _errors: Errors | None = field(kw_only=True)
    _initial: Any = field(kw_only=True)

    @property
    def estimates(self) -> pd.DataFrame:
        """By name, each ``value``, and the ``lower`` and ``upper`` ends of its 95% interval."""
        lower, upper = (np.nan, np.nan) if self._errors is None else self._errors.interval()
        columns = {"value": self._likelihood.values(self._point), "lower": lower, "upper": upper}
        return pd.DataFrame(columns, pd.Index(self._likelihood.names, name="name"))

    @property
    def bounds(self) -> pd.DataFrame:
        """The ``low`` and ``high`` of each of the `estimates`."""
        columns = {"low": self._likelihood.least, "high": self._likelihood.most}
        return pd.DataFrame(columns, self.estimates.index, copy=True)

    def values(self, name: str) -> Any:
        """One name's estimates: a number, a Series by label or by period, or periods by labels."""
        blocks = self._likelihood.problem.blocks
        require_choice("name", name, blocks)
        block, index = blocks[name], self._reports.calendar.index(blocks[name].starts)
        table = pd.DataFrame(self._tables[name], index, block.labels, copy=True)
        if block.free.every is None:
            return float(table.iloc[0, 0]) if block.labels is None else table.iloc[0].rename(name)
        return table[0].rename(name) if block.labels is None else table

    @cached_property
    def model(self) -> Model:
        """The model with the fitted values; of those by period, the first."""
        return self.model_on(0)

    def model_on(self, day: Moment) -> Model:
        """The model with the fitted values of a day or date, before any intervention."""
        return self._likelihood.problem.model_on(
            self._tables, self._reports.calendar.day("day", day)
        )

    @property
    def infected(self) -> pd.Series:
        """The cases on day 0, by patch (and group)."""
        homes, cases = self.model._homes, self._likelihood.problem.cases(self._tables)
        return pd.Series(homes.in_order(cases), homes.index, name="infected", copy=True)

    @property
    def interventions(self) -> tuple[Intervention, ...]:
        """Those given, and then a `ScaleRate` for each later period of a value."""
        problem = self._likelihood.problem
        return (*problem.setup.interventions, *problem.changes(self._tables))

    @cached_property
    def run(self) -> Run:
        """The fitted epidemic, by day, up to the last count. It has no reporting and no delay."""
        return simulate(
            self.model,
            self._reports.calendar.last,
            self.infected,
            initial=self._initial,
            interventions=self.interventions,
            start_date=self._reports.start_date,
        )

    @property
    def cases(self) -> Any:
        """The counts that were fitted."""
        return self._reports.table(self._reports.seen)

    @property
    def expected(self) -> Any:
        """The mean of each count under the fit."""
        return self._reports.table(self._mean)

    @property
    def residuals(self) -> Any:
        """Each count less its mean, in standard deviations of the noise."""
        spread = self._likelihood.spread(self._tables)
        variance = self._likelihood.noise.variance(self._mean + LEAST_MEAN, spread)
        return self._reports.table((self._reports.seen - self._mean) / np.sqrt(variance))

    @property
    def excess(self) -> pd.Series:
        """By patch, all that was reported over all that was expected then, less 1."""
        reports, ids = self._reports, self.model.network.ids
        if reports.is_total:
            raise InputError("This fit is to a total, so it has no counts by patch.")
        seen, mean = (np.where(reports.known, v, 0).sum(axis=0) for v in (reports.seen, self._mean))
        seen, mean = sum_by(reports.patch, [seen, mean], len(ids))
        return pd.Series(ratio(seen, mean, np.nan) - 1, ids, name="excess")

    def log_likelihood(
        self, values: ArrayLike | None = None, *, priors: bool = False
    ) -> tuple[float, Floats]:
        """The log-likelihood and its gradient, as a sampler needs them; -inf outside the bounds.

        Parameters
        ----------
        values : array or Series, optional
            In the order of `estimates`, whose values are the default.
        priors : bool
            Whether to add the log-density, up to a constant, that smoothing and pooling give to
            the values' logarithms.
        """
        likelihood, point = self._likelihood, self._point
        if isinstance(values, pd.Series) and values.index.tolist() != likelihood.names:
            raise InputError("The index of values differs from that of estimates; reindex it.")
        if values is not None:
            if (given := np.asarray(values, float)).shape != point.shape:
                raise InputError(
                    f"values has shape {given.shape}; give {counted(len(point), 'number')}."
                )
            if not np.all((given >= likelihood.least) & (given <= likelihood.most)):
                return -np.inf, np.zeros(len(point))
            point = likelihood.point(given)
        total, slope = likelihood(point)
        prior, pull = likelihood.prior(point) if priors else (0.0, 0 * slope)
        return total + prior, (slope + pull) / np.exp(point)

    def forecast(
        self,
        days: Moment,
        *,
        draws: int = 500,
        interventions: Interventions = (),
        seed: int | None = 0,
        progress: bool | None = None,
    ) -> Forecast:
        """The reports to come, with the uncertainty of the estimates and the noise of reporting.

        A value by period keeps its last value; with ``smooth`` and periods of one length, it goes
        on changing at random.

        Parameters
        ----------
        days : float, timedelta or date
            How far beyond the last count, or up to which date.
        draws : int
            Each costs a run.
        interventions : list of Intervention
            Measures beyond the fit's own. Their days count from the fit's day 0.
        seed : int or None
        progress : bool, optional
        """
        if self._errors is None:
            raise InputError("A forecast needs the estimates' errors. Fit with intervals=True.")
        if not self.converged:
            warn("This forecast is from a fit that did not converge.")
        reports = self._reports
        length = day_of("days", days, reports.start_date) - reports.calendar.last * is_date(days)
        random = np.random.default_rng(
            None if seed is None else require_whole("seed", seed, least=0)
        )
        draws, more = require_whole("draws", draws, least=2), checked_interventions(interventions)
        return forecast(self._likelihood, self._errors, length, draws, more, random, progress)

    def to_dict(self) -> dict[str, Any]:
        """The estimates and what is said of them, ready for JSON."""
        estimates = self.estimates
        return {
            "converged": self.converged,
            "problems": list(self.problems),
            "noise": self.noise,
            "log_likelihood": self._maximum,
            "estimates": estimates.astype(object).where(estimates.notna(), None).to_dict("index"),
        }

    @property
    def _reports(self) -> Reports:
        return self._likelihood.problem.reports

    @cached_property
    def _tables(self) -> dict[str, Floats]:
        return self._likelihood.tables(self._likelihood.values(self._point))

    @cached_property
    def _mean(self) -> Floats:
        return np.maximum(self._likelihood.expected(self._tables), 0)

    @cached_property
    def _maximum(self) -> float:
        return float(self.log_likelihood()[0])

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        likelihood, estimates, rows = self._likelihood, self.estimates, []
        for block, end, size in zip(
            likelihood.blocks, np.cumsum(likelihood.sizes), likelihood.sizes, strict=True
        ):
            part = estimates.iloc[end - size : end]
            if size > _MOST_SHOWN:
                span = f"{part['value'].min():.4g} to {part['value'].max():.4g}"
                rows.append((block.name, f"{size:,} values from {span}: see .estimates"))
                continue
            for name, value, lower, upper in part.itertuples():
                interval = f" ({lower:.4g} to {upper:.4g})" * (self._errors is not None)
                rows.append((name, f"{value:.4g}{interval}"))
        rows.append(("log-likelihood", f"{self._maximum:,.2f} ({self.noise})"))
        if len(self.starts) > 1:
            best = sum(end > max(self.starts) - 0.1 for end in self.starts)
            rows.append(("starts", f"{best} of {len(self.starts)} reached it"))
        rows += [("problem", problem) for problem in self.problems]
        sizes = counted(len(estimates), "value"), counted(int(self._reports.known.sum()), "count")
        return "Fit of {} to {}".format(*sizes) + ", NOT CONVERGED" * (not self.converged), rows
