"""Finding columns, and matching ids across tables."""

import pandas as pd
import pytest

from netepi import InputError, read_network

from .samples import COUNTS, FLOWS, PEOPLE, counts, flows, notes, patches, people, read


@pytest.mark.parametrize("spelling", [(9001, 9003), (9001.0, 9003.0), ("9001.0", "9003.0")])
def test_lost_zeros_are_matched_either_way_and_reported(spelling):
    padded = ("09001", "09003")
    for in_flows, in_patches in [(spelling, padded), (padded, spelling)]:
        network = read(flows({in_flows: 5}), patches(dict(zip(in_patches, (70, 90), strict=True))))
        assert counts(network) == {padded: 5}
        assert "'9001' to '09001'" in notes(network)


def test_ids_that_differ_only_by_zeros_stay_apart():
    places = patches({"01": 50, "1": 70, "2": 90})
    assert counts(read(flows({("01", "1"): 5, ("1", "01"): 6}), places)) == {
        ("01", "1"): 5,
        ("1", "01"): 6,
    }
    assert counts(read(flows({("01", "1"): 5}), places)) == {("01", "1"): 5}
    for pair in [(1, 2), ("001", "2")]:
        with pytest.raises(InputError, match="differ only by leading zeros"):
            read(flows({pair: 5}), places)


def test_a_second_id_in_the_flows_is_not_merged_into_the_first():
    with pytest.raises(InputError, match="no patch: '01'"):
        read(flows({("1", "2"): 5, ("01", "2"): 6}), patches({"1": 70, "2": 90}))


def test_names_with_commas_case_accents_and_footnotes(write):
    path = write('from,to,n\n"Kiel, Stadt",KÖLN,5\nKo\u0308ln,Texas2,6\nnan,None,7\n')
    places = patches({"Kiel, Stadt": 50, "Köln": 61, "Texas": 72, "nan": 83, "None": 94})
    assert counts(read(path, places)) == {
        ("Kiel, Stadt", "Köln"): 5,
        ("Köln", "Texas"): 6,
        ("nan", "None"): 7,
    }


def test_numbered_names_are_no_footnotes():
    with pytest.raises(InputError, match="'Zone2'"):
        read(flows({("Zone1", "Port"): 1, ("Zone2", "Port"): 1}), patches({"Zone1": 9, "Port": 8}))


def test_ids_from_several_columns():
    table = pd.DataFrame([[1, 1, "001", "003", 5], [11, 1, "001", "001", 6]], columns=[*"abcde"])
    ends = {"origin": ["a", "b"], "destination": [2, 3]}
    expected = {("01001", "01003"): 5, ("11001", "01001"): 6}
    assert counts(read(table, patches({"01001": 50, "01003": 60, "11001": 70}), **ends)) == expected
    split = pd.DataFrame({"s": ["01", "01", "11"], "c": ["001", "003", "001"], "pop": [50, 60, 70]})
    assert counts(read(table, split, id=["s", "c"], **ends)) == expected


def test_parts_of_ids_do_not_run_into_each_other():
    split = pd.DataFrame({"s": [1, 11], "c": [11, 1], "pop": [50, 60]})
    table = pd.DataFrame([[1, 11, 11, 1, 5]], columns=[*"abcde"])
    network = read(table, split, origin=[0, 1], destination=[2, 3], id=[0, 1])
    assert counts(network) == {("0111", "1101"): 5}


def test_a_prefix_adds_up_flows_and_people_even_if_zeros_were_lost():
    table = flows({(1001, 11002): 5, (1002, 11002): 6, (1001, 1002): 7})
    network = read(table, patches({"01001": 50, "01002": 60, "11002": 75}), prefix=2)
    assert (people(network), counts(network)) == ({"01": 110, "11": 75}, {("01", "11"): 11})


def test_unknown_ids_are_listed_with_their_share():
    table = flows({**COUNTS, ("01001", "140xx"): 198})
    with pytest.raises(InputError, match=r"'140xx' \(198 people, 3.30%\).*unknown='drop'"):
        read(table)
    for options in [{"unknown": "drop"}, {"exclude": "*xx"}]:
        network = read(table, **options)
        assert counts(network) == COUNTS
        assert network.account["dropped_people"] == 198
        assert network.account["dropped_ids"] == {"140xx": 198}


def test_dropping_everything_is_refused():
    with pytest.raises(InputError, match="No flow joins two patches"):
        read(flows({("x", "y"): 1}), unknown="drop")


