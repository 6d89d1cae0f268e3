import datetime
import json
import sqlite3
from contextlib import closing
from decimal import Decimal

import geopandas
import networkx as nx
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal
from hypothesis import given
from hypothesis import strategies as st

import netepi as ne
from netepi.io.storage._json import decode, encode
from tests.network.samples import ID_KINDS, graph_with, random_network

pytestmark = pytest.mark.filterwarnings("error")

COLUMNS = {
    "float32": np.array([0.1, np.nan, np.inf, -np.inf], "float32"),
    "float": [1 / 3, 5e-324, 1e308, 2.0],
    "int8": np.array([-128, 0, 1, 127], "int8"),
    "uint64": np.array([2**64 - 1, 0, 1, 2], "uint64"),
    "bool": [True, False, True, True],
    "Int64": pd.array([2**62 + 1, None, 0, -1], "Int64"),
    "Float64": pd.array([0.1, None, 0, -1], "Float64"),
    "boolean": pd.array([True, None, False, True], "boolean"),
    "arrow": pd.array([1, None, 3, 4], "int32[pyarrow]"),
    "text": ["007", None, "", "é'\"; --"],
    "string": pd.array(["NA", None, "", "1"], "string"),
    "objects": pd.Series(["a", None, "c", "d"], dtype=object),
    "not text": pd.Series(["a\0b", "\ud800", "c", "d"], dtype=object),
    "all missing": pd.Series([None] * 4, dtype=object),
    "category": pd.Categorical(["b", None, "a", "b"], ["z", "b", "a"], ordered=True),
    "numbered category": pd.Categorical([2, 1, 2, 1]),
    "bands": pd.cut([1, 5, 9, 20], [0, 4, 10]),
    "time": pd.to_datetime(
        ["2020-01-01 00:00:00.000000001", None, "1900-01-01", "2100-01-01"], format="ISO8601"
    ),
    "zoned": pd.date_range("2020-10-24", periods=4, tz="Europe/Berlin"),
    "duration": pd.to_timedelta([1.5, None, 0, -1], "D"),
    "period": pd.period_range("2020-01", periods=4, freq="M"),
    "positions": [(0.5, 1), (2, 3), (4, 5), (6, 7)],
    "anything": [{"$": [1]}, Decimal("0.1"), datetime.date(2020, 1, 1), None],
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a b#c%20?é.gpkg"


def assert_survives(network, path):
    loaded = ne.load_network(ne.save_network(network, path))
    assert loaded == network
    assert loaded.account == network.account
    assert type(loaded.patches) is type(network.patches)
    pd.testing.assert_frame_equal(loaded.patches, network.patches, check_exact=True)
    pd.testing.assert_frame_equal(loaded.edges, network.edges, check_exact=True)
    return loaded


def run_sql(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


@pytest.mark.parametrize("ids", ID_KINDS.values(), ids=ID_KINDS)
def test_ids_keep_their_types(ids, path):
    loaded = assert_survives(ne.PatchNetwork.from_networkx(graph_with(ids)), path)
    assert [(type(patch), patch) for patch in loaded.ids] == [(type(patch), patch) for patch in ids]


@pytest.mark.parametrize("name", COLUMNS)
def test_columns_keep_their_types(name, path):
    network = ne.PatchNetwork.from_networkx(graph_with("abcd"))
    column = pd.Series(COLUMNS[name])
    patches = network.patches.assign(x=column.set_axis(network.ids))
    assert_survives(ne.PatchNetwork(patches, network.edges.assign(x=column)), path)


def test_column_names_that_a_geopackage_cannot_hold(path):
    network = random_network(0)
    names = [
        "Population",
        "fid",
        "geom",
        "FID",
        "id",
        "ID",
        2020,
        "2020",
        ("a", 1),
        "",
        'q"',
        "Travel",
    ]
    patches, edges = network.patches, network.edges
    for number, name in enumerate(names):
        patches.insert(0, name, number)
        edges[name] = -number
    assert_survives(ne.PatchNetwork(patches, edges), path)
    layer = geopandas.read_file(path, layer="patches")
    assert layer["population"].tolist() == network.population.tolist()


def test_gdal_reads_the_layers_as_a_gis_would(path):
    network = ne.datasets.us_air_travel()
    assert_survives(network, path)
    patches = geopandas.read_file(path, layer="patches").set_index("id")
    assert_geodataframe_equal(patches, network.patches, check_dtype=False, check_index_type=False)
    edges = geopandas.read_file(path, layer="edges").set_index(["origin", "destination"])
    start, end = shapely.points(edges.geometry["CO", "WY"].coords)
    assert patches.geometry["CO"].contains(start)
    assert patches.geometry["WY"].contains(end)
    assert pyogrio.list_layers(path)[:, 0].tolist() == ["patches", "edges", "netepi"]


@pytest.mark.parametrize("crs", [None, 25832, "+proj=laea +lat_0=52 +lon_0=10 +ellps=GRS80"])
def test_any_shapes_and_reference_system(crs, path):
    box = shapely.box(4e5, 5.5e6, 4e5 + 1 / 3, 5.6e6)
    shapes = [box, None, shapely.MultiPolygon([box]), shapely.Polygon()]
    network = ne.PatchNetwork.from_networkx(graph_with("abcd"))
    patches = geopandas.GeoDataFrame(network.patches, geometry=shapes, crs=crs).assign(last=1)
    patches["centre"] = patches.centroid
    loaded = assert_survives(ne.PatchNetwork(patches, network.edges), path)
    assert loaded.patches["centre"].crs == patches.crs


def test_networks_with_no_edges_or_no_return(path):
    assert_survives(ne.PatchNetwork(pd.DataFrame({"population": [0]})), path)
    assert_survives(ne.datasets.us_air_travel().subnetwork(["AK"]), path)
    assert_survives(random_network(0).as_moves(), path)


@given(
    st.recursive(
        st.none() | st.integers() | st.floats(allow_nan=False) | st.text() | st.binary(),
        lambda inner: (
            st.lists(inner)
            | st.tuples(inner)
            | st.dictionaries(st.sampled_from(["$", "a", 1]), inner)
        ),
    )
)
def test_values_pass_through_strict_json(value):
    assert repr(decode(json.loads(json.dumps(encode(value), allow_nan=False)))) == repr(value)


def test_edits_in_a_gis_are_loaded_and_checked(path):
    ne.save_network(graph_with("abcd"), path)
    run_sql(path, "ALTER TABLE patches ADD COLUMN beta REAL DEFAULT 0.5")
    assert ne.load_network(path).patches["beta"].tolist() == [0.5] * 4
    run_sql(path, "UPDATE patches SET population = -1 WHERE id = 'c'")
    with pytest.raises(ne.InputError, match=r"gpkg: population is -1.0 for patch 'c'"):
        ne.load_network(path)


def test_what_cannot_be_stored_is_named_and_the_old_file_kept(path):
    network = random_network(0)
    before = ne.save_network(network, path).read_bytes()
    with pytest.raises(ne.InputError, match=r"column 'model'.*cannot be stored"):
        ne.save_network(network.with_patches(model=[object()] * 7), path)
    assert [file.read_bytes() for file in path.parent.iterdir()] == [before]
    with pytest.raises(ne.InputError, match=r"must end in \.gpkg"):
        ne.save_network(network, path.with_suffix(".shp"))


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("UPDATE netepi SET value = '2' WHERE key = 'version'", "too new.*version 2.*Upgrade"),
        ("DROP TABLE netepi", "not written by save_network.*read_network"),
        ("DROP TABLE edges", "damaged.*no layer 'edges'"),
        ("UPDATE netepi SET value = '{' WHERE key = 'ids'", "damaged"),
        ("DELETE FROM patches WHERE id = 'a'", "no patch: 'a'"),
    ],
)
def test_altered_files(statement, message, path):
    run_sql(ne.save_network(graph_with("abcd"), path), statement)
    with pytest.raises(ne.InputError, match=message):
        ne.load_network(path)


