"""Kinds of series that people bring, each with its right answer.

A kind runs on 20 series, and `least` of them must come out wholly right. Each is set where a detector that is right 95
times in 100, or for the unclear kinds (12) 85 times, fails about once in a thousand runs.
"""

import numpy as np
import pandas as pd
import pytest

from nose_torch import detect

KINDS = {}


def kind(changes, tolerance=0, least=15):
    def register(make):
        KINDS[make.__name__] = (make, changes, tolerance, least)

    return register


def held(*runs):
    """From (level, length) pairs."""
    return np.repeat(*np.array(runs, dtype=float).T[:1], [length for _, length in runs])


T = np.arange(600)


@kind([])
def a_loss_that_only_falls(random):
    return 1 + 5 / np.sqrt(1 + T / 10) + random.normal(0, 0.02, 600)


@kind([200, 400], 3)
def a_loss_that_drops_with_each_epoch(random):
    return held((2, 200), (1.6, 200), (1.3, 200)) + np.exp(-T / 25) + random.normal(0, 0.04, 600)


@kind([350], 3)
def a_loss_that_spikes_and_recovers(random):
    return 1 + 4 / (1 + T / 40) + 3 * (T >= 350) * np.exp(-np.abs(T - 350) / 25) + random.normal(0, 0.03, 600)


@kind([180], 3)
def a_loss_that_is_resumed_a_little_higher(random):
    t = T[:300]
    return 2 * np.exp(-t / 70) + 0.15 * (t >= 180) * np.exp(-np.abs(t - 180) / 50) + random.normal(0, 0.01, 300)


@kind([])
def a_line_through_a_closed_season(random):
    days = np.r_[0:70, 130:200]
    return pd.Series(0.15 * days + random.normal(size=140), pd.Timestamp("2021") + pd.to_timedelta(days, "D"))


@kind([12], 1, least=12)
def a_dozen_timings_and_a_dozen_slower(random):
    return held((50, 12), (53.2, 12)) + random.normal(size=24)


@kind([25], 3, least=12)
def a_modest_step_in_fifty_points(random):
    return held((7, 25), (9, 25)) + random.normal(size=50)


@kind([])
def ten_weeks_with_busy_saturdays(random):
    return 300 * np.resize([1, 1, 1, 1, 1.1, 1.7, 0.7], 70) * random.normal(1, 0.05, 70)


@kind([])
def a_year_of_quiet_weekends(random):
    return 50 - 20 * (T[:364] % 7 > 4) + random.normal(size=364)


@kind([500], 12, least=12)
def hours_and_weeks_that_swing_with_the_level(random):
    hour = np.arange(840)
    shape = (0.4 + np.sin(np.pi * hour / 24) ** 4) * np.where(hour % 168 < 120, 1, 0.7)
    return 80 * shape * held((1, 500), (0.7, 340)) * random.normal(1, 0.04, 840)


@kind([850], 100, least=12)
def read_depth_that_triples_over_one_read(random):
    return np.convolve(random.poisson(held((0.6, 899), (1.8, 800))), np.ones(100), "valid")


@kind([20, 41, 60], 2)
def a_line_with_three_corners(random):
    y = np.interp(T[:80], [0, 20, 41, 60, 79], [0, 3, 3, 0, 1]) + random.normal(0, 0.03, 80)
    return {"y": y, "model": "trend"}


@kind([150], 12)
def a_corner_far_from_time_zero(random):
    return {
        "y": pd.Series(-0.08 * (T[:260] - 150).clip(0) + random.normal(size=260), 1.7e9 + T[:260]),
        "model": "trend",
    }


@kind([], least=12)
def a_gentle_curve_has_no_corners(random):
    return {"y": 40 * np.log(1 + T / 150) + random.normal(size=600), "model": "trend"}


@kind([300], 3)
def counts_that_grow_and_then_halve(random):
    return {"y": random.poisson(np.exp(3 + T / 200) * held((1, 300), (0.5, 300))), "model": "poisson"}


