"""Age bands that differ, merged groups, and the warning of a transposed matrix."""

import warnings

import numpy as np
import pandas as pd
import pytest

import netepi as ne
from netepi.disease import band_name, bands_of

NAMES = ["0-4", "5-19", "20-64", "65+"]
PEOPLE = pd.Series([6.0, 18, 60, 16], NAMES)
MEETINGS = np.array([[12, 9, 30, 2], [9, 160, 100, 8], [30, 100, 540, 45], [2, 8, 45, 40.0]])
CONTACTS = pd.DataFrame(MEETINGS / PEOPLE.to_numpy()[:, None], NAMES, NAMES)


@pytest.mark.parametrize(
    "labels",
    [
        ["0-4", "5-19", "20+"],
        ["0-5", "5-20", "20+"],
        ["[0,5)", "[5,20)", "[20,Inf)"],
        ["Under 5 years", "5 to 19 years", "20 years and over"],
        ["unter 5 Jahre", "5 bis unter 20 Jahre", "20 Jahre und mehr"],
        ["Y_LT5", "Y5-19", "Y_GE20"],
        ["age_00_04", "age_05_19", "age_20_plus"],
        ["<5", "5–19", ">19"],
        ["<5", "5–19", "over 20"],
    ],
)
def test_spellings_of_bands(labels):
    assert [*map(band_name, bands_of(labels))] == ["0-4", "5-19", "20+"]


@pytest.mark.parametrize("label", ["child", "2020", "Oct-14", "05-Sep", "9-5", "risk 1", "1.5"])
def test_other_labels_are_no_bands(label):
    assert bands_of(["0-4", label]) is None


def test_finer_people_are_added_up_into_the_bands_of_the_contacts():
    years = pd.DataFrame([np.arange(91.0), np.ones(91)], ["a", "b"]).iloc[:, ::-1]
    groups = ne.Groups(years, CONTACTS, travel=[0, 0, 1, 1], check=False)
    assert groups.names == tuple(NAMES)
    assert groups.people.to_numpy().tolist() == [[10, 180, 1890, 2015], [5, 15, 45, 26]]


def test_people_who_end_young_are_warned_of():
    with pytest.warns(ne.NetepiWarning, match="ends with the ages '65-69'"):
        ne.Groups(PEOPLE.rename({"65+": "65-69"}), CONTACTS)


def test_a_band_is_split_only_when_asked():
    people = {"0-2": 3, "3-5": 6, "6-64": 59, "65+": 9}
    with pytest.raises(ne.InputError, match=r"'3-5' lie across .*'0-4', '5-19'.*split=True"):
        ne.Groups(people, CONTACTS)
    assert ne.Groups(people, CONTACTS, split=True).people.tolist() == pytest.approx([7, 16, 45, 9])


def test_an_open_band_is_split_only_like_other_people():
    people = {"0-4": 5, "5-19": 15, "20+": 38}
    for split in (True, {"0-29": 1, "30+": 2}):
        with pytest.raises(ne.InputError, match="finer ages"):
            ne.Groups(people, CONTACTS, split=split)
    groups = ne.Groups(people, CONTACTS, split=PEOPLE[::-1], check=False)
    assert groups.people.tolist() == pytest.approx([5, 15, 30, 8])


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["0-4", "20-64", "65+"], "leave a gap"),
        (["0-4", "5-19", "18-64", "65+"], "overlap"),
        (["5-19", "20-64", "65+"], "same span"),
        ([0, 1, 2, 3], "merely numbered"),
    ],
)
def test_bands_that_do_not_cover_each_age_once(labels, message):
    with pytest.raises(ne.InputError, match=message):
        ne.Groups(dict.fromkeys(labels, 1), CONTACTS, split=True)


def test_merging_keeps_the_meetings():
    people = pd.DataFrame([[5, 9, 10, 14], [1, 9, 50, 2]], ["a", "b"], NAMES)
    settings = {"home": CONTACTS / 4, "away": 3 * CONTACTS / 4}
    groups = ne.Groups(people, settings, susceptibility=[1, 2, 3, 4], travel=0.3)
    merged = groups.merge({"0-19": ["5-19", "0-4"]})
    assert merged.names == ("0-19", "20-64", "65+")
    assert merged.people.loc["b"].tolist() == [10, 50, 2]
    meetings = 4 * merged.contacts["home"].mul([24, 60, 16], axis=0)
    np.testing.assert_allclose(meetings, [[190, 130, 10], [130, 540, 45], [10, 45, 40]])
    assert merged.susceptibility.tolist() == [1.75, 3, 4]
    assert merged.travel.tolist() == [0.3] * 3
    for same in ([0, 20, 65], ["0-19", "20-64", "65+"]):
        assert groups.merge(same).contacts["away"].equals(merged.contacts["away"])


def test_merging_groups_that_are_alike_keeps_r0():
    halves = np.repeat(np.arange(4), [1, 2, 1, 1])
    names, share = [*"abcde"], np.array([1, 0.3, 0.7, 1, 1])
    contacts = CONTACTS.to_numpy()[np.ix_(halves, halves)] * share
    fine = ne.Groups(pd.Series(PEOPLE.to_numpy()[halves] * share, names), contacts)
    network = ne.PatchNetwork(pd.DataFrame({"population": [1000]}))
    for groups in (fine, fine.merge({"bc": ["b", "c"]})):
        model = ne.MixingModel(network, ne.SIR(0.1, 0.2), groups=groups)
        assert float(ne.r0(model)) == pytest.approx(max(np.linalg.eigvals(CONTACTS).real) / 2)


def test_merging_adds_up_the_time_in_each_group():
    groups = ne.Groups(PEOPLE, CONTACTS, ageing=[1 / 5, 1 / 15, 1 / 45])
    assert groups.merge([0, 20]).ageing.tolist() == pytest.approx([1 / 20, 0])
    with pytest.raises(ne.InputError, match="follow one another"):
        groups.merge({"ends": ["0-4", "65+"]})


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ({"a": ["0-4", "5-18"]}, "Did you mean '5-19'"),
        ({"a": ["0-4"], "b": ["0-4"]}, "in both"),
        ({"65+": ["0-4"]}, "stays"),
        ({"a": []}, "No groups"),
        ([0, 18], "exactly one"),
        (["young", "old"], "mapping"),
        ([20, 0], "rising"),
    ],
)
def test_merges_that_are_refused(new, message):
    with pytest.raises(ne.InputError, match=message):
        ne.Groups(PEOPLE, CONTACTS).merge(new)


def test_a_transposed_matrix_is_warned_of_with_the_evidence():
    with pytest.warns(ne.NetepiWarning, match=r"transpose by 0%.*'5-19' has 0.3 times.*1.67 and"):
        ne.Groups(PEOPLE, CONTACTS.T)
    with pytest.warns(ne.NetepiWarning, match="contacts 'work' looks transposed"):
        ne.Groups(PEOPLE, {"home": CONTACTS, "work": CONTACTS.T / 3})
    with warnings.catch_warnings(action="error"):
        ne.Groups(PEOPLE, CONTACTS)
        ne.Groups(PEOPLE, CONTACTS.T, check=False)


def test_made_up_matrices_are_seldom_warned_of():
    random = np.random.default_rng(1)
    with warnings.catch_warnings(record=True, action="always") as caught:
        for size in [2, 3, 4, 6, 16] * 40:
            ne.Groups(pd.Series(random.uniform(1, 5, size)), random.uniform(0, 9, (size, size)))
    assert len(caught) <= 2
