"""Dates, groups, rules, doses, carrying on and variants, against the same said in Python."""

import numpy as np
import pandas as pd
import pytest

import netepi as ne
from tests.viz.cases import WARD

SIS = 'type = "SIS"\nbeta = 0.5\ngamma = 0.2'
CUSTOM = """type = "custom"
compartments = ["S", "I", "D", "H", "R"]
infectious = "I"
dead = "D"
r0 = 2.5
infections = [{ source = "S", target = "I" }]
transitions = [
    { source = "I", target = "R", rate = 0.2 },
    { source = "I", target = "H", rate = { by_group = { young = 0.01, old = 0.1 } } },
    { source = "H", target = "R", rate = 0.1 },
    { source = "H", target = "D", rate = 0.1 },
]"""
GROUPS = "[groups]\npeople = { young = 0.7, old = 0.3 }\ncontacts = [[8, 1], [2, 3]]\n"


def network(study):
    return ne.read_network(study.folder / "flows.csv", study.folder / "towns.csv", kind="commuting")


def table(study, name):
    return pd.read_csv(study.results / f"{name}.csv")


def test_a_scenario_says_it_all(study):
    study.write("doses.csv", "date,patch,group,doses\n2021-02-25,b,old,20\n2021-03-01,b,old,0\n")
    study.write("contact.csv", "date,a,c\n2021-02-22,0.9,0.5\n2021-03-05,0.4,1.2\n")
    status = study.run(
        *(SIS, CUSTOM),
        *('"residence"', '"residence"\ntravel = { H = 0 }'),
        *("{ a = 5 }", "{ by_group = { old = { a = 25 } } }\nstart_date = 2021-02-20"),
        *("days = 20", "days = 2021-03-12"),
        *("report = false", 'quantities = [["I", "H"]]\ncurves = { by = "group" }'),
        extra=f"""map = {{ quantity = "deaths", day = 2021-03-01, groups = "old" }}
            counts.Admissions = {{ what = ["I", "H"], every = "week", by = "region" }}
            counts.dead = {{ what = "deaths", by = "group" }}
            {GROUPS}
            [analysis]
            rt = {{ every = 15 }}
            [ensemble]
            runs = 2
            [[interventions]]
            kind = "vaccination"
            doses_per_day = "doses.csv"
            [[interventions]]
            kind = "rate"
            name = "I->R"
            factor = 1.2
            start = 2021-03-02T12:00:00
            groups = "young"
            [[interventions]]
            kind = "when"
            quantity = "H"
            above = 3
            per = false
            [[interventions.then]]
            kind = "transmission_series"
            table = "contact.csv"
        """,
    )
    assert status == 0, study.err

    groups = ne.Groups({"young": 0.7, "old": 0.3}, [[8, 1], [2, 3]])
    model = ne.ResidenceModel(network(study), WARD, travel={"H": 0}, groups=groups).with_r0(2.5)
    series = ne.TransmissionSeries(pd.DataFrame({"a": [0.9, 0.4], "c": [0.5, 1.2]}, [2, 13]))
    plan = [
        ne.Vaccination(doses_per_day={("b", "old"): 20}, start=5, end=9),
        ne.ScaleRate("I->R", 1.2, 10.5, groups="young"),
        ne.When("H", above=3, per=None, then=series),
    ]
    run = ne.simulate(model, 20, {("a", "old"): 25}, interventions=plan)
    close = {"rel": 1e-3, "abs": 1e-6}
    assert table(study, "timeseries")["H"].to_numpy() == pytest.approx(
        run.by_group("H").to_numpy().ravel(), **close
    )
    weekly = table(study, "counts_admissions")
    assert weekly.iloc[2, :2].tolist() == ["2021-02-27", "x"]
    expected = run.flow("I", "H", every="week", by="region").to_numpy().ravel()
    assert weekly["count"].to_numpy() == pytest.approx(expected, **close)
    assert list(table(study, "counts_dead")) == ["date", "patch", "group", "count"]
    assert table(study, "switches")["day"].tolist() == pytest.approx([*run.events["day"]], **close)
    assert table(study, "doses")["given"].tolist() == pytest.approx([0, 80, 0])
    assert table(study, "ensemble_bands")["date"][0] == "2021-02-20"

    summary, deaths = study.summary, run["D"].iloc[-1].sum()
    facts, peak = summary["simulation"], run["I"].sum(axis=1).idxmax()
    assert summary["r0"]["value"] == pytest.approx(2.5)
    assert summary["rt"]["dates"] == ["2021-02-20", "2021-03-07", "2021-03-12"]
    assert summary["rt"]["values"] == pytest.approx([*ne.rt(run, [0, 15, 20])], **close)
    assert (facts["peak_day"], facts["start_date"]) == (peak, "2021-02-20")
    assert pd.Timestamp(facts["peak_date"]) == pd.Timestamp("2021-02-20") + pd.Timedelta(days=peak)
    assert facts["deaths"] == pytest.approx(deaths, **close)
    assert sum(row["deaths"] for row in facts["groups"].values()) == pytest.approx(deaths, **close)
    assert table(study, "patch_summary")["deaths"].sum() == pytest.approx(deaths, **close)


