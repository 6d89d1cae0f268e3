"""Totals of runs, by group and side by side, for the report and the command's tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from netepi._errors import InputError
from netepi.simulation import Run
from netepi.viz._people import infectious, is_fatal


def counts_deaths(run: Run) -> bool:
    """Whether people die of the disease and the run can count them, as an old file may not."""
    try:
        return is_fatal(run.model) and run._events("deaths") is not None
    except InputError:
        return False


def by_group(run: Run) -> pd.DataFrame:
    """Each group's people at the start, infections, any deaths, and peak."""
    homes = run.model._homes

    def summed(by_home: Any) -> Any:
        return by_home.reshape(*by_home.shape[:-1], *homes.shares.shape).sum(axis=-1)

    curves = summed(infectious(run.model, run._people))
    columns = {
        "population": summed(run._living(run._people[:, 0])),
        "infections": summed(run._cases.sum(axis=0)),
        **({"deaths": summed(run._events("deaths").sum(axis=0))} if counts_deaths(run) else {}),
        **_peaks(run, curves),
    }
    return pd.DataFrame(columns, index=pd.Index(homes.names, name="group", tupleize_cols=False))


def averted(runs: Mapping[str, Run]) -> dict[str, pd.DataFrame]:
    """For each run, by patch: infections, any deaths, and how many fewer than in the first run."""
    events = {"infections": "incidence"}
    if any(map(counts_deaths, runs.values())):
        events["deaths"] = "deaths"
    tables = {
        name: pd.DataFrame({column: run.counts(what).sum() for column, what in events.items()})
        for name, run in runs.items()
    }
    first = next(iter(tables.values()))
    return {n: table.join((first - table).add_suffix("_averted")) for n, table in tables.items()}


def error_of(runs: Mapping[str, Run]) -> float:
    """The share of a total by which integrators alone may set the runs apart."""
    return float(max(run.settings.get("tolerance", 0) for run in runs.values()))


def side_by_side(runs: Mapping[str, Run]) -> pd.DataFrame:
    """A row for each run: the totals of `averted`, the peak, and any doses given."""
    table = pd.DataFrame({name: by_patch.sum() for name, by_patch in averted(runs).items()}).T
    curves = [infectious(run.model, run._residents).sum(axis=1) for run in runs.values()]
    table = table.assign(**_peaks(next(iter(runs.values())), np.transpose(curves)))
    doses = [run.doses["given"].sum() for run in runs.values()]
    return (table.assign(doses=doses) if any(doses) else table).rename_axis("variant")


def _peaks(run: Run, curves: Any) -> dict[str, Any]:
    most = curves.max(axis=0)
    day = np.where(most > 0, run.days[curves.argmax(axis=0)], np.nan)
    return {"peak_infectious": most, "peak_day": day, **run._dated(peak_date=day)}