@kind([400, 406])
def a_deletion_of_six_bins(random):
    return held((0, 400), (-22, 6), (0, 500)) + random.normal(0, 0.3, 906)


@kind([250, 252])
def a_deletion_of_two_bins(random):
    return held((0, 250), (-9, 2), (0, 500)) + random.normal(0, 0.3, 752)


@kind([90, 100], 1)
def a_slowdown_that_is_reverted(random):
    return held((20, 90), (27, 10), (20, 140)) + random.normal(size=240)


@kind([90, 95], 1)
def two_slowdowns_in_a_week(random):
    return held((20, 90), (29, 5), (41, 140)) + random.normal(size=235)


@kind([307, 316], 3, least=12)
def a_plateau_among_waves(random):
    return np.where((T >= 307) & (T < 316), 3, 2 * np.cos(T / 11)) + random.normal(0, 0.15, 600)


@kind([200, 209], 2, least=12)
def a_focal_gain_in_overdispersed_counts(random):
    return random.poisson(held((80, 200), (170, 9), (80, 300)) * random.gamma(50, 1 / 50, 509))


@kind([30, 36, 150], 2)
def dyes_that_bleach_one_by_one(random):
    lit = held((3, 30), (2, 6), (1, 114), (0, 250))
    return lit + random.normal(size=400) * np.sqrt(0.008 + 0.008 * lit)


@kind([100, 104], 1)
def a_burst_of_counts(random):
    return {"y": random.poisson(held((4, 100), (40, 4), (4, 100))), "model": "poisson"}


@kind([100, 106], 2, least=12)
def a_burst_of_noise(random):
    return {"y": random.normal(0, held((1, 100), (200, 6), (1, 100))), "model": "scale"}


@kind([100, 104], 1)
def a_slope_that_flips_for_a_moment(random):
    x = random.uniform(1, 2, 204) * random.choice([-1, 1], 204)
    return {"y": x * held((1, 100), (-6, 4), (1, 100)) + random.normal(size=204), "x": x, "model": "regression"}


@kind([150, 220], 3)
def a_small_step_where_the_noise_is_small(random):
    return held((400, 150), (50, 70), (56, 60)) * random.normal(1, 0.025, 280)


@kind([150, 220], 3)
def noise_that_shrinks_as_the_level_grows(random):
    return held((0, 150), (200, 70), (206, 60)) + random.normal(0, held((12, 150), (1, 130)))


@kind([200], 10, least=12)
def waits_that_get_longer(random):
    return random.exponential(held((2, 200), (10, 200)))


@kind([])
def timings_with_a_slow_mode(random):
    return 30 + 8 * (random.random(400) < 0.25) + random.normal(size=400)


@kind([100], 0)
def some_commits_are_run_many_times(random):
    runs = np.where(T[:80] % 8 == 3, 11, 1)
    commits = np.repeat(T[:80], runs)
    return pd.Series(
        5 * (commits >= 50) + random.normal(0, 0.6, 80)[commits] + random.normal(0, 0.6, len(commits)), commits
    )[10:]


@kind([70, 120, 190, 240], 2)
def bursts_between_closed_hours(random):
    rate = held((0, 70), (30, 50), (0, 70), (30, 50), (0, 60)) * random.gamma(6, 1 / 6, 300)
    return {"y": random.poisson(rate), "model": "poisson"}


@kind([350], 60, least=12)
def a_check_that_starts_to_fail(random):
    return 1.0 * (random.random(700) < held((0, 350), (0.12, 350)))


@kind([250], 30, least=12)
def booleans_whose_rate_falls(random):
    return {"y": random.random(500) < held((0.95, 250), (0.65, 250)), "model": "binomial"}


@kind([70], 4)
def conversions_fall_while_visits_grow(random):
    visits = random.poisson(np.linspace(2000, 9000, 120))
    return {"y": random.binomial(visits, held((0.08, 70), (0.07, 50))), "model": "binomial", "trials": visits}


