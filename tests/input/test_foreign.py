"""polars, pyarrow and xarray objects give what the same pandas objects give."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import nose_torch
from nose_torch._input.foreign import as_pandas
from nose_torch._input.objects import gather

pl, pa, xr = map(pytest.importorskip, ("polars", "pyarrow", "xarray"))

TIME = pd.date_range("2024-01-01", periods=40, name="time")
Y = np.random.default_rng(0).normal(np.repeat([0.0, 9.0], 20), size=(2, 40))
FRAME = pd.DataFrame({"a": Y[0], "b": Y[1]}, TIME)
ARRAY = xr.DataArray(Y, {"site": ["a", "b"], "time": TIME})
OBJECTS = {
    "polars": pl.from_pandas(FRAME.reset_index()),
    "polars, lazy": pl.from_pandas(FRAME.reset_index()).lazy(),
    "polars, dates": pl.DataFrame({"a": Y[0], "b": Y[1], "when": list(TIME.date)}),
    "polars, in parts": pl.DataFrame({"year": TIME.year, "month": TIME.month, "day": TIME.day, "a": Y[0], "b": Y[1]}),
    "polars, newest first": pl.from_pandas(FRAME.reset_index()).reverse(),
    "pyarrow": pa.table({"when": list(TIME.date), "a": Y[0], "b": Y[1]}),
    "pyarrow, from pandas": pa.Table.from_pandas(FRAME),
    "xarray": ARRAY,
    "xarray, time first": ARRAY.T,
    "xarray, dates by another name": ARRAY.rename(time="when"),
    "xarray, dataset": ARRAY.to_dataset("site"),
    "xarray, list": [ARRAY[0].rename("a"), ARRAY[1].rename("b")],
    "dict": {"a": ARRAY[0], "b": pl.DataFrame({"time": TIME.to_numpy(), "y": Y[1]})},
}


@pytest.mark.parametrize("kind", OBJECTS)
def test_names_and_times_are_kept(kind):
    series = gather(OBJECTS[kind], "mean")
    assert [(one.name, one.y.tolist(), one.time.tolist()) for one in series] == [
        (name, y.tolist(), TIME.tolist()) for name, y in zip("ab", Y, strict=True)
    ]


def test_detect_finds_the_change_at_its_time():
    changes = nose_torch.detect(OBJECTS["polars"]).to_frame()
    assert changes[["series", "time"]].to_numpy().tolist() == [["a", TIME[20]], ["b", TIME[20]]]


def test_columns_with_gaps_and_no_time():
    for table in (pl.DataFrame, pa.table):
        series = gather(table({"n": [1, 2, 3, 4, 5], "flag": [True, None, False, True, True]}), "mean")
        np.testing.assert_array_equal([one.y for one in series], [[1, 2, 3, 4, 5], [1, np.nan, 0, 1, 1]])
    (one,) = gather(pl.Series("loss", [1.5, None]), "mean")
    assert (one.name, one.y[0], np.isnan(one.y[1])) == ("loss", 1.5, True)


def test_weeks_across_a_new_year_keep_their_order():
    (one,) = gather(pl.DataFrame({"week": [*range(33, 53), *range(1, 21)], "y": Y[0]}), "mean")
    assert one.y.tolist() == Y[0].tolist()


@pytest.mark.parametrize("make", [pl.Series, pa.array, xr.DataArray], ids=["polars", "pyarrow", "xarray"])
def test_x_without_times_goes_by_position(make):
    series = gather(OBJECTS["polars, newest first"], "regression", x=make(np.arange(40.0)))
    assert [one.x.tolist() for one in series] == [list(range(39, -1, -1))] * 2


def test_more_dimensions():
    grid = xr.DataArray(np.arange(160.0).reshape(2, 40, 2), {"lat": [10, 20]}, ("lat", "time", "lon"))
    assert {one.name: one.y[0] for one in gather(grid, "mean")} == {
        "10:0": 0,
        "10:1": 1,
        "20:0": 80,
        "20:1": 81,
    }
    trials = grid.rename(lon="replicate")
    series = gather(trials, "regression", x=trials + 1)
    assert [(one.name, one.y.shape, (one.x - one.y).max()) for one in series] == [(10, (40, 2), 1), (20, (40, 2), 1)]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (xr.DataArray(Y), "nothing says which is time"),
        (pl.DataFrame({"site": ["a", "b"] * 20, "y": Y[0]}), "'site'.*pivot"),
        (pl.DataFrame({"time": [*TIME.date[:39], None], "y": Y[0]}), "time of y is unclear"),
    ],
    ids=["no time dimension", "long", "missing time"],
)
def test_what_cannot_be_oriented_is_refused(data, cause):
    with pytest.raises(ValueError, match=cause):
        gather(data, "mean")


def test_other_objects_pass_untouched_and_import_nothing():
    for data in (Y, list(Y), dict(enumerate(Y)), FRAME, None):
        assert as_pandas(data, "y") is data
    code = "import sys, nose_torch._input.foreign as f; f.as_pandas([[1]], 'y')\n"
    code += "assert not {'polars', 'xarray'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
