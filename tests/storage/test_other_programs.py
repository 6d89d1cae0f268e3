"""Files that a GIS holds or has changed, and folders that cannot be written."""

import shutil
import sqlite3
from contextlib import closing

import geopandas
import pyogrio
import pytest
import shapely

import netepi as ne
from netepi.cli import main


def towns(people=100, crs=4326):
    shapes = [shapely.box(-74.1, 40.6, -73.9, 40.8), shapely.box(-75.3, 39.9, -75.0, 40.1)]
    table = {"population": [people, 50]}
    return ne.PatchNetwork(geopandas.GeoDataFrame(table, ["NY", "PA"], geometry=shapes, crs=crs))


@pytest.fixture
def file(tmp_path):
    return ne.save_network(towns(), tmp_path / "towns.gpkg")


def edited(file, mode="WAL"):
    """A connection like a GIS's, which has set the first population to 7."""
    database = sqlite3.connect(file)
    database.execute(f"PRAGMA journal_mode = {mode}")
    for name in ("IsEmpty", "MinX", "MaxX", "MinY", "MaxY"):  # The layer's triggers name these.
        database.create_function(f"ST_{name}", 1, lambda _: 0)
    database.execute("UPDATE patches SET population = 7 WHERE fid = 1")
    database.commit()
    return database


def names(folder):
    return sorted(file.name for file in folder.iterdir())


def test_a_file_held_open_is_read_with_its_edits_and_not_replaced(file):
    run = ne.simulate(ne.MixingModel(towns(), ne.SIS(0.4, 0.2)), 1, {"NY": 1}, compiled=False)
    with closing(edited(file)):
        for write in (lambda: ne.save_network(towns(9), file), lambda: ne.write_results(run, file)):
            with pytest.raises(ne.InputError, match=r"another program.*Close it there"):
                write()
        assert ne.load_network(file) == towns(7)
    assert ne.load_network(file) == towns(7)
    assert names(file.parent) == [file.name]
    assert ne.load_network(ne.save_network(towns(9), file)) == towns(9)


def test_a_file_in_the_middle_of_an_edit_is_not_called_damaged(file, monkeypatch):
    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda *a, **k: connect(*a, **k | {"timeout": 0}))
    with closing(edited(file, "DELETE")) as database:
        database.executescript("BEGIN EXCLUSIVE; DELETE FROM netepi")
        with pytest.raises(ne.InputError, match="Another program is writing"):
            ne.load_network(file)
        with pytest.raises(ne.InputError, match="another program"):
            ne.save_network(towns(9), file)


@pytest.mark.parametrize("since", ["kept", "deleted", "damaged"])
def test_what_a_crash_left_does_not_undo_a_save(file, since, tmp_path_factory):
    crashed = tmp_path_factory.mktemp("crashed") / file.name
    with closing(edited(file)):
        shutil.copytree(file.parent, crashed.parent, dirs_exist_ok=True)
    if since == "kept":
        with pytest.raises(ne.InputError, match="cannot be stored"):
            ne.save_network(towns().with_patches(odd=[object(), 1]), crashed)
        assert ne.load_network(crashed) == towns(7)
    elif since == "deleted":
        crashed.unlink()
    else:
        crashed.write_bytes(b"not a database" * 99)
    assert ne.load_network(ne.save_network(towns(9), crashed)) == towns(9)
    assert names(crashed.parent) == [file.name]


@pytest.mark.parametrize("crs", [5070, 4269, "ESRI:54009", "+proj=laea +lon_0=-70"])
def test_a_reprojected_layer_stays_where_it_is(file, crs):
    layer = geopandas.read_file(file, layer="patches").to_crs(crs)
    pyogrio.write_dataframe(layer, file, layer="patches", layer_options={"GEOMETRY_NAME": "shape"})
    patches = ne.load_network(file).patches
    assert patches.columns.tolist() == ["population", "geometry"]
    assert patches.crs.equals(layer.crs, ignore_axis_order=True)
    bounds = patches.to_crs(4326).total_bounds
    assert bounds == pytest.approx(towns().patches.total_bounds, abs=1e-4)


def test_a_system_given_in_a_gis_is_taken(tmp_path):
    file = ne.save_network(towns(crs=None), tmp_path / "towns.gpkg")
    geopandas.read_file(file, layer="patches").set_crs(4326).to_file(file, layer="patches")
    assert ne.load_network(file) == towns()


@pytest.mark.parametrize(
    "crs",
    [
        *(None, "OGC:CRS84", 4979, 3035, 31467, 2263, 3857, 8857, "EPSG:27700+5701", "ESRI:102003"),
        "+proj=laea +lat_0=40 +lon_0=-74 +R=6371000",
        "+proj=tmerc +lon_0=9 +ellps=bessel +towgs84=598,73,418",
        "+proj=longlat +ellps=GRS80",
        'LOCAL_CS["a farm",UNIT["metre",1]]',
    ],
)
def test_a_system_that_was_not_changed_comes_back_as_it_was(crs, tmp_path):
    network = towns(crs=crs)
    assert ne.load_network(ne.save_network(network, tmp_path / "towns.gpkg")) == network


def test_a_system_that_cannot_be_written_is_refused(tmp_path):
    with pytest.raises(ne.InputError, match="to_crs"):
        ne.save_network(towns(crs="+proj=eqearth +lon_0=-70"), tmp_path / "towns.gpkg")


@pytest.fixture
def scenario(tmp_path):
    """One that would fail in reading its network, so any other message comes before the work."""
    (tmp_path / "scenario.toml").write_text(
        'network = { saved = "absent.gpkg" }\n'
        'disease = { type = "SIS", beta = 0.4, gamma = 0.2 }\n'
        'model = { type = "mixing" }\n'
        "simulation = { days = 1 }\n"
        "output = { save_network = true }\n"
    )
    return str(tmp_path / "scenario.toml")


@pytest.mark.parametrize("out", ["scenario.toml/results", "x" * 300, "new/" + "x" * 300])
def test_commands_try_their_folder_first(scenario, out, tmp_path, capsys):
    folder = str(tmp_path / out)
    for command in (["run", scenario, "--out", folder], ["init", folder]):
        assert main(command) == 2
        assert capsys.readouterr().err.startswith(f"netepi: Cannot write {folder}")
    assert names(tmp_path) == ["scenario.toml"]


def test_commands_try_their_files_first(scenario, tmp_path, capsys):
    def refusal():
        assert main(["run", scenario]) == 2
        return capsys.readouterr().err

    assert "absent.gpkg" in refusal()
    assert names(tmp_path) == ["scenario.toml"]
    with closing(edited(ne.save_network(towns(), tmp_path / "results/network.gpkg"))):
        assert "another program" in refusal()
    (tmp_path / "results/map.png").mkdir()
    assert "a folder has that name" in refusal()