@kind([])
def overdispersed_proportions(random):
    return {"y": random.binomial(400, random.beta(12, 28, 300)), "model": "binomial", "trials": np.full(300, 400)}


@kind([])
def one_rate_over_a_growing_exposure(random):
    exposure = held((5, 60), (20, 80)) * random.uniform(0.5, 1.5, 140)
    return {"y": random.poisson(0.8 * exposure), "model": "poisson", "exposure": exposure}


@kind([], least=12)
def a_long_loss_with_spikes_that_starts_steeply(random):
    t = np.arange(3000)
    level = 2.5 + 4 * np.exp(-t / 5) + 2 / (1 + t / 90)
    return level + 0.04 * random.standard_t(7, 3000) + 0.5 * (random.random(3000) < 0.008)


@kind([], least=12)
def a_loss_that_falls_by_ten_powers_of_ten(random):
    return 3 * random.lognormal(0, 0.03, 600) + 1e11 * np.exp(-T / 8) * random.lognormal(0, 0.4, 600)


@kind([220, 430], 3)
def rate_cuts_under_noise_that_follows_the_loss(random):
    return 50 * np.exp(-T / 90) * held((1, 220), (0.55, 210), (0.3, 170)) * random.lognormal(0, 0.09, 600)


@kind([])
def an_accuracy_that_is_measured_at_every_eighth_step(random):
    return np.repeat(0.9 - 0.5 / np.sqrt(2 + T[:60]) + random.normal(0, 0.004, 60), 8)


@kind([260], 4)
def a_norm_that_overflows_now_and_then(random):
    norm = held((2, 260), (5, 240)) * random.lognormal(0, 0.2, 500)
    norm[[4, 31, 400]] = np.inf
    return norm


@kind([303], 8, least=12)
def a_jump_in_a_smoothed_loss(random):
    return pd.Series(held((1, 300), (1.6, 300)) + random.normal(0, 0.12, 600)).ewm(alpha=0.35).mean().to_numpy()


@kind([197, 447, 597], 5, least=12)
def steps_behind_a_low_pass_filter(random):
    steps = held((0, 200), (30, 250), (10, 150), (45, 300)) + random.normal(0, 3, 900)
    return np.convolve(steps, np.hanning(9)[1:-1] / 4, "valid")


@kind([203], 3)
def a_step_that_takes_five_points(random):
    return np.interp(T[:400], [200, 205], [0, 25]) + random.normal(size=400)


@kind([1200, 2600], 70)
def faint_breaks_along_a_chromosome_without_waves(random):
    y = 0.2 * (held((0, 1200), (-0.55, 1400), (0, 1400)) + random.normal(size=4000))
    return {"y": y, "preset": "copy-number"}


def pauses(random, length, number):
    extra = np.zeros(length)
    for start in random.integers(0, length - 6, number):
        extra[start : start + random.integers(2, 7)] = random.uniform(15, 60)
    return extra * random.normal(1, 0.1, length)


@kind([900], 5, least=12)
def a_speedup_among_frequent_pauses(random):
    return held((80, 900), (76, 1100)) + pauses(random, 2000, 30) + random.normal(size=2000)


@kind([400], 5, least=12)
def a_loss_with_frequent_spikes_and_a_cut(random):
    t = np.arange(1000)
    return 60 / (1 + t / 200) - 6 * (t >= 400) + pauses(random, 1000, 16) + random.normal(size=1000)


@kind([], least=12)
def a_slow_fall_under_correlated_noise(random):
    t = np.arange(1500)
    return 9 * np.exp(-t / 400) + np.convolve(random.normal(size=1529), 0.6 ** np.arange(30), "valid")


@kind([], least=12)
def a_norm_whose_noise_is_slower_at_first(random):
    """The moves from point to point are of one size throughout."""
    slow = np.convolve(random.normal(0, 0.9, 707), np.hanning(10)[1:-1], "valid")
    return 100 / (1 + np.arange(3000) / 300) + np.r_[slow, random.normal(0, 0.5, 2300)]


