"""Curves, Lyapunov functions and flows."""

import numpy as np
import pandas as pd
import pytest
import shapely

import netepi as ne
from netepi.simulation import Importation, ScaleTransmission, Seasonality, Vaccination
from netepi.simulation.stochastic import ensemble
from tests.viz.cases import NETWORKS, outbreak, shaped, squares, states_run, table

close = np.testing.assert_allclose


def words(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def flows_in(ax):
    return ax.findobj(lambda artist: artist.get_gid() == "flows")


def test_curves_are_the_run_s():
    run = states_run()
    everyone = sum(run[c] for c in run.compartments)
    close(
        ne.plot_curves(run).lines[0].get_ydata(), 1e5 * run["I"].sum(axis=1) / everyone.sum(axis=1)
    )
    ax = ne.plot_curves(run, ["E", "I"], patches=["TX", "AK"], per=None, by="presence")
    assert words(ax) == ["E, Texas", "E, Alaska", "I, Texas", "I, Alaska"]
    close(ax.lines[1].get_ydata(), run.present("E")["AK"])


@pytest.mark.parametrize(("name", "patch"), [("pairs as ids", (1, 0)), ("no geometry", 20)])
def test_one_patch_is_named_by_its_id(name, patch):
    run = outbreak(NETWORKS[name]())
    (line,) = ne.plot_curves(run, patches=patch, per=None).lines
    close(line.get_ydata(), run["I"].iloc[:, run.network.ids.get_loc(patch)])


def test_interventions_are_marked():
    changes = [ScaleTransmission(0.5, start=10, end=20), Seasonality(0.1)]
    changes += [Importation({"p1": 2}, day=30), Vaccination(0.1, start=40)]
    ax = ne.plot_curves(outbreak(shaped(squares(3)), interventions=changes))
    assert [(span.get_x(), span.get_width()) for span in ax.patches] == [(10, 10)]
    assert [line.get_xdata()[0] for line in ax.lines[1:]] == [30, 40]


def test_an_ensemble_has_its_median_and_bands():
    runs = ensemble(outbreak(shaped(squares(3))).model, 30, {"p0": 5}, runs=20, seed=1)
    ax, bands = ne.plot_curves(runs, patches="p1", per=None), runs.bands(patch="p1")
    close(ax.lines[0].get_ydata(), bands[0.5])
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == bands[0.95].max()
    assert words(ax) == ["Median of all 20 runs", "5% to 95%", "25% to 75%"]


def test_a_lyapunov_function_is_solid_only_where_proved():
    network, disease = shaped(squares(3)), ne.SIS(beta=0.5, gamma=0.2)
    run = outbreak(network, 30, disease)
    (line,) = ne.plot_lyapunov(run).lines
    close(line.get_ydata()[1:], ne.certify(run.model).lyapunov.along(run)["value"].iloc[1:])
    assert line.get_linestyle() == "-"
    changed = outbreak(network, 30, disease, interventions=[Seasonality(0.5)])
    (line,) = ne.plot_lyapunov(changed).lines
    assert (line.get_linestyle(), line.get_label()) == ("--", "Not covered by a proof")


def test_the_busiest_flows_are_drawn_and_the_rest_accounted_for():
    network = ne.datasets.us_air_travel()
    edges = network.edges
    pairs = (
        edges["count"]
        .groupby(edges[["origin", "destination"]].apply(frozenset, axis=1), sort=False)
        .sum()
    )
    ax = ne.plot_network(network, most=25, crs=4326)
    segments = flows_in(ax)[0].get_segments()
    assert len(segments) == 25
    states = network.patches.geometry
    ends = states.index[states.intersects(shapely.MultiPoint(segments[-1][[0, -1]]))]
    assert frozenset(ends) == pairs.index[pairs.argmax()]
    assert f"{pairs.nlargest(25).sum() / pairs.sum():.1%} of all" in ax.texts[-1].get_text()


def test_arrows_run_from_origin_to_destination_and_components_are_named():
    patches = table(["a", "b", "c"], lon=[0.0, 4, 8], lat=[0.0, 1, 0])
    edges = pd.DataFrame(
        {"origin": list("abb"), "destination": list("bac"), "travel": [1e-3, 1e-3, 0.5]}
    )
    ax = ne.plot_network(ne.PatchNetwork(patches, edges), crs=4326)
    busiest = flows_in(ax)[-1].get_path().vertices
    assert 4 < busiest[0, 0] < 5 < 7 < busiest[:, 0].max() < 8
    assert words(ax)[-1] == "c: own strong component"
    assert (
        "component"
        not in words(ne.plot_network(ne.PatchNetwork(patches, edges), components="weak"))[-1]
    )
