"""The results that a report presents, or the reasons why there are none."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from netepi._errors import InputError, NetepiError, require_type
from netepi.analysis import Equilibrium, ReproductionNumber, r0
from netepi.analysis.decisions import Allocation, Sensitivity, sensitivity
from netepi.models import Model
from netepi.simulation import Run
from netepi.simulation.stochastic import Ensemble
from netepi.stability import Certificate, certify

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


def findings_of(run: Run, **given: Any) -> Findings:
    """Check the results that were given, and compute those that every report has."""
    for name, result in given.items():
        if result is not None and not isinstance(result, NetepiError):
            _require_of_model(name, result, run.model)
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
    reasons = {name: str(one) for name, one in given.items() if isinstance(one, NetepiError)}
    if undefined := getattr(given["sensitivity"], "reason", None):
        reasons["sensitivity"] = undefined
    results = {name: one for name, one in given.items() if name not in reasons}
    return Findings(run, **results, reasons=reasons)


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
