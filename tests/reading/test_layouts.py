"""Files as publishers and people write them give the network with no further argument."""

import numpy as np
import pandas as pd
import pytest

from netepi import InputError, read_patches
from tests.reading import layouts
from tests.reading.layouts import NAMES, PEOPLE, TOWNS
from tests.reading.samples import counts, flows, notes, patches, people, read


def expected(ids):
    return {(ids[o], ids[d]): n for o, d, n in layouts.FLOWS}, dict(zip(ids, PEOPLE, strict=True))


def found(network):
    return counts(network), people(network)


ROWS = "".join(f"{o},{d},{n}\n" for (o, d), n in expected(NAMES)[0].items())
PLAIN = "from,to,n\n" + ROWS


@pytest.mark.parametrize("name", layouts.PUBLISHED)
def test_published_layouts(write, name):
    case = layouts.PUBLISHED[name]
    network = read(
        write(case.flows, "f.csv", case.encoding), write(case.patches, "p.csv", case.encoding)
    )
    assert found(network) == expected(case.ids)


@pytest.mark.parametrize("name", layouts.MATRICES)
def test_matrices_with_totals(write, name):
    network = read(write(layouts.MATRICES[name]), write(TOWNS, "p.csv"), matrix_rows="origin")
    assert found(network) == expected(NAMES)
    assert network.account["flow_people"] == 203


@pytest.mark.parametrize("header", layouts.FLOW_HEADERS)
def test_names_of_flow_columns_give_the_direction(write, header):
    origin, destination, count = header.split(",")
    rows = "".join(f"{d},{o},{n}\n" for (o, d), n in expected(NAMES)[0].items())
    network = read(write(f"{destination},{origin},{count}\n{rows}"), write(TOWNS, "p.csv"))
    assert found(network) == expected(NAMES)


@pytest.mark.parametrize("header", layouts.PATCH_HEADERS)
def test_names_of_patch_columns(write, header):
    towns = write(TOWNS.replace("town,population", header), "p.csv")
    assert found(read(write(PLAIN), towns)) == expected(NAMES)


def test_eurostat_tsv(write):
    ids = ["AT111", "AT112", "AT121"]
    rows = "".join(f"A,NR,{i}\t: c\t{p} ep\n" for i, p in zip(ids, PEOPLE, strict=True))
    table = write("freq,unit,geo\\TIME_PERIOD\t2022 \t2023 \n" + rows)
    assert found(read(flows(expected(ids)[0]), table, population="2023")) == expected(ids)


def test_code_and_name_in_one_cell_match_the_code():
    moves = flows({("0114 Väsby (bostad)", "E06 : Ely"): 5})
    assert counts(read(moves, patches({"114": 90, "E06": 70}))) == {("114", "E06"): 5}
    towns = patches({"0114 Väsby": 90, "0115 Ely": 70})
    assert counts(read(flows({("114", "115"): 5}), towns)) == {("0114 Väsby", "0115 Ely"): 5}


@pytest.mark.parametrize("label", ["1 South", "1 Northam", "1 Total"])
def test_a_code_with_another_name_is_another_place(label):
    moves = flows({(label, "2 East"): 5, ("2 East", "3 West"): 4})
    network = read(moves, patches({"1 North": 90, "2 East": 70, "3 West": 55}), unknown="drop")
    assert counts(network) == {("2 East", "3 West"): 4}


def test_hierarchy_of_codes_with_names():
    rows = {
        "01 Län": 8311,
        "0114 A": 5207,
        "0115 B": 3104,
        "03 Län": 2614,
        "0305 C": 1703,
        "0319 D": 911,
    }
    assert list(read_patches(patches(rows)).ids) == ["0114 A", "0115 B", "0305 C", "0319 D"]


@pytest.mark.parametrize(
    "ids", ["AT AT1 AT11 AT12 AT2 AT21 AT22", "10000 11000 11001 11002 12000 12001 12002"]
)
def test_the_flows_choose_the_level(ids):
    ids = ids.split()
    table = patches(dict(zip(ids, [10925, 8311, 5207, 3104, 2614, 1703, 911], strict=True)))
    coarse = read(flows({(ids[1], ids[4]): 7}), table)
    assert found(coarse) == ({(ids[1], ids[4]): 7}, {ids[1]: 8311, ids[4]: 2614})
    fine = read(flows({(ids[2], ids[5]): 7, (ids[1], ids[4]): 7}), table)
    assert list(fine.ids) == [ids[2], ids[3], ids[5], ids[6]]
    assert fine.account["flow_people"] == 7


REGIONS = {"Fens": 8311, "a": 5207, "b": 3104, "Dales": 2614, "c": 1703, "d": 911, "City": 40009}
LINKS = {("a", "b"): 5, ("c", "d"): 6, ("City", "a"): 7}


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("links", [None, LINKS, LINKS | {("Fens", "Dales"): 3}])
def test_regions_beside_their_parts_are_noticed(step, links):
    table = patches(REGIONS)[::step]

    def run(**options):
        return read(flows(links), table, **options) if links else read_patches(table, **options)

    with pytest.raises(InputError, match=r"'(Fens|Dales)' is the sum of the rows.*exclude="):
        run()
    assert run(exclude=["Fens", "Dales"]).population.sum() == 50934
    assert run(keep=["Fens", "Dales"]).n_patches == 7


