import codecs
import csv

import geopandas
import numpy as np
import pandas as pd
import pytest

import netepi as ne
from netepi.io.storage import write_csv
from tests.network.samples import ID_KINDS, graph_with, shuffled
from tests.viz.cases import ward_run

READERS = {
    "csv": lambda path: pd.read_csv(path, engine="pyarrow"),
    "csv.gz": lambda path: pd.read_csv(path, engine="pyarrow"),
    "parquet": pd.read_parquet,
    "gpkg": lambda path: geopandas.read_file(path, layer="results"),
}


@pytest.fixture(scope="module")
def run():
    model = ne.ResidenceModel(shuffled(ne.datasets.us_air_travel()), ne.SIR(0.5, 0.2))
    return ne.simulate(model, days=5, infected={"NY": 10}, every=2)


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("suffix", READERS)
def test_every_format_holds_the_runs_numbers_exactly(run, suffix, tmp_path):
    table = READERS[suffix](ne.write_results(run, tmp_path / f"r.{suffix}", present=True))
    assert set(table.loc[table["id"] == "NY", "name"]) == {"New York"}
    for column, expected in [
        ("I", run["I"]),
        ("S_present", run.present("S")),
        ("incidence", run.incidence),
    ]:
        wide = table.pivot(index="day", columns="id", values=column)
        np.testing.assert_array_equal(wide.loc[expected.index, expected.columns], expected)


def test_the_geopackage_has_the_summary_on_the_right_shapes(run, tmp_path):
    layer = geopandas.read_file(ne.write_results(run, tmp_path / "r.gpkg"), layer="patches")
    colorado = layer.cx[-105:-104.9, 39.7:39.8].squeeze()
    assert (colorado["id"], colorado["infections"]) == ("CO", run.summary().loc["CO", "infections"])


@pytest.mark.parametrize("suffix", ["csv", "parquet", "gpkg"])
def test_awkward_ids_and_compartments_overwrite_nothing(suffix, tmp_path):
    steps = [ne.Infection("day", "id"), ne.Transition("id", "incidence", 0.1)]
    disease = ne.Disease(["day", "id", "incidence"], steps, "id", beta=0.5)
    model = ne.MixingModel(graph_with(ID_KINDS["tuples"]), disease)
    run = ne.simulate(model, days=1, infected={(0, 1): 2})
    table = READERS[suffix](ne.write_results(run, tmp_path / f"r.{suffix}"))
    assert table.iloc[1].to_dict() == {
        **{"day": 0, "id": "(0, 1)", "name": "place 1"},
        **{"day_": 198, "id_": 2, "incidence_": 0, "incidence": 0},
    }


def test_formulas_stay_text_in_cells_headers_and_the_index(tmp_path):
    hostile = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1", "\r=1", "-1+1"]
    harmless = ["-1", "-1.5e-3", "a=b", 'say "hi",\nthen go', "09001"]
    texts = hostile + harmless
    table = pd.DataFrame(
        {"=head": texts, "kind": pd.Categorical(texts), "number": -2.5},
        index=pd.Index(texts, name="@id"),
    )
    header, *body = rows(write_csv(table, tmp_path / "t.csv"))
    assert header == ["'@id", "'=head", "kind", "number"]
    assert body == [[text] * 3 + ["-2.5"] for text in [f"'{t}" for t in hostile] + harmless]


def test_a_byte_order_mark_only_where_excel_needs_it(tmp_path):
    for name, marked in [("Koeln", False), ("Köln", True)]:
        path = write_csv(pd.DataFrame({"name": [name, None], "x": [np.nan, 1]}), tmp_path / "t.csv")
        assert path.read_bytes().startswith(codecs.BOM_UTF8) == marked
        assert rows(path) == [["name", "x"], [name, ""], ["", "1"]]
    assert rows(write_csv(pd.DataFrame({"name": []}, dtype=str), path)) == [["name"]]


def test_bad_arguments(run, tmp_path):
    with pytest.raises(ne.InputError, match=r"must end in \.csv or"):
        ne.write_results(run, tmp_path / "r.xlsx")
    with pytest.raises(ne.InputError, match="run is a ResidenceModel"):
        ne.write_results(run.model, tmp_path / "r.csv")
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(ne.InputError, match="Cannot write"):
        ne.write_results(run, tmp_path / "folder.csv")


@pytest.mark.parametrize("suffix", ["csv", "parquet", "gpkg"])
def test_dates_groups_deaths_and_flows(tmp_path, suffix):
    run = ward_run()
    table = READERS[suffix](ne.write_results(run, tmp_path / f"r.{suffix}", counts=[("I", "H")]))
    assert list(table) == ["day", "date", "id", "group", *"SIHRD", "incidence", "deaths", "I->H"]
    table = table.assign(date=pd.to_datetime(table["date"]))
    assert (table["date"] == pd.Timestamp("2021-02-20") + pd.to_timedelta(table["day"], "D")).all()
    wide = table.pivot(index="day", columns=["id", "group"])
    wanted = {"H": run.by_group("H"), "deaths": run.by_group("deaths")}
    for name, values in (wanted | {"I->H": run.flow("I", "H", by="group")}).items():
        assert wide[name][values.columns].to_numpy(float) == pytest.approx(values.to_numpy())
    if suffix == "gpkg":
        patches = geopandas.read_file(tmp_path / "r.gpkg", layer="patches")
        assert patches["peak_date"].tolist() == run.summary()["peak_date"].astype(str).tolist()


def test_groups_are_summed_on_request(tmp_path):
    run, path = ward_run(), tmp_path / "r.csv"
    with pytest.raises(ne.InputError, match="by_group=False"):
        ne.write_results(run, path, present=True)
    table = pd.read_csv(ne.write_results(run, path, present=True, by_group=False))
    assert table["date"][0] == "2021-02-20"
    assert table["I_present"].to_numpy() == pytest.approx(run.present("I").to_numpy().ravel())
    assert table["D"].to_numpy() == pytest.approx(run["D"].to_numpy().ravel())


def test_times_of_day_and_missing_dates_in_a_csv(tmp_path):
    dates = pd.DataFrame({"a": pd.to_datetime(["2021-02-20 06:00", None]), "b": [1, 2]})
    lines = write_csv(dates, tmp_path / "d.csv").read_text().splitlines()
    assert lines[1:] == ["2021-02-20 06:00:00,1", ",2"]
