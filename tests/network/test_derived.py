from collections import Counter

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import netepi as ne
from tests.network.samples import balance, by_pair, random_network, shuffled

seeds = st.integers(0, 999)


@given(seeds, st.booleans())
def test_a_subnetwork_keeps_rates_and_accounts_for_the_rest(seed, round_trips):
    network = random_network(seed, round_trips=round_trips)
    kept = ["p4", "p0", "p2"]
    part = network.subnetwork(kept)
    assert part.population.to_dict() == network.population[kept].to_dict()
    assert part.ids.tolist() == kept
    rates = by_pair(network, "travel")
    assert by_pair(part, "travel") == {p: r for p, r in rates.items() if set(p) <= set(kept)}
    cut, departures = part.account["cut"], balance(network)[0].items()
    out = sum(people for (u, v), people in departures if u in kept and v not in kept)
    into = sum(people for (u, v), people in departures if v in kept and u not in kept)
    assert cut["departures_out_per_day"] == pytest.approx(out)
    assert cut["departures_in_per_day"] == pytest.approx(into)
    assert cut["people"] + part.population.sum() == pytest.approx(network.population.sum())


def test_ways_to_choose_patches():
    network = random_network(0)
    large = network.population > 30_000
    expected = network.subnetwork(network.ids[large])
    for ids in (large[::-1], large.to_numpy(), large.tolist(), set(expected.ids)):
        assert network.subnetwork(ids) == expected
    for ids, message in [("q", "no patch: 'q'"), ([], "no patch"), (["p1"] * 2, "repeats 'p1'")]:
        with pytest.raises(ne.InputError, match=message):
            network.subnetwork(ids)
    with pytest.raises(ne.InputError, match="no patch: 'q'"):
        network.subnetwork(["q"])


@given(seeds, st.booleans(), st.integers(0, 2))
def test_aggregation_conserves_people_departures_and_people_away(seed, round_trips, empty):
    network = random_network(seed, round_trips=round_trips, empty=empty)
    group = dict(zip(network.ids, np.random.default_rng(seed).choice([*"xyz"], 7), strict=True))
    merged = network.aggregate(group)
    people = network.population.groupby(group).sum().to_dict()
    assert merged.population.to_dict() == pytest.approx(people, rel=1e-14)
    for fine, coarse in zip(balance(network), balance(merged), strict=True):
        expected = Counter()
        for (u, v), number in fine.items():
            expected[group[u], group[v]] += number
        assert coarse == pytest.approx({(u, v): n for (u, v), n in expected.items() if u != v})
    again = shuffled(network).aggregate(group)
    pd.testing.assert_frame_equal(again.patches, merged.patches, rtol=1e-12)
    pd.testing.assert_frame_equal(again.edges, merged.edges, rtol=1e-12)


@pytest.mark.parametrize("round_trips", [True, False])
def test_groups_of_one_keep_their_rates_even_if_empty(round_trips):
    network = random_network(3, round_trips=round_trips, empty=2)
    network = network.with_edges(travel=lambda edges: edges["travel"] * (edges.index % 3 > 0))
    same = network.aggregate(network.ids).subnetwork(network.ids)
    pd.testing.assert_frame_equal(same.edges, network.edges, rtol=1e-12)


def test_aggregated_counts_give_the_rates_of_summed_counts():
    states = ne.datasets.us_air_travel()
    regions = states.aggregate("region")
    direct = ne.PatchNetwork.from_counts(
        regions.edges, regions.patches, kind="trips", period_days=366, stay_days=4
    )
    pd.testing.assert_frame_equal(regions.edges, direct.edges, rtol=1e-12)
    within = regions.account["merged"]["departures_within_per_day"] * 366
    assert regions.edges["count"].sum() + within == pytest.approx(states.edges["count"].sum())
    area = pd.Series(shapely.area(states.patches.geometry.array), index=states.ids)
    expected = area.groupby(states.patches["region"]).sum()
    np.testing.assert_allclose(shapely.area(regions.patches.geometry.array), expected[regions.ids])
    assert regions.patches.crs == states.patches.crs


