"""Dates that are written as whole numbers."""

import numpy as np
import pandas as pd
import pytest

import nose_torch
from nose_torch._input import stamps
from nose_torch._input.timeline import Timeline

DAYS = pd.date_range("2022-11-20", periods=150)


def stamped(dates, form="%Y%m%d"):
    return dates.strftime(form).astype("int64")


def test_a_line_does_not_jump_at_the_ends_of_months(random, tmp_path):
    line = pd.Series(random.normal(700 + 4 * np.arange(150), 6), stamped(DAYS).rename("Date"), name="visits")
    line.to_csv(tmp_path / "line.csv")
    for data in (line, line.to_frame(), nose_torch.read(tmp_path / "line.csv")):
        result = nose_torch.detect(data, "trend")
        assert result.to_frame().empty
        assert result.segments()["slope"].tolist() == pytest.approx([4], abs=0.1)


def test_an_index_keeps_its_labels(steps):
    result = nose_torch.detect(pd.Series(steps(0, 9, each=75), stamped(DAYS)))
    assert result.to_frame()["time"].tolist() == [20230203]


@pytest.mark.parametrize(("form", "step"), [("%Y%m", "MS"), ("%Y%m%d%H", "7h"), ("%Y%m%d%H%M", "95min")])
def test_each_series_has_its_own_clock(form, step):
    dates, counter = pd.date_range("2023-12-01", periods=30, freq=step), pd.Index(200_001 + 100 * np.arange(30))
    clocks = Timeline.of([counter, stamped(dates, form), counter[:0]]).clocks(np.array([30, 30, 0]))[0]
    np.testing.assert_array_equal(clocks[:30], counter)
    np.testing.assert_allclose(clocks[30:], (dates - dates[0]) / pd.Timedelta(days=1))


@pytest.mark.parametrize(
    "numbers",
    [[20230228, 20230229], [202312, 202313], [20240131, 20240131.5], [202401, 20240131], [1701010100, 1701010115], []],
)
def test_other_numbers_are_no_dates(numbers):
    assert stamps.as_dates(np.array(numbers)) is None


@pytest.mark.parametrize(
    ("labels", "elapsed"),
    [
        ([202051, 202052, 202053, 202101, 202103], [0, 1, 2, 3, 5]),
        ([20233, 20234, 20241, 20241, 20242], [0, 1, 2, 2, 3]),
        ([2023364, 2023365, 2024002, 2024003], [0, 1, 3, 4]),
        ([20004, 20011, 20018, 20025], [0, 7, 14, 21]),
        ([20004, 20014, 20024], [0, 10, 20]),
    ],
    ids=["weeks", "quarters", "days of the year", "a counter", "a counter in tens"],
)
def test_a_new_year_is_no_leap(labels, elapsed):
    clocks = Timeline.shared(pd.Index(labels), 2).clocks(np.full(2, len(labels)))[0]
    assert (clocks - labels[0]).tolist() == 2 * elapsed


@pytest.mark.parametrize(("form", "step"), [("%Y%m", "MS"), ("%Y%m%d", "3D"), ("%Y%m%d%H", "5h")])
def test_stamps_may_be_text(form, step):
    dates = pd.date_range("2021-12-01", periods=20, freq=step).delete([4, 5])
    clocks = Timeline.shared(dates.strftime(form), 1).clocks(np.array([18]))[0]
    np.testing.assert_allclose(clocks, (dates - dates[0]) / pd.Timedelta(days=1))
