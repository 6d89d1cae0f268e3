"""The report's words, as written to the file."""

import html
import re
from dataclasses import replace

import numpy as np
import pytest

import netepi as ne
from netepi.analysis.decisions import allocate
from netepi.simulation import ScaleTravel
from netepi.viz._wording import percent
from netepi.viz.report import _findings
from netepi.viz.report._answer import r0_text
from tests.viz.cases import (
    LOCKDOWN,
    NETWORKS,
    outbreak,
    shaped,
    squares,
    states_run,
    table,
    ward_run,
)


@pytest.fixture
def words(tmp_path):
    def read(run, **options):
        ne.write_report(run, tmp_path / "report.html", **options)
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        body = page[page.index("<body>") : page.index("<script")]
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())

    return read


def test_it_opens_with_the_answer(words):
    run = outbreak(shaped(squares(4)), disease=ne.SIR(beta=0.5, gamma=0.2))
    total, text = run["I"].sum(axis=1), words(run)
    opening = text[: text.index("Where and when")]
    assert "R₀ 2.50" in opening
    assert f"double every {np.log(2) / 0.3:.3g} days" in opening
    assert "Verdict Burns out" in opening and "The infection burns out. From a vanishing" in opening
    assert f"Day {total.idxmax()} {total.max():,.0f} people" in opening
    assert "constant model" not in opening


@pytest.mark.parametrize(
    ("disease", "days", "expected"),
    [
        (ne.SIS(beta=0.5, gamma=0.2), 9, ["Verdict Endemic Proved", "Not yet"]),
        (
            ne.SIRS(0.4, 0.2, 0.01),
            9,
            ["equilibrium. At the equilibrium 2.38%", "140 days apart"],
        ),
        (ne.SIR([0.9, 0.05, 0.9], 0.2, death=1e-3), 9, ["Persists", "Show the margins on the map"]),
        (ne.SIS(0.5, 0.2, disease_death=0.1), 9, ["Verdict Can invade"]),
        (ne.SIR(beta=0.1, gamma=0.2), 9, ["Verdict Dies out Proved", "never exceeds its start"]),
        (ne.SIS(beta=0.2, gamma=0.2), 9, ["Verdict Undecided", "too close to 1"]),
        (ne.SIR(beta=0.2, gamma=0.2), 9, ["Verdict Burns out", "too close to 1"]),
        (ne.SIR(beta=0, gamma=0.2), 9, ["R0 is 0, so it has no relative change"]),
        (ne.SIR(beta=0.5, gamma=0), 9, ["Not computed", "No verdict", "never recover or die"]),
    ],
)
def test_every_outcome_has_its_words(words, disease, days, expected):
    text = words(outbreak(shaped(squares(3)), days, disease))
    assert [phrase for phrase in expected if phrase not in text] == []


def test_every_hypothesis_and_limit_is_given(words):
    run = states_run()
    certificate, text = ne.certify(run.model), words(run)
    for check in certificate.checks:
        status = ("Not met", "Holds") if check.required else ("no", "yes")
        assert f"{status[check.passed]} {check.hypothesis} {check.value}" in text
    assert all(sentence in text for sentence in (certificate.statement, *certificate.limits))
    assert all(note in text for note in run.network.account.notes)
    assert f"netepi {ne.__version__}" in text


def test_interventions_are_set_apart_from_the_proof(words):
    text = words(outbreak(shaped(squares(3)), interventions=[ScaleTravel(0, start=5)]))
    assert "refer to the constant model" in text
    assert "ScaleTravel(factor=0, start=5)" in text


def test_results_handed_over_are_not_computed_again(words, monkeypatch):
    run = outbreak(shaped(squares(3)), disease=ne.SIS(beta=[0.3, 0.5, 0.6], gamma=0.2))
    given = {"certificate": ne.certify(run.model), "sensitivity": ne.sensitivity(run.model)}
    allocation = allocate(run.model)
    monkeypatch.setattr(_findings, "_COMPUTED", dict.fromkeys(_findings._COMPUTED, pytest.fail))
    text = words(run, **given, allocation=allocation, equilibrium=ne.NoEndemicEquilibrium("Why."))
    assert f"{allocation.doses:,.0f} doses take R₀" in text
    assert f"everywhere, {allocation.uniform.doses:,.0f} doses" in text
    assert allocation.reason in text
    assert "Endemic equilibrium Why." in text


def test_another_model_s_results_are_refused_and_the_file_kept(tmp_path):
    network, path = shaped(squares(3)), tmp_path / "report.html"
    run = outbreak(network, disease=ne.SIR(beta=[0.3, 0.4, 0.5], gamma=0.2))
    other = ne.ResidenceModel(network, ne.SIR(beta=[0.3, 0.4, 0.6], gamma=0.2))
    path.write_text("earlier")
    for name, result in {
        "r0": ne.r0,
        "certificate": ne.certify,
        "allocation": allocate,
        "sensitivity": ne.sensitivity,
    }.items():
        with pytest.raises(ne.InputError, match=f"{name} is of another model"):
            ne.write_report(run, path, **{name: result(other)})
    with pytest.raises(ne.InputError, match="r0 is a float"):
        ne.write_report(run, path, r0=2.5)
    assert path.read_text() == "earlier"


def test_a_loaded_run_takes_the_original_s_results(words, tmp_path):
    run = outbreak(NETWORKS["points"]())
    ne.save_run(run, tmp_path / "run.netepi")
    assert "R₀ 3.00" in words(ne.load_run(tmp_path / "run.netepi"), r0=ne.r0(run.model))


