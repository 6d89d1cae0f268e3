"""Counts by output interval and home, summed over longer intervals or by region."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Floats, sum_by
from netepi._days import Calendar, require_days
from netepi._errors import InputError, listed, require_choice, show
from netepi.models import Homes
from netepi.network import patch_positions


def summed(values: Floats, calendar: Calendar, homes: Homes, every: Any, by: Any) -> pd.DataFrame:
    """A table of values by time and home, with ``every`` and ``by`` as in `Run.counts`."""
    days = calendar.times
    if every is not None:
        rows = _interval_ends(calendar, every)
        days, values = days[rows], np.add.reduceat(values, np.append(0, rows[:-1] + 1))
    if isinstance(by, str) and by == "group" and (homes.names or by not in homes.network._patches):
        homes.require_groups("by='group'")
        values, columns = homes.in_order(values), homes.index
    elif by is None:
        values, columns = homes.by_patch(values), homes.network.ids
    else:
        region, columns = _regions(homes, by)
        values = sum_by(region, homes.by_patch(values), len(columns))
    return pd.DataFrame(values, index=calendar.index(days), columns=columns, copy=True)


def _interval_ends(calendar: Calendar, every: Any) -> np.ndarray:
    """The first row, and the last row of each interval."""
    if isinstance(every, str):
        require_choice("every", every, ["week"])
    span = 7.0 if isinstance(every, str) else require_days("every", every, positive=True)
    passed = (calendar.times - calendar.first) / span
    on_time = np.abs(passed - np.round(passed)) <= 1e-9 * np.maximum(passed, 1)
    if len(np.unique(np.round(passed[on_time]))) < np.floor(passed[-1] + 1e-9) + 1:
        raise InputError(
            f"Sums over {span:g} days need an output at the end of each. Simulate with an every "
            f"that divides {span:g}."
        )
    return np.union1d(np.flatnonzero(on_time), len(passed) - 1)


def _regions(homes: Homes, by: Any) -> tuple[np.ndarray, pd.Index]:
    network = homes.network
    if isinstance(by, Mapping | pd.Series):
        labels = np.full(network.n_patches, None)
        given = pd.Series([region for _, region in by.items()], dtype=object)
        labels[patch_positions(network, by.keys(), "by")] = given
    elif isinstance(by, str):
        require_choice("by", by, network._patches.columns)
        labels = network._patches[by].to_numpy()
    else:
        raise InputError(f"by is {show(by)}; give a patch column, regions by patch id, or 'group'.")
    region, names = pd.factorize(labels)
    if (region < 0).any():
        raise InputError(f"by has no region for {listed(network.ids[region < 0])}; give each one.")
    return region, pd.Index(list(names), name=by if isinstance(by, str) else "region")
