"""Counts of people turned into per-capita rates."""

from typing import Literal

import numpy as np
import pandas as pd

from netepi._arrays import Bools, Floats, sum_by
from netepi._days import Days, require_days
from netepi._display import counted
from netepi._errors import InputError, listed, require_choice, show
from netepi.network._account import Account
from netepi.network._validate import edge_ends, edge_namer, non_negative, require_columns

Kind = Literal["commuting", "trips", "migration"]

_PERIOD_DAYS = {"commuting": 1.0, "migration": 365.0}
_WORKING_DAY = 1 / 3


def timing(
    kind: Kind, period_days: Days | None, stay_days: Days | None
) -> tuple[float, float | None]:
    """The days that the counts cover, and the length of a stay (None for one-way moves)."""
    require_choice("kind", kind, ["commuting", "trips", "migration"])
    if kind == "trips" and stay_days is None:
        raise InputError("kind='trips' needs stay_days, the mean number of days away on a trip.")
    if kind == "trips" and period_days is None:
        raise InputError(
            "kind='trips' needs period_days, the days that the counts cover: 1 for trips a day, "
            "365 for trips a year."
        )
    if kind == "migration" and stay_days is not None:
        raise InputError("Migrants do not return: remove stay_days, or use kind='trips'.")
    period = _PERIOD_DAYS[kind] if period_days is None else period_days
    period = require_days("period_days", period, positive=True)
    if kind == "migration":
        return period, None
    stay = _WORKING_DAY if stay_days is None else stay_days
    return period, require_days("stay_days", stay, positive=True)


def edges_from_counts(
    population: pd.Series,
    flows: pd.DataFrame,
    kind: Kind,
    period_days: Days | None,
    stay_days: Days | None,
) -> tuple[pd.DataFrame, Account]:
    """A new edge table for flows with ``origin``, ``destination`` and ``count``."""
    period, stay = timing(kind, period_days, stay_days)
    require_columns(flows, "flow", ["origin", "destination", "count"])
    origin, destination = edge_ends(flows, population.index)
    name = edge_namer(population.index, origin, destination)
    count = non_negative(flows["count"], "count", name, copy=False)

    stays = origin == destination
    kept = ~stays & (count > 0)
    account = Account(
        {
            "kind": kind,
            "period_days": period,
            "stay_days": stay,
            "self_flow_people": float(count[stays].sum()),
            "people_moving": float(count.sum(where=kept)),
        }
    )
    if stays.any():
        account = account._extended(
            f"Set aside {counted(int(stays.sum()), 'flow')} within a patch "
            f"({count[stays].sum():,.0f} people)."
        )
    origin, count = origin[kept], count[kept]
    columns = {c: count if c == "count" else flows[c].array[kept] for c in flows.columns}

    people = population.to_numpy()
    leavers = sum_by(origin, count, len(people))
    away = leavers * (stay or 0.0) / period
    if kind != "trips":
        most = people * (max(period, 1.0) if kind == "commuting" else 1.0)
        _refuse(leavers > most, "leave", leavers, population)
    _refuse((away >= people) & (leavers > 0), "are away at any moment from", away, population)

    # Nobody leaves a patch without people at home, so no edge meets the 1 put in its place.
    travel = np.where(people > away, people - away, 1.0)[origin]
    np.divide(count if period == 1 else count / period, travel, out=travel)
    returns = np.full(len(count), np.nan if stay is None else 1 / stay)
    columns.update(travel=travel, return_rate=returns)
    return pd.DataFrame(columns, copy=False), account


def _refuse(too_many: Bools, verb: str, number: Floats, population: pd.Series) -> None:
    if too_many.any():
        first, *others = np.flatnonzero(too_many)
        also = f" The same goes for {listed(population.index[others])}." if others else ""
        raise InputError(
            f"Too many leavers: {number[first]:,.0f} people {verb} patch "
            f"{show(population.index[first])}, which has a population of "
            f"{population.iloc[first]:,.0f}.{also} Check that origin and destination are not "
            "swapped, that populations are in people, and kind, period_days and stay_days."
        )
