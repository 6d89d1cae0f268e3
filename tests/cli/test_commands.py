import json
import re
import subprocess
import sys

import pandas as pd
import pytest

from netepi.cli import _outputs
from tests import national


def test_demo_and_the_sample_scenario_give_the_same_answers(study, monkeypatch):
    monkeypatch.chdir(study.folder)
    assert study.command("demo") == 0
    assert "R0 = " in study.out and "endemic" in study.out.lower() and "no forecast" in study.out
    demo = json.loads((study.folder / "netepi-demo/summary.json").read_text())
    assert {"map.png", "report.html", "timeseries.csv"} <= set(demo["files"])
    assert sorted(file.name for file in (study.folder / "netepi-demo").iterdir()) == demo["files"]

    assert study.command("init", "sample") == 0
    assert study.command("run", "sample/scenario.toml", "--out", study.results) == 0
    assert study.summary["r0"]["value"] == pytest.approx(demo["r0"]["value"])
    assert study.summary["simulation"]["final"] == pytest.approx(demo["simulation"]["final"], 1e-4)


def test_the_samples_commented_tables_work(study):
    study.command("init", study.folder / "sample")
    text = (study.folder / "sample/scenario.toml").read_text()
    head, tail = text.split("to try it.")
    tail = re.sub(r"(?m)^# ", "", tail).replace("runs = 20", "runs = 2")
    head = re.sub(r"(?m)^# (?=r0|disease_death|stages|travel|start_date)", "", head)
    study.write("sample/scenario.toml", head.replace("days = 365", "days = 35") + tail)
    assert study.command("run", study.folder / "sample", "--out", study.results) == 0, study.err
    assert "without interventions" in study.out
    assert study.summary["allocation"]["r0"] == pytest.approx(1, abs=1e-5)
    assert {"animation.gif", "ensemble_bands.csv", "timeseries.gpkg"} <= set(study.summary["files"])
    assert study.summary["variants"]["vaccine"]["doses"]["given"] == pytest.approx(51 * 2000 * 5)


def test_init_overwrites_nothing(study):
    assert study.command("init", study.folder) == 2
    assert "already has 'flows.csv'" in study.err
    assert (study.folder / "flows.csv").read_text().startswith("from,to")


def test_a_mistake_is_a_short_message_with_status_2(tmp_path):
    command = [sys.executable, "-m", "netepi", "run", str(tmp_path / "none.toml")]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "netepi init" in done.stderr


@pytest.mark.parametrize(("failure", "status"), [(KeyboardInterrupt, 130), (OSError, 2)])
def test_a_failed_run_leaves_earlier_outputs_intact(study, monkeypatch, failure, status):
    def contents():
        return {file.name: file.read_bytes() for file in study.results.iterdir()}

    def fail(*_):
        raise failure

    assert study.run() == 0
    before = contents()
    monkeypatch.setattr(_outputs, "write_csv", fail)
    assert study.run("beta = 0.5", "beta = 0.9") == status
    assert contents() == before


def test_results_never_replace_an_input(study, no_pictures):
    (study.folder / "flows.csv").rename(study.folder / "timeseries.csv")
    assert study.run("flows.csv", "timeseries.csv", extra='folder = "."') == 2
    assert (study.folder / "timeseries.csv").read_text().startswith("from,to")


def test_names_stay_text(study, no_pictures):
    assert study.run() == 0
    assert pd.read_csv(study.results / "patch_summary.csv")["name"][0] == "'=1+1"
    assert study.run("{ a = 5 }", '{ "\\u001b[2J" = 5 }') == 2 and "\x1b" not in study.err


NATIONAL = """
[network]
{network}
kind = "commuting"
[disease]
type = "SEIRS"
beta = {beta}
epsilon = {epsilon}
gamma = 0.2
nu = {nu}
death = {death}
[model]
type = "residence"
[simulation]
{simulation}
"""


def run_national(study, **parts):
    rates = {"epsilon": 1 / 3, "nu": 1 / 180, "death": 1 / (78 * 365)}
    study.write("scenario.toml", NATIONAL.format(**rates, **parts))
    assert study.command("run", study.folder / "scenario.toml") == 0, study.err
    assert (study.results / "map.png").stat().st_size > 50_000


@pytest.mark.national
def test_county_case(study, reference_data):
    beta = national.county_beta(national.county_network(reference_data))
    beta.rename("beta").to_csv(study.folder / "beta.csv")
    files = reference_data / "us_counties"
    network = (
        f"flows = '{files}/flows.csv.gz'\npatches = '{files}/counties.csv'\n"
        f"geometry = '{files}/cb_2018_us_county_20m.zip'\ncolumns = 'beta.csv'"
    )
    run_national(
        study, network=network, beta="'beta'", simulation="days = 365\ninfected.36061 = 10"
    )

    summary = study.summary
    assert summary["r0"]["value"] == pytest.approx(2.9133652116, abs=1e-10)
    assert summary["certificate"]["verdict"] == "endemic"
    assert summary["simulation"]["peak_day"] == 139
    assert summary["simulation"]["peak_infectious"] == pytest.approx(26_372_080, rel=1e-4)
    assert summary["endemic_equilibrium"]["totals"]["I"] == pytest.approx(4_900_896, abs=0.5)
    table = pd.read_csv(study.results / "patch_summary.csv", dtype={"id": str}).set_index("id")
    peaks = table.loc[["36061", "06037", "30079"]]
    assert peaks["peak_day"].tolist() == [94, 118, 219]
    assert peaks["peak_infectious"].tolist() == pytest.approx([248_898, 1_824_400.5, 86.6526], 1e-4)
    assert (study.results / "report.html").stat().st_size < 10e6


@pytest.mark.national
def test_german_files_as_published(study, reference_data):
    files = reference_data / "de_districts"
    network = (
        f"flows = '{files}/auspendler/*'\npatches = '{files}/04-kreise.xlsx'\n"
        f"geometry = '{files}/VG1000_KRS.shp'\nunknown = 'drop'"
    )
    run_national(study, network=network, beta=0.5, simulation="days = 100\ninfected.11000 = 10")
    read = study.summary["network"]
    assert (read["patches"], read["people"], read["edges"]) == (400, 84_358_845, 46_991)