@pytest.mark.parametrize(
    "contacts",
    [
        '{ home = "home.csv", work = "work.csv" }',
        '["home.csv", "work.csv"]',
        '{ source = { home = "home.csv", work = "work.csv" }, rows = "participant" }',
    ],
)
def test_groups_from_files(study, no_pictures, contacts):
    study.write("ages.csv", "id,0-19,20-64,65+\nc,2,6,2\na,2,6,2\nb,2,6,2\n")
    study.write("home.csv", "age,0-19,20-64,65+\n0-19,8,6,1\n20-64,2,4,1\n65+,1,3,2\n")
    study.write("work.csv", "age,0-19,20-64,65+\n0-19,0,0,0\n20-64,0,5,0\n65+,0,0,0\n")
    extra = f"""[groups]
        people = "ages.csv"
        contacts = {contacts}
        merge = [0, 20]
        susceptibility = {{ "0-19" = 0.5, "20+" = 1 }}"""
    assert study.run("0.5", "0.05", extra=extra) == 0, study.err
    largest = max(np.linalg.eigvals([[0.5 * 8, 0.5 * 7], [1.75, 8.75]]))
    assert study.summary["r0"]["value"] == pytest.approx(0.05 * largest / 0.2)
    assert table(study, "group_summary")["population"].tolist() == pytest.approx([1200, 4800])


def test_a_saved_run_is_carried_on(study, no_pictures):
    masks = '\n[[interventions]]\nkind = "transmission"\nfactor = 0.6\nstart = 5'
    staged = "gamma = 0.2", "gamma = 0.2\nstages = { I = 3 }"
    assert study.run(*staged, "days = 20", "days = 8", extra="save_run = true" + masks) == 0
    (study.results / "run.netepi").rename(study.folder / "first.netepi")
    start = "days = 20\ninfected = { a = 5 }", 'days = 12\ninitial = "first.netepi"'
    more = '[variants.shut]\nadd_interventions = [{ kind = "travel", factor = 0 }]'
    assert study.run(*staged, *start, extra=more) == 0, study.err
    plan = study.summary["variants"]["shut"]["interventions"]
    assert [one["kind"] for one in plan] == ["transmission", "travel"]
    model = ne.ResidenceModel(network(study), ne.SIS(0.5, 0.2, stages={"I": 3}))
    whole = ne.simulate(model, 20, {"a": 5}, interventions=ne.ScaleTransmission(0.6, start=5))
    facts = study.summary["simulation"]
    assert (facts["first_day"], facts["days"]) == (8, 20)
    assert facts["final"]["I"] == pytest.approx(whole["I"].iloc[-1].sum(), rel=1e-3)


