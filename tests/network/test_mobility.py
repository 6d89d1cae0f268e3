import itertools

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod
from scipy.optimize import root

import netepi as ne
from netepi.network import _geography
from tests.network.samples import by_pair, random_network, shuffled

COMMUTING = {"kind": "commuting", "leaving": 0.1}
seeds = st.integers(0, 999)


def distances(patches):
    lon, lat = (np.meshgrid(patches[name], patches[name]) for name in ("lon", "lat"))
    km = Geod(ellps="WGS84").inv(lon[1], lat[1], lon[0], lat[0])[2] / 1000
    np.fill_diagonal(km, np.inf)
    return km


def counts(network):
    return network._matrix(network._edge_values("count")).toarray()


def grid(size, **columns):
    x, y = np.divmod(np.arange(size * size), size)
    return pd.DataFrame({"population": 100.0, "lon": x / 10, "lat": y / 10, **columns})


def test_distances_are_geodesics_across_the_antimeridian():
    patches = pd.DataFrame({"population": 10, "lon": [179.5, -179.5, 179.5], "lat": [0, 0, 90]})
    km = by_pair(ne.gravity(patches, **COMMUTING), "km")
    # A degree of the equator, and the quarter meridian, of WGS 84.
    assert (km[0, 1], km[0, 2]) == pytest.approx((111.319491, 10_001.965729), abs=1e-6)


@given(seeds, st.sampled_from([None, 3]), st.sampled_from([None, 400]))
def test_gravity_matches_its_formula(seed, nearest, max_km):
    patches = random_network(seed, n=9).patches
    people, km = patches["population"].to_numpy(), distances(patches)
    reach = (km <= (max_km or 1e9)) & (km.argsort().argsort() < (nearest or 9))
    options = {"kind": "migration", "nearest": nearest, "max_km": max_km, "destination_power": 0.7}

    pull = people**0.7 * km**-1.5 * reach
    expected = 0.2 * people[:, None] * pull / np.maximum(pull.sum(1, keepdims=True), 1e-300)
    found = ne.gravity(patches, leaving=0.2, decay=1.5, **options)
    np.testing.assert_allclose(counts(found), expected, rtol=1e-11)

    expected = 1e-4 * people[:, None] ** 0.9 * people**0.7 * np.exp(-0.01 * km) * reach
    law = {"scale": 1e-4, "origin_power": 0.9, "decay": 0.01, "deterrence": "exponential"}
    np.testing.assert_allclose(counts(ne.gravity(patches, **law, **options)), expected, rtol=1e-11)


@given(seeds, st.integers(0, 2))
def test_radiation_matches_its_formula(seed, empty):
    patches = random_network(seed, n=9, empty=empty).patches
    people, km = patches["population"].to_numpy(), distances(patches)
    expected = np.zeros((9, 9))
    for u, v in itertools.permutations(np.flatnonzero(people), 2):
        m, n, s = people[u], people[v], people[km[u] < km[u, v]].sum()
        expected[u, v] = 0.1 * m * m * n / ((m + s) * (m + n + s)) / (1 - m / people.sum())
    np.testing.assert_allclose(counts(ne.radiation(patches, **COMMUTING)), expected, rtol=1e-11)
    near = ne.radiation(patches, nearest=3, **COMMUTING)
    beyond = expected[km.argsort().argsort() >= 3].sum() / expected.sum()
    assert near.account["model"]["share_out_of_reach"] == pytest.approx(beyond)


@pytest.mark.parametrize("model", [ne.gravity, ne.radiation])
def test_ties_in_distance_do_not_depend_on_the_order_of_patches(model):
    patches = ne.PatchNetwork(grid(5, population=np.arange(25) * 10.0))
    first, second = (model(each, nearest=3, **COMMUTING) for each in (patches, shuffled(patches)))
    assert by_pair(second, "count") == pytest.approx(by_pair(first, "count"), rel=1e-12)
    assert counts(first).sum(axis=1) == pytest.approx(np.arange(25))


