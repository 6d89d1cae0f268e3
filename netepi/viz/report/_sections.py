"""The report's tables of facts."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd

from netepi._display import Rows
from netepi._errors import NetepiError, listed
from netepi.analysis import Equilibrium, ReproductionNumber
from netepi.analysis.decisions import Allocation, Sensitivity
from netepi.disease import Groups
from netepi.models import Model
from netepi.network import PatchNetwork, overview, per_patch
from netepi.simulation import Run
from netepi.simulation.adjoint import Leverage
from netepi.simulation.stochastic import Ensemble
from netepi.stability import Certificate
from netepi.viz._wording import figure, patch_names, percent, roughly
from netepi.viz.report._acting import averted, outcome_text
from netepi.viz.report._answer import r0_text
from netepi.viz.report._columns import PER, by_patch

_MOST_RANKED = 8
_PACKAGES = ("netepi", "numpy", "scipy", "pandas", "numba", "geopandas")


def _ranked(network: PatchNetwork, values: pd.Series) -> list[tuple[int, str, float]]:
    """The position, name and value of the patches with the largest values above 0."""
    names, numbers = patch_names(network), values.to_numpy()
    order = np.argsort(-numbers, kind="stable")[:_MOST_RANKED]
    return [(int(p), names[p], numbers[p]) for p in order if numbers[p] > 0]


def leverage(network: PatchNetwork, result: Sensitivity) -> list[dict[str, Any]]:
    """The patches where transmission matters most to R0."""
    top = _ranked(network, result.patches["beta"])
    return [
        {"patch": p, "name": name, "bar": share / top[0][2], "cells": [percent(share)]}
        for p, name, share in top
    ]


def cuts(result: Leverage) -> tuple[str, str, list[dict[str, Any]]]:
    """An outcome, what a cut of 1% everywhere does to it, and the patches where one does most."""
    people, rate = averted(result, PER)
    top, total = _ranked(result._run.network, pd.Series(people)), people.sum()
    change = f"{roughly(abs(total))} {'fewer' if total >= 0 else 'more'}"
    rows = [
        {"patch": p, "name": name, "bar": n / top[0][2], "cells": [figure(n), figure(rate[p])]}
        for p, name, n in top
    ]
    return (
        outcome_text(result),
        f"A cut everywhere gives {change}, of {roughly(result.value)}.",
        rows,
    )


def doses(network: PatchNetwork, allocation: Allocation) -> list[dict[str, Any]]:
    """The patches that get the most doses."""
    given, coverage = by_patch(network, allocation)
    top = _ranked(network, pd.Series(given))
    return [
        {"patch": p, "name": name, "bar": n / top[0][2], "cells": [figure(n), percent(coverage[p])]}
        for p, name, n in top
    ]


def allocation_text(allocation: Allocation) -> str:
    """What an allocation achieves, beside the same coverage everywhere."""

    def spent(one: Allocation) -> str:
        cost = "" if one.cost == one.doses else f" (at a cost of {roughly(one.cost)})"
        return f"{roughly(one.doses)} doses{cost}"

    def reached(one: Allocation) -> str:
        # A target is met to within the solver's tolerance, which is not worth showing.
        return r0_text(round(one.r0, 4))

    text = (
        f"Placed by patch, {spent(allocation)} take R₀ from {r0_text(allocation.r0_before)} to "
        f"{reached(allocation)}."
    )
    if allocation.table.index.names == ["patch", "group"]:
        given = allocation.table["doses"].groupby(level="group", sort=False).sum()
        parts = "; ".join(f"{roughly(round(n))} to {group}" for group, n in given.items())
        text = f"{text.replace('by patch', 'by patch and group', 1)} They go: {parts}."
    if (even := allocation.uniform) is None:
        return text
    return f"{text} With the same coverage everywhere, {spent(even)} take it to {reached(even)}."


def ensemble_rows(ensemble: Ensemble) -> list[tuple[float, ...]]:
    """Each quantile, with the infections, peak and patches reached at it."""
    facts = ensemble.to_dict()
    names = ("quantiles", "infections", "peak_infectious", "patches_reached")
    return list(zip(*(facts[name] for name in names), strict=True))


def theorems(certificate: Certificate) -> list[tuple[str, list[tuple[str, str, str]]]]:
    """Each theorem, the one used first, with its hypotheses' status, wording and evidence."""
    found: dict[str, list[tuple[str, str, str]]] = {}
    for check in certificate.checks:
        status = (("fails", "holds") if check.required else ("no", "yes"))[check.passed]
        culprits = check.patches or check.edges
        evidence = f"{check.value} ({listed(culprits)})" if culprits else check.value
        found.setdefault(check.theorem, []).append((status, check.hypothesis, evidence))
    return sorted(found.items(), key=lambda item: item[0] not in certificate._used)