def test_other_columns_are_merged_by_rule_or_named():
    patches = pd.DataFrame(
        {"population": [300, 100, 50], "beds": 2, "beta": [0.1, 0.5, 1], "land": ["x", "x", "y"]},
        index=["a1", "a2", "b1"],
    ).assign(name=["A", "B", "C"], lon=[179, -179, 0], lat=0, age=40)
    edges = pd.DataFrame(
        {"origin": ["a1", "a2"], "destination": "b1", "travel": [0.1, 0.3], "km": [10, 20]}
    ).assign(travel_I=[0, 0.2])
    merged = ne.PatchNetwork(patches, edges).aggregate(
        lambda patch: patch[0],
        patch_columns={"beds": "sum", "beta": "mean"},
        edge_columns={"km": "mean", "travel_I": "rate"},
    )
    expected = {"population": 400, "beds": 4, "beta": 0.2, "lon": 179.5, "lat": 0}
    assert merged.patches["land"].tolist() == ["x", "y"]
    assert merged.patches.loc["a"].drop("land").to_dict() == pytest.approx(expected, rel=1e-6)
    assert merged.edges.loc[0, ["travel", "km", "travel_I"]].tolist() == pytest.approx(
        [0.15, 15, 0.05]
    )
    assert "'name', 'age'" in merged.account.notes[-1]


@pytest.mark.parametrize("crs", [4326, 3857, None])
def test_points_merge_to_a_centre_and_missing_shapes_stay_missing(crs):
    points = [shapely.Point(0, 0), shapely.Point(0.4, 0), None, None]
    patches = geopandas.GeoDataFrame({"population": [3, 1, 9, 9]}, geometry=points, crs=crs)
    shapes = ne.PatchNetwork(patches).aggregate(["a", "a", "a", "b"]).patches.geometry
    assert (shapes["a"].x, shapes["b"]) == (pytest.approx(0.1, rel=1e-4), None)


@pytest.mark.parametrize(
    ("by", "rules", "message"),
    [
        ("stat", {}, "no column 'stat'"),
        ({"p0": "x"}, {}, "by has no value for"),
        ([None, *"xxxxxx"], {}, "no group for"),
        ([*"xxxxxxx"], {"lon": "median"}, "'sum', 'mean'"),
        ([*"xxxxxxx"], {"population": "mean"}, "fixed rule"),
    ],
)
def test_bad_groups(by, rules, message):
    with pytest.raises(ne.InputError, match=message):
        random_network(0).aggregate(by, patch_columns=rules)


@given(seeds, st.sampled_from(["residents", "present"]))
def test_moves_carry_both_legs_of_each_trip(seed, population):
    network = random_network(seed)
    moves = network.as_moves(population=population)
    departures, away = balance(network)
    crossings, people = Counter(), network.population
    for (u, v), number in departures.items():
        crossings.update({(u, v): number, (v, u): number})
        if population == "present":
            people[[u, v]] += [-away[u, v], away[u, v]]
    assert not moves.round_trips
    assert balance(moves)[0] == pytest.approx(dict(crossings))
    pd.testing.assert_series_equal(moves.population, people)


def test_a_place_with_only_visitors_keeps_its_length_of_stay():
    patches = pd.DataFrame({"population": [1000, 0]}, index=["town", "resort"])
    trips = {"origin": ["town"], "destination": "resort", "travel": 0.05, "return_rate": 0.2}
    network = ne.PatchNetwork(patches, pd.DataFrame(trips))
    with pytest.raises(ne.InputError, match=r"Nobody lives in 'resort'.*population='present'"):
        network.as_moves()
    moves = network.as_moves(population="present")
    assert moves.edges["travel"].tolist() == pytest.approx([0.05, 0.2])
    assert moves.population.tolist() == pytest.approx([800, 200])


@pytest.mark.parametrize("ids", [[[1]], ["p0", {"p1": 1}], [["p0"], ["p1", "p2"]]])
def test_a_subnetwork_refuses_nested_ids(ids):
    with pytest.raises(ne.InputError, match="flat list of ids"):
        random_network(0).subnetwork(ids)


def test_a_subnetwork_takes_one_id():
    ids = ["ab", 7, ("x", 1), ("ab", 7)]
    index = pd.Index(ids, tupleize_cols=False)
    network = ne.PatchNetwork(pd.DataFrame({"population": 1}, index=index))
    for one in ids[:3]:
        assert network.subnetwork(one).ids.tolist() == [one]
    assert network.subnetwork(("ab", 7)).ids.tolist() == ["ab", 7]
