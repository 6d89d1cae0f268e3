"""From a scenario, or one variant of it, to a model and a run."""

import re
from typing import Any

from netepi.cli._groups import build_groups, check_groups
from netepi.cli._model import build_disease, model_builder, with_groups
from netepi.cli._section import Section
from netepi.io.reading import read_columns, read_frame
from netepi.io.storage import load_run
from netepi.models import Model
from netepi.network import PatchNetwork
from netepi.simulation import Intervention, Run, simulate

_FILE = re.compile(r".*\.(csv|tsv|txt|dat|xls[xm]?|ods|parquet|json|gz|bz2|xz|zip)", re.I)
_LABELS = ("origin", "destination", "patch", "group", "date")


class Case:
    """The keys are checked at once, and the rest waits for the network."""

    def __init__(self, scenario: Section) -> None:
        self.scenario, self._simulation = scenario, scenario.table("simulation")
        self._disease = build_disease(scenario.table("disease"))
        self._build = model_builder(scenario.table("model"))
        if "groups" in scenario:
            check_groups(scenario.table("groups"))
        self._interventions = [_intervention(one) for one in scenario.tables("interventions")]
        self._added = [_intervention(one) for one in scenario.tables("add_interventions")]
        self._simulation.check(simulate, ["model", "interventions"])

    def model(self, network: PatchNetwork) -> Model:
        """The model, with any ``r0`` that is asked for."""
        scenario, disease = self.scenario, self.scenario.table("disease")
        groups = build_groups(scenario.table("groups"), network) if "groups" in scenario else None
        # A fault found here may lie in any of the tables.
        with scenario.blamed():
            model = self._build(network, self._disease, groups=groups)
        with disease.blamed():
            return model.with_r0(disease.values["r0"]) if "r0" in disease else model

    def arguments(self, network: PatchNetwork) -> dict[str, Any]:
        """Those of `simulate`. A run that is carried on keeps its interventions by default."""
        with self._simulation.blamed():
            arguments: dict[str, Any] = with_groups(self._simulation.values)
            if isinstance(arguments.get("initial"), str):
                file = self._simulation.path("initial")
                saved = file.suffix.lower() == ".netepi"
                arguments["initial"] = load_run(file) if saved else read_columns(file, network)
        usual, start = self._interventions, arguments.get("initial")
        if isinstance(start, Run) and "interventions" not in self.scenario:
            usual = list(start.interventions)
        return arguments | {"interventions": [*usual, *self._added]}

    def simulate(self, model: Model, arguments: dict[str, Any]) -> Run:
        """The run."""
        with self._simulation.blamed():
            return simulate(model, **arguments)


def _intervention(table: Section) -> Intervention:
    with table.blamed():
        for key in ("table", "doses_per_day"):
            # Other text for doses names a patch column.
            name = table.values.get(key)
            if isinstance(name, str) and (key == "table" or _FILE.fullmatch(name)):
                file = table.path(key)
                labels = [column for column in read_frame(file) if column in _LABELS]
                table = table.having(**{key: read_frame(file, text=labels)})
        if "then" in table:
            one = isinstance(table.values["then"], dict)
            measures = [table.table("then")] if one else table.tables("then")
            table = table.having(then=[_intervention(measure) for measure in measures])
        return Intervention.from_dict(table.values)
