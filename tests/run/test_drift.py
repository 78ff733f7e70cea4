"""Series that wander: the answer is a smooth level, with changes only where it jumps."""

import numpy as np
import pandas as pd
import pytest

from nose_torch import detect


def wandering(random, drift, shape):
    """The level, and the values. `drift` is a share of the noise's variance."""
    level = random.normal(0, np.sqrt(drift), shape).cumsum(axis=-1)
    return level, level + random.normal(size=shape)


@pytest.mark.parametrize("drift", [0.003, 0.03, 0.3, 1])
def test_a_slow_walk_under_white_noise_has_hardly_a_change(drift, random):
    result = detect(wandering(random, drift, (30, 2000))[1])
    assert len(result.to_frame()) < 0.3 * 30


def test_theta_is_the_smoothed_level_and_its_band_holds_the_truth(random):
    """The best smoother of such a walk has an error whose variance is q / sqrt(q^2 + 4 q)."""
    level, y = wandering(random, 0.05, (12, 1500))
    result = detect(y)
    errors = np.array([one.theta for one in result]) - level
    assert errors.var() == pytest.approx(0.05 / np.sqrt(0.05**2 + 0.2), rel=0.15)
    low, high = np.array([one.band for one in result]).swapaxes(0, 1)
    assert np.mean((low < level) & (level < high)) == pytest.approx(0.95, abs=0.025)


def test_the_draws_of_a_walk_are_whole_paths_that_fill_the_band(random):
    one = detect(wandering(random, 0.05, 1500)[1], keep_draws=True)[0]
    paths = one.draws()["theta"].reshape(-1, 1500)
    low, high = one.band
    assert np.mean((low < paths) & (paths < high)) == pytest.approx(0.95, abs=0.02)
    assert np.diff(paths).var() == pytest.approx(0.05, rel=0.5)


def test_growth_has_its_slopes_in_the_users_units(random):
    t = np.arange(200)
    level = 20 * np.exp(0.04 * t.clip(max=120) - 0.02 * (t - 120).clip(0))
    result = detect(level * random.lognormal(0, 0.05, 200), "trend")
    (change,) = result.to_frame().itertuples()
    assert change.index == pytest.approx(120, abs=3)
    assert change.slope_change == pytest.approx(-0.06 * level[120], rel=0.2)


def test_a_towering_point_on_a_curve_is_an_outlier_and_moves_no_level(random):
    level, y = wandering(random, 0.05, 1500)
    y[[400, 1100]] += 5e4, 30
    result = detect(y)
    assert {400, 1100} <= set(result.outliers()["index"])
    assert np.abs(result[0].theta - level).max() < 2


def test_a_smooth_wiggle_hides_no_jump_elsewhere(random):
    """Its own steepest flanks may count as ramps."""
    t, places = np.arange(1000), [150, 190, 420, 500, 800, 840]
    jumps = np.repeat([0, 2, 0, -0.8, 0, 1.2, 0], np.diff([0, *places, 1000]))
    wiggle = 3 * np.exp(-np.square((t - 640) / 35)) * np.sin(t / 5)
    for found in detect(6 * np.sin(t / 90) + wiggle + random.normal(jumps, 0.05, (5, 1000))).change_points:
        assert found[np.abs(found - 640) > 70].tolist() == places


def test_a_line_without_noise_has_no_season_in_its_rounding():
    t = np.arange(200)
    assert detect(3210 + 0.1 * t + 5 * (t >= 66), "trend")[0].status == "ok"


@pytest.mark.parametrize("follows", ["the local clock", "the sun"])
@pytest.mark.parametrize("start", ["2023-03-05", "2023-10-29"])
def test_a_daily_season_across_a_change_of_the_clocks(follows, start, random):
    times = pd.date_range(start, periods=15 * 48, freq="30min", tz="America/Chicago")
    hours = times.hour if follows == "the local clock" else times.tz_convert("Etc/GMT+6").hour
    result = detect(pd.Series(random.normal(12 * ((hours >= 8) & (hours < 18))), times), period="1D")
    assert result.to_frame().empty
    assert result.outliers().empty


def test_a_walk_with_momentum_and_a_quiet_start_is_no_staircase(random):
    """As a network's weights are. Steps could imitate it by jumping at every point."""
    pushes = random.normal(size=(3000, 10)) * np.minimum(np.arange(1, 3001) / 100, 1)[:, None] ** 2
    result = detect(pd.DataFrame(pushes).ewm(alpha=0.3).mean().cumsum(), draws=8)
    assert max(map(len, result.change_points)) <= 5


def test_faint_steps_beside_a_season_are_not_taken_for_drift(random):
    t = np.arange(600)
    levels = np.repeat([0, 1.2, 0, 1.2], 150) + 5 * (t % 7 == 0)
    found = detect(random.normal(levels, size=(20, 600))).change_points
    assert sum(len(places) == 3 for places in found) >= 15
