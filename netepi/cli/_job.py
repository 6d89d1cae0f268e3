"""The main job: from a scenario to results."""

import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from netepi._days import require_days
from netepi._errors import ConvergenceError, NetepiError, warn
from netepi.analysis import disease_free_equilibrium, endemic_equilibrium, r0
from netepi.analysis.decisions import allocate, sensitivity
from netepi.cli._case import Case
from netepi.cli._fitting import Fitting, as_fitted
from netepi.cli._network import build_network
from netepi.cli._outputs import Output
from netepi.cli._results import Results
from netepi.cli._section import Section
from netepi.cli._terminal import say
from netepi.cli._variants import variants_of
from netepi.models import Model
from netepi.network import PatchNetwork
from netepi.simulation import Run, rt
from netepi.simulation.stochastic import ensemble
from netepi.stability import Certificate, certify, final_size
from netepi.viz._comparison import side_by_side
from netepi.viz._people import require_comparable
from netepi.viz._wording import figure
from netepi.viz.report._acting import usual_leverage

_Result = TypeVar("_Result")

# What an ensemble takes from [simulation], so that both describe the same outbreak.
_SHARED = ("days", "infected", "every", "initial", "interventions", "start_date")
_ANALYSES = {"endemic": True, "sensitivity": True, "final_size": False}
"""Whether each is computed by default."""


def run_scenario(scenario: Section, out: Path | None, network: PatchNetwork | None = None) -> None:
    """Check every key, compute, print the findings and write the files."""
    scenario.require(["network", "disease", "model", "simulation"])
    case = Case(scenario)
    scenario.table("ensemble").check(ensemble, ["model", *_SHARED])
    scenario.table("allocation").check(allocate, ["model"])
    scenario.table("analysis").allow([*_ANALYSES, "rt", "leverage"])
    scenario.table("analysis").get("leverage", bool)
    _rt_table(scenario)
    wanted = [
        name for name, on in _ANALYSES.items() if scenario.table("analysis").get(name, bool, on)
    ]
    output = Output.from_scenario(scenario, out)
    variants = {name: Case(one) for name, one in variants_of(scenario, output.baseline).items()}
    fitting = Fitting(scenario) if "fit" in scenario else None

    network = build_network(scenario.table("network")) if network is None else network
    say(network)
    for note in network.account.notes:
        say(f"  note: {note}")
    cases = {output.baseline: case} | variants
    prepared = {name: (one.model(network), one.arguments(network)) for name, one in cases.items()}
    if found := fitting and fitting.fitted(*prepared[output.baseline]):
        say(f"\n{found}")
        prepared = {name: as_fitted(found, given) for name, (_, given) in prepared.items()}
    model, arguments = prepared[output.baseline]
    results = Results(case.simulate(model, arguments))
    if fitting and found:
        results.fit, (results.forecast, results.forecast_table) = found, fitting.forecast(found)
        if results.forecast:
            say(f"\n{results.forecast}")
    say(f"\n{results.run}")
    output.check(results.run)
    if variants:
        results.variants = {output.baseline: results.run}
        for name, variant in variants.items():
            say(f"\nVariant {name}")
            _note_rescaling(scenario, name, model, prepared[name][0])
            results.variants[name] = variant.simulate(*prepared[name])
            with variant.scenario.blamed():
                require_comparable(results.run, name, results.variants[name])
        table = side_by_side(results.variants).rename_axis(None)
        say(f"\n{table.to_string(float_format=figure)}")
    _analyse(scenario, results, arguments, wanted)
    output.write(results)


def _note_rescaling(scenario: Section, name: str, usual: Model, own: Model) -> None:
    """An inherited ``r0`` undoes what a variant's other changes would do to R0."""
    given = scenario.table("variants").table(name).table("disease").values
    if "r0" in scenario.table("disease") and not given.keys() & {"r0", "beta"}:
        before, after = (float(np.sum(model.parameters["beta"])) for model in (usual, own))
        if abs(after - before) > 1e-6 * before:
            warn(
                f"The variant {name!r} keeps the scenario's r0, so its beta is "
                f"{after / before:.4g} times as large. To keep beta instead, give it in the "
                "variant; to confirm, repeat r0 there."
            )


def _rt_table(scenario: Section) -> Section | None:
    analysis = scenario.table("analysis")
    if not isinstance(analysis.values.get("rt"), dict):
        return analysis.having(rt={}).table("rt") if analysis.get("rt", bool) else None
    table = analysis.table("rt")
    table.allow(["days", "every"])
    if len(table.values) > 1:
        raise table.error("Give days or every, not both.")
    with table.blamed():
        require_days("every", table.values.get("every", 1), positive=True)
    return table


def _rt(run: Run, table: Section) -> pd.Series | NetepiError:
    days = table.values.get("days")
    if "every" in table:
        days = np.append(np.arange(run.days[0], run.days[-1], table.values["every"]), run.days[-1])
    try:
        with table.blamed():
            return rt(run, days)
    except ConvergenceError as error:
        say(f"\nR_t: {error}")
        return error


def _analyse(
    scenario: Section, results: Results, arguments: dict[str, Any], wanted: list[str]
) -> None:
    model = results.run.model
    if (table := _rt_table(scenario)) is not None:
        results.rt = _rt(results.run, table)
    if results.run.interventions:
        say("\nR0, the verdict and the long run are those of the model without interventions.")

    results.r0 = _attempt("R0", partial(r0, model))
    results.certificate = _attempt("The certificate", partial(certify, model))
    results.disease_free = _attempt(None, partial(disease_free_equilibrium, model))
    if "endemic" in wanted:
        results.endemic = _attempt("Endemic equilibrium", partial(endemic_equilibrium, model))
    if "final_size" in wanted:
        start = {key: arguments.get(key) for key in ("infected", "initial")}
        results.final_size = _attempt("Final size", partial(final_size, model, **start))
    if "sensitivity" in wanted:
        results.sensitivity = _attempt(None, partial(sensitivity, model))
    if (asked := scenario.table("analysis").get("leverage", bool)) is not None:
        off = NetepiError("The scenario turned the run's leverage off.")
        results.leverage = usual_leverage(results.run) if asked else off
    if "allocation" in scenario:
        results.allocation = scenario.table("allocation").call(allocate, model=model)
        say(f"\n{results.allocation}")
    if "ensemble" in scenario:
        shared = {k: v for k, v in arguments.items() if k in _SHARED}
        results.ensemble = scenario.table("ensemble").call(ensemble, model=model, **shared)
        say(f"\n{results.ensemble}")


def _attempt(label: str | None, analyse: Callable[[], _Result]) -> _Result | NetepiError:
    """An analysis that does not apply is reported, and does not cost the user the rest."""
    try:
        result = analyse()
        if label:
            say(f"\n{_in_brief(result)}")
    except NetepiError as error:
        if label:
            say(f"\n{label}: {error}")
        return error
    return result


def _in_brief(result: object) -> str:
    """A certificate's hypotheses are left to the report and the summary."""
    if not isinstance(result, Certificate):
        return str(result)
    wrapper = textwrap.TextWrapper(96, "  ", "  ", break_on_hyphens=False)
    paragraphs = map(wrapper.fill, (result.statement, *result.limits))
    return "\n".join([result._describe()[0], *paragraphs])
