"""Nobody is counted twice, and the account adds up."""

import json

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netepi import InputError, NetepiWarning, PatchNetwork, read_patches

from .samples import COUNTS, PEOPLE, counts, flows, notes, patches, people, read

TOTAL = sum(PEOPLE.values())


@pytest.mark.parametrize("label", ["Total", "Insgesamt", "All areas", "Ruritania", "00", None])
def test_a_grand_total_is_no_patch(label):
    network = read(None, patches({label: TOTAL, **PEOPLE}))
    assert people(network) == PEOPLE
    assert "total" in notes(network)


def test_a_total_with_flows_of_its_own():
    margins = {("01001", "Ruritania"): 1200, ("01003", "Ruritania"): 4602}
    network = read(flows(COUNTS | margins), patches({"Ruritania": TOTAL, **PEOPLE}))
    assert (people(network), counts(network)) == (PEOPLE, COUNTS)
    assert network.account["total_rows"] == 2


def test_a_real_patch_may_equal_the_rest():
    places = {"a": 1000, "b": 500, "c": 300, "d": 200}
    table = flows({("b", "a"): 50, ("c", "a"): 20, ("a", "d"): 5})
    assert people(read(table, patches(places))) == places
    with pytest.raises(InputError, match=r"exclude=\['a'\].*keep=\['a'\]"):
        read_patches(patches(places))
    assert people(read_patches(patches(places), keep="a")) == places


DISTRICTS = {
    "01101": 17,
    "01102": 29,
    "01201": 43,
    "01202": 58,
    "02101": 77,
    "10101": 5,
    "10102": 9,
}


@pytest.mark.parametrize(
    "above",
    [
        {"01": 147, "011": 46, "012": 101, "02": 77, "10": 14},
        {"01000": 147, "01100": 46, "01200": 101, "02000": 77, "10000": 14, "00000": 238},
        {"01": None, "011": None, "02": None},
    ],
)
def test_levels_of_a_hierarchy(above):
    network = read(flows({("01101", "02101"): 3}), patches({**above, **DISTRICTS}), unlinked="keep")
    assert people(network) == DISTRICTS


def test_counting_numbers_are_no_hierarchy():
    for places in [dict.fromkeys(map(str, range(1, 31)), 100), {"1": 30, "10": 30, "2": 7}]:
        assert people(read_patches(patches(places))) == places


def test_regions_without_flows_are_questioned():
    towns = {"a": 110, "b": 220, "c": 330, "d": 450}
    table, places = flows({("a", "b"): 1, ("c", "d"): 2}), patches(towns | {"N": 330, "S": 780})
    with pytest.raises(InputError, match=r"'S', 'N'.*unlinked='drop'"):
        read(table, places)
    assert people(read(table, places, unlinked="drop")) == towns
    assert read(table, places, unlinked="keep").account["patches_without_flows"] == ["N", "S"]


def test_totals_by_name_and_remainders():
    table = patches({**PEOPLE, "99": 3_300_000, "010xx": 40, "Other": 9})
    table["name"] = ["Ely", "Rye", "Totaleinsk", "Country total", "Rest", "Elsewhere"]
    with pytest.warns(NetepiWarning, match="'99', '010xx', 'Other'"):
        assert people(read(None, table)) == PEOPLE
    with pytest.warns(NetepiWarning, match="'99', '010xx' "):
        assert people(read(None, table, keep=["Other"])) == {**PEOPLE, "Other": 9}


def test_a_dash_is_a_place_that_is_no_more():
    assert people(read(None, patches({**PEOPLE, "01005": "-"}))) == PEOPLE
    with pytest.raises(InputError, match="'NA' has flows but no population"):
        read(None, patches({**PEOPLE, "NA": "-"}))


def bands(column, labels, rows):
    cells = [(i, label, n) for i, ns in rows.items() for label, n in zip(labels, ns, strict=True)]
    return pd.DataFrame(cells, columns=["id", column, "population"])


def test_age_bands_are_added_once():
    parts = bands("age", ["0-64", "65+"], {"a": [70, 11], "b": [50, 9]})
    overlapping = bands("age", ["0-64", "65+", "80+", "Total"], {"a": [70, 11, 3, 81]})
    assert people(read_patches(parts)) == {"a": 81, "b": 59}
    assert people(read_patches(overlapping)) == {"a": 81}
    with pytest.raises(InputError, match=r"'999'.*twice"):
        read_patches(bands("age", [0, 65, 999], {"a": [70, 11, 81], "b": [50, 9, 59]}))
    with pytest.raises(InputError, match="population of patch 'b'"):
        read_patches(bands("age", ["0-64", "65+"], {"a": [70, 11], "b": [50, None]}))


