"""Reported counts, checked, and how the days of a run become them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netepi._arrays import Floats, Ints
from netepi._days import Calendar, as_date, require_days
from netepi._errors import InputError, listed, require_type, show
from netepi.models import Model
from netepi.network import patch_positions


class Reports:
    """A user's table of counts. Each row is labelled by the last day of its interval.

    By default, a run of dated counts starts just early enough to make all of the first row.
    """

    def __init__(self, model: Model, cases: Any, delay: Any, start_date: Any, level: bool) -> None:
        wanted = "a table of days or dates by patches, as from read_cases, or a Series of totals"
        require_type("cases", cases, pd.DataFrame | pd.Series, wanted)
        self.is_total, self.level = isinstance(cases, pd.Series), level
        table = cases.to_frame("total") if self.is_total else cases
        self.columns, self.delay = table.columns, _delay(delay)
        self.members = _members(model, None if self.is_total else table.columns)
        """Homes by columns: 1 for those whom a column counts."""
        self.patch: Ints = self.members.argmax(axis=0).ravel() % model.network.n_patches
        """Each column's, unless it is the total."""
        dated, days = _days(table.index)
        order = np.argsort(days)
        try:
            self.seen: Floats = table.to_numpy(float, na_value=np.nan)[order]
        except (TypeError, ValueError):
            raise InputError("cases holds something other than numbers; use read_cases.") from None
        self.known, days = ~np.isnan(self.seen), days[order]
        if (
            self.known.any(axis=1).sum() < 2
            or np.isinf(self.seen).any()
            or not (self.seen > 0).any()
        ):
            raise InputError("cases needs finite counts on at least two days, and one above 0.")
        gaps = np.diff(days)
        if not gaps.min() or (not level and (gaps % gaps.min()).any()):
            raise InputError(
                f"The days of cases are {listed(np.unique(gaps))} apart. Give one row for each "
                "day or week, with NaN where the count is missing."
            )
        self.interval = int(gaps.min())
        self.start_date = None if start_date is None else as_date("start_date", start_date)
        if dated:
            if self.start_date is None:
                first = days[self.known.any(axis=1)][0] - self.interval - (len(self.delay) - 1)
                self.start_date = pd.Timestamp(0) + pd.Timedelta(days=int(first))
            days = days - _days(pd.DatetimeIndex([self.start_date]))[1][0]
        self.days: Ints = days
        self.calendar = Calendar(np.arange(max(days[-1], 0) + 1.0), self.start_date)
        empty = self.window(days).sum(axis=1) == 0
        if (early := np.flatnonzero(empty & (self.seen > 0).any(axis=1))).size:
            raise InputError(
                f"cases has a count on {self.calendar.text(days[early[-1]])}, but a run from "
                f"{self.calendar.text(0)} reports nothing so soon. Give an earlier start_date, "
                "number the days from an earlier day 0, or leave those rows out."
            )

    @property
    def last_informed(self) -> float:
        """The last day of the run on which the counts bear, going by the mean delay."""
        last = self.days[self.known.any(axis=1)][-1]
        return float(last - self.delay @ np.arange(len(self.delay)))

    def window(self, days: Ints) -> sparse.csr_array:
        """The share of each day of a run that is in the report of each of these days."""
        weights = self.delay if self.level else np.convolve(self.delay, np.ones(self.interval))
        source = np.subtract.outer(days, np.arange(len(weights)))
        row, lag = np.nonzero(source >= (0 if self.level else 1))
        shape = len(days), max(days[-1], 0) + 1
        return sparse.csr_array((weights[lag], (row, source[row, lag])), shape=shape)

    def weekdays(self, days: Ints) -> Ints:
        """From 0 for Monday; without dates, for day 0."""
        return (days + (0 if self.start_date is None else self.start_date.day_of_week)) % 7

    def table(self, values: Floats, days: Ints | None = None) -> Any:
        """Values by row and column, labelled as the counts were."""
        index = self.calendar.index((self.days if days is None else days).astype(float))
        table = pd.DataFrame(values, index, self.columns, copy=True)
        return table["total"] if self.is_total else table

    def require_counts(self, noise: str) -> None:
        """Refuse what cannot be a count."""
        if (negative := np.argwhere(self.seen < 0)).size:
            row, column = negative[0]
            raise InputError(
                f"cases is {self.seen[row, column]:g} for {show(self.columns[column])} on "
                f"{self.calendar.text(self.days[row])}, which {noise} noise cannot give. Make such "
                "counts missing, as read_cases does with falling='missing'."
            )


def _days(index: pd.Index) -> tuple[bool, Ints]:
    """Whether an index has dates, and its days (from 1970, if so)."""
    dated = index.inferred_type in ("datetime64", "datetime", "date", "string")
    if dated:
        dates = np.array([as_date("A date of cases", day).to_datetime64() for day in index])
        days = (dates - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    else:
        days = np.array([require_days("A day of cases", day) for day in index])
    if (odd := np.flatnonzero(days % 1)).size:
        raise InputError(f"{index[odd[0]]} is no whole day. A fit takes whole days, or dates.")
    return dated, days.astype(int)


def _delay(delay: Any) -> Floats:
    """The share of events that is reported after each number of days."""
    if not np.ndim(delay):
        days = require_days("delay", delay, most=1000)
        return np.maximum(1 - np.abs(np.arange(np.ceil(days) + 1) - days), 0)
    shares = np.array([require_days("A share in delay", share) for share in delay])
    if abs(shares.sum() - 1) > 1e-6:
        raise InputError(
            f"The shares in delay add up to {shares.sum():g}. Give those of 0, 1, 2, ... days, "
            "adding up to 1; what is never reported belongs in reporting."
        )
    return shares


def _members(model: Model, columns: pd.Index | None) -> sparse.csr_array:
    homes, n = model._homes, model.network.n_patches
    if columns is None:
        return sparse.csr_array(np.ones((len(homes), 1)))
    if columns.has_duplicates:
        raise InputError(f"cases has {listed(columns[columns.duplicated()])} twice; keep one.")
    patch = patch_positions(model.network, columns.get_level_values(0), "The columns of cases")
    chosen = np.ones((len(columns), len(homes.shares)), bool)
    if columns.nlevels > 1:
        chosen = np.array([homes.chosen_groups([name]) for name in columns.get_level_values(1)])
    column, group = np.nonzero(chosen)
    ends = group * n + patch[column], column
    return sparse.csr_array((np.ones(len(column)), ends), shape=(len(homes), len(columns)))
