"""A fit and leverage in scenario files and in the report."""

import numpy as np
import pandas as pd
import pytest

import netepi as ne
from netepi.viz._wording import figure
from tests.cli.conftest import Study

FIT = """
[fit]
cases = { source = "cases.csv", cumulative = true }
last = 2021-03-19
noise = "poisson"
starts = 1
forecast = { days = 3, draws = 5 }
hubverse = { target = "inc case", total = "all" }
free.beta = { low = 0.1, high = 2, every = [2021-03-11] }
"""
DATED = "days = 20", "days = 20\nstart_date = 2021-03-01"


@pytest.fixture
def study(tmp_path, capsys):
    return Study(tmp_path, capsys)


def towns(study, beta):
    files = study.folder / "flows.csv", study.folder / "towns.csv"
    return ne.ResidenceModel(ne.read_network(*files, kind="commuting"), ne.SIS(beta, 0.2))


def test_a_scenario_is_fitted_and_then_run(study):
    halved = ne.ScaleTransmission(0.5, start=10)
    truth = ne.simulate(
        towns(study, 0.8), 20, {"a": 5}, start_date="2021-03-01", interventions=halved
    )
    truth.incidence.cumsum().to_csv(study.folder / "cases.csv")
    more = """[analysis]\nleverage = true
        [variants.closed]
        add_interventions = [{ kind = "transmission", factor = 0, start = 15 }]"""
    assert study.run(*DATED, "report = false", "", extra=FIT + more) == 0, study.err
    summary = study.summary
    estimates = [one["value"] for one in summary["fit"]["estimates"].values()]
    assert estimates == pytest.approx([0.8, 0.4], rel=1e-3) and "to 54 counts" in study.out
    assert summary["r0"]["value"] == pytest.approx(4, rel=1e-3)
    averted = truth.incidence["2021-03-17":].sum().sum()
    assert pd.read_csv(study.results / "variants.csv")["infections_averted"][1] == pytest.approx(
        averted, rel=2e-3
    )
    hub = pd.read_csv(study.results / "forecast.csv")
    assert len(hub) == 3 * 23 * 4 and hub.columns[0] == "reference_date"
    written = pd.read_csv(study.results / "patch_leverage_infections.csv")["beta"]
    np.testing.assert_allclose(written, ne.leverage(truth).patches["beta"], rtol=5e-3)
    page = (study.results / "report.html").read_text("utf-8")
    assert 'id="fit"' in page and 'id="forecast"' in page and "beta[2021-03-11]" in page


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        (FIT + "delai = 3", "Did you mean 'delay'"),
        (FIT.replace("low =", "lo ="), "[fit.free.beta]"),
        (FIT + "[variants.x]\ndisease = { gamma = 1 }", "only the interventions"),
        (FIT, "cases.csv"),
    ],
)
def test_mistakes_in_the_table_are_named(study, extra, words):
    assert study.run(extra=extra) == 2 and words in study.err


def test_the_report_says_what_a_cut_averts(study):
    model, path = towns(study, 0.5), study.folder / "report.html"
    run = ne.simulate(model, 20, {"a": 5})
    less, more = (
        ne.simulate(model, 20, {"a": 5}, interventions=ne.ScaleTransmission(factor, patches="a"))
        for factor in (0.995, 1.005)
    )
    averted = (more.incidence - less.incidence).sum().sum()
    page = ne.write_report(run, path).read_text("utf-8").partition('id="leverage-0"')[2]
    first = page.partition("<tbody>")[2].partition("</tr>")[0]
    assert f"<td>{figure(averted)}</td>" in first and "leverage_0_rate" in page
    with pytest.raises(ne.InputError, match="another run"):
        ne.write_report(less, path, leverage=ne.leverage(run))
    rule = ne.When("I", above=900, then=ne.ScaleTravel(0))
    ruled = ne.simulate(model, 5, {"a": 5}, interventions=rule)
    assert "A run with a When rule has no gradient" in ne.write_report(ruled, path).read_text(
        "utf-8"
    )