@kind([], least=17)
def a_loss_that_loses_most_of_its_height_in_ten_points(random):
    return 150 * np.exp(-T / 3.5) + 40 / (1 + T / 80) + random.normal(size=600)


@kind([150, 300, 450], 3, least=12)
def flat_epochs_that_follow_a_quick_fall(random):
    return held((3, 150), (2.6, 150), (2.2, 150), (1.8, 150)) + 1.2 / (1 + T / 4) + random.normal(0, 0.1, 600)


@kind([80, 130, 210, 250], 4, least=12)
def laps_at_two_paces_with_smooth_wiggles(random):
    pace = np.convolve(held((4, 81), (11, 50), (4, 80), (11, 40), (4, 71)), np.ones(3) / 3, "valid")
    return pace + np.convolve(random.normal(0, 0.4, 331), np.hanning(14)[1:-1], "valid")


@kind([124], 7, least=9)
def a_stand_that_is_cleared_over_eight_scenes(random):
    t = np.arange(240)
    slow = np.convolve(random.normal(0, 0.02, 279), 0.8 ** np.arange(40), "valid")
    return np.interp(t, [0, 120, 128, 239], [0.8, 0.8, 0.35, 0.55]) + slow


def scenes(random, cloudy):
    """Six years of a ten-day satellite, of which the sky allows two scenes in five."""
    grid = np.arange(0, 6 * 365, 10)
    days = np.r_[np.sort(random.choice(grid[:130], 55, False)), np.sort(random.choice(grid[130:], 35, False))]
    green = held((0.7, 55), (0.42, 35)) + 0.18 * np.cos(2 * np.pi * days / 365.25) + random.normal(0, 0.035, 90)
    green -= (random.random(90) < cloudy) * random.uniform(0.2, 0.4, 90)
    return pd.Series(green, pd.Timestamp("2017-03-01") + pd.to_timedelta(days, "D"))


@kind([55], 2)
def a_pixel_on_the_days_that_were_clear(random):
    return scenes(random, 0)


@kind([55], 2, least=12)
def a_pixel_with_missed_clouds_and_a_given_year(random):
    return {"y": scenes(random, 0.04), "period": "1Y"}


@kind([100], 4)
def a_meadow_that_is_ploughed_and_swings_more(random):
    season = held((0.04, 100), (0.2, 116)) * np.cos(2 * np.pi * T[:216] / 24)
    return {"y": held((0.7, 100), (0.45, 116)) + season + random.normal(0, 0.025, 216), "period": 24}


@kind([700], 10, least=12)
def a_roof_that_loses_half_its_panels(random):
    day = np.arange(1200)
    sunny = held((20, 700), (10, 500)) * (1 + 0.35 * np.sin(2 * np.pi * day / 365.25))
    energy = sunny * (0.2 + 0.8 * random.beta(3, 0.8, 1200))
    return {"y": pd.Series(energy, pd.date_range("2020-04-01", periods=1200)), "period": "1Y"}


@kind([220], 5)
def a_counter_that_slows_down(random):
    return {"y": random.poisson(held((55, 220), (30, 280))).cumsum(), "model": "trend"}


@kind([120, 260, 390], 5)
def a_counter_that_is_reset_twice_and_speeds_up_between(random):
    requests = random.poisson(held((15, 260), (35, 240)))
    return {"y": np.concatenate([own.cumsum() for own in np.split(requests, [120, 390])]), "model": "trend"}


@kind([110], 7)
def a_balance_that_starts_to_fall(random):
    return {"y": random.normal(held((3, 110), (-2, 150)), 2).cumsum(), "model": "trend"}


def rain(random, chance, amount, days=400):
    return ((random.random(days) < chance) * random.exponential(amount, days)).round(1)


