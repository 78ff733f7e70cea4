"""Seasons on the user's real times."""

import datetime

import numpy as np
import pandas as pd
import pytest

from nose_torch import detect, load
from nose_torch._cli.flags import parse


def weekly(random, days):
    """Mondays are high, and the level rises on the 150th row."""
    return pd.Series(random.normal(9.0 * (days.day_of_week == 0) + 5 * (np.arange(len(days)) >= 150)), days)


@pytest.mark.parametrize("period", ["1W", "7D", "168h", pd.Timedelta(days=7), datetime.timedelta(weeks=1)], ids=str)
def test_each_spelling_of_a_week_is_seven_steps(period, random):
    y = weekly(random, pd.date_range("2025-01-01", periods=250))
    np.testing.assert_allclose(detect(y, period=period)[0].theta, detect(y, period=7)[0].theta)


@pytest.mark.parametrize("period", [5, "1W", None])
def test_business_days_have_their_week(period, random):
    result = detect(weekly(random, pd.bdate_range("2025-01-01", periods=250)), period=period)
    assert result.change_points[0].tolist() == [150]
    assert result.summary()["sigma"][0] < 1.25


@pytest.mark.parametrize("period", [5, "1W", None])
def test_holidays_that_are_left_out_keep_their_place_in_the_week(period, random):
    y = weekly(random, pd.bdate_range("2025-01-01", periods=250))
    result = detect(y.drop(y.index[[11, 38, 39, 72, 105, 191, 220]]), period=period)
    assert result.to_frame()["time"].tolist() == [y.index[150]]
    assert result.summary()["sigma"][0] < 1.25


def test_a_true_period_does_single_trials_no_harm(random):
    t = np.arange(280)
    y = random.random((60, 280)) < 0.15 + 0.1 * (t % 7 == 2) + 0.45 * (t >= 170)
    plain, given = (detect(y, "binomial", period=period).change_points for period in (None, 7))
    assert sum(len(own) == 1 for own in given) >= sum(len(own) == 1 for own in plain)


@pytest.mark.parametrize(
    "months", [pd.date_range("2001", periods=96, freq="MS"), pd.period_range("2001-01", "2008-12", freq="M")]
)
def test_a_year_is_twelve_months(months, random):
    y = pd.Series(random.normal(12 * (months.month == 12) + 6 * (np.arange(96) >= 55)), months)
    assert detect(y, period="1Y").change_points[0].tolist() == [55]


def test_a_calendar_period_is_saved_and_can_be_typed(random, tmp_path):
    result = detect(weekly(random, pd.date_range("2025-01-01", periods=250)), period=[30, "1W"])
    result.save(tmp_path / "result.npz")
    assert load(tmp_path / "result.npz").settings["period"] == [30, "1W"]
    assert parse(["a.csv", "--period", "30, 1W"]).period == [30, "1W"]


@pytest.mark.parametrize(
    ("dated", "period", "reason"),
    [
        (False, "7D", "the times are not dates"),
        (True, "1D", "it is under two steps of time"),
        (True, "1Y", "it does not fit twice"),
        (False, 130, "it does not fit twice"),
    ],
)
def test_a_period_that_cannot_be_used_says_why(dated, period, reason, random):
    y = weekly(random, pd.date_range("2025-01-01", periods=250))
    with pytest.warns(UserWarning, match=f"period was not used for 1 of 1 series, such as 0: {reason}"):
        result = detect(y if dated else y.to_numpy(), period=[7, period])
    assert result.status == [f"steps fit badly: waves; period not used: {reason}"]
    assert result.change_points[0].tolist() == [150]


@pytest.mark.parametrize("period", ["0D", "-1Y", "1 fortnight", pd.Timedelta(0), pd.NaT], ids=str)
def test_a_period_that_is_no_length_is_refused(period):
    with pytest.raises(ValueError, match="period must be"):
        detect(np.arange(50.0), period=period)


@pytest.mark.parametrize("given", [None, "steps", "calendar"])
@pytest.mark.parametrize("model", ["mean", "trend"])
def test_absent_dates_may_be_left_out_or_given_as_nan(model, given, random):
    for step, cycle in (("D", 7), ("8D", 45.5), ("h", 24)):
        whole = {}
        for name in range(8):
            t = np.arange(random.integers(250, 500))
            season = random.uniform(0, 8) * np.sin(2 * np.pi * t / cycle + random.uniform(0, 6))
            y = random.normal(season + random.choice([0, 0.02]) * t + random.normal(0, 5) * (t >= len(t) * 0.6))
            y[random.random(len(t)) < random.uniform(0.02, 0.6)] = np.nan
            whole[name] = pd.Series(y, pd.date_range("2015-01-01", periods=len(t), freq=step))
        period = {None: None, "steps": cycle, "calendar": cycle * (whole[0].index[1] - whole[0].index[0])}[given]
        as_nan = detect(whole, model, period=period).to_frame()
        left_out = detect({name: y.dropna() for name, y in whole.items()}, model, period=period).to_frame()
        assert len(as_nan) >= 3
        pd.testing.assert_frame_equal(as_nan[["series", "time"]], left_out[["series", "time"]])


@pytest.mark.parametrize("multiplies", [False, True])
def test_a_slow_trend_under_a_season_is_no_staircase(multiplies, random):
    """The line is too gentle for any one piece of the line filter to show it."""
    pytest.importorskip("warp")
    t = np.arange(30_000)
    level, wave = 20 + 3 * t / len(t) + 4 * (t >= 17_000), np.sin(2 * np.pi * t / 24)
    y = level * (1 + wave / 5) if multiplies else level + 2 * wave
    result = detect(random.normal(y, size=(3, len(t))))
    assert [own.tolist() for own in result.change_points] == [[pytest.approx(17_000, abs=2)]] * 3
    assert all("trend and waves" in status for status in result.summary()["status"])
