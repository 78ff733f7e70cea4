import numpy as np
import pandas as pd
import pytest

from nose_torch import detect, load, score

T = np.arange(300)


def test_trend_reports_jumps_and_bends_per_day(random, tmp_path):
    hours = np.sort(random.choice(24 * 100, 300, replace=False))
    days = (hours - hours[0]) / 24
    y = 0.5 * days - 1.5 * (days - days[100]).clip(0) + 12 * (T >= 220) + random.normal(0, 0.3, 300)
    result = detect(pd.Series(y, pd.Timestamp("2022") + pd.to_timedelta(hours, "h")), "trend", keep_draws=True)
    changes, one = result.to_frame(), result[0]
    assert changes["index"].tolist() == pytest.approx([100, 220], abs=2)
    assert changes["jump"].tolist() == [0, pytest.approx(12, abs=0.5)]
    assert changes["slope_change"].tolist() == pytest.approx([-1.5, 0], abs=0.05)
    assert result.segments()["slope"].tolist() == pytest.approx([0.5, -1, -1], abs=0.05)
    assert np.abs(np.median(one.draws()["theta"], axis=(0, 1)) - one.theta).max() < 0.1
    result.save(tmp_path / "trend.npz")
    pd.testing.assert_frame_equal(load(tmp_path / "trend.npz").segments(), result.segments())


@pytest.mark.parametrize("options", [{}, {"noise": "correlated"}, {"model": "trend"}, {"preset": "copy-number"}])
def test_theta_and_levels_follow_a_random_walk(options, random):
    y = random.normal(size=(8, 300)).cumsum(axis=1) + 40 * (T >= 150)
    result = detect(y, **options)
    for row in result.segments().itertuples():
        assert row.level == pytest.approx(y[row.series, row.start : row.end].mean(), abs=1)
    if "preset" not in options:
        assert np.std([one.theta for one in result] - y) < 1
        assert np.mean([(one.band[0] < own) & (own < one.band[1]) for one, own in zip(result, y, strict=True)]) > 0.9


def test_theta_holds_the_season_and_its_band_the_truth(random):
    truth = (100 + T / 3 + 30 * (T >= 170)) * np.resize([1, 1.1, 1.2, 1, 0.9, 0.6, 0.5], 300)
    y = truth * random.normal(1, 0.02, (10, 300))
    y[:, 50:60] = np.nan
    result = detect(y)
    assert set(result.status) == {"steps fit badly: trend and waves"}
    assert np.abs(np.array([one.theta for one in result]) / truth - 1).max() < 0.1


@pytest.mark.parametrize("noise", ["auto", "gaussian"])
def test_a_given_period(noise, random):
    """Two and a half cycles are too few to be found."""
    y = np.resize(np.repeat([0, 9, 4], 40), 300) + 5 * (T >= 175) + random.normal(size=(5, 300))
    assert [list(found) for found in detect(y, period=120, noise=noise).change_points].count([175]) >= 3
    assert min(map(len, detect(y, noise=noise).change_points)) >= 7


@pytest.mark.parametrize("period", [7, None])
def test_absent_days_keep_their_place_in_a_season(period, random):
    y = pd.DataFrame(
        random.normal(4 * (T >= 160) - 9 * (T % 7 > 4), size=(5, 300)).T, pd.date_range("2025-03-01", periods=300)
    )
    result = detect(y.drop(y.index[[33, 90, 91, 222]]), period=period)
    assert result.summary()["sigma"].max() < 1.25
    assert (result.to_frame()["time"] == y.index[160]).sum() >= 4


def test_business_days_have_a_season_of_five(random):
    y = pd.Series(random.normal(8 * (T % 5 == 4)), pd.bdate_range("2025-03-03", periods=300))
    assert detect(y, period=5).summary()["sigma"][0] < 1.25


def test_a_steep_start_is_not_a_run_of_rises(random):
    assert (detect(random.normal(8 / np.sqrt(T + 1), 0.02, (20, 300))).to_frame()["jump"] > 0.1).sum() == 0


def test_the_first_points_of_a_steep_fall_hold_no_jump(random):
    y = random.normal(9 * (1 + T / 2) ** -0.7, 0.04, (40, 300))
    assert len(detect(y).to_frame()) == 0


@pytest.mark.parametrize("length", [2, 4, 6])
def test_a_tall_short_event_on_a_curve_is_a_pair_of_changes(length, random):
    y = random.normal(80 * np.exp(-T / 90) + 60 * ((T >= 170) & (170 + length > T)), 1, (20, 300))
    assert all({170, 170 + length} <= set(own) for own in detect(y).change_points)


def test_a_busy_counter_that_speeds_up_has_one_bend_and_no_season(random):
    result = detect(random.poisson(3000 + 2000 * (T >= 190), (20, 300)).cumsum(axis=1), "trend")
    assert result.to_frame()["index"].tolist() == pytest.approx([189] * 20, abs=1)
    assert not any("season" in status for status in result.status)


def test_a_modest_event_under_the_spacing_is_named_and_noise_is_not(random):
    y = random.normal(size=(40, 300))
    y[:20, 140:144] += 6
    hidden = np.array(["hides a short event" in status for status in detect(y, min_distance=12).status])
    assert hidden[:20].sum() >= 16
    assert hidden[20:].sum() <= 1


def test_no_search_for_seasons(random):
    y = 5 * np.sin(T * 2 * np.pi / 11.3) + random.normal(size=300)
    assert "waves" in detect(y).status[0]
    assert "waves" not in detect(y, period=False).status[0]


