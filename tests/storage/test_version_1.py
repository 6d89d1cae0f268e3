"""The files in version-1/ were written by netepi 1.0. Every later release must open them.

Never write them again: for a new version of a format, add new files and new tests.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netepi as ne

FOLDER = Path(__file__).with_name("version-1")


def test_the_network():
    network = ne.load_network(FOLDER / "network.gpkg")
    patches = network.patches
    assert network.ids.tolist() == ["Köln", 7, ("x", 1)]
    assert patches["population"].tolist() == [900, 100, 0]
    assert patches["name"].tolist() == ["=1+1", "007", "</b>"]
    assert patches["beds"].equals(pd.Series([2**60 + 1, None, 0], network.ids, "Int64"))
    assert patches["zone"].cat.categories.tolist() == ["town", "country"]
    assert patches["counted"].iloc[0] == pd.Timestamp("2020-03-01 12:00", tz="Europe/Berlin")
    assert (patches.crs, patches.area.tolist()) == ("EPSG:25832", [1e6, 2e6, 3e6])
    assert network.edges.to_numpy().tolist() == [
        ["Köln", 7, 90 / 870, 3, 90],
        [7, ("x", 1), 30 / 90, 3, 30],
    ]
    assert network.account["kind"] == "commuting"
    assert network.account.notes == ("Set aside 1 flow within a patch (500 people).",)


@pytest.mark.parametrize(
    ("name", "kind", "r0", "infectious"),
    [
        ("residence", ne.ResidenceModel, 2.4234174785, 2.01374556627262),
        ("migration", ne.MigrationModel, 2.4513000297, 3.7262431056329834),
        ("mixing", ne.MixingModel, 2.4714360057, 0.6430546082752033),
    ],
)
def test_the_runs(name, kind, r0, infectious):
    run = ne.load_run(FOLDER / f"{name}.netepi")
    assert type(run.model) is kind
    assert ne.r0(run.model).value == pytest.approx(r0, rel=1e-8)
    assert run["I"].loc[4, "Köln"] == infectious
    again = ne.simulate(run.model, 4, {7: 5}, every=2, interventions=run.interventions)
    np.testing.assert_allclose(again.present("I"), run.present("I"), rtol=2e-3)
    np.testing.assert_allclose(again.incidence, run.incidence, rtol=2e-3)
