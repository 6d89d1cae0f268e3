"""Results as JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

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
    }
    return {
        "format": "netepi-summary",
        "version": VERSION,
        "netepi": version("netepi"),
        "model": {
            "class": type(model).__name__,
            "disease": model.disease.name,
            "equations": math.prod(model._system.shape),
        },
        "simulation": _run_summary(results.run),
        **{name: _outcome(result) for name, result in analyses.items()},
        "network": network_summary(model.network),
        "files": files,
        "scenario": scenario,
    }


def _run_summary(run: Run) -> dict[str, Any]:
    tables = [run[name] for name in run.model.disease.infectiousness]
    infectious = pd.concat(tables, axis=1).sum(axis=1)
    return {
        "days": run.days[-1],
        "peak_day": infectious.idxmax(),
        "peak_infectious": infectious.max(),
        "infections": run.summary()["infections"].sum(),
        "final": {name: run[name].iloc[-1].sum() for name in run.compartments},
        "interventions": [one.to_dict() for one in run.interventions],
        "settings": run.settings,
    }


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
    if isinstance(value, Mapping):
        return {str(key): _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