def test_one_missing_origin_is_not_filled_in(write):
    with pytest.raises(InputError, match="row 5"):
        read(write(FLOWS + ",01001,9\n"))


@pytest.mark.parametrize(
    ("header", "kind"),
    [
        ("w_geocode,h_geocode,S000", "commuting"),
        ("Arbeitsort,Wohnort,Pendler", "commuting"),
        ("toZone,fromZone,x1", "commuting"),
        ("current residence,previous residence,movers", "migration"),
        ("other,origin,value", "commuting"),
    ],
)
def test_names_give_the_direction(write, header, kind):
    text = header + "\n" + flows().iloc[:, [1, 0, 2]].to_csv(index=False, header=False)
    assert counts(read(write(text), kind=kind)) == COUNTS


def test_unclear_columns_are_asked_for():
    unnamed = flows().set_axis(["a", "b", "n"], axis=1)
    with pytest.raises(InputError, match="origin= and destination="):
        read(unnamed)
    assert counts(read(unnamed, origin="A", destination=1)) == COUNTS
    with pytest.raises(InputError, match="origin= and destination="):
        read(unnamed.set_axis(["residence", "b", "n"], axis=1), kind="migration")

    two = flows().rename(columns={"count": "car"}).assign(bus=1, distance=9.5)
    with pytest.raises(InputError, match=r"'car'.*count="):
        read(two)
    assert counts(read(two, count=["car", "bus"])) == {p: n + 1 for p, n in COUNTS.items()}
    with pytest.raises(InputError, match="count="):
        read(two.drop(columns=["car", "bus"]))
    with pytest.raises(InputError, match="population="):
        read(None, patches().rename(columns={"population": "pop_density"}))


def test_repeated_column_names(write):
    path = write("home,code,work,code,n\nEly,01001,Rye,01003,5\n")
    assert counts(read(path)) == {("01001", "01003"): 5}
    with pytest.raises(InputError, match="Give the position"):
        read(path, origin="code")


def test_the_id_column_is_found_by_its_values():
    table = patches().rename(columns={"id": "x"}).assign(id=[1, 2, 3])
    assert people(read(None, table)) == PEOPLE
    clash = pd.DataFrame({"a": [1, 2], "b": [2, 1], "population": [50, 60]})
    with pytest.raises(InputError, match="id="):
        read(flows({(1, 2): 5}), clash)


def test_row_order_is_never_an_id():
    with pytest.raises(InputError, match="no column of ids"):
        read(flows({(0, 1): 5}), pd.DataFrame({"population": [50, 60]}))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"count": "cuont"}, "Did you mean 'count'"),
        ({"count": 9}, "no such column"),
        ({"count": 1.5}, "name or position"),
        ({"count": []}, "one or more"),
        ({"count": "origin"}, "also holds an end"),
        ({"origin": 0, "destination": 0}, "must differ"),
        ({"id": 1, "population": 1}, "must differ"),
        ({"unknown": "skip"}, "use one of"),
        ({"unknown": "keep"}, "without a patch table"),
        ({"prefix": 0}, "prefix"),
        ({"count_scale": -1}, "above 0"),
        ({"flow_options": {"seperator": ";"}}, "Did you mean 'separator'"),
        ({"flow_options": {"encoding": "klingon"}}, "name of an encoding"),
        ({"flow_options": {"header": 0}}, "counted from 1"),
        ({"flow_options": {"where": {"origin": "zz"}}}, "No row"),
        ({"patch_options": "x"}, "give a mapping"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(InputError, match=cause):
        read(**options)


def test_without_a_patch_table_the_flows_give_the_people():
    table = flows({("a", "a"): 90, ("a", "b"): 10, ("b", "b"): 40, ("b", "port"): 5})
    with pytest.raises(InputError, match="unknown='keep'"):
        read_network(table, kind="commuting")
    kept, dropped = (read_network(table, kind="commuting", unknown=u) for u in ("keep", "drop"))
    assert people(kept) == {"a": 100, "b": 45, "port": 0}
    assert people(dropped) == {"a": 100, "b": 40}
    with pytest.raises(InputError, match="people who stay"):
        read_network(flows({("a", "b"): 5, ("b", "a"): 6}), kind="commuting")
    with pytest.raises(InputError, match="population needs a patch table"):
        read_network(table, kind="commuting", population="pop")


def test_without_a_patch_table_a_coded_total_is_no_origin():
    table = flows({("a", "a"): 90, ("a", "b"): 10, ("b", "b"): 40, ("96", "b"): 10})
    with pytest.raises(InputError, match="no patch: '96'"):
        read_network(table, kind="migration")