def test_regions_that_cover_all_patches_are_noticed_in_any_order():
    rows = {
        "a": 5207,
        "Capital": 40009,
        "c": 1703,
        "Rest": 10925,
        "b": 3104,
        "City": 40009,
        "d": 911,
    }
    with pytest.raises(InputError, match=r"add up to every patch.*unlinked='drop'"):
        read(flows(LINKS), patches(rows))


@pytest.mark.parametrize("size", [5, 50, 3000])
@pytest.mark.parametrize("unit", [1, 100])
def test_sums_by_chance_are_no_regions(size, unit):
    rng = np.random.default_rng(size)
    for _ in range(5):
        sizes = unit * np.ceil(rng.lognormal(6, 1, size) / unit)
        table = pd.DataFrame({"id": [f"p{i:04}x" for i in range(size)], "population": sizes})
        assert read_patches(table).n_patches == size


@pytest.mark.parametrize(
    ("junk", "message"), [("52OO", "'52OO'"), ("unknown", "looks like a patch")]
)
def test_junk_in_the_first_row_does_not_make_it_a_header(write, junk, message):
    towns = write(f"Ely,{junk}\nWells,3100\nRye,1700\n", "p.csv")
    with pytest.raises(InputError, match=message):
        read(write(PLAIN), towns, unknown="drop")


def test_a_code_with_a_letter_does_not_make_a_header(write):
    table = write("2A004;5200\n01053;3100\n01054;1700\n")
    assert people(read_patches(table)) == {"2A004": 5200, "01053": 3100, "01054": 1700}


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("évszám", "2020", "2021"),
        ("t", "2020JJ00", "2021JJ00"),
        ("dia", "01/03/2020", "02/03/2020"),
        ("unit", "NR", "PC"),
    ],
)
def test_times_and_measures_are_not_added_up(write, name, first, second):
    table = write(f"from,to,{name},n\nEly,Rye,{first},5\nEly,Rye,{second},7\n")
    with pytest.raises(InputError, match=f"for each {name}.*where"):
        read(table, write(TOWNS, "p.csv"))
    network = read(table, write(TOWNS, "p.csv"), flow_options={"where": {name: second}})
    assert counts(network) == {("Ely", "Rye"): 7}


@pytest.mark.parametrize("name", ["mode", "origin_population", "% of workers", "distance"])
def test_the_only_column_of_numbers_need_not_be_the_count(write, name):
    with pytest.raises(InputError, match="Give count="):
        read(write(f"from,to,{name}\n{ROWS}"), write(TOWNS, "p.csv"))


def test_households_are_not_taken_for_people(write):
    with pytest.raises(InputError, match="Give population="):
        read_patches(write(TOWNS.replace("population", "households")))


def test_other_columns_of_numbers_follow_their_edges(write):
    table = write(
        "ID;from;to;count;km;travel_I;travel;mode\n1;Rye;Ely;8;12,5;0,01;1;bus\n2;Ely;Ely;90;0;0;2;bus\n"
        "3;Ely;Rye;4;13;..;3;car\n4;Ely;Wells;0;7;0,5;4;car\n5;Total;Rye;4;none given;;;\n"
    )
    edges = read(table, write(TOWNS, "p.csv")).edges
    assert list(edges.columns[4:]) == ["count", "km", "travel_I", "travel_6"]
    np.testing.assert_array_equal(edges.iloc[:, 4:], [[4, 13, np.nan, 3], [8, 12.5, 0.01, 1]])


def test_a_column_that_differs_within_a_pair_is_left_out(write):
    table = write("from,to,count,km,cost\nEly,Rye,4,13,2\nRye,Ely,1,14,2\nEly,Rye,5,13,3\n")
    network = read(table, write(TOWNS, "p.csv"), repeated_pairs="sum")
    assert network.edges.iloc[:, 4:].to_dict("list") == {"count": [9, 1], "km": [13, 14]}
    assert "Left out the columns 'cost'" in notes(network)


def test_data_frames_with_integer_ids_and_an_id_index():
    moves = flows(expected([11, 12, 13])[0]).set_index(["origin", "destination"])
    towns = pd.DataFrame({"population": PEOPLE}, index=[11, 12, 13])
    assert found(read(moves, towns)) == expected(["11", "12", "13"])
    assert found(read(moves, towns["population"])) == expected(["11", "12", "13"])


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_long_files_read_in_blocks_keep_every_spelling_and_row_number(write, monkeypatch, end):
    monkeypatch.setattr("netepi.io.reading._text._BLOCK_BYTES", 256)
    monkeypatch.setattr("netepi.io.reading._column._MANY_ROWS", 4)
    ids = [
        "0070",
        "070",
        "70",
        "0",
        "0000",
        "9" * 18,
        *map(str, range(5001, 5015)),
        "9" * 19,
        "2A04",
    ]
    pairs = {
        (o, d): 1000 + 31 * i + j
        for i, o in enumerate(ids)
        for j, d in enumerate(ids[:-2])
        if o != d
    }
    lines = ["from,to,n", *(f"{o},{d},{n}" for (o, d), n in pairs.items())]
    lines.insert(200, "Continued")
    towns = patches(dict.fromkeys(ids, 10**6))
    assert counts(read(write(end.join(lines)), towns)) == pairs
    lines[300] = "5001,5002,0x10"
    with pytest.raises(InputError, match=r"row 301: .* is '0x10'"):
        read(write(end.join(lines)), towns)
