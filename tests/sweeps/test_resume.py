import datetime
import json
import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray

import netepi as ne
from netepi.sweeps._fingerprint import function_digests
from netepi.sweeps._sweep import _keys

GRID = {"x": [0.1, 0.2, 0.3], "label": ["a", "é"]}


class Lab:
    """What the tests watch and steer. A class counts by name, so it does not change a sweep."""

    calls: list
    stop_at = fail_at = None


@pytest.fixture
def path(tmp_path):
    Lab.calls, Lab.stop_at, Lab.fail_at = [], None, None
    return tmp_path / "sweep.jsonl"


def point(x, label):
    if len(Lab.calls) == Lab.stop_at:
        raise KeyboardInterrupt
    Lab.calls.append((x, label))
    if (x, label) == Lab.fail_at:
        raise OSError("busy")
    return {"third": np.float64(x) / 3, "nan": np.nan, "row": np.arange(2), "text": label * 2}


def test_an_interrupted_sweep_resumes_to_the_same_table(path):
    Lab.stop_at = 4
    with pytest.raises(KeyboardInterrupt):
        ne.sweep(point, GRID, path=path)
    Lab.stop_at = None
    resumed = ne.sweep(point, GRID, path=path)
    assert len(Lab.calls) == len(set(Lab.calls)) == 6
    whole = ne.sweep(point, GRID, path=path.with_name("whole.jsonl"))
    pd.testing.assert_frame_equal(resumed, whole, check_exact=True)
    assert resumed["third"].tolist() == [x / 3 for x in GRID["x"] for _ in range(2)]


def test_a_file_cut_off_anywhere_resumes(path):
    whole = ne.sweep(point, GRID, path=path)
    data = path.read_bytes()
    for length in [0, *range(data.index(b"\n") + 1, len(data), 29), len(data) - 1]:
        path.write_bytes(data[:length])
        Lab.calls.clear()
        pd.testing.assert_frame_equal(ne.sweep(point, GRID, path=path), whole)
        assert len(Lab.calls) == 6 - max(data[: length + 1].count(b"\n") - 1, 0)
        assert path.read_bytes() == data


def test_failed_points_are_tried_again(path):
    Lab.fail_at = (0.2, "a")
    with pytest.warns(RuntimeWarning, match="OSError: busy"):
        ne.sweep(point, GRID, path=path)
    Lab.fail_at, Lab.calls = None, []
    assert ne.sweep(point, GRID, path=path)["error"].isna().all()
    assert Lab.calls == [(0.2, "a")]


def test_points_are_matched_by_value_when_the_grid_changes(path):
    ne.sweep(point, GRID, path=path)
    Lab.calls.clear()
    table = ne.sweep(point, {"label": ["é"], "x": np.array([0.9, 0.3, 0.3])}, path=path)
    assert Lab.calls == [(0.9, "é"), (0.3, "é")]
    assert table["third"].tolist() == [0.9 / 3, 0.3 / 3, 0.3 / 3]


def test_a_different_sweep_is_refused_and_the_file_kept(path):
    def scaled(factor):
        return lambda x: {"y": factor * x}

    grid = {"x": [1, 2]}
    ne.sweep(scaled(2), grid, path=path)
    data = path.read_bytes()
    with pytest.raises(ne.InputError, match="what changed: factor"):
        ne.sweep(scaled(3), grid, path=path)
    with pytest.raises(ne.InputError, match="what changed: its code"):
        ne.sweep(lambda x: {"y": x}, grid, path=path)
    with pytest.raises(ne.InputError, match="a sweep over 'x', not 'z'"):
        ne.sweep(lambda z: {}, {"z": [1]}, path=path, if_changed="keep")
    assert path.read_bytes() == data

    kept = ne.sweep(scaled(3), {"x": [1, 3]}, path=path, if_changed="keep")
    assert kept["y"].tolist() == [2, 9]
    assert ne.sweep(scaled(3), grid, path=path, if_changed="restart")["y"].tolist() == [2, 4]
    assert ne.sweep(scaled(5), grid, path=path, if_changed="restart")["y"].tolist() == [5, 10]


