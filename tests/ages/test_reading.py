"""Contact matrices and populations by age, in the forms in which they are written."""

import numpy as np
import pandas as pd
import pytest

import netepi as ne

NAMES = ["0-4", "5-19", "20+"]
TABLE = pd.DataFrame([[2.5, 1, 4], [0.5, 9, 6.25], [0.25, 1.5, 8]], NAMES, NAMES)
ROWS = ["2.5,1,4", "0.5,9,6.25", "0.25,1.5,8"]
LONG = TABLE.stack().rename_axis(["age_contactor", "age_contactee"]).reset_index(name="mean")
PEOPLE = pd.DataFrame([[10.0, 30, 160], [4, 16, 80]], ["01", "02"], NAMES, float)


@pytest.fixture
def written(tmp_path):
    def write(*lines, name="table.csv"):
        (tmp_path / name).write_text("\n".join(lines), encoding="utf-8")
        return tmp_path / name

    return write


def beside(labels):
    return [f"{label},{row}" for label, row in zip(labels, ROWS, strict=True)]


@pytest.mark.parametrize(
    "lines",
    [
        ROWS,
        ["Contacts a day", "", *ROWS, "Source: a survey"],
        [row.replace(",", ";").replace(".", ",") for row in ROWS],
        [row.replace(",", " ") for row in ROWS],
        ["V1,V2,V3", *ROWS],
        ["0,1,2", *ROWS],
        [",0,1,2", *beside("012")],
        ['"","X1","X2","X3"', *beside("123")],
    ],
)
def test_a_matrix_without_labels(written, lines):
    assert ne.read_contacts(written(*lines), [0, 5, 20]).equals(TABLE)
    assert ne.read_contacts(written(*lines), NAMES, rows="contact").equals(TABLE.T)
    with pytest.raises(ne.InputError, match="does not name its 3 groups"):
        ne.read_contacts(written(*lines))
    with pytest.raises(ne.InputError, match="has 3 groups, but groups names 2"):
        ne.read_contacts(written(*lines), [0, 5])


@pytest.mark.parametrize(
    "lines",
    [
        [",0-4,5-19,20+", *beside(NAMES)],
        ["Table 2", "age,0 to 4,5 to 19,20 and over", *beside(NAMES)[::-1]],
        ["0-4,5-19,20+", *beside(NAMES)],
        [",0-4,5-19,20+,Total", *(f"{row},9" for row in beside(NAMES)), "Total,1,2,3,27"],
        ['"[0,5)","[5,20)",20+', *ROWS],
        beside(NAMES),
        ["age,0,5,20", *beside([0, 5, 20])],
        [",0,5,20", *beside([0, 5, 20])],
        LONG.to_csv(index=False).splitlines(),
        LONG.iloc[::-1, ::-1].to_csv().splitlines(),
        LONG.set_axis(["age.group", "contact.age.group", "contacts"], axis=1)
        .replace({"0-4": 0, "5-19": 5, "20+": 20})
        .to_csv(index=False)
        .splitlines(),
    ],
)
def test_a_matrix_with_labels(written, lines):
    assert ne.read_contacts(written(*lines)).equals(TABLE)
    assert ne.read_contacts(written(*lines), NAMES[::-1]).equals(TABLE.iloc[::-1, ::-1])
    with pytest.raises(ne.InputError, match="Leave groups out"):
        ne.read_contacts(written(*lines), [0, 10, 20])


def test_frames_arrays_and_whole_numbers(tmp_path):
    for source in (TABLE, TABLE.reset_index(), TABLE.iloc[::-1], LONG, TABLE.to_numpy()):
        assert ne.read_contacts(source, NAMES).equals(TABLE)
    for whole in ([[1, 2], [3, 4]], [[1, 2, 3], [2, 1, 3], [1, 1, 2]], [[7]]):
        pd.DataFrame(whole).to_csv(tmp_path / "whole.csv", header=False, index=False)
        found = ne.read_contacts(tmp_path / "whole.csv", [*"abc"][: len(whole)])
        assert found.to_numpy().tolist() == whole


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (ROWS[:2], "2 rows and 3 columns"),
        ([ROWS[0], "0.5,,6", ROWS[2]], "row 2: '' is no number"),
        ([ROWS[0], "0.5,-9,6", ROWS[2]], "row 2: '-9' is no number"),
        ([",0-4,5-19,21+", *beside(NAMES)], "groups"),
        (LONG[1:].to_csv(index=False).splitlines(), "0 rows for '0-4' with '0-4'"),
        (["a,b,c", *LONG.to_csv(index=False).splitlines()[1:]], "participant= and contact="),
    ],
)
def test_matrices_that_are_refused(written, lines, message):
    with pytest.raises(ne.InputError, match=message):
        ne.read_contacts(written(*lines), NAMES)


def test_settings_from_the_names_of_files(tmp_path):
    for name, factor in {"home": 1, "other_places": 2, "all": 3}.items():
        (factor * TABLE).to_csv(tmp_path / f"UK_{name}_2020.csv")
    found = ne.read_contacts(tmp_path / "UK_*.csv")
    assert list(found) == ["home", "other_places"]
    assert found["other_places"].equals(2 * TABLE)
    (5 * TABLE).to_csv(tmp_path / "UK_all_2020.csv")
    with pytest.raises(ne.InputError, match="not their sum"):
        ne.read_contacts(tmp_path / "UK_*.csv")
    found = ne.read_contacts(tmp_path / "UK_*.csv", weights={"home": 1, "other_places": 2})
    assert found["other_places"].equals(4 * TABLE)
    with pytest.raises(ne.InputError, match="a weight for each"):
        ne.read_contacts({"home": TABLE, "work": TABLE}, weights={"home": 2})