def test_a_disease_of_the_user_s_own(words):
    steps = [ne.Infection("well", "ill"), ne.Infection("well", "<silent>", 0.5)]
    steps += [ne.Transition("ill", "done", 0.2), ne.Transition("<silent>", "done", 0.1)]
    disease = ne.Disease(["well", "ill", "<silent>", "done"], steps, ["ill", "<silent>"], 0.3)
    run = outbreak(shaped(squares(3)), disease=disease)
    assert f"{(run['ill'] + run['<silent>']).sum(axis=1).max():,.0f} people" in words(run)


def test_folders_are_kept_out(words, tmp_path):
    (tmp_path / "flows.csv").write_text("origin,destination,count\na,b,10\nb,a,5\n")
    network = ne.read_network(
        tmp_path / "flows.csv", table(["a", "b"]).rename_axis("id"), kind="commuting"
    )
    text = words(outbreak(network))
    assert "flows.csv" in text
    assert tmp_path.name not in text


def test_r0_shows_its_side_of_one():
    assert [r0_text(x) for x in (2.5, 1.0004, 0.9996, 0.00123)] == [
        "2.50",
        "1.0004",
        "0.9996",
        "0.00123",
    ]


def test_dates_deaths_groups_and_rules(words):
    run = ward_run(LOCKDOWN)
    text, infectious = words(run), run["I"].sum(axis=1)
    living = run.network.population.sum() - run["D"].sum(axis=1)[infectious.idxmax()]
    assert "over 60 days, from 2021-02-20 to 2021-04-21" in text
    assert f"{infectious.idxmax():%Y-%m-%d} {infectious.max():,.0f} people" in text
    assert f"people ({percent(infectious.max() / living)})" in text
    assert f"and {run['D'].iloc[-1].sum():,.0f} deaths" in text
    cases = run.by_group("incidence").xs("old", axis=1, level="group").to_numpy().sum()
    assert f"old 7,200 {cases:,.0f} {1e5 * cases / 7200:,.0f}" in text
    first = run.events.iloc[0]
    assert f"switched on {run.events['on'].sum()} times, in 4 of 4 patches" in text
    assert f"first in {first['patch']}, on {first['date']:%Y-%m-%d}" in text
    assert "People in H" in text


def test_an_allocation_by_group_is_shown_by_patch(words):
    run = ward_run()
    plan = allocate(run.model, budget=3000)
    doses, people = (plan.table[name].groupby("patch").sum() for name in ("doses", "people"))
    top = doses.idxmax()
    shown = f"{top} {doses[top]:,.0f} {percent(doses[top] / people[top])}"
    assert shown in words(run, allocation=plan)


def test_variants_by_name(words):
    free, managed = ward_run(), ward_run(LOCKDOWN)
    cases = free.incidence.to_numpy().sum() - managed.incidence.to_numpy().sum()
    deaths = free["D"].iloc[-1].sum() - managed["D"].iloc[-1].sum()
    text = words(free, variants={"Shut": managed})
    assert (
        f"(Baseline): Shut : {cases:,.0f} fewer infections and {deaths:,.0f} fewer deaths" in text
    )
    assert "with When(quantity='H'" in text
    text = words(managed, variants={"Open": free, "Shut": managed, "Again": replace(managed)})
    assert "Again : about as many infections and about as many deaths" in text
    assert f"(Shut): Open : {cases:,.0f} more infections" in text


def test_a_variant_with_another_disease(words):
    run = ward_run()
    model = ne.MixingModel(run.network, ne.SIR(0.5, 0.2))
    plain = ne.simulate(model, 60, {"p1": 20}, start_date=run.start_date)
    text = words(run, variants={"Plain": plain}, quantities=["H", ("I", "H")])
    assert f"{run['D'].iloc[-1].sum():,.0f} fewer deaths" in text
    assert "model: MixingModel" in text


def test_doses_and_cases_that_find_nobody(words):
    late = [ne.Vaccination(doses_per_day=5000, end=4), ne.Importation({"p0": 9}, day=5, end=8)]
    with pytest.warns(ne.NetepiWarning):
        run = outbreak(shaped(squares(3)), 10, interventions=late)
    text = words(run)
    assert f"{run.doses['unused'].sum():,.0f} of 60,000 doses found nobody" in text
    assert f"{run.settings['unseeded']:.3g} imported cases found nobody" in text


def test_a_carried_on_run_with_its_rt(words):
    first = outbreak(shaped(squares(3)), 10)
    run = ne.simulate(first.model, 30, initial=first)
    rt = ne.rt(run, [10, 25, 40])
    text = words(run, rt=rt)
    assert "over 30 days, from day 10 to day 40" in text
    assert f"It is {rt[10]:.2f} on day 10 and {rt[40]:.2f} on day 40" in text
    with pytest.raises(ne.InputError, match="days within the run"):
        words(first, rt=rt)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda: {"variants": [ward_run()]}, "runs by name"),
        (lambda: {"variants": {"Short": ward_run(days=5)}}, "'Short' has other output times"),
        (lambda: {"variants": {"Away": outbreak(shaped(squares(3)))}}, "other patches"),
        (lambda: {"quantities": ["beds"]}, "'beds'"),
    ],
)
def test_what_cannot_be_compared_is_named(words, options, message):
    with pytest.raises(ne.InputError, match=message):
        words(ward_run(), **options())


def test_the_path_is_tried_before_the_work(tmp_path, monkeypatch):
    monkeypatch.setitem(_findings._COMPUTED, "certificate", pytest.fail)
    (tmp_path / "file").touch()
    with pytest.raises(ne.InputError, match="Cannot write"):
        ne.write_report(ward_run(), tmp_path / "file" / "report.html")
