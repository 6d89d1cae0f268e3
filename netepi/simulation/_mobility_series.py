"""Travel that follows a time series."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from netepi._arrays import Floats
from netepi._days import in_days
from netepi._errors import InputError, require_choice, show
from netepi.network import PatchNetwork, edge_positions, patch_positions
from netepi.network._validate import non_negative
from netepi.simulation._interventions import Intervention, as_id

_ENDS = ("origin", "destination")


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
        ``destination`` or both to choose edges. It is kept in the last form.

    Examples
    --------
    >>> MobilitySeries({"day": [10, 20, 60], "factor": [0.8, 0.3, 1]})
    MobilitySeries(table=3 rows)
    """

    kind: ClassVar[str] = "mobility"
    table: Any

    def __post_init__(self) -> None:
        table = _long(self.table).reset_index(drop=True)
        for name in table:
            require_choice("A column of the mobility table", name, ["day", "factor", *_ENDS])
        if "day" not in table or "factor" not in table or table.empty:
            raise InputError("The mobility table needs the columns day and factor, and a row.")
        table["day"] = in_days("day", table["day"])
        for name in ("day", "factor"):
            table[name] = non_negative(table[name], name, lambda row: _row(table, row))
        if (repeated := np.flatnonzero(table.drop(columns="factor").duplicated())).size:
            raise InputError(f"There are two factors for {_row(table, repeated[0])}; keep one.")
        self._store(table=table)


class EdgeFactors:
    """A `MobilitySeries` on a network: call it with a day for the factor of each edge."""

    def __init__(self, series: MobilitySeries, network: PatchNetwork) -> None:
        table = series.table
        row_key, edge_key = np.zeros(len(table), dtype=int), np.zeros(network.n_edges, dtype=int)
        ends = {}
        for name, end in zip(_ENDS, (network._origin, network._destination), strict=True):
            if name in table:
                ends[name] = patch_positions(
                    network, map(as_id, table[name]), f"The mobility {name}"
                )
                row_key = row_key * network.n_patches + ends[name]
                edge_key = edge_key * network.n_patches + end
        if len(ends) == 2:
            pairs = table[list(_ENDS)].drop_duplicates().itertuples(index=False, name=None)
            edge_positions(network, map(as_id, pairs), "The mobility table")
        self.days, row_day = np.unique(table["day"].to_numpy(), return_inverse=True)
        """The days on which some factor changes."""
        # Sorted by edges and then by day, an edge's latest factor is found by one search.
        codes = row_key * len(self.days) + row_day
        order = np.argsort(codes)
        self._codes, self._factors = codes[order], table["factor"].to_numpy()[order]
        self._edge_codes = edge_key * len(self.days)
        self._first = np.searchsorted(self._codes, self._edge_codes)
        self.chosen = np.isin(edge_key, row_key)
        """Whether the series has a factor for each edge."""

    def __call__(self, day: float) -> Floats:
        passed = np.searchsorted(self.days, day, side="right")
        latest = np.searchsorted(self._codes, self._edge_codes + passed) - 1
        return np.where(latest >= self._first, self._factors[latest], 1.0)


def _long(table: Any) -> pd.DataFrame:
    if isinstance(table, pd.Series):
        return pd.DataFrame({"day": table.index, "factor": table.to_numpy()})
    if isinstance(table, pd.DataFrame):
        if "factor" in table:
            return table.copy()
        wide = table.set_index("day") if "day" in table else table
        columns = {
            "day": wide.index.repeat(wide.shape[1]),
            "origin": np.tile(wide.columns.to_numpy(), len(wide)),
            "factor": wide.to_numpy().ravel(),
        }
        return pd.DataFrame(columns)
    if not isinstance(table, Mapping):
        raise InputError(
            f"The mobility table is a {type(table).__name__}; give a Series of factors by day, "
            "or a table with the columns day and factor."
        )
    try:
        columns = pd.DataFrame(dict(table))
    except ValueError:
        raise InputError(
            "The mobility table's columns must be lists of one length, such as "
            "{'day': [10, 20], 'factor': [0.5, 1]}."
        ) from None
    return columns.assign(**{end: columns[end].map(as_id) for end in _ENDS if end in columns})


def _row(table: pd.DataFrame, row: int) -> str:
    keys = (f"{name} {show(table[name].iloc[row])}" for name in table if name != "factor")
    return f"the mobility table's {', '.join(keys)}"