def test_other_repeats_are_not_guessed_at():
    years = bands("year", [2019, 2020], {"a": [70, 71], "b": [50, 52]})
    with pytest.raises(InputError, match=r"Ids repeat.*'where': \{'year'"):
        read_patches(years)
    chosen = read_patches(years, patch_options={"where": {"year": 2020}})
    assert people(chosen) == {"a": 71, "b": 52}
    with pytest.warns(NetepiWarning, match="differ in year"):
        assert people(read_patches(years, repeated_ids="sum")) == {"a": 141, "b": 102}
    copies = pd.concat([patches(), patches()[:1]])
    assert people(read_patches(copies, repeated_ids="once")) == PEOPLE
    for table, how in [(copies, None), (years, "once")]:
        with pytest.raises(InputError, match="Ids repeat"):
            read_patches(table, repeated_ids=how)


def test_a_missing_part_of_a_sum_of_columns_is_refused():
    table = pd.DataFrame({"id": ["a", "b"], "men": [5, 6], "women": [7, None]})
    with pytest.raises(InputError, match="patch 'b'"):
        read_patches(table, population=["men", "women"])
    with pytest.raises(InputError, match="population="):
        read_patches(table)


def test_other_columns_keep_their_meaning(write):
    table = read_patches(write("id;population;state;beta;beds\na;5;01;0,25;3\nb;6;02;;4\n")).patches
    assert table["state"].tolist() == ["01", "02"]
    assert table["beds"].tolist() == [3, 4]
    assert table["beta"].fillna(-1).tolist() == [0.25, -1]


def test_repeated_pairs_are_summed_and_reported():
    with pytest.warns(NetepiWarning, match="repeat a pair"):
        network = read(pd.concat([flows(), flows()[:1]]))
    assert counts(network) == {**COUNTS, ("01001", "01003"): 2400}
    assert network.account["merged_rows"] == 1
    assert "'01001' to '01003'" in notes(network)


def test_flows_by_sex_with_their_total():
    parts = [flows().assign(sex=s, count=n) for s, n in [("m", 10), ("f", 20), ("Total", 30)]]
    network = read(pd.concat(parts))
    assert counts(network) == dict.fromkeys(COUNTS, 30)
    assert network.account["flow_people"] == 90


def test_flows_of_several_years_need_a_period():
    table = pd.concat([flows().assign(year=2019), flows().assign(year=2020)])
    with pytest.raises(InputError, match="period_days"):
        read(table, kind="migration")
    both = read(table, kind="migration", period_days=730)
    one = read(table, kind="migration", flow_options={"where": {"year": 2020}})
    assert both.edges["travel"].tolist() == pytest.approx(one.edges["travel"].tolist())


def test_coded_totals_are_not_reported_as_people_lost():
    table = flows({**COUNTS, ("01003", "96"): 4609, ("01003", "57"): 7})
    table["name"] = ["Rye", "Ely", "Naples", "Total migration", "Foreign"]
    account = read(table, unknown="drop").account
    assert (account["total_rows"], account["dropped_people"]) == (1, 7)


def test_the_network_is_the_one_built_from_clean_counts():
    options = {"kind": "trips", "period_days": 7, "stay_days": 2}
    expected = PatchNetwork.from_counts(flows(), patches(), **options)
    pd.testing.assert_frame_equal(read(**options).edges, expected.edges)


IDS = ["01", "02", "NA", "a,b", "17"]
END = st.sampled_from([*IDS, "stranger"])


@given(st.lists(st.tuples(END, END, st.floats(2, 50)), max_size=30), st.randoms())
def test_shuffling_changes_nothing_and_the_account_adds_up(rows, random):
    rows = [("01", "02", 7.0), *rows]
    places = [(label, 5000 + 7 * i) for i, label in enumerate(IDS)]
    networks = []
    for _ in range(2):
        table = pd.DataFrame(random.sample(rows, len(rows)), columns=["from", "to", "n"])
        towns = patches(dict(random.sample(places, 5)))
        networks.append(read(table, towns, unknown="drop", repeated_pairs="sum"))
    assert counts(networks[0]) == counts(networks[1])
    assert people(networks[0]) == people(networks[1])

    expected = {}
    for origin, destination, number in rows:
        if origin != destination and "stranger" not in (origin, destination):
            expected[origin, destination] = expected.get((origin, destination), 0) + number
    assert counts(networks[0]) == pytest.approx(expected)
    account = json.loads(json.dumps(networks[0].account.to_dict()))
    parts = account["dropped_people"] + account["self_flow_people"] + account["people_moving"]
    assert parts == pytest.approx(account["flow_people"]) == sum(row[2] for row in rows)


def test_a_total_column_is_not_added_to_its_parts():
    table = pd.DataFrame({"id": ["a", "b"], "All ages": [12, 14], "young": [5, 6], "old": [7, 8]})
    with pytest.raises(InputError, match="twice"):
        read_patches(table, population=[1, 2, 3])
