"""The results that a report presents, or the reasons why there are none."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from netepi._errors import InputError, NetepiError, require_type, show
from netepi.analysis import Equilibrium, ReproductionNumber, r0
from netepi.analysis.decisions import Allocation, Sensitivity, sensitivity
from netepi.inference import Fit, Forecast
from netepi.models import Model
from netepi.simulation import Run, When
from netepi.simulation.adjoint import Leverage
from netepi.simulation.stochastic import Ensemble
from netepi.stability import Certificate, certify
from netepi.viz._people import is_flow, people_of, require_comparable
from netepi.viz.report._acting import checked_leverage

_KINDS: dict[str, Any] = {
    "r0": ReproductionNumber,
    "certificate": Certificate,
    "equilibrium": Equilibrium,
    "sensitivity": Sensitivity,
    "allocation": Allocation,
    "ensemble": Ensemble,
}
_COMPUTED: dict[str, Callable[[Model], Any]] = {
    "certificate": certify,
    "r0": r0,
    "sensitivity": sensitivity,
}


@dataclass(frozen=True)
class Findings:
    """A run and the other results of its model. ``reasons`` explains, by name, any that failed."""

    run: Run
    r0: ReproductionNumber | None = None
    certificate: Certificate | None = None
    equilibrium: Equilibrium | None = None
    sensitivity: Sensitivity | None = None
    allocation: Allocation | None = None
    ensemble: Ensemble | None = None
    reasons: dict[str, str] = field(default_factory=dict)
    rt: pd.Series | None = None
    """By day, in numbers."""
    variants: dict[str, Run] = field(default_factory=dict)
    """If there are any, the run comes first among them."""
    quantities: list[Any] = field(default_factory=list)
    """Those that are shown beside the usual ones."""
    leverage: list[Leverage] = field(default_factory=list)
    fit: Fit | None = None
    forecast: Forecast | None = None


def findings_of(run: Run, rt: Any, variants: Any, quantities: Any, **given: Any) -> Findings:
    """Check the results that were given, and compute those that every report has."""
    named, shown = _named(run, variants), _quantities(run, quantities)
    rt = rt if rt is None or isinstance(rt, NetepiError) else _by_day(run, rt)
    leverage, fit, forecast = (given.pop(name) for name in ("leverage", "fit", "forecast"))
    _require_fit_of(run, fit, forecast)
    for name, result in given.items():
        if result is not None and not isinstance(result, NetepiError):
            _require_of_model(name, result, run.model)
    if getattr(given["ensemble"], "start_date", None) not in (None, run.start_date):
        raise InputError("ensemble has another start_date than the run. Give both the same.")
    for name, compute in _COMPUTED.items():
        if name == "r0" and given[name] is None:
            given[name] = getattr(given["certificate"], "r0", None)
        try:
            given[name] = compute(run.model) if given[name] is None else given[name]
        except NetepiError as error:
            given[name] = error
    # These two do not hold the model that they came from, but they do hold its R0.
    for name, attribute in (("sensitivity", "r0"), ("allocation", "r0_before")):
        claimed, known = getattr(given[name], attribute, None), getattr(given["r0"], "value", None)
        if claimed is not None and known is not None and not np.isclose(claimed, known, rtol=1e-6):
            raise _of_another_model(name)
    given.update(rt=rt, leverage=checked_leverage(run, leverage), fit=fit, forecast=forecast)
    reasons = {name: str(one) for name, one in given.items() if isinstance(one, NetepiError)}
    if undefined := getattr(given["sensitivity"], "reason", None):
        reasons["sensitivity"] = undefined
    results = {name: one for name, one in given.items() if name not in reasons}
    return Findings(run, **results, reasons=reasons, variants=named, quantities=shown)


def _require_fit_of(run: Run, fit: Any, forecast: Any) -> None:
    require_type("fit", fit, Fit | NetepiError | None, "the result of fit")
    require_type("forecast", forecast, Forecast | None, "the result of fit.forecast")
    if forecast is not None and forecast._reports is not getattr(fit, "_reports", None):
        raise InputError("forecast needs the fit that it came from; give that as fit.")
    if isinstance(fit, Fit) and not _same_equations(fit.model, run.model):
        raise InputError("fit is of another model than the run. Give fit.run, or run fit.model.")


def _named(run: Run, variants: Any) -> dict[str, Run]:
    if variants is None:
        return {}
    require_type("variants", variants, Mapping, "runs by name, such as {'Masks': run}")
    for name, variant in variants.items():
        require_comparable(run, name, variant)
    usual = "This run" if "baseline" in map(str.casefold, variants) else "Baseline"
    own = next((name for name, variant in variants.items() if variant is run), usual)
    if variants.get(own, run) is not run:
        raise InputError(f"{own!r} is the name of the run itself; give the variant another.")
    named = {own: run, **variants}
    return named if len(named) > 1 else {}


def _quantities(run: Run, given: Any) -> list[Any]:
    """Those that are asked for, and those that rules watch."""
    if not isinstance(given, str | list | tuple):
        raise InputError(f"quantities is {show(given)}; give a list, such as ['H', ('I', 'H')].")
    wanted = [tuple(q) if is_flow(q) else q for q in ([given] if isinstance(given, str) else given)]
    for quantity in wanted:
        people_of(run, quantity, slice(1))
    watched = [one.quantity for one in run.interventions if isinstance(one, When)]
    same = [run.compartments[c] for c in run.model._infectious if len(run.model._infectious) == 1]
    return list(dict.fromkeys([*wanted, *(name for name in watched if name not in same)]))


def _by_day(run: Run, rt: Any) -> pd.Series:
    require_type("rt", rt, pd.Series, "the Series that rt(run) returns")
    days = np.array([run._calendar.day("A day of rt", day) for day in rt.index])
    values = pd.to_numeric(rt, errors="coerce").to_numpy(float, na_value=np.nan)
    # Dates are kept to the millisecond.
    within = (days >= run.days[0] - 1e-7) & (days <= run.days[-1] + 1e-7)
    if not (len(days) and within.all() and np.isfinite(values).all()):
        raise InputError("rt needs numbers on days within the run. Compute it with rt(run).")
    return pd.Series(values, index=days).sort_index()


def _require_of_model(name: str, result: Any, model: Model) -> None:
    """Refuse a result that can be seen to be another model's."""
    kind = _KINDS[name]
    require_type(name, result, kind, f"the {kind.__name__} of the run's model, or leave it out")
    if isinstance(result, Sensitivity):
        same = result.patches.index.equals(model.network.ids)
    elif isinstance(result, Allocation):
        same = result.model.network.ids.equals(model.network.ids)
    else:
        other = result._model if isinstance(result, ReproductionNumber) else result.model
        same = other is model or _same_equations(other, model)
    if not same:
        raise _of_another_model(name)


def _of_another_model(name: str) -> InputError:
    return InputError(f"{name} is of another model than the run. Compute it from run.model.")


def _same_equations(first: Model, second: Model) -> bool:
    """Whether two models agree at a random state, as a loaded run's does with its original."""
    state = np.random.default_rng(0).uniform(1, 100, first._system.shape)
    return first.labels.equals(second.labels) and np.allclose(
        first.rhs(state), second.rhs(state), rtol=1e-10, atol=1e-12
    )
