"""Which account and scale a series gets, and the rows that are no observations."""

import numpy as np
import pytest

from nose_torch import detect, load

T = np.arange(400)


def test_the_account_does_not_depend_on_the_seed(random):
    """These slopes and walks are so faint that some series go each way."""
    y = random.normal(size=(40, 400)) + np.linspace(0, 1, 40)[:, None] * T / 300
    y[::2] += 0.1 * random.normal(size=(20, 400)).cumsum(axis=1)
    first, *others = (["badly" in status for status in detect(y, seed=seed).status] for seed in range(3))
    assert 5 < sum(first) < 35
    assert others == [first, first]


def test_a_long_series_shows_a_gentle_slope_and_a_faint_step_for_what_they_are(random):
    """Neither would show in a few thousand of its points."""
    t = np.arange(60_000)
    flat, step, slope = detect(random.normal([0 * t, 0.12 * (t >= 25_000), t / 60_000]))
    assert (flat.status, len(flat.change_points)) == ("ok", 0)
    assert "badly" not in step.status
    assert step.change_points.tolist() == pytest.approx([25_000], abs=1500)
    assert "trend" in slope.status and len(slope.change_points) == 0


def test_a_flat_series_gets_the_same_answer_alone_as_beside_steps(random):
    """Alone, none of the chunk's paths may have a jump."""
    for flat in random.normal(size=(8, 2000)):
        alone, beside = (detect(y)[0] for y in ([flat], [flat, flat + 5 * (np.arange(2000) > 900)]))
        np.testing.assert_array_equal(alone.theta, beside.theta)


def test_a_faint_step_is_found_in_the_quiet_part_of_a_long_busy_series(random):
    t = np.arange(120_000)
    busy = np.repeat(random.normal(0, 4, 240), 500) * (t >= 100_000)
    found = detect(random.normal(0.15 * (t >= 40_000) + busy)).change_points[0]
    assert found[found < 99_000].tolist() == pytest.approx([40_000], abs=1000)


@pytest.mark.parametrize("fall", [0, 1 / 60])
def test_answers_on_the_log_scale_are_in_the_users_units(fall, random, tmp_path):
    mean = 1000 * np.exp(-fall * T) * np.where(T < 250, 1, 20)
    result = detect(mean * random.gamma(3, 1 / 3, 400), keep_draws=True)
    one, (change,) = result[0], result.to_frame().to_dict("records")
    assert "logs taken" in one.status
    assert change["index"] == pytest.approx(250, abs=1)
    assert [change["before"], change["after"], change["jump"]] == pytest.approx(
        mean[249] * np.array([1, 20, 19]), rel=0.25
    )
    # The geometric mean of this noise is 0.84.
    assert np.mean(one.theta / mean) == pytest.approx(1, abs=0.08)
    assert np.mean((one.band[0] < mean) & (mean < one.band[1])) > 0.8
    assert np.median(np.median(one.draws()["theta"], axis=(0, 1)) / one.theta) == pytest.approx(1, abs=0.02)
    assert result.summary()["sigma"][0] == pytest.approx(0.6 * np.median(mean), rel=0.35)
    result.save(tmp_path / "logs.npz")
    np.testing.assert_array_equal(load(tmp_path / "logs.npz")[0].draws()["theta"], one.draws()["theta"])


@pytest.mark.parametrize(("min_jump", "expected"), [(50, [300]), ("60%", [300]), ("20%", [100, 300]), (2, [100, 300])])
def test_min_jump_is_in_the_users_units_on_the_log_scale(min_jump, expected, random):
    result = detect(np.repeat([10, 14, 500], [100, 200, 100]) * random.lognormal(0, 0.04, 400), min_jump=min_jump)
    assert (result.status, result.change_points[0].tolist()) == (["logs taken"], expected)


def test_noise_of_one_size_stays_on_its_own_scale(random):
    assert set(detect(random.normal(np.where(T < 200, 10, 40), 1, (10, 400))).status) == {"ok"}


@pytest.mark.parametrize("model", ["mean", "trend", "poisson", "scale", "ar1"])
def test_infinite_values_are_set_aside_and_named(model, random):
    y = random.poisson(np.where(T < 200, 30, 90)).astype(float)
    y[[7, 300]] = np.nan
    expected = detect(y, model)
    y[[7, 300]] = np.inf, -np.inf
    result = detect([y, y[8:300]], model)
    assert ["infinite values set aside" in status for status in result.status] == [True, False]
    np.testing.assert_array_equal(result[0].probability, expected[0].probability)
    listed = result.outliers().query("series == 0").set_index("index").loc[[7, 300]]
    assert listed["value"].tolist() == listed["distance"].tolist() == [np.inf, -np.inf]


def test_a_held_value_counts_once(random):
    measured = random.normal(np.repeat([0, 8], 25))
    held = detect(np.repeat(measured, 6))
    assert held.change_points[0].tolist() == [150]
    assert held.summary()["sigma"][0] == pytest.approx(detect(measured).summary()["sigma"][0])


@pytest.mark.parametrize("levels", [np.arange(30) % 2, np.arange(30), np.arange(10) ** 2])
def test_clean_steps_at_a_regular_beat_are_still_steps(levels):
    found = detect(np.repeat(levels, 20).astype(float), period=False).change_points[0]
    assert found.tolist() == list(range(20, 20 * len(levels), 20))


def test_a_change_that_takes_a_few_points_has_an_interval_that_spans_it(random):
    """In about one series in a hundred, the noise flattens two points of the climb into a plateau. In one in sixty,
    the interval misses an end of the climb."""
    changes = detect(np.interp(T, [200, 206], [0, 36]) + random.normal(size=(200, 400))).to_frame()
    changes = changes[~changes["series"].duplicated(keep=False)]
    assert len(changes) >= 200 - 7  # a chance of 1 in 1,000 at that rate
    assert changes["jump"].between(33, 39).all()
    assert ((changes["lower"] > 202) | (changes["upper"] < 205)).sum() <= 10  # the same chance, at that rate