def test_variants(study):
    variants = """baseline = "Usual"
        [[interventions]]
        kind = "transmission"
        factor = 0.8
        [variants."No masks/../x"]
        interventions = []
        [variants.Slow]
        disease = { beta = 0.3 }
        add_interventions = [{ kind = "travel", factor = 0 }]
        [variants.Short]
        disease = { gamma = 0.4 }
    """
    fatal = "r0 = 2.5\ndisease_death = 0.05"
    assert study.run("beta = 0.5", fatal, "report = false", "", extra=variants) == 0, study.err
    assert "'Short' keeps the scenario's r0, so its beta is 1.8 times" in study.err

    def run(beta, gamma, *plan):
        model = ne.ResidenceModel(network(study), ne.SIS(beta, gamma, disease_death=0.05))
        return ne.simulate(model, 20, {"a": 5}, interventions=plan)

    masks = ne.ScaleTransmission(0.8)
    usual = run(0.625, 0.2, masks)
    runs = {
        "No masks/../x": run(0.625, 0.2),
        "Slow": run(0.3, 0.2, masks, ne.ScaleTravel(0)),
        "Short": run(1.125, 0.4, masks),
    }
    by_patch = table(study, "variants_by_patch").set_index("variant")
    for name, variant in runs.items():
        facts, fewer = study.summary["variants"][name], (usual.incidence - variant.incidence).sum()
        assert facts["infections_averted"] == pytest.approx(fewer.sum(), rel=1e-3)
        assert by_patch["infections_averted"][name].tolist() == pytest.approx([*fewer], rel=1e-3)
        saved = (usual.deaths - variant.deaths).to_numpy().sum()
        assert facts["deaths_averted"] == pytest.approx(saved, rel=1e-3)
    assert table(study, "variants")["variant"].tolist() == ["Usual", *runs]
    assert "variant_no-masks-x_timeseries.csv" in study.summary["files"]
    assert "Variants side by side" in (study.results / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("changes", "extra", "message"),
    [
        (("beta = 0.5", "beta = 0.5\nr0 = 2"), "", "[disease]: Give beta or r0"),
        (("beta = 0.5", 'r0 = "two"'), "", "[disease]: r0 is 'two'"),
        (("beta = 0.5", 'beta = 0.5\ndead = "D"'), "", 'dead needs type = "custom"'),
        (("0.2", "{ by_group = { old = 1 } }"), "", "needs a model with groups"),
        (("days = 20", "days = 2021-03-01"), "", "no start_date"),
        (("days = 20", 'days = 20\nstart_date = "03/04/2020"'), "", "two ways"),
        ((), GROUPS + "aging = 1", "'ageing'"),
        ((), "[groups]\npeople = { a = 1 }", "[groups]: Add 'contacts'"),
        ((), 'counts.x = ["S", "R"]', "[output.counts.x]: Nobody passes"),
        ((), 'quantities = ["H"]', "[output]: The quantity is 'H'"),
        ((), "[analysis]\nrt = { days = [30] }", "[analysis.rt]: A day is 30"),
        ((), "[variants.x]", "changes nothing"),
        ((), "[variants.x]\nnetwork = {}", "[variants.x]: Unknown key 'network'"),
        ((), "[variants.x]\nsimulation.days = 5", "Variants share days"),
        ((), "[variants.x]\ndisease.gama = 1", "[variants.x.disease]: Unknown key 'gama'"),
        ((), "[variants.baseline]\ninterventions = []", "too like 'Baseline'"),
        (
            (),
            '[[interventions]]\nkind = "when"\nquantity = "I"\nabove = 1\nthen = { kind = "shut" }',
            "[interventions 1.then]",
        ),
    ],
)
def test_mistakes_are_named(study, no_pictures, changes, extra, message):
    assert study.run(*changes, extra=extra) == 2
    assert message in study.err
    assert not study.results.exists()