@kind([120, 250], 12, least=12)
def a_monsoon(random):
    return rain(random, held((0.2, 120), (0.85, 130), (0.2, 150)), held((3, 120), (16, 130), (3, 150)))


@kind([])
def rain_of_one_kind_all_year(random):
    return rain(random, 0.25, 6)


@kind([])
def the_spread_of_such_rain(random):
    return {"y": rain(random, 0.35, 6), "model": "scale"}


@kind([150, 270], 10, least=12)
def a_drought(random):
    return rain(random, held((0.45, 150), (0, 120), (0.45, 130)), 6)


@kind([150, 270], 10, least=12)
def the_spread_in_a_drought(random):
    return {"y": rain(random, held((0.45, 150), (0, 120), (0.45, 130)), 6), "model": "scale"}


def walk(random, sd, size):
    return random.normal(0, sd, size).cumsum()


@kind([])
def a_sensor_that_wanders_under_white_noise(random):
    return walk(random, 0.1, 2500) + random.normal(size=2500)


@kind([1400], 3)
def such_a_sensor_that_is_recalibrated(random):
    return walk(random, 0.1, 2500) + random.normal(held((0, 1400), (7, 1100)))


@kind([450, 640], 5)
def a_survey_mark_with_a_loose_antenna(random):
    days = np.arange(1100)
    ground = 0.01 * days + 1.5 * np.sin(days / 58) + walk(random, 0.1, 1100)
    return ground + random.normal(held((0, 450), (7, 190), (0, 460)))


@kind([500], 3)
def a_slip_that_goes_on_creeping(random):
    since = (np.arange(900) - 500).clip(0)
    return walk(random, 0.1, 900) + 40 * (since > 0) + 9 * np.log1p(since / 15) + random.normal(size=900)


@kind([280, 650], 2)
def a_gauge_that_creeps_and_is_zeroed(random):
    creep = random.uniform(0, 0.04, 900).cumsum()
    return creep - held((0, 280), (creep[280], 370), (creep[650], 250)) + random.normal(0, 0.03, 900)


@kind([60, 125], 6)
def an_outbreak_that_grows_fades_and_returns(random):
    rate = 50 * np.exp(held((0.06, 60), (-0.04, 65), (0.04, 55)).cumsum())
    return {"y": rate * random.lognormal(0, 0.1, 180), "model": "trend"}


@kind([250], 10, least=12)
def a_total_of_uneven_amounts_that_speeds_up(random):
    return {"y": random.exponential(held((2, 250), (7, 250))).cumsum(), "model": "trend"}


@kind([90], 1)
def a_first_row_without_a_time(random):
    y = T[:240] / 8 + random.normal(held((0, 90), (9, 150)))
    return {"y": pd.Series(y, np.r_[0, 1.6e9 + T[1:240]]), "model": "trend"}


@kind([700], least=20)
def a_line_without_noise_far_from_zero(random):
    return {"y": random.uniform(1e3, 1e4) + 0.3 * np.arange(1000) + held((0, 700), (4, 300)), "model": "trend"}


def run(name, random, count=20, **options):
    made = [KINDS[name][0](random) for _ in range(count)]
    made = [one if isinstance(one, dict) else {"y": one} for one in made]
    given = {key: value if np.isscalar(value) else [one[key] for one in made] for key, value in made[0].items()}
    return detect(**given, **options)


def is_right(name, found):
    _, changes, tolerance, _ = KINDS[name]
    return len(found) == len(changes) and np.all(np.abs(found - changes) <= tolerance)


@pytest.mark.parametrize("name", KINDS)
def test_kind(name, random):
    assert sum(is_right(name, found) for found in run(name, random).change_points) >= KINDS[name][3]


@pytest.mark.parametrize(
    "name", ["a_line_with_three_corners", "a_deletion_of_six_bins", "a_line_through_a_closed_season"]
)
def test_the_torch_engine_does_the_same(name, random):
    assert sum(is_right(name, found) for found in run(name, random, 5, engine="torch", draws=32).change_points) >= 3
