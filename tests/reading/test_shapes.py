"""Boundaries and coordinates."""

import json
import sqlite3
import zipfile
from contextlib import closing

import geopandas
import pandas as pd
import pyogrio
import pytest
from shapely import Polygon, box

from netepi import InputError, read_patches

from .samples import COUNTS, PEOPLE, counts, flows, notes, patches, people, read

WEST = {"01001": 1, "01003": 3, "NA": 5}


def shapes(codes=("NA", "01001", "01003")):
    boxes = [box(WEST[code], 50, WEST[code] + 1, 51) for code in codes]
    return geopandas.GeoDataFrame({"rank": 1, "key": codes}, geometry=boxes, crs=4326)


def wests(network):
    return network.patches.to_crs(4326).bounds["minx"].round(6).to_dict()


@pytest.mark.parametrize("crs", [4326, 25832])
@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "parquet"])
def test_formats_and_reference_systems(tmp_path, suffix, crs):
    path, frame = tmp_path / f"shapes.{suffix}", shapes().to_crs(crs)
    frame.to_parquet(path) if suffix == "parquet" else frame.to_file(path)
    network = read(geometry=path)
    assert wests(network) == WEST
    assert network.patches.crs == crs
    assert network.account["columns"]["geometry_id"] == "key"


def test_a_zip_with_a_folder_and_litter(tmp_path):
    shapes().to_file(tmp_path / "s.shp")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for part in tmp_path.glob("s.*"):
            archive.write(part, f"maps/{part.name.upper()}")
            archive.writestr(f"__MACOSX/maps/._{part.name}", "litter")
    assert wests(read(geometry=tmp_path / "a.zip")) == WEST


def test_layers(tmp_path):
    path = tmp_path / "s.gpkg"
    shapes().assign(key=[*"xyz"]).to_file(path, layer="regions")
    shapes().to_file(path, layer="districts")
    assert wests(read(geometry=path)) == WEST
    shapes().to_file(path, layer="coarse")
    with pytest.raises(InputError, match="'layer'"):
        read(geometry=path)
    assert wests(read(geometry=path, geometry_options={"layer": "coarse"})) == WEST
    with pytest.raises(InputError, match="Did you mean 'coarse'"):
        read(geometry=path, geometry_options={"layer": "course"})


def test_tables_in_any_layer_of_a_geopackage(tmp_path):
    path = tmp_path / "s.gpkg"
    shapes().to_file(path, layer="districts")
    for name, table in {"moves": flows(), "people": patches()}.items():
        pyogrio.write_dataframe(table, path, layer=name)
    network = read(path, path, path)
    assert (counts(network), people(network), wests(network)) == (COUNTS, PEOPLE, WEST)
    shapes().assign(pop=[7, 9, 30]).to_file(path, layer="districts")
    with pytest.raises(InputError, match="Took the one with shapes"):
        read_patches(path, strict=True)
    assert people(read_patches(path, patch_options={"layer": "people"})) == PEOPLE


def test_edits_that_a_gis_still_holds_are_read(tmp_path):
    pyogrio.write_dataframe(patches(), path := tmp_path / "s.gpkg", layer="people")
    with closing(sqlite3.connect(path, isolation_level=None)) as gis:
        gis.execute("PRAGMA journal_mode=WAL")
        gis.execute("UPDATE people SET population = 5 WHERE id = 'NA'")
        assert people(read_patches(path)) == {**PEOPLE, "NA": 5}


def test_an_id_in_two_columns_of_the_shapes():
    towns = patches({"01003": 50, "03001": 61, "11001": 75})
    parts = {"area": [9, 7, 4], "county": ["001", "003", "001"], "state": [3, 1, 11]}
    boxes = geopandas.GeoDataFrame(
        parts, geometry=[box(x, 0, x + 1, 1) for x in range(3)], crs=4326
    )
    network = read_patches(towns, boxes)
    assert wests(network) == {"01003": 1, "03001": 0, "11001": 2}
    assert network.account["columns"]["geometry_id"] == "state + county"