def described(result: ReproductionNumber | Equilibrium) -> Rows:
    """A result's own description, or why some part of it cannot be computed."""
    try:
        return result._describe()[1]
    except NetepiError as error:
        return [("not computed", str(error))]


def reading(network: PatchNetwork) -> tuple[Rows, list[str], list[str]]:
    """The account's figures, notes and guesses. Files go by name alone: reports are passed on."""
    account = network.account
    files = [
        str(path)
        for name, paths in account.figures.items()
        if name.endswith("files") and isinstance(paths, list | tuple)
        for path in paths
    ]

    def without_folders(text: str) -> str:
        for path in sorted(files, key=len, reverse=True):
            text = text.replace(path, PureWindowsPath(path).name)
        return text

    rows = [(label, without_folders(text).replace("\n", "; ")) for label, text in overview(network)]
    return rows, [*map(without_folders, account.notes)], [*map(without_folders, account.guesses)]


def declared(run: Run) -> Rows:
    """The model, the disease's rates, and the run's start."""
    model, (disease, rates) = run.model, run.model.disease._describe()
    rows = [("model", type(model).__name__), ("disease", disease)]
    rows += [
        (name.replace("_", " "), _option(v))
        for name, v in model._options().items()
        if v is not None
    ]
    rows += [(name.replace("->", "→").replace("_", " "), text) for name, text in rates]
    rows = [(name, _beta(model, text) if name == "beta" else text) for name, text in rows]
    rows += [("days", f"{np.ptp(run.days):g}, with {len(run.days):,} output times")]
    return [*rows, (f"infected on {run._calendar.text(run.days[0])}", _seeds(run))]


def parameters(run: Run) -> Rows:
    """What was declared, and how the run was made."""
    settings = ((name, value) for name, value in run.settings.items() if value is not None)
    return declared(run) + [(name.replace("_", " "), _option(value)) for name, value in settings]


def versions() -> str:
    """The software that made the report."""
    packages = (f"{name} {version(name)}" for name in _PACKAGES)
    return ", ".join([*packages, f"Python {platform.python_version()}"])


def _beta(model: Model, text: str) -> str:
    values = per_patch(model.network, model.disease.beta, "beta")
    return f"{text}, from {values.min():.4g} to {values.max():.4g}" if np.ptp(values) else text


def _seeds(run: Run) -> str:
    people = run._residents[list(run.model._infected), 0].sum(axis=0)
    top = _ranked(run.network, pd.Series(people))
    more = np.count_nonzero(people > 0) - len(top)
    text = "; ".join(f"{figure(count)} in {name}" for _, name, count in top) or "nobody"
    return f"{text}; and some in {more:,} more" if more else text


def _option(value: Any) -> str:
    if isinstance(value, Groups):
        return "; ".join(f"{name}: {text}" for name, text in value._describe()[1])
    if isinstance(value, Mapping):
        return ", ".join(f"{name}: {_option(part)}" for name, part in value.items()) or "none"
    if isinstance(value, float):
        return f"{value:.6g}"
    return str(value) if isinstance(value, str | int) else f"given ({type(value).__name__})"
