"""The main job: from a scenario to results."""

import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from netepi._errors import NetepiError
from netepi.analysis import disease_free_equilibrium, endemic_equilibrium, r0
from netepi.analysis.decisions import allocate, sensitivity
from netepi.cli._model import build_disease, model_builder
from netepi.cli._network import build_network
from netepi.cli._outputs import Output
from netepi.cli._results import Results
from netepi.cli._section import Section
from netepi.cli._terminal import say
from netepi.io.reading import read_columns, read_frame
from netepi.models import Model
from netepi.network import PatchNetwork
from netepi.simulation import Intervention, simulate
from netepi.simulation.stochastic import ensemble
from netepi.stability import Certificate, certify, final_size

_Result = TypeVar("_Result")

# What an ensemble takes from [simulation], so that both describe the same outbreak.
_SHARED = ("days", "infected", "every", "initial", "interventions")
_ANALYSES = {"endemic": True, "sensitivity": True, "final_size": False}
"""Whether each is computed by default."""


def run_scenario(scenario: Section, out: Path | None, network: PatchNetwork | None = None) -> None:
    """Check every key, compute, print the findings and write the files."""
    scenario.require(["network", "disease", "model", "simulation"])
    disease = build_disease(scenario.table("disease"))
    build_model = model_builder(scenario.table("model"))
    interventions = [_intervention(table) for table in scenario.tables("interventions")]
    scenario.table("simulation").check(simulate, ["model", "interventions"])
    scenario.table("ensemble").check(ensemble, ["model", *_SHARED])
    scenario.table("allocation").check(allocate, ["model"])
    scenario.table("analysis").allow(tuple(_ANALYSES))
    wanted = [
        name for name, on in _ANALYSES.items() if scenario.table("analysis").get(name, bool, on)
    ]
    output = Output.from_scenario(scenario, out)

    network = build_network(scenario.table("network")) if network is None else network
    say(network)
    for note in network.account.notes:
        say(f"  note: {note}")
    model = build_model(network, disease)
    output.write(_compute(scenario, model, interventions, wanted))


def _intervention(table: Section) -> Intervention:
    with table.blamed():
        if isinstance(table.values.get("table"), str):
            file = table.path("table")
            ids = [name for name in read_frame(file) if name in ("origin", "destination")]
            table = table.having(table=read_frame(file, text=ids))
        return Intervention.from_dict(table.values)


def _compute(
    scenario: Section, model: Model, interventions: list[Intervention], wanted: list[str]
) -> Results:
    simulation = scenario.table("simulation")
    if isinstance(simulation.values.get("initial"), str):
        with simulation.blamed():
            table = read_columns(simulation.path("initial"), model.network)
        simulation = simulation.having(initial=table)
    results = Results(simulation.call(simulate, model=model, interventions=interventions))
    say(f"\n{results.run}")
    if interventions:
        say("\nR0, the verdict and the long run are those of the model without interventions.")

    results.r0 = _attempt("R0", partial(r0, model))
    results.certificate = _attempt("The certificate", partial(certify, model))
    results.disease_free = _attempt(None, partial(disease_free_equilibrium, model))
    if "endemic" in wanted:
        results.endemic = _attempt("Endemic equilibrium", partial(endemic_equilibrium, model))
    if "final_size" in wanted:
        start = {key: simulation.values.get(key) for key in ("infected", "initial")}
        results.final_size = _attempt("Final size", partial(final_size, model, **start))
    if "sensitivity" in wanted:
        results.sensitivity = _attempt(None, partial(sensitivity, model))
    if "allocation" in scenario:
        results.allocation = scenario.table("allocation").call(allocate, model=model)
        say(f"\n{results.allocation}")
    if "ensemble" in scenario:
        shared: dict[str, Any] = {k: v for k, v in simulation.values.items() if k in _SHARED}
        results.ensemble = scenario.table("ensemble").call(
            ensemble, model=model, interventions=interventions, **shared
        )
        say(f"\n{results.ensemble}")
    return results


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