def test_a_ramp_is_one_change_whose_interval_spans_it(random):
    y = np.interp(np.arange(600), [290, 310], [0, 40]) + random.normal(size=600)
    (change,) = detect(y).to_frame().to_dict("records")
    assert (change["lower"], change["upper"], change["jump"]) == pytest.approx((290, 310, 40), abs=4)


def test_a_long_random_walk_seldom_has_a_ramp(random):
    """About 1 in 30 has one. With the bar of a short series, 1 in 3 would."""
    pytest.importorskip("warp")
    result = detect(random.normal(size=(60, 10_000)).cumsum(axis=1))
    assert sum(len(own) > 0 for own in result.change_points) <= 8


@pytest.mark.parametrize("model", ["mean", "trend"])
def test_curves_do_not_depend_on_their_batch_or_units(model, random):
    walk, noise = random.normal(size=280).cumsum(), random.normal(size=300)
    y = [walk, (T / 20 + noise + 6 * (T > 90))[:170], 3 * np.sin(T) + noise + T / 30, noise[:200]]
    together = detect(y, model)
    for row, own in enumerate(y):
        alone = detect(np.r_[own, [np.nan] * 300], model)[0]
        np.testing.assert_array_equal(alone.probability[: len(own)], together[row].probability)
        np.testing.assert_allclose(alone.theta[: len(own)], together[row].theta, rtol=1e-6, atol=1e-6)
    scaled = detect([-1e6 * own for own in y], model)
    assert [list(found) for found in scaled.change_points] == [list(found) for found in together.change_points]


@pytest.mark.parametrize(
    "y", [[1.0, 2, 4, 3], 2.0 * T, np.abs(T - 100.0), np.r_[T[:50], 1e9, T[51:]], [0, 0, 0, 1.0, 1, 1]]
)
def test_trend_on_degenerate_series(y):
    one = detect(y, "trend")[0]
    assert np.isfinite(one.band).all()
    assert one.change_points.tolist() == ([100] if y[0] == 100 else [3] if len(y) == 6 else [])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"period": 1}, "period must be"),
        ({"period": True}, "period must be"),
        ({"period": 7, "model": "scale"}, "period is for"),
        ({"model": "trend", "preset": "paper"}, "no meaning"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(ValueError, match=cause):
        detect(T, **options)


def test_a_gentle_curve_is_no_staircase(random):
    """Each of the steps that could be cut out of it fits better than a line does. But they all go one way."""
    y = 4 * np.tanh(np.linspace(-2.5, 2.5, 300)) + random.normal(size=(100, 300))
    assert sum(len(found) > 0 for found in detect(y).change_points) <= 3


def test_trend_finds_no_corner_in_a_power_law(random):
    y = 2 + 7 * (T + 4) ** -0.4 + random.normal(0, 0.03, (40, 300))
    assert sum(len(found) > 0 for found in detect(y, "trend").change_points) <= 4


@pytest.mark.parametrize("seed", range(3))
def test_a_ramp_without_noise_has_two_corners_and_is_no_staircase(seed):
    y = 1e-3 * T.clip(90, 190)
    assert detect(y, "trend", seed=seed).change_points[0].tolist() == [90, 190]
    assert len(detect(y).change_points[0]) <= 1


def test_a_long_steep_trend_does_not_hide_its_steps(random):
    t = np.arange(20_000)
    found = detect(10 * t + random.normal(4 * (t // 5000 % 2))).change_points[0]
    assert found.tolist() == pytest.approx([5000, 10_000, 15_000], abs=2)


@pytest.mark.parametrize("sd", [0, 1e-3])
def test_a_few_clean_corners_are_no_season(sd, random):
    y = np.interp(np.arange(500), [0, 150, 300, 499], [-10, 140, -10, 189]) + random.normal(0, sd, 500)
    one = detect(y, "trend")[0]
    assert (one.status, one.change_points.tolist()) == ("ok", [150, 300])


def test_trend_says_when_it_takes_corners_for_a_season(random):
    y = np.abs(T % 50 - 25) + random.normal(0, 0.3, (10, 300))
    found = detect(y, "trend")
    assert set(found.status) == {"season taken out"} and found.to_frame().empty
    assert score(detect(y, "trend", period=False).change_points, range(25, 300, 25), 300, window=3).f1 > 0.95


@pytest.mark.parametrize(("height", "width"), [(5, 25), (20, 10)])
def test_an_even_staircase_is_no_line_with_a_season(height, width, random):
    result = detect(random.normal(np.repeat(height * np.arange(10), width)))
    assert list(result.status) == ["ok"]
    assert np.allclose(result.change_points[0], width * np.arange(1, 10), atol=1)


def test_a_slow_beat_of_spikes_is_no_season(random):
    y = random.normal(size=600)
    y[50::50] += 10
    y[51::50] += 10
    result = detect(y)
    assert (result.status, result.change_points[0].tolist()) == (["ok"], [])
    assert set(result.outliers()["index"]) >= {*range(50, 600, 50), *range(51, 600, 50)}


def test_a_walk_under_correlated_noise_is_no_staircase(random):
    result = detect(random.normal(size=(50, 300)).cumsum(axis=1) + 40 * (T >= 150), noise="correlated")
    assert sum(found.tolist() == [150] for found in result.change_points) >= 40


def test_sharp_corners_are_found_with_any_seed(random):
    """A chain that took them for wandering would thin out their probabilities."""
    y = np.repeat([0.5, 0, -0.5, 0.3], 16).cumsum() + random.normal(0, 0.1, (30, 64))
    for seed in range(4):
        assert sum(len(found) == 3 for found in detect(y, "trend", seed=seed).change_points) >= 27
