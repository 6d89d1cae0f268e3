"""Reported counts, in each layout."""

import numpy as np
import pandas as pd
import pytest

import netepi as ne

NETWORK = ne.PatchNetwork(pd.DataFrame({"population": [50, 70, 90]}, index=["02", "11", "01"]))
NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def read(text, **arguments):
        (path := tmp_path / "cases.csv").write_text(text.replace(" ", "\n") + "\n")
        return ne.read_cases(path, NETWORK, **arguments)

    return read


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        ("date,1,2,total 2020-03-07,3,0,3 2020-03-14,,5,5 2020-03-28,7,8,15", {}),
        ("fips,2020-03-07,2020-03-14,2020-03-28 01,3,NA,7 02,0,5,8", {}),
        ("fips,3/7/20,3/14/20,3/28/20 01,3,NA,7 02,0,5,8", {"date_format": "%m/%d/%y"}),
        (
            "rate,value,place,when 0.1,8,2,2020-03-28 0.2,3,1,2020-03-07T17:00:00+0000 "
            "0.3,0,2,2020-03-07 0.4,5,2,2020-03-14 0.5,7,1,2020-03-28",
            {},
        ),
    ],
)
def test_every_layout_gives_one_table_in_which_missing_is_not_zero(read, text, arguments):
    cases = read(text, **arguments)
    assert cases.index.equals(pd.date_range("2020-03-07", periods=4, freq="7D"))
    assert cases.columns.tolist() == ["02", "11", "01"]
    np.testing.assert_array_equal(cases, [[0, NAN, 3], [5, NAN, NAN], [NAN] * 3, [8, NAN, 7]])
    assert "There are no counts for 1 patch: '11'." in cases.attrs["notes"]
    pd.testing.assert_frame_equal(ne.read_cases(cases, NETWORK), cases)


def test_falling_totals_are_reported_and_not_mended(read):
    text = "day,01 1,4 2,9 3,8 4, 5,12 6,15"
    with pytest.warns(ne.NetepiWarning, match="fall 1 time .* in '01' on day 3"):
        kept = read(text, cumulative=True)
    np.testing.assert_array_equal(kept["01"], [NAN, 5, -1, NAN, NAN, 3])
    masked = read(text, cumulative=True, falling="missing")
    np.testing.assert_array_equal(masked["01"], [NAN, 5, NAN, NAN, NAN, 3])
    assert read("day,01 1,4 2,-1", falling="keep")["01"].tolist() == [4, -1]


def test_totals_that_were_not_declared_are_suspected(read):
    with pytest.warns(ne.NetepiWarning, match="cumulative=True"):
        read("day,01 " + " ".join(f"{day},{3 * day}" for day in range(40)))


def test_a_place_and_its_parts(read):
    text = "day,11,111,112,07,01 1,3,1,2,1,0 2,5,1,4,,1 3,9,7,2,2,4"
    with pytest.raises(ne.InputError, match=r"match no patch.*'11' appears twice"):
        read(text)
    with pytest.raises(ne.InputError, match="'11' appears twice"):
        read(text, merge={"11?": "11", 7: 1})
    cases = read(text, exclude="11?", merge={7: 1})
    np.testing.assert_array_equal(cases[["11", "01"]], [[3, 1], [5, NAN], [9, 6]])


def test_a_file_without_places_is_the_total(read):
    total = read("date,ill,well 1978-01-22,3,0 1978-01-23,8,0", count="ill")
    assert isinstance(total, pd.Series) and total.tolist() == [3, 8]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("day,id,cases 1,01,4 1,01,5 2,02,1", "row 3: '01' appears twice for day 1"),
        ("day,01,1 1,4,4 2,5,5", "appears twice"),
        ("date,01 01/02/2020,4 02/02/2020,5", "two ways.*date_format"),
        ("day,01 1,4 3,5 6,1", "not evenly spaced"),
        ("day,01 1,4 2,many 3,1", "'many' under 01 is no number"),
        ("day,id,a,b 1,01,4,7 2,01,5,9", "Give count="),
        ("when,id,cases a,01,4 b,01,5", "no column of dates"),
    ],
)
def test_bad_files(read, text, words):
    with pytest.raises(ne.InputError, match=words):
        read(text)


@pytest.mark.national
def test_published_series(reference_data):
    folder = reference_data / "cases"
    path = folder / "de_covid/cases-rki-by-ags.csv.gz"
    districts = ne.read_patches(reference_data / "de_districts/04-kreise.xlsx")
    with pytest.raises(ne.InputError, match="'11000' appears twice"):
        ne.read_cases(path, districts, cumulative=True)
    settled = {"exclude": ["1100[1-9]*", "1101?"], "merge": {16056: 16063}}
    with pytest.warns(ne.NetepiWarning, match="totals fall"):
        cases = ne.read_cases(path, districts, cumulative=True, **settled)
    first = pd.read_csv(path)["sum_cases"][0]
    assert cases.shape[1] == 400
    assert cases[:"2020-06-30"].sum().sum() + first == 195_232
    assert cases.sum().sum() + first == 2_122_679

    path = folder / "us_flu/target-hospital-admissions.csv.gz"
    codes = sorted(set(pd.read_csv(path)["location"]) - {"US", "72"})
    states = ne.PatchNetwork(pd.DataFrame({"population": 1e6}, index=codes))
    admissions = ne.read_cases(path, states, exclude=["US", "72"])
    assert admissions["2022-10-01":"2023-04-30"].sum().sum() == 212_832
    assert admissions["2023-10-01":"2024-04-30"].sum().sum() == 238_470
