"""The patches' names are found where one column plainly holds them, and never guessed."""

import geopandas
import pandas as pd
import pytest
from shapely import box

from netepi import read_patches

IDS, TOWNS = ["011", "012", "023"], ["Ely", "Wells", "Rye"]
COUNTIES = ["Cambridgeshire", "Somerset", "Sussex"]


def table(**columns):
    return pd.DataFrame({"code": IDS, "population": [70, 20, 41], **columns})


def boundaries(ids, **columns):
    shapes = [box(x, 0, x + 1, 1) for x in range(len(ids))]
    return geopandas.GeoDataFrame({"code": ids, **columns}, geometry=shapes, crs=4326)


@pytest.mark.parametrize("heading", ["NAME", "Nom", "town_name", "TownName"])
def test_a_column_headed_as_names_is_copied_and_reported(heading):
    network = read_patches(table(county=COUNTIES, **{heading: TOWNS}))
    assert network.patches["name"].tolist() == network.patches[heading].tolist() == TOWNS
    assert network.account["columns"]["name"] == heading
    assert any("names" in note and heading in note for note in network.account.notes)


@pytest.mark.parametrize(
    "columns",
    [
        {"county": COUNTIES},
        {"town_name": TOWNS, "county_name": COUNTIES},
        {"country_name": ["England"] * 3},
        {"NAME": ["E01", "E02", "E03"]},
    ],
)
def test_no_name_where_there_is_doubt(columns):
    assert "name" not in read_patches(table(**columns)).patches


def test_the_plainest_heading_wins_and_the_patch_table_comes_first():
    shapes = boundaries(IDS, NAME=COUNTIES)
    for columns in ({"name": TOWNS}, {"NAME": TOWNS, "county_name": COUNTIES}):
        assert read_patches(table(**columns), shapes).patches["name"].tolist() == TOWNS


def test_names_from_the_boundaries_are_joined_by_id():
    shapes = boundaries(["023", "099", "011", "023"], NAME=["Rye", "Hull", "Ely", "Rye"])
    names = read_patches(table(), shapes).patches["name"]
    assert names.dropna().to_dict() == {"011": "Ely", "023": "Rye"}


def test_merged_shapes_do_not_lend_the_name_of_one_part():
    assert "name" not in read_patches(table(), boundaries(IDS, NAME=TOWNS), prefix=2).patches
