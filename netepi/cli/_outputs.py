"""The ``[output]`` table of a scenario, and the files that it asks for."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from netepi._errors import InputError, NetepiError, listed, require_choice
from netepi._files import as_path, replacing_in, require_writable
from netepi.cli._results import Results
from netepi.cli._section import Section
from netepi.cli._summary import as_json, summary
from netepi.cli._tables import check_counts, run_tables, scenario_tables
from netepi.cli._terminal import say
from netepi.cli._variants import slug
from netepi.io.storage import save_network, save_run, write_csv, write_results
from netepi.simulation import Run
from netepi.viz import animate, plot_curves, plot_fit, plot_map, write_report
from netepi.viz._people import people_of

_FORMATS = ("csv", "csv.gz", "parquet", "gpkg")
_SWITCHES = {"report": True, "animation": False, "save_run": False, "save_network": False}
_SWITCHED_FILES = {
    "report": "report.html",
    "animation": "animation.gif",
    "save_run": "run.netepi",
    "save_network": "network.gpkg",
}
_CERTAIN_FILES = ("summary.json", "map.png", "curves.png", "patch_summary.csv")


@dataclass(frozen=True)
class Output:
    """Where the results go, and which of them."""

    scenario: Section
    folder: Path
    formats: list[str]
    title: str | None
    switched_on: list[str]
    baseline: str
    """The name of the scenario's own run, among its variants."""

    @classmethod
    def from_scenario(cls, scenario: Section, folder: Path | None) -> Output:
        """Check the table and the folder; a ``folder`` that is given replaces the scenario's."""
        table = scenario.table("output")
        tables = "map", "curves", "counts"
        table.allow(["folder", "formats", "title", "baseline", "quantities", *tables, *_SWITCHES])
        table.table("map").check(plot_map, ["source", "network", "ax", "path"])
        table.table("curves").check(plot_curves, ["source", "ax", "path"])
        check_counts(table.table("counts"))
        formats = table.get("formats", list, ["csv"])
        with table.blamed():
            for name in formats:
                require_choice("A format", name, _FORMATS)
        named = scenario.file.parent / as_path(table.get("folder", str, "results"), "folder")
        folder = as_path(folder or named, "--out")
        if os.path.isfile(folder):  # noqa: PTH113 - pathlib's raises where we may not look.
            raise InputError(f"{folder} is a file; give a folder for the results, with --out.")
        switched_on = [name for name, usual in _SWITCHES.items() if table.get(name, bool, usual)]
        series = [f"timeseries.{suffix}" for suffix in formats]
        require_writable(
            folder, [*_CERTAIN_FILES, *series, *map(_SWITCHED_FILES.__getitem__, switched_on)]
        )
        baseline = table.get("baseline", str, "Baseline")
        return cls(scenario, folder, formats, table.get("title", str), switched_on, baseline)

    def check(self, run: Run) -> None:
        """Refuse, before the rest of the work, what could not be written of the run."""
        self._protect_inputs([_SWITCHED_FILES[name] for name in self.switched_on])
        table = self.scenario.table("output")
        list(run_tables(run, table.table("counts")))
        with table.blamed():
            for quantity in table.get("quantities", list, []):
                people_of(run, quantity, slice(1))

    def write(self, results: Results) -> None:
        """Write every file aside, and move them in only once all are whole."""
        with replacing_in(self.folder) as scratch:
            self._write_pictures(results, scratch)
            self._write_data(results, scratch)
            names = sorted([*(file.name for file in scratch.iterdir()), "summary.json"])
            text = as_json(summary(results, self.scenario.values, names))
            (scratch / "summary.json").write_text(text + "\n", encoding="utf-8")
            self._protect_inputs(names)
        say(f"\nWrote to {self.folder}: {', '.join(names)}")

    def _write_pictures(self, results: Results, folder: Path) -> None:
        run, table = results.run, self.scenario.table("output")
        table.table("map").call(plot_map, source=run, path=folder / "map.png")
        table.table("curves").call(plot_curves, source=run, path=folder / "curves.png")
        if results.fit:
            plot_fit(results.fit, forecast=results.forecast, path=folder / "fit.png")
        if results.variants:
            plot_curves(results.variants, path=folder / "variants.png")
        if "animation" in self.switched_on:
            animate(run, folder / _SWITCHED_FILES["animation"])
        if "report" in self.switched_on:
            write_report(
                run,
                folder / _SWITCHED_FILES["report"],
                title=self.title,
                r0=results.r0,
                certificate=results.certificate,
                equilibrium=results.endemic,
                sensitivity=results.sensitivity or NetepiError("The scenario turned it off."),
                allocation=results.allocation,
                ensemble=results.ensemble,
                rt=results.rt,
                variants=results.variants,
                leverage=results.leverage,
                fit=results.fit,
                forecast=results.forecast,
                quantities=table.get("quantities", list, []),
            )

    def _write_data(self, results: Results, folder: Path) -> None:
        for name, table in scenario_tables(results):
            write_csv(table, folder / f"{name}.csv")
        self._write_run(results.run, folder, "")
        for name, run in list(results.variants.items())[1:]:
            with self.scenario.table("variants").table(name).blamed():
                self._write_run(run, folder, f"variant_{slug(name)}_")
        if "save_network" in self.switched_on:
            save_network(results.run.network, folder / _SWITCHED_FILES["save_network"])

    def _write_run(self, run: Run, folder: Path, prefix: str) -> None:
        for suffix in self.formats:
            write_results(run, folder / f"{prefix}timeseries.{suffix}")
        for name, table in run_tables(run, self.scenario.table("output").table("counts")):
            write_csv(table, folder / f"{prefix}{name}.csv")
        if "save_run" in self.switched_on:
            save_run(run, folder / (prefix + _SWITCHED_FILES["save_run"]))

    def _protect_inputs(self, names: list[str]) -> None:
        inputs = {path.resolve() for path in self.scenario.inputs}
        if lost := [name for name in names if (self.folder / name).resolve() in inputs]:
            raise InputError(
                f"The results would overwrite {listed(lost)} in {self.folder}, which the scenario "
                "reads. Choose another folder with --out."
            )