def test_a_function_is_known_by_the_network_that_it_holds():
    def uses(x, network):
        return {}

    def digests(**assumptions):
        network = ne.datasets.us_air_travel(**assumptions)
        return function_digests(partial(uses, network=network))

    assert digests() == digests()
    assert digests() != digests(stay_days=4.001)


@pytest.mark.parametrize("kind", [list, np.array, pd.Series, pd.array, xarray.DataArray])
def test_a_change_deep_in_a_large_value_is_seen(kind):
    def digests(middle):
        values = kind([0.0] * 5000 + [middle] + [0.0] * 5000)
        return function_digests(lambda x: values)

    assert digests(1.0) == digests(1.0) != digests(1.0 + 1e-15)


def test_a_model_is_known_by_its_inputs_and_not_by_what_it_has_worked_out():
    def digests(model):
        return function_digests(lambda x: model)

    network = ne.datasets.us_air_travel(shapes=False)
    fresh, used, other = (ne.ResidenceModel(network, ne.SIR(beta, 0.2)) for beta in (0.4, 0.4, 0.5))
    ne.r0(used)
    ne.simulate(used, days=1, infected={"NY": 1})
    assert digests(fresh) == digests(used) != digests(other)


def test_a_killed_script_resumes_in_a_new_process(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os, netepi as ne\n"
        "network = ne.datasets.us_air_travel(shapes=False)\n"
        "def helper(state): return network.population[state] * (state in {'NY', 'CA', 'TX'})\n"
        "def point(state):\n"
        "    if state == os.getenv('DIE_AT'): os._exit(9)\n"
        "    print(state, flush=True)\n"
        "    return {'people': helper(state)}\n"
        "table = ne.sweep(point, {'state': ['NY', 'CA', 'TX']}, path='sweep.jsonl')\n"
        "print(table['people'].sum() == network.population[['NY', 'CA', 'TX']].sum())\n"
    )

    def run(**env):
        command = [sys.executable, "script.py"]
        done = subprocess.run(command, cwd=tmp_path, env=os.environ | env, capture_output=True)
        return done.stdout.decode().split()

    assert run(DIE_AT="TX", PYTHONHASHSEED="1") == ["NY", "CA"]
    assert run(PYTHONHASHSEED="2") == ["TX", "True"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"x,y\n1,2\n", "not a sweep's file"),
        (b"\x80\x04\x95", "not a sweep's file"),
        (b'{"format": "netepi-sweep"}\n', "not a sweep's file"),
        (b'{"format": "netepi-sweep", "version": 3}\n', "version 3.*Upgrade"),
    ],
)
def test_foreign_files_are_left_alone(path, content, message):
    path.write_bytes(content)
    with pytest.raises(ne.InputError, match=message):
        ne.sweep(point, GRID, path=path, if_changed="restart")
    assert path.read_bytes() == content


def test_a_damaged_line_is_named(path):
    ne.sweep(point, GRID, path=path)
    lines = path.read_bytes().split(b"\n")
    lines[2] = lines[2][:20]
    path.write_bytes(b"\n".join(lines))
    with pytest.raises(ne.InputError, match=r"Line 3 of .* is damaged"):
        ne.sweep(point, GRID, path=path)


def test_a_result_that_cannot_be_stored_says_so(path):
    with pytest.warns(RuntimeWarning, match="holds a DataFrame, which cannot be stored"):
        ne.sweep(lambda x: {"y": pd.DataFrame()}, {"x": [1]}, path=path)


def test_a_version_1_file_still_resumes(path):
    shutil.copy(Path(__file__).with_name("version-1.jsonl"), path)
    table = ne.sweep(point, GRID, path=path, if_changed="keep")
    assert Lab.calls == [(0.2, "a")]
    assert table["text"].tolist() == ["aa", "éé"] * 3


