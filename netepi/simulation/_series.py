"""Values that change from day to day: travel, transmission and doses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from netepi._arrays import Floats, Ints
from netepi._compatible import added
from netepi._days import as_moments
from netepi._errors import InputError, require_choice, show
from netepi.network._validate import non_negative
from netepi.simulation._declaration import Ids, Intervention, as_id


@dataclass(frozen=True, eq=False, repr=False)
class MobilitySeries(Intervention):
    """Multiply travel by factors that change from day to day.

    A factor holds from its day until the next one given for the same edges; before the first
    it is 1. Return rates do not change.

    Parameters
    ----------
    table : Series, DataFrame or mapping of columns
        A Series of factors by day, for every edge; or a DataFrame of days by patches, for the
        edges that leave each patch; or the columns ``day`` and ``factor``, with ``origin``,
        ``destination`` or both to choose edges. It is kept in the last form. Days may be dates.
    groups : names, optional
        Those whose travel changes; by default all.

    Examples
    --------
    >>> MobilitySeries({"day": [10, 20, 60], "factor": [0.8, 0.3, 1]})
    MobilitySeries(table=3 rows)
    """

    kind: ClassVar[str] = "mobility"
    table: Any
    _: KW_ONLY
    groups: Ids | None = added(None)

    def __post_init__(self) -> None:
        self._store(table=day_table(self.table, "mobility", "factor", ["origin", "destination"]))
        self._store_names("groups")


@dataclass(frozen=True, eq=False, repr=False)
class TransmissionSeries(Intervention):
    """Multiply transmission by factors that change from day to day.

    A factor holds from its day until the next one given for the same place; before the first
    it is 1.

    Parameters
    ----------
    table : Series, DataFrame or mapping of columns
        A Series of factors by day, for every place; or a DataFrame of days by patches; or the
        columns ``day`` and ``factor``, and perhaps ``patch``. Days may be dates.
    groups, settings : names, optional
        As for `ScaleTransmission`.

    Examples
    --------
    >>> TransmissionSeries(pd.Series({"2020-03-16": 0.6, "2020-05-04": 0.8}))
    TransmissionSeries(table=2 rows)
    """

    kind: ClassVar[str] = "transmission_series"
    table: Any
    _: KW_ONLY
    groups: Ids | None = None
    settings: Ids | None = None

    def __post_init__(self) -> None:
        self._store(table=day_table(self.table, "transmission", "factor", ["patch"]))
        self._store_names("groups", "settings")


def day_table(given: Any, what: str, value: str, keys: Sequence[str]) -> pd.DataFrame:
    """A table with the columns ``day``, ``value`` and any of ``keys``, from any accepted form."""
    table = _long(given, what, value, keys).reset_index(drop=True)
    for name in table:
        require_choice(f"A column of the {what} table", name, ["day", value, *keys])
    if "day" not in table or value not in table or table.empty:
        raise InputError(f"The {what} table needs the columns day and {value}, and a row.")

    def row(k: int) -> str:
        labels = (f"{name} {show(table[name].iloc[k])}" for name in table if name != value)
        return f"the {what} table's {', '.join(labels)}"

    table["day"] = as_moments("day", table["day"], row)
    table[value] = non_negative(table[value], value, row)
    if (repeated := np.flatnonzero(table.drop(columns=value).duplicated())).size:
        raise InputError(f"There are two {value.rstrip('s')}s for {row(repeated[0])}; keep one.")
    return table


class Steps:
    """The latest value of each item on a day. A row serves the items that have its key."""

    def __init__(
        self, days: Floats, values: Floats, row_key: Ints, item_key: Ints, before: float
    ) -> None:
        self.days, row_day = np.unique(days, return_inverse=True)
        """The days on which some value changes."""
        # Sorted by key and then by day, an item's latest value is found by one search.
        codes = row_key * len(self.days) + row_day
        order = np.argsort(codes)
        self._codes, self._values, self._before = codes[order], values[order], before
        self._item_codes = item_key * len(self.days)
        self._first = np.searchsorted(self._codes, self._item_codes)
        self.chosen = np.isin(item_key, row_key)
        """Whether there is a value for each item."""

    def __call__(self, day: float) -> Floats:
        passed = np.searchsorted(self.days, day, side="right")
        latest = np.searchsorted(self._codes, self._item_codes + passed) - 1
        return np.where(latest >= self._first, self._values[latest], self._before)


def _long(table: Any, what: str, value: str, keys: Sequence[str]) -> pd.DataFrame:
    if isinstance(table, pd.Series):
        return pd.DataFrame({"day": table.index, value: table.to_numpy()})
    if isinstance(table, Mapping):
        try:
            table = pd.DataFrame(dict(table))
        except ValueError:
            raise InputError(
                f"The {what} table's columns must be lists of one length, such as "
                f"{{'day': [10, 20], {value!r}: [0.5, 1]}}."
            ) from None
        table = table.assign(**{key: table[key].map(as_id) for key in keys if key in table})
    elif not isinstance(table, pd.DataFrame):
        raise InputError(
            f"The {what} table is a {type(table).__name__}; give a Series by day, or a table with "
            f"the columns day and {value}."
        )
    elif value not in table:
        wide = next((table.set_index(n) for n in ("day", "date") if n in table), table)
        by_group = wide.columns.nlevels == 2 and "group" in keys
        labels = [*map(wide.columns.get_level_values, (0, 1))] if by_group else [wide.columns]
        columns = {k: np.tile(v.to_numpy(), len(wide)) for k, v in zip(keys, labels, strict=False)}
        days = wide.index.repeat(wide.shape[1])
        return pd.DataFrame({"day": days, **columns, value: wide.to_numpy().ravel()})
    return table.copy() if "day" in table else table.rename(columns={"date": "day"})
