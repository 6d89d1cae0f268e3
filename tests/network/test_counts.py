import subprocess
import sys

import pandas as pd
import pytest

import netepi as ne
from tests.network.samples import balance, by_pair

PATCHES = pd.DataFrame({"population": [600, 1000, 0]}, index=["b", "a", "e"])


def network_of(counts, **when):
    rows = [(*pair, count) for pair, count in counts.items()]
    flows = pd.DataFrame(rows, columns=["origin", "destination", "count"])
    return ne.PatchNetwork.from_counts(flows, PATCHES, **when)


COUNTS = {("a", "b"): 210, ("a", "e"): 90, ("b", "a"): 30}


def test_migration_is_count_over_period_and_population():
    network = network_of(COUNTS, kind="migration")
    expected = {("a", "b"): 0.21 / 365, ("a", "e"): 0.09 / 365, ("b", "a"): 0.05 / 365}
    assert by_pair(network, "travel") == pytest.approx(expected, rel=1e-14)
    assert not network.round_trips


def test_commuters_are_away_a_third_of_the_day():
    network = network_of(COUNTS, kind="commuting")
    expected = {("a", "b"): 210 / 900, ("a", "e"): 90 / 900, ("b", "a"): 30 / 590}
    assert by_pair(network, "travel") == pytest.approx(expected, rel=1e-14)
    assert network.edges["return_rate"].tolist() == [3, 3, 3]


def test_trips_give_back_their_counts_at_the_steady_state():
    departures, away = balance(network_of(COUNTS, kind="trips", period_days=7, stay_days=5))
    assert departures == pytest.approx({pair: count / 7 for pair, count in COUNTS.items()})
    assert away == pytest.approx({pair: count * 5 / 7 for pair, count in COUNTS.items()})


def test_flows_within_a_patch_and_of_nobody_make_no_edge():
    network = network_of(COUNTS | {("a", "a"): 5000, ("e", "a"): 0}, kind="commuting")
    assert network == network_of(COUNTS, kind="commuting")
    assert (network.account["self_flow_people"], network.account["people_moving"]) == (5000, 330)


@pytest.mark.parametrize(
    ("counts", "when", "message"),
    [
        ({("a", "b"): 600, ("a", "e"): 401}, {"kind": "commuting"}, "1,001 people leave patch 'a'"),
        ({("b", "a"): 601}, {"kind": "migration"}, "leave patch 'b'"),
        ({("e", "a"): 1}, {"kind": "migration"}, "leave patch 'e'"),
        ({("b", "a"): 300}, {"kind": "trips", "period_days": 1, "stay_days": 2}, "away.*'b'"),
        ({("b", "a"): -1}, {"kind": "migration"}, "count is -1 for edge 'b' -> 'a'"),
        (COUNTS, {"kind": "trips", "period_days": 1}, "needs stay_days"),
        (COUNTS, {"kind": "trips", "stay_days": 1}, "needs period_days"),
        (COUNTS, {"kind": "migration", "stay_days": 1}, "do not return"),
        (COUNTS, {"kind": "commuting", "period_days": 0}, "period_days is 0"),
        (COUNTS, {"kind": "comuting"}, "Did you mean 'commuting'"),
    ],
)
def test_impossible_counts(counts, when, message):
    with pytest.raises(ne.InputError, match=message):
        network_of(counts, **when)


def test_a_person_may_make_many_trips_and_everyone_may_commute():
    assert network_of({("b", "a"): 6000}, kind="trips", period_days=365, stay_days=2).n_edges == 1
    assert network_of({("b", "a"): 600}, kind="commuting").edges["travel"].item() == 1.5


def test_the_bundled_network():
    network = ne.datasets.us_air_travel()
    patches = network.patches
    # The Census Bureau's estimate for 2016.
    assert network.population.sum() == 323_127_513
    assert network.connectivity().strongly_connected
    assert patches.is_valid.all()
    assert patches.loc["AL", "fips"] == "01"
    assert patches.cx[-105:-104.9, 39.7:39.8]["name"].tolist() == ["Colorado"]


def test_the_bundled_assumptions_can_be_changed():
    network = ne.datasets.us_air_travel(passengers_per_flight=100, resident_share=0.3, stay_days=2)
    departures, away = balance(network)
    flights = by_pair(network, "flights")["NY", "FL"]
    assert departures["NY", "FL"] == pytest.approx(flights * 30 / 366)
    assert away["NY", "FL"] == pytest.approx(flights * 60 / 366)
    with pytest.raises(ne.InputError, match="resident_share is 50"):
        ne.datasets.us_air_travel(resident_share=50)


def test_a_network_without_shapes_does_not_load_geopandas():
    code = (
        "import sys, netepi as ne\n"
        "ne.datasets.us_air_travel(shapes=False).aggregate('region').as_moves()\n"
        "assert not {'geopandas', 'matplotlib', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
