"""Results as JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from datetime import date
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netepi._days import Calendar, date_text
from netepi._errors import NetepiError, NoEndemicEquilibrium
from netepi.network import PatchNetwork

if TYPE_CHECKING:
    from netepi.cli._results import Results
    from netepi.simulation import Run

VERSION = 1


def network_summary(network: PatchNetwork) -> dict[str, Any]:
    """The size and connectivity of a network, and how it was read."""
    return {
        "patches": network.n_patches,
        "edges": network.n_edges,
        "people": network.population.sum(),
        "connectivity": network.connectivity().to_dict(),
        "account": network.account.to_dict(),
    }


def summary(results: Results, scenario: Mapping[str, Any], files: list[str]) -> dict[str, Any]:
    """The contents of ``summary.json``."""
    model = results.run.model
    analyses = {
        "r0": results.r0,
        "certificate": results.certificate,
        "disease_free_equilibrium": results.disease_free,
        "endemic_equilibrium": results.endemic,
        "final_size": results.final_size,
        "sensitivity": results.sensitivity,
        "allocation": results.allocation,
        "ensemble": results.ensemble,
        "fit": results.fit,
    }
    return {
        "format": "netepi-summary",
        "version": VERSION,
        "netepi": version("netepi"),
        "model": {
            "class": type(model).__name__,
            "disease": model.disease.name,
            "equations": math.prod(model._system.shape),
            "groups": model._homes.names,
            "beta": beta if isinstance(beta := model.parameters["beta"], float) else None,
        },
        "simulation": _run_summary(results.run),
        **{name: _outcome(result) for name, result in analyses.items()},
        "rt": _rt_summary(results.run, results.rt),
        "variants": _variants(results.variants),
        "network": network_summary(model.network),
        "files": files,
        "scenario": scenario,
    }


def _run_summary(run: Run) -> dict[str, Any]:
    # The network's summary, which ``check`` prints, is not to wait for matplotlib.
    from netepi.viz._comparison import by_group, counts_deaths

    infectious = run._residents[list(run.model._infectious)].sum(axis=(0, 2))
    peak, dates = int(np.argmax(infectious)), run.dates
    return {
        "days": run.days[-1],
        "peak_day": Calendar(run.days).index()[peak],
        "peak_infectious": infectious.max(),
        "infections": run.summary()["infections"].sum(),
        "final": {name: run[name].iloc[-1].sum() for name in run.compartments},
        "interventions": [one.to_dict() for one in run.interventions],
        "settings": run.settings,
        "first_day": run.days[0],
        "start_date": run.start_date,
        "peak_date": None if dates is None else dates[peak],
        "deaths": run.deaths.to_numpy().sum() if counts_deaths(run) else 0,
        "switches": len(run._switches),
        "doses": run.doses.sum().to_dict(),
        "unseeded": run.settings.get("unseeded", 0),
        "groups": None if run.model.groups is None else by_group(run).to_dict("index"),
    }


def _rt_summary(run: Run, rt: pd.Series | NetepiError | None) -> dict[str, Any] | None:
    if not isinstance(rt, pd.Series):
        return _outcome(rt)
    return {
        "days": [run._calendar.day("day", day) for day in rt.index],
        "dates": None if run.start_date is None else list(rt.index),
        "values": rt.to_numpy(),
    }


def _variants(runs: Mapping[str, Run]) -> dict[str, Any] | None:
    from netepi.viz._comparison import side_by_side

    if not runs:
        return None
    averted = side_by_side(runs).reindex(
        columns=["infections_averted", "deaths_averted"], fill_value=0
    )
    return {n: _run_summary(run) | averted.loc[n].to_dict() for n, run in list(runs.items())[1:]}


def _outcome(result: Any) -> dict[str, Any] | None:
    try:
        if isinstance(result, NetepiError):
            raise result
        return None if result is None else result.to_dict()
    except NoEndemicEquilibrium as error:
        return {"error": str(error), "proved": error.proved}
    except NetepiError as error:
        return {"error": str(error)}


def as_json(data: Any) -> str:
    """Strict JSON, in which a number that is not finite is null."""
    return json.dumps(_plain(data), indent=2, allow_nan=False, default=str)


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, date):
        return None if value is pd.NaT else date_text(pd.Timestamp(value))
    if isinstance(value, Mapping):
        return {str(key): _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
