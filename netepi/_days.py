"""Time: numbers of days, durations of Python, NumPy or pandas, and dates."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from dateutil import parser

from netepi._arrays import Floats
from netepi._errors import InputError, require_number, show

Days: TypeAlias = float | timedelta | np.timedelta64
Date: TypeAlias = str | date | np.datetime64
Moment: TypeAlias = Days | Date

_MOST_SEASONS = 100_000
_SAME_TIME = 1e-10
_YEAR_FIRST = re.compile(r"\s*\d{4}[-/.]\d")
_UNITS = ("W", "D", "h", "m", "s", "ms", "us", "ns")


def in_days(name: str, value: Any) -> Any:
    """A duration, or each one in a collection, as a number of days. The rest is left as it is."""
    if isinstance(value, timedelta):
        return value / timedelta(days=1)
    if isinstance(value, np.timedelta64):
        if np.datetime_data(value.dtype)[0] not in _UNITS:
            raise InputError(
                f"{name} is {show(value)}, which is no definite number of days. Give a duration "
                "in a unit from weeks to nanoseconds."
            )
        return float(value / np.timedelta64(1, "D"))
    if isinstance(value, Mapping):
        return {key: in_days(name, item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [in_days(name, item) for item in value]
    if getattr(getattr(value, "dtype", None), "kind", None) not in ("m", "O"):
        return value
    days = in_days(name, list(value) if np.ndim(value) else value[()])
    return pd.Series(days, index=value.index) if isinstance(value, pd.Series) else days


def require_days(name: str, value: Any, *, positive: bool = False, most: float = np.inf) -> float:
    """`require_number` for an argument in days, which may be a duration."""
    return require_number(name, in_days(name, value), positive=positive, most=most)


def is_date(value: Any) -> bool:
    """Whether a value is a date, or text with a year's worth of digits and something between."""
    if isinstance(value, str):
        return bool(re.search(r"\d[-/. ,]+\w+[-/. ,]+\d|[A-Za-z]{3}\.? \d+,? \d{4}", value))
    return isinstance(value, date | np.datetime64)


def as_date(name: str, value: Any) -> pd.Timestamp:
    """A date, perhaps with a time of day. Text that can be read in two ways is refused."""
    remedy = "Write it as year-month-day, such as '2020-03-01'."
    if not is_date(value) or pd.isna(value):
        raise InputError(f"{name} is {show(value)}, which is no date. {remedy}")
    readings = [value]
    if isinstance(value, str):
        # A part that is missing shows as a difference between two defaults.
        orders = [False] if _YEAR_FIRST.match(value) else [False, True]
        defaults = datetime(2000, 1, 1), datetime(2004, 3, 3)
        try:
            readings = [
                parser.parse(value, dayfirst=o, default=d) for o in orders for d in defaults
            ]
        except (ValueError, OverflowError):
            raise InputError(f"{name} is {value!r}, which is no date. {remedy}") from None
        if len(set(readings)) > 1 or not re.search(r"\d{4}", value):
            ways = " or ".join(dict.fromkeys(f"{one.day} {one:%B %Y}" for one in readings[::2]))
            raise InputError(
                f"{name} is {value!r}, which can be read in two ways"
                f"{f', as {ways}' if ' or ' in ways else ''}. {remedy}"
            )
    if (found := pd.Timestamp(readings[0])).tz is not None:
        raise InputError(f"{name} is {value}, which has a time zone. Give a date without one.")
    return found


def date_text(moment: pd.Timestamp) -> str:
    """A date in ISO form, with its time if that is not midnight."""
    return moment.isoformat().removesuffix("T00:00:00")


def as_moment(name: str, value: Any) -> float | str:
    """A number of days from the start of a run, or a date as its `date_text`."""
    if is_date(value) or isinstance(value, str):
        return date_text(as_date(name, value))
    return require_days(name, value)


def as_moments(name: str, column: pd.Series, row: Callable[[int], str]) -> pd.Series:
    """`as_moment` for a column; ``row`` describes the row that is at fault."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    moments = []
    for code, value in enumerate(distinct):
        try:
            moments.append(as_moment(name, value))
        except InputError as error:
            raise InputError(f"In {row(int(np.argmax(codes == code)))}: {error}") from None
    return pd.Series(moments).take(codes).set_axis(column.index)


def day_of(name: str, value: Any, start_date: pd.Timestamp | None) -> float:
    """A number of days, a duration or a date, as a day of a run whose day 0 is ``start_date``."""
    if not is_date(value) and not isinstance(value, str):
        return require_days(name, value)
    moment = as_date(name, value)
    if start_date is None:
        raise InputError(
            f"{name} is the date {date_text(moment)}, but the run has no start_date. Give "
            "start_date=, the date of day 0, or give a number of days."
        )
    return (moment.to_datetime64() - start_date.to_datetime64()) / np.timedelta64(1, "D")


@dataclass(frozen=True, eq=False)
class Calendar:
    """A run's output times in days, and the date of day 0 if it has one."""

    times: Floats
    start_date: pd.Timestamp | None = None

    @property
    def first(self) -> float:
        """The first day."""
        return float(self.times[0])

    @property
    def last(self) -> float:
        """The last day."""
        return float(self.times[-1])

    def day(self, name: str, value: Any) -> float:
        """`day_of`; or the output time that it misses by rounding alone."""
        day = day_of(name, value, self.start_date)
        row = int(self.times.searchsorted(day))
        near = min(self.times[max(row - 1, 0) : row + 1], key=lambda time: abs(time - day))
        return float(near if abs(near - day) <= _SAME_TIME * max(day, 1) else day)

    def dates(self, days: Floats) -> pd.DatetimeIndex:
        """Days as dates, to the millisecond; NaN gives NaT."""
        assert self.start_date is not None
        since = np.round(np.asarray(days) * 86_400_000).astype("timedelta64[ms]")
        return pd.DatetimeIndex(self.start_date.as_unit("us").to_datetime64() + since, name="date")

    def index(self, days: Floats | None = None) -> pd.Index:
        """The output times, or other days, as a table's index: dates, integers or floats."""
        days = self.times if days is None else days
        if self.start_date is not None:
            return self.dates(days)
        return pd.Index(days.astype(int) if np.all(days == np.round(days)) else days, name="day")

    def text(self, day: float) -> str:
        """Such as ``day 30`` or ``2020-03-31``."""
        if self.start_date is None:
            return f"day {day:g}"
        return date_text(self.dates(np.array([day]))[0].round("s")).replace("T", " ")

    def require_few(self, period: float) -> None:
        """Refuse a season that would come round more often than a run can follow."""
        if (length := self.last - self.first) > _MOST_SEASONS * period:
            raise InputError(
                f"{length:g} days hold {length / period:,.0f} periods, and a run follows at most "
                f"{_MOST_SEASONS:,}. Shorten the run, and check that both are in days."
            )
