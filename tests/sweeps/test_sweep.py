import itertools

import numpy as np
import pandas as pd
import pytest

import netepi as ne


def test_rows_follow_the_grid_with_the_last_name_fastest():
    table = ne.sweep(lambda a, b: {"joined": f"{a}{b}"}, {"b": np.array([2, 1]), "a": iter("xy")})
    assert table.columns.tolist() == ["b", "a", "joined", "error"]
    assert table["joined"].tolist() == ["x2", "y2", "x1", "y1"]
    assert table["error"].isna().all()


def test_a_failed_point_is_recorded_and_announced():
    with pytest.warns(RuntimeWarning, match="1 of 3 points failed.*x=0: ZeroDivisionError"):
        table = ne.sweep(lambda x: {"y": 1 / x}, {"x": [0, 1, 2]})
    assert table.columns.tolist() == ["x", "y", "error"]
    np.testing.assert_array_equal(table["y"], [np.nan, 1, 0.5])
    assert table["error"].notna().tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("result", "message"),
    [(1.5, "returned a float"), ({"x": 7}, "column 'x'"), ({"error": 0.1}, "column 'error'")],
)
def test_a_result_never_overwrites_a_column(result, message):
    with pytest.warns(RuntimeWarning, match=message):
        assert ne.sweep(lambda x: result, {"x": [1]})["x"].tolist() == [1]


def test_a_result_may_repeat_its_point_or_be_a_series():
    table = ne.sweep(lambda x: pd.Series({"x": x, "y": 2 * x}), {"x": [1, 2]})
    assert table[["x", "y"]].to_numpy().tolist() == [[1, 2], [2, 4]]


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({}, "grid must map"),
        ([{"x": 1}], "grid must map"),
        ({"x": 0.3}, "give a list"),
        ({"x": "NY"}, "give a list"),
        ({"x": {"a", "b"}}, "give a list"),
        ({"x": []}, "is empty"),
        ({"z": [1]}, "do not fit"),
        ({"error": [1]}, "other than 'error'"),
    ],
)
def test_bad_grids(grid, message):
    with pytest.raises(ne.InputError, match=message):
        ne.sweep(lambda x: {}, grid)


def test_progress_goes_to_standard_error(capsys):
    ne.sweep(lambda x: {}, {"x": [1, 2]}, progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert "100%" in err


@pytest.mark.parametrize(
    "grid",
    [dict.fromkeys("abc", range(1000)), {"a": range(10**30)}, {"a": itertools.repeat(1)}],
)
def test_a_vast_grid_is_refused_at_once(grid, tmp_path):
    with pytest.raises(ne.InputError, match="the limit is 4,000,000"):
        ne.sweep(lambda **_: {}, grid, path=tmp_path / "sweep.jsonl")
    assert not list(tmp_path.iterdir())