def test_topojson_and_feature_ids(write):
    parts = [{"type": "Polygon", "id": code, "arcs": [[i]]} for i, code in enumerate(WEST)]
    topology = {
        "type": "Topology",
        "objects": {"places": {"type": "GeometryCollection", "geometries": parts}},
        "arcs": [[[x, 50], [x + 1, 50], [x, 51], [x, 50]] for x in WEST.values()],
    }
    assert wests(read(geometry=write(json.dumps(topology), "t.json"))) == WEST
    text = shapes().set_index("key").to_json()
    assert wests(read(geometry=write(text, "g.txt", "utf-16"))) == WEST


def test_broken_shapefiles(tmp_path):
    path = tmp_path / "s.shp"
    shapes().to_file(path)
    (tmp_path / "s.prj").unlink()
    with pytest.raises(InputError, match=r"no coordinate reference system.*'crs'"):
        read(geometry=path)
    assert wests(read(geometry=path, geometry_options={"crs": "EPSG:4326"})) == WEST
    with pytest.raises(InputError, match="no known reference system"):
        read(geometry=path, geometry_options={"crs": "flat"})
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match="cut short"):
        read(geometry=path)
    (tmp_path / "s.dbf").unlink()
    with pytest.raises(InputError, match=r"lacks its \.dbf"):
        read(geometry=path)


def test_metres_are_not_taken_for_degrees(write):
    text = shapes().to_crs(25832).set_crs(None, allow_override=True).to_json()
    with pytest.raises(InputError, match="no longitude and latitude"):
        read(geometry=write(text))


def test_merging_repairing_and_missing_shapes():
    bow = Polygon([(3, 50), (4, 51), (4, 50), (3, 51)])
    frame = geopandas.GeoDataFrame(
        {"key": [1001, 1003, 1001, 7]},
        geometry=[box(0, 0, 1, 1), bow, box(1, 0, 3, 1), box(8, 8, 9, 9)],
        crs=3857,
    )
    network = read(geometry=frame)
    geometry = network.patches.geometry
    assert geometry[:2].area.tolist() == [3, 0.5]
    assert geometry[:2].is_valid.all()
    assert geometry["NA"] is None
    assert network.account["patches_without_shape"] == ["NA"]
    assert "Repaired the invalid shapes of '01003'" in notes(network)
    assert read(geometry=frame[::-1]).patches.geometry["01001"] == geometry["01001"]
    assert not frame.is_valid.all()


def test_the_id_column_must_be_clear():
    with pytest.raises(InputError, match="holds the patch ids"):
        read(geometry=shapes().assign(key=[*"xyz"]))
    clash = shapes().assign(other=list(WEST))
    with pytest.raises(InputError, match="in different ways"):
        read(geometry=clash)
    assert wests(read(geometry=clash, geometry_options={"id": "key"})) == WEST


def test_shapes_may_carry_only_names():
    named = patches().assign(name=["Ely", "Rye", "Naples"])
    network = read(None, named, shapes().assign(key=["Naples", "Ely", "Rye"]))
    assert wests(network) == WEST
    assert "joined by name" in notes(network)


def test_a_boundary_file_as_the_patch_table():
    frame = shapes(("NA", "01001", "01003", "NA"))
    network = read(None, frame.assign(population=frame["key"].map(PEOPLE)))
    assert (people(network), wests(network)) == (PEOPLE, WEST)


def test_coordinates(write):
    path = write("id;population;Longitude;Latitude\na;5;6,953;50,931\nb;6;;\n")
    points = read_patches(path).patches.geometry
    assert (points["a"].x, points["a"].y, points["b"]) == (6.953, 50.931, None)

    table = pd.DataFrame({"code": list(WEST), "e": list(WEST.values()), "n": 150.0})
    with pytest.raises(InputError, match="neither shapes nor coordinates"):
        read(geometry=table)
    with pytest.raises(InputError, match="swapped"):
        read(geometry=table, geometry_options={"lon": "e", "lat": "n"})
    network = read(geometry=table, geometry_options={"lon": "e", "lat": "n", "crs": 27700})
    assert network.patches.geometry.x.to_dict() == WEST


def test_a_table_of_coordinates_without_rows(write):
    with pytest.raises(InputError, match="holds the patch ids"):
        read(geometry=write('code,lon,lat-01001,"'))
