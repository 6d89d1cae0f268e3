"""Number formats, suppressed values and shares."""

import warnings

import pandas as pd
import pytest

from netepi import InputError, read_patches

from .samples import COUNTS, FLOWS, counts, flows, notes, people, read


@pytest.fixture(autouse=True)
def fractions_of_people(no_unexpected_guess):
    warnings.filterwarnings("ignore", ".*its decimals suggest")


def populations(write, cells, separator=";", **options):
    rows = [f'p{i}{separator}"{cell}"' for i, cell in enumerate(cells)]
    path = write("\n".join([f"id{separator}population", *rows]))
    return read_patches(path, patch_options=options).population.tolist()


@pytest.mark.parametrize(
    ("cells", "separator", "expected"),
    [
        (["1.234", "1.234.567"], ";", [1234, 1234567]),
        (["1,234", "1,234,567"], ";", [1234, 1234567]),
        (["1.234", "12,5"], ";", [1234, 12.5]),
        (["1.234", "12.5"], ";", [1.234, 12.5]),
        (["1.234", "0.125"], ",", [1.234, 0.125]),
        (["1,234", "35"], ",", [1234, 35]),
        (["1.200", "35"], ";", [1200, 35]),
        (["1 234,5", "2\u202f000", "3\xa0000"], ";", [1234.5, 2000, 3000]),
        (["1'234.5", "12,34,567"], ";", [1234.5, 1234567]),
        (["1.2e3", "1E+05", "+7", "１２"], ",", [1200, 1e5, 7, 12]),
    ],
)
def test_notations_that_can_be_told(write, cells, separator, expected):
    assert populations(write, cells, separator) == expected


@pytest.mark.parametrize(
    ("cell", "separator", "point", "comma"),
    [("1.234", ";", 1.234, 1234), ("1,234", ";", 1234, 1.234), ("1.234", ",", 1.234, 1234)],
)
def test_an_ambiguous_number_needs_the_decimal_mark(write, cell, separator, point, comma):
    with pytest.raises(InputError, match=f"row 3: '{cell}'.*'decimal'"):
        populations(write, ["35", cell], separator)
    assert populations(write, ["35", cell], separator, decimal=".") == [35, point]
    assert populations(write, ["35", cell], separator, decimal=",") == [35, comma]


def test_other_columns_can_show_thousands_but_never_fractions_of_people(write):
    assert people(read_patches(write("id;population;area\na;55.221;3,5\n"))) == {"a": 55221}
    with pytest.raises(InputError, match="ambiguous"):
        read_patches(write("id;population;area\na;55.221;3.5\n"))


def test_mixed_or_contradicted_marks_are_refused(write):
    with pytest.raises(InputError, match="mixes"):
        populations(write, ["1.5", "2,5"])
    with pytest.raises(InputError, match="does not fit"):
        populations(write, ["7", "1.5"], decimal=",")


def test_stored_numbers_are_never_ambiguous():
    table = pd.DataFrame({"id": ["a", "b"], "population": [1.234, 35], "beta": [0.1 + 0.2, 1e-9]})
    network = read_patches(table, patch_options={"decimal": ","})
    assert people(network) == {"a": 1.234, "b": 35}
    assert network.patches["beta"].tolist() == [0.1 + 0.2, 1e-9]


@pytest.mark.parametrize("sign", ["", "*", "(D)", "N/A", "NaN", "<5", "-1", "-1.0", "..", ":"])
def test_suppressed_counts_are_a_guess_until_declared_missing(write, sign):
    path = write(f"{FLOWS}NA,01001,{sign}\n")
    with pytest.raises(InputError, match=r"taken as 0.*row 5"):
        read(path, strict=True)
    network = read(path, flow_options={"missing": [sign.removesuffix(".0")]}, strict=True)
    assert counts(network) == COUNTS
    assert network.account["suppressed_rows"] == 1
    assert "row 5" in notes(network)


@pytest.mark.parametrize("cell", ["-999", "inf", "about 5", "#DIV/0!", "5%", "1.2.3", "1e999"])
def test_other_counts_are_refused_unless_declared_missing(write, cell):
    path = write(f"{FLOWS}NA,01001,{cell}\n")
    with pytest.raises(InputError, match="row 5: the count from 'NA' to '01001'"):
        read(path)
    assert read(path, flow_options={"missing": [cell]}).account["suppressed_rows"] == 1


@pytest.mark.parametrize("cell", ["", "-5", "-1", "NaN", "inf", "many"])
def test_a_patch_needs_a_population(write, cell):
    with pytest.raises(InputError, match="row 3: the population of patch 'p1'"):
        populations(write, ["10", cell, "20"])


def test_a_column_in_thousands_needs_its_scale():
    table = pd.DataFrame({"id": ["a", "b"], "Population (thousands)": [5.5, 20]})
    with pytest.raises(InputError, match="population_scale=1000"):
        read_patches(table)
    assert people(read_patches(table, population_scale=1000)) == {"a": 5500, "b": 20000}


def test_both_legs():
    network = read(kind="trips", period_days=7, stay_days=2, count_scale=0.5)
    assert counts(network) == {pair: count / 2 for pair, count in COUNTS.items()}


def test_shares():
    towns = pd.Series({"a": 1000, "b": 400})
    whole = flows({("a", "a"): 0.9, ("a", "b"): 0.1, ("b", "b"): 0.75, ("b", "a"): 0.25})
    expected = {("a", "b"): 100, ("b", "a"): 100}
    assert counts(read(whole, towns)) == expected

    leaving = whole[whole.origin != whole.destination]
    with pytest.raises(InputError, match="shares=True"):
        read(leaving, towns)
    assert counts(read(leaving, towns, shares=True)) == expected
    assert counts(read(leaving, towns, shares=False)) == {("a", "b"): 0.1, ("b", "a"): 0.25}

    percent = whole.assign(count=whole["count"] * 100)
    with pytest.raises(InputError, match="percentages"):
        read(percent, towns)
    with pytest.raises(InputError, match="add up to 100"):
        read(percent, towns, shares=True)
    assert counts(read(percent, towns, shares=True, count_scale=0.01)) == expected