def test_missing_foreign_and_cut_off_files(path):
    for absent in (path, path.parent):
        with pytest.raises(ne.InputError, match="Cannot read"):
            ne.load_network(absent)
    whole = ne.save_network(random_network(0), path).read_bytes()
    for content, message in [
        (b"", "not written"),
        (b"id,population", "not written"),
        (whole[:50_000], "damaged"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ne.InputError, match=message):
            ne.load_network(path)


def test_graphml(tmp_path):
    network = ne.datasets.us_air_travel().with_patches(name={"NY": "</data>&\x01"})
    graph = nx.read_graphml(ne.write_graphml(network, tmp_path / "states.graphml"))
    loaded = ne.PatchNetwork.from_networkx(graph)
    pd.testing.assert_frame_equal(loaded.edges, network.edges, check_exact=True, check_like=True)
    assert graph.nodes["NY"]["name"] == "</data>&\ufffd"
    assert (graph.nodes["CO"]["lon"], graph.nodes["CO"]["lat"]) == pytest.approx(
        (-105.5, 39), abs=0.1
    )


def test_graphml_takes_any_column_and_refuses_ids_that_would_merge(tmp_path):
    network = ne.PatchNetwork.from_networkx(graph_with(ID_KINDS["tuples"]))
    network = network.with_patches(
        **{n: pd.Series(c).set_axis(network.ids) for n, c in COLUMNS.items()}
    )
    graph = nx.read_graphml(ne.write_graphml(network.as_moves(), tmp_path / "g.graphml"))
    assert graph.nodes["(0, 0)"]["Int64"] == 2**62 + 1
    assert "Int64" not in graph.nodes["(0, 1)"]
    with pytest.raises(ne.InputError, match="as text 1, '1' are not distinct"):
        ne.write_graphml(graph_with(ID_KINDS["mixed"]), tmp_path / "g.graphml")


@pytest.mark.national
def test_the_counties_survive(reference_data, path):
    folder = reference_data / "us_counties"
    files = [
        folder / name for name in ("flows.csv.gz", "counties.csv", "cb_2018_us_county_20m.zip")
    ]
    assert assert_survives(ne.read_network(*files, kind="commuting"), path).n_edges == 132_618