def test_a_steep_decay_loses_nobody():
    patches = random_network(1).patches
    network = ne.gravity(patches, deterrence="exponential", decay=50, **COMMUTING)
    assert counts(network).sum(axis=1) == pytest.approx(0.1 * patches["population"].to_numpy())


@pytest.mark.parametrize("model", [ne.gravity, ne.radiation, ne.adjacency])
def test_one_patch_has_nowhere_to_go(model):
    network = model(grid(1), **COMMUTING)
    assert network.n_edges == 0
    assert "Nobody leaves 0" in network.account.notes[-1]


def test_centres_come_from_shapes_in_any_reference_system():
    split = shapely.MultiPolygon([shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1)])
    torn = shapely.Polygon([(179, 2), (-179, 2), (-179, 3), (179, 3)])
    patches = geopandas.GeoDataFrame({"population": [1, 1]}, geometry=[split, torn], crs=4326)
    for table in (patches, patches.to_crs(3832)):
        assert ne.gravity(table, **COMMUTING).edges["km"][0] == pytest.approx(221.15, abs=0.05)


def test_neighbours_by_border_and_by_corner():
    states = ne.datasets.us_air_travel()
    for corners, expected in [(False, "CA NM NV UT"), (True, "CA CO NM NV UT")]:
        network = ne.adjacency(states, corners=corners, **COMMUTING)
        arizona = network.edges.query("origin == 'AZ'")
        assert arizona["destination"].tolist() == expected.split()
        share = 0.1 * states.population["AZ"] / len(arizona)
        np.testing.assert_allclose(arizona["count"], share)
        assert "Nobody leaves 'AK', 'HI':" in network.account.notes[-1]


@pytest.mark.parametrize("degrees", [0.01, 10, 170])
def test_neighbouring_points_are_those_of_the_gabriel_graph(degrees):
    lon, lat = np.random.default_rng(0).uniform(-degrees, degrees, (2, 90)) * [[1], [0.5]]
    points = _geography.directions(lon, lat)
    square = ((points[:, None] - points) ** 2).sum(axis=2)
    blocked = (square[:, None, :] + square[None, :, :] < square[:, :, None]).any(axis=2)
    network = ne.adjacency(pd.DataFrame({"population": 1, "lon": lon, "lat": lat}), **COMMUTING)
    np.testing.assert_array_equal(counts(network) > 0, ~blocked & (square > 0))


def test_points_on_a_grid_or_a_line():
    assert ne.adjacency(grid(9), **COMMUTING).n_edges == 4 * 9 * 8
    line = pd.DataFrame({"population": 1, "lon": np.arange(80) / 10, "lat": 0})
    assert ne.adjacency(line, **COMMUTING).n_edges == 2 * 79


@pytest.mark.parametrize(
    ("patches", "options", "message"),
    [
        (grid(2), {"leaving": None}, "Give one of leaving"),
        (grid(2), {"scale": 1}, "Give one of leaving"),
        (grid(2), {"leaving": 10}, "Too many leavers.*Lower leaving"),
        (grid(2), {"deterrence": "exponential"}, "needs decay"),
        (grid(2), {"decay": np.nan}, "decay is nan"),
        (grid(2), {"nearest": 1.5}, "whole number"),
        (grid(2, lat=[0, 1, np.nan, 3]), {}, "no location for 2"),
        (grid(2, lat=[0, 1, 5e6, 3]), {}, "Patch 2 lies at"),
        (grid(2, lat=0), {}, "Patches 0 and 1 have the same centre"),
        (
            geopandas.GeoDataFrame({"population": [1]}, geometry=[shapely.Point(0, 0)]),
            {},
            "set_crs",
        ),
        (grid(70), {"nearest": None}, "24,005,100 pairs"),
        ("towns.csv", {}, "read_patches"),
    ],
)
def test_bad_gravity(patches, options, message):
    with pytest.raises(ne.InputError, match=message):
        ne.gravity(patches, **(COMMUTING | options))