def test_settings_and_countries_in_a_long_table():
    long = pd.concat(
        LONG.assign(iso3c=country, location_contact=place, mean=LONG["mean"] * size * factor)
        for country, size in {"AAA": 1, "BBB": 2}.items()
        for place, factor in {"home": 1, "work": 2, "all": 3}.items()
    )
    with pytest.raises(ne.InputError, match=r"'where': \{'iso3c'"):
        ne.read_contacts(long)
    found = ne.read_contacts(long, options={"where": {"iso3c": "BBB"}})
    assert list(found) == ["home", "work"]
    assert found["work"].equals(4 * TABLE)
    assert ne.read_contacts(LONG, participant="age_contactee").equals(TABLE.T)
    with pytest.raises(ne.InputError, match="leave out rows"):
        ne.read_contacts(LONG, rows="contact")


def long_people(*more):
    cells = PEOPLE.stack().items()
    return [
        f"{place},{age},{rest}{people * share:g}"
        for (place, age), people in cells
        for rest, share in more or [("", 1)]
    ]


WIDE = [
    "code,name,Total,Under 5,5 to 19,20 and over",
    "01,Ely,200,10,30,160",
    "02,Wells,100,4,16,80",
]
SEXES = [("M,", 0.5), ("F,", 0.5)]


@pytest.mark.parametrize(
    "lines",
    [
        WIDE,
        [*WIDE, "Total,,300,14,46,240", "Source: a census"],
        [
            "id,m_0_4,m_5_19,m_20_plus,f_0_4,f_5_19,f_20_plus",
            "01,4,9,60,6,21,100",
            "02,4,6,1,-,10,79",
        ],
        [
            ",Total,Total,Total,Male,Male,Male",
            "id,0-4,5-19,20+,0-4,5-19,20+",
            "01,10,30,160,6,21,100",
            "02,4,16,80,1,10,79",
        ],
        ["fips,age,value", *long_people()],
        ["fips,age,value", *long_people(), "Total,,300"],
        ["name,code,0-4,5-19,20+", "Ely,01,10,30,160", "Wells,02,4,16,80"],
        ["fips,age,value", *long_people(), "01,All ages,200", "02,All ages,100"],
        ["fips,age,sex,value", *long_people(*SEXES)],
        ["fips,age,sex,value", *long_people(*SEXES, ("Total,", 1))],
        ["fips,age,year,value", *long_people(("2020,", 1))],
    ],
)
def test_people_by_age(written, lines):
    assert ne.read_ages(written(*lines)).equals(PEOPLE)
    network = ne.PatchNetwork(pd.DataFrame({"population": [7, 9]}, [2, 1]))
    assert ne.read_ages(written(*lines), network).equals(PEOPLE[::-1].set_axis([2, 1]))


def test_people_without_places(written):
    expected = PEOPLE.iloc[0]
    assert ne.read_ages(written("age,people", "0,10", "5,30", "20,160")).equals(expected)
    assert ne.read_ages(written("0.0,10", "1.0,30", "2.0,160"), groups=NAMES).equals(expected)
    assert ne.read_ages(written("0-4,5-19,20+", "10,30,160")).equals(expected)
    assert ne.read_ages(expected).equals(expected)


def test_regions_divide_their_patches(written):
    patches = pd.DataFrame(
        {"population": [50, 20, 400], "town": ["Wells", "Ely", "Wells"]}, [*"xyz"]
    )
    network, file = ne.PatchNetwork(patches), written(*WIDE)
    for by in ("town", patches["town"][::-1], [2, 1, 2]):
        found = ne.read_ages(file, network, by=by)
        np.testing.assert_allclose(found, [[2, 8, 40], [1, 3, 16], [16, 64, 320]])
    with pytest.raises(ne.InputError, match="such as by='town'"):
        ne.read_ages(file, network)
    with pytest.raises(ne.InputError, match="nobody for 'Bath'"):
        ne.read_ages(file, network, by=["Ely", "Bath", "Ely"])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["fips,age,year,n", *long_people(("2020,", 1), ("2021,", 2))], r"'where': \{'year'"),
        (["fips,age,sex,n", *long_people(("0,", 2), ("1,", 1), ("2,", 1))], "may be their total"),
        (["fips,age,n", *long_people(), "01,18+,170"], "overlap"),
        (["fips,age,n", *long_people(), "01,Oct-14,170"], "'Oct-14' is no age band"),
        (["id,0-4,5-19,20+", "01,1,x,3", "02,1,2,3"], "row 2: 'x'"),
        (["id,0-4,05-Sep,10+", "01,1,2,3", "02,1,2,3"], "leave a gap"),
        ([",urban,urban,all,all", "id,0-4,5+,0-4,5+", "a,1,2,3,4"], "several columns"),
    ],
)
def test_people_that_are_refused(written, lines, message):
    with pytest.raises(ne.InputError, match=message):
        ne.read_ages(written(*lines))


def test_people_that_may_be_left_out_are_warned_of(written):
    with pytest.warns(ne.NetepiWarning, match="no row for '20\\+'"):
        ne.read_ages(written("fips,age,n", *long_people()[:-1]))
    with pytest.warns(ne.NetepiWarning, match="'20 upwards'"):
        ne.read_ages(written("id,0-4,5-19,20 upwards", "a,1,2,3", "b,1,2,3"))
