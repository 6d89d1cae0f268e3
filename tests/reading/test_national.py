"""Published files, each read in one call and checked against its publisher's totals."""

import pandas as pd
import pytest

from netepi import read_network, read_patches

from .samples import counts, people

pytestmark = pytest.mark.national


def totals(network):
    return (
        network.n_patches,
        network.population.sum(),
        network.n_edges,
        network.edges["count"].sum(),
    )


def test_us_counties_in_any_order(reference_data):
    flows, table, shapes = (
        reference_data / "us_counties" / name
        for name in ("flows.csv.gz", "counties.csv", "cb_2018_us_county_20m.zip")
    )
    network = read_network(flows, table, shapes, kind="commuting")
    assert totals(network) == (3142, 316_515_021, 132_618, 39_531_332)
    assert network.account["connectivity"]["outside_largest_strong"] == ["30079"]
    assert network.account["patches_without_shape"] == []

    frames = (pd.read_csv(path).sample(frac=1, random_state=0) for path in (flows, table))
    shuffled = read_network(*frames, kind="commuting")
    assert {(a.zfill(5), b.zfill(5)): n for (a, b), n in counts(shuffled).items()} == counts(
        network
    )


def test_us_population_table_that_lost_its_zeros(reference_data):
    folder = reference_data / "us_counties"
    network = read_network(
        folder / "flows.csv.gz",
        folder / "acs2015_county_data.csv",
        kind="commuting",
        unlinked="drop",
    )
    assert totals(network) == (3142, 316_515_021, 132_618, 39_531_332)
    assert people(network)["01001"] == 55_221


def test_acs_migration(reference_data):
    table = reference_data / "us_migration/State_to_State_Migrations_Table_2019.xls"
    shapes = reference_data / "us_migration/states.zip"
    network = read_network(
        table, table, shapes, kind="migration", matrix_rows="destination", unknown="drop"
    )
    assert (network.n_patches, network.edges["count"].sum()) == (52, 7_495_502)
    assert counts(network)["Alaska", "Alabama"] == 1105
    assert people(network)["Alabama"] == 4_849_509


def test_irs_migration(reference_data):
    network = read_network(
        reference_data / "us_migration/stateoutflow1920.csv",
        kind="migration",
        origin="y1_statefips",
        destination="y2_statefips",
        count="n2",
        flow_options={"missing": [-1]},
        strict=True,
        unknown="drop",
    )
    assert (network.n_patches, network.edges["count"].sum()) == (51, 6_910_149)
    assert network.account["suppressed_rows"] == 3
    assert list(network.account["dropped_ids"]) == ["57"]


def test_german_districts(reference_data):
    folder = reference_data / "de_districts"
    flows, options = sorted(folder.glob("auspendler/*")), {"kind": "commuting", "unknown": "drop"}
    network = read_network(flows, folder / "04-kreise.xlsx", folder / "VG1000_KRS.shp", **options)
    assert totals(network) == (400, 84_358_845, 46_991, 13_459_370)
    assert counts(network)["04011", "01001"] == 70
    assert network.patches.crs == 25832
    assert network.patches.loc["01003", "name"] == "Lübeck"
    assert network.account["columns"]["name"] == "GEN"
    assert network.account["patches_without_shape"] == []

    older = read_network(flows, folder / "12411-0015.csv", population="31.12.2020", **options)
    assert totals(older) == (401, 83_155_031, 46_991, 13_459_370)
    assert "Lübeck" in older.patches.loc["01003", "name"]


def test_lodes(reference_data):
    path = reference_data / "formats/lodes/dc_od_main_JT00_2023.csv.gz"
    network = read_network(path, kind="commuting", prefix=11)
    account = network.account
    assert (network.n_patches, account["pairs"], account["people"]) == (206, 23_887, 220_857)
    assert account["columns"]["origin"] == "h_geocode"


@pytest.mark.parametrize("shapes", ["macos*", "nested*"])
def test_flepimop_with_rezipped_states(reference_data, shapes):
    folder = reference_data / "formats"
    network = read_network(
        folder / "flepimop/mobility*",
        folder / "flepimop/geodata*",
        folder / "zips" / shapes,
        kind="commuting",
    )
    assert (network.n_patches, *totals(network)[2:]) == (51, 2329, 10_661_932)
    assert network.account["patches_without_shape"] == []


def test_scikit_mobility(reference_data):
    folder = reference_data / "formats/skmob_ny"
    network = read_network(folder / "*.csv", folder / "*.geojson", kind="commuting")
    assert totals(network)[:2] == (62, 19_498_514)
    assert network.account["people_moving"] == 2_978_046


def test_patchsim(reference_data):
    folder = reference_data / "formats/patchsim"
    network = read_network(folder / "test_net.txt", folder / "test_pop.txt", kind="commuting")
    assert totals(network) == (3, 25_000, 4, 250)


def test_populations_by_age(reference_data):
    states = read_patches(reference_data / "ages/us_states_age_2023.csv").patches
    assert (len(states), states["population"].sum()) == (51, 334_914_895)
    assert states.loc["01", "1"] == 58_419

    options = {"where": {0: "31.12.2019"}}
    path = reference_data / "ages/12411-0018.csv.gz"
    districts = read_patches(path, id=1, population=range(3, 37), patch_options=options).patches
    assert (len(districts), districts["population"].sum()) == (401, 83_166_711)
    assert districts.filter(regex="^(männ|weib)lich .*Jahre").to_numpy().sum() == 83_166_711