@pytest.mark.parametrize("constrained", [True, False])
@pytest.mark.parametrize("deterrence", ["power", "exponential"])
def test_the_fit_solves_the_poisson_score_equations(constrained, deterrence):
    patches = random_network(5, n=10).patches
    people, km = patches["population"].to_numpy(), distances(patches)
    seen = np.random.default_rng(0).poisson(5e-4 * np.outer(people, people) ** 0.8 / km**1.3)
    u, v = np.nonzero(~np.eye(10, dtype=bool))
    assert (seen[u, v] == 0).any()
    flows = pd.DataFrame({"origin": patches.index[u], "destination": patches.index[v]})
    network = ne.PatchNetwork.from_counts(flows.assign(count=seen[u, v]), patches, kind="commuting")
    fit = ne.fit_gravity(network, constrained=constrained, deterrence=deterrence)

    size = np.log(people / 1e4)
    cost = np.log(km[u, v] / 100) if deterrence == "power" else km[u, v] / 100
    origins = np.eye(10)[u] if constrained else np.c_[np.ones(90), size[u]]
    design = np.c_[origins, size[v], -cost]
    start = np.linalg.lstsq(design, np.log(seen[u, v] + 0.5))[0]
    law = root(lambda b: design.T @ (seen[u, v] - np.exp(design @ b)), start, tol=1e-12).x
    fitted = np.exp(design @ law)

    decay = law[-1] / (1 if deterrence == "power" else 100)
    assert (fit.destination_power, fit.decay) == pytest.approx((law[-2], decay), rel=1e-8)
    assert fit.origin_power == (None if constrained else pytest.approx(law[1], rel=1e-8))
    assert fit.common_part == pytest.approx(np.minimum(fitted, seen[u, v]).sum() / seen.sum())
    predicted = fit.predict()
    np.testing.assert_allclose(counts(predicted)[u, v], fitted, rtol=1e-7, atol=1e-8)
    np.testing.assert_allclose(predicted.edges["return_rate"], 3)


def test_flows_out_of_reach_count_against_the_fit():
    network = ne.gravity(random_network(2, n=12), kind="migration", leaving=0.1, decay=1)
    fit = ne.fit_gravity(network, nearest=4)
    near = distances(network.patches).argsort().argsort() < 4
    beyond = counts(network)[~near].sum() / counts(network).sum()
    assert (fit.decay, fit.destination_power) == pytest.approx((1, 1))
    assert (fit.share_out_of_reach, fit.common_part) == pytest.approx((beyond, 1 - beyond))
    assert f"{1 - beyond:.3f}" in repr(fit)
    elsewhere = fit.predict(grid(3))
    assert counts(elsewhere).sum() == pytest.approx(90)
    assert elsewhere.account["period_days"] == 365


def test_fits_that_cannot_be_made():
    with pytest.raises(ne.InputError, match="No observed flow"):
        ne.fit_gravity(ne.PatchNetwork(grid(3)))
    with pytest.raises(ne.InputError, match="cannot determine destination_power"):
        ne.fit_gravity(ne.gravity(grid(3), **COMMUTING))
    with pytest.raises(ne.ConvergenceError, match="no maximum"):
        ne.fit_gravity(ne.gravity(random_network(0), nearest=1, **COMMUTING))


@pytest.mark.national
def test_county_commuting(reference_data):
    folder = reference_data / "us_counties"
    counties = ne.read_network(folder / "flows.csv.gz", folder / "counties.csv", kind="commuting")
    fit = ne.fit_gravity(counties)
    seen, fitted = by_pair(counties, "count"), by_pair(fit.predict(), "count")
    common = sum(min(number, fitted.get(pair, 0)) for pair, number in seen.items())
    assert fit.common_part == pytest.approx(common / 39_531_332)

    states = counties.aggregate("state")
    within = states.account["merged"]["departures_within_per_day"]
    assert (states.n_patches, states.population.sum()) == (51, 316_515_021)
    assert states.edges["count"].sum() + within == pytest.approx(39_531_332, rel=1e-12)