def test_keys_keep_their_types(path):
    def keyed(x):
        Lab.calls.append(x)
        inner = {1: [{None: 2}], ("NY", (1, 2.5)): 3, False: 4}
        return {2020: x, "2020": -x, np.int64(7): 0, 0.5: inner, "cost": {"$": [[1, 2]]}}

    plain = ne.sweep(keyed, {"x": [1, 2]})
    for _ in range(2):
        table = ne.sweep(keyed, {"x": [1, 2]}, path=path)
        assert table.to_dict() == plain.to_dict()
    assert Lab.calls == [1, 2, 1, 2]


def test_a_version_1_file_goes_on_with_keys_as_text(path):
    def yearly(x):
        return {2020: x, "$": 0}

    header = {"format": "netepi-sweep", "version": 1, "names": ["x"]}
    path.write_text(json.dumps(header | {"function": function_digests(yearly, True)}) + "\n")
    ne.sweep(yearly, {"x": [1]}, path=path)
    table = ne.sweep(yearly, {"x": [1, 2]}, path=path)
    assert table.columns.tolist() == ["x", "2020", "$", "error"]
    assert table["2020"].tolist() == [1, 2]


class Day(datetime.date):
    pass


@pytest.mark.parametrize(
    "make",
    [
        lambda i: pd.Timestamp(2020, 1, i),
        lambda i: pd.Timedelta(days=i),
        lambda i: pd.Period(f"2020-0{i}"),
        lambda i: Day(2020, 1, i),
        lambda i: np.datetime64(f"2020-0{i}-01"),
        lambda i: shapely.LineString([*((k, k) for k in range(50)), (i, 0)]),
    ],
)
def test_one_value_is_never_taken_for_another(path, make):
    def told(x):
        Lab.calls.append(x)
        return {"text": str(x)}

    ne.sweep(told, {"x": [make(1), make(2)]}, path=path)
    later = [make(2), make(3)]
    assert ne.sweep(told, {"x": later}, path=path)["text"].tolist() == [*map(str, later)]
    assert len(Lab.calls) == 3


def as_in_pandas(major, last="é", day="2020-03-02"):
    """What one program holds under pandas 2 and under pandas 3."""
    text, unit = {2: (object, "ns"), 3: ("string", "us")}[major]
    days = pd.Series(pd.to_datetime(["2020-03-01", None, day])).dt.as_unit(unit)
    table = pd.DataFrame({"name": pd.Series(["a", None, last], dtype=text), "day": days})
    table = table.assign(zoned=days.dt.tz_localize("UTC"), wait=days - days[0])
    table = table.assign(kind=days.astype("category")).set_axis(pd.Index([*"xyz"], dtype=text))
    return [table, days.to_numpy(), pd.RangeIndex(2) if major == 3 else pd.Index([0, 1])]


def test_the_version_of_pandas_is_no_change():
    def digests(held):
        return function_digests(lambda x: held)

    assert digests(as_in_pandas(2)) == digests(as_in_pandas(3))
    for major in (2, 3):
        assert digests(as_in_pandas(major)) != digests(as_in_pandas(major, last="e"))
        assert digests(as_in_pandas(major)) != digests(as_in_pandas(major, day="2020-03-03"))


def test_a_version_1_file_is_matched_by_the_digests_of_its_time(path):
    held = as_in_pandas(2)[0]

    def sized(x):
        Lab.calls.append(x)
        return {"size": len(held)}

    assert function_digests(sized, True) != function_digests(sized)
    (key,) = _keys({"x": [held]}, True)
    header = {"format": "netepi-sweep", "version": 1, "names": ["x"]}
    lines = [header | {"function": function_digests(sized, True)}, {"key": key, "result": {"a": 1}}]
    path.write_text("\n".join(map(json.dumps, lines)))
    for _ in range(2):
        assert ne.sweep(sized, {"x": [held]}, path=path)["a"].tolist() == [1]
    assert Lab.calls == []


@pytest.mark.parametrize("name", ["file/sweep.jsonl", "x" * 300, "", "a\0b"])
def test_a_path_that_cannot_be_written_is_refused_before_any_point(path, name):
    path.with_name("file").touch()
    with pytest.raises(ne.InputError, match=r"Cannot (read|write)|zero byte"):
        ne.sweep(point, GRID, path=path.parent / name)
    assert Lab.calls == []
