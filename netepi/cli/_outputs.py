"""The ``[output]`` table of a scenario, and the files that it asks for."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from netepi._errors import InputError, NetepiError, listed, require_choice
from netepi._files import as_path, replacing_in, require_writable
from netepi.analysis import Equilibrium, ReproductionNumber
from netepi.analysis.decisions import Sensitivity
from netepi.cli._results import Results
from netepi.cli._section import Section
from netepi.cli._summary import as_json, summary
from netepi.cli._terminal import say
from netepi.io.storage import save_network, save_run, write_csv, write_results
from netepi.viz import animate, plot_curves, plot_map, write_report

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

    @classmethod
    def from_scenario(cls, scenario: Section, folder: Path | None) -> Output:
        """Check the table and the folder; a ``folder`` that is given replaces the scenario's."""
        table = scenario.table("output")
        table.allow(["folder", "formats", "title", "map", *_SWITCHES])
        table.table("map").check(plot_map, ["source", "network", "ax", "path"])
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
        return cls(scenario, folder, formats, table.get("title", str), switched_on)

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
        run = results.run
        self.scenario.table("output").table("map").call(
            plot_map, source=run, path=folder / "map.png"
        )
        plot_curves(run, path=folder / "curves.png")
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
            )

    def _write_data(self, results: Results, folder: Path) -> None:
        for suffix in self.formats:
            write_results(results.run, folder / f"timeseries.{suffix}")
        for name, table in _tables(results):
            write_csv(table, folder / f"{name}.csv")
        if "save_run" in self.switched_on:
            save_run(results.run, folder / _SWITCHED_FILES["save_run"])
        if "save_network" in self.switched_on:
            save_network(results.run.network, folder / _SWITCHED_FILES["save_network"])

    def _protect_inputs(self, names: list[str]) -> None:
        inputs = {path.resolve() for path in self.scenario.inputs}
        if lost := [name for name in names if (self.folder / name).resolve() in inputs]:
            raise InputError(
                f"The results would overwrite {listed(lost)} in {self.folder}, which the scenario "
                "reads. Choose another folder with --out."
            )


def _tables(results: Results) -> Iterator[tuple[str, pd.DataFrame]]:
    run = results.run
    by_patch = [run.network.patches.filter(["name"]), run.summary()]
    if isinstance(results.r0, ReproductionNumber):
        by_patch += [results.r0.isolated, results.r0.concentration]
    yield "patch_summary", pd.concat(by_patch, axis=1)
    for name, found in (("disease_free", results.disease_free), ("endemic", results.endemic)):
        if isinstance(found, Equilibrium):
            yield f"{name}_equilibrium", found.table
    if isinstance(results.sensitivity, Sensitivity) and results.sensitivity.differentiable:
        yield "patch_elasticities", results.sensitivity.patches
        yield "edge_elasticities", results.sensitivity.edges
    if results.allocation is not None:
        yield "allocation", results.allocation.table
    if results.ensemble is not None:
        yield "ensemble_bands", results.ensemble.bands()
        yield "ensemble_patches", results.ensemble.summary()
        yield "ensemble_runs", results.ensemble.outcomes
