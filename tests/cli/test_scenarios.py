"""Scenario keys reach the library, and mistakes in them are named."""

import pandas as pd
import pytest

import netepi as ne

pytestmark = pytest.mark.usefixtures("no_pictures")

FILES = 'flows = "flows.csv"\npatches = "towns.csv"\nkind = "commuting"'


def test_a_scenario_gives_what_the_library_gives(study):
    study.write("rates.csv", "town,contact\nc,0.3\na,0.6\nb,0.4\n")
    study.write("start.csv", "id,R\na,100\nb,0\nc,500\n")
    study.write("travel.csv", "day,factor\n5,0.5\n10,0\n")
    status = study.run(
        *("[disease]", 'columns = "rates.csv"\n[disease]'),
        *('"SIS"\nbeta = 0.5', '"sirs"\nbeta = "contact"\nnu = { a = 0.1, b = 0.2, c = 0 }'),
        *("[model]", "media = { reduction = 0.1, k = 5 }\ndeath = 0.001\n[model]"),
        *('"residence"', '"mixing"\nhome_share = 0.5'),
        *("days = 20", 'days = 20\ninitial = "start.csv"'),
        extra='save_run = true\n[[interventions]]\nkind = "mobility"\ntable = "travel.csv"',
    )
    assert status == 0, study.err

    network = ne.read_network(
        study.folder / "flows.csv", study.folder / "towns.csv", kind="commuting"
    )
    disease = ne.SIRS([0.6, 0.4, 0.3], 0.2, [0.1, 0.2, 0], death=0.001, media=ne.Media(0.1, 5))
    model = ne.MixingModel(network, disease, home_share=0.5)
    slowing = ne.MobilitySeries({"day": [5, 10], "factor": [0.5, 0]})
    run = ne.simulate(model, 20, {"a": 5}, initial={"R": [100, 0, 500]}, interventions=[slowing])
    written = pd.read_csv(study.results / "timeseries.csv").pivot(index="day", columns="id")
    assert written["I"].to_numpy() == pytest.approx(run["I"].to_numpy(), rel=1e-4)
    assert ne.load_run(study.results / "run.netepi").interventions == run.interventions
    assert study.summary["r0"]["value"] == pytest.approx(ne.r0(model).value)


def test_a_disease_of_ones_own_on_a_derived_network(study):
    disease = """type = "custom"
        compartments = ["S", "I", "R"]
        infectious = "I"
        infections = [{ source = "S", target = "I" }]
        transitions = [{ source = "I", target = "R", rate = 0.2 }]
        death_by_compartment = { S = 0.01, I = 0.05, R = 0.01 }
        beta = 0.5"""
    status = study.run(
        *("[disease]", 'aggregate = "region"\nas_moves = true\n[disease]'),
        *('type = "SIS"\nbeta = 0.5\ngamma = 0.2', disease),
        *('"residence"', '"migration"\ntravel = { I = 0.5 }'),
        *("a = 5", "x = 5"),
    )
    assert status == 0, study.err
    assert study.summary["r0"]["value"] == pytest.approx(2)
    assert study.summary["network"]["patches"] == 2


def test_every_source_of_a_network(study):
    gravity = 'patches = "towns.csv"\ngravity = { kind = "commuting", leaving = 0.1 }'
    assert study.run(FILES, gravity, extra="save_network = true") == 0, study.err
    assert study.run(FILES, 'saved = "results/network.gpkg"\nsubnetwork = ["a", "b"]') == 0
    assert study.summary["network"]["edges"] == 2
    assert study.run(FILES, 'dataset = "us_air_travel"\nstay_days = 2', "a = 5", "NY = 5") == 0
    assert study.summary["network"]["account"]["stay_days"] == 2


def test_an_analysis_that_does_not_apply_costs_nothing_else(study):
    assert study.run('"SIS"', '"SIR"') == 0
    assert study.summary["endemic_equilibrium"]["proved"] is True
    assert study.run("gamma = 0.2", "gamma = 0") == 0
    assert "never recover" in study.summary["r0"]["error"]
    assert study.summary["simulation"]["peak_day"] == 20


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("gamma", "gama", "[disease]: Unknown key 'gama'. Did you mean 'gamma'?"),
        ("[simulation]", "[simulaton]", "Did you mean 'simulation'?"),
        ("patches", "patchs", "[network]: Unknown key 'patchs'. Did you mean 'patches'?"),
        ("days", "day", "Did you mean 'days'?"),
        ("report", "reprot", "Did you mean 'report'?"),
        ('type = "SIS"', 'typ = "SIS"', "Did you mean 'type'?"),
        ('"SIS"', '"SEIR"', "Add 'epsilon'"),
        ('"SIS"', '"SISS"', "Did you mean 'SIS'?"),
        ('"residence"', '"migration"', "as_moves"),
        ('"residence"', '"residence"\nhome_share = 0.5', "Unknown key 'home_share'"),
        ("0.2", "1/5", "not valid TOML"),
        ("0.2", "-0.2", "gamma is -0.2"),
        ("a = 5", "z = 5", "'z'"),
        ('"flows.csv"', '"flow.csv"', "flows.csv"),
        ('"flows.csv"', "3", "flows is 3; give text"),
        ('kind = "commuting"', "", "Add 'kind'"),
        ("[network]", "version = 2\n[network]", "Upgrade netepi"),
        ("[output]", "[interventions]\n[output]", "[[interventions]]"),
    ],
)
def test_mistakes_are_named(study, old, new, message):
    assert study.run(old, new) == 2
    assert message in study.err and "scenario.toml" in study.err
    assert not study.results.exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_scenario_saved_on_windows(study, encoding):
    study.run()
    file = study.folder / "scenario.toml"
    file.write_bytes(file.read_text().replace("\n", "\r\n").encode(encoding))
    assert study.command("run", file) == 0
