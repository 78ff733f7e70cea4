"""Inputs that break other change-point tools, with the right answers."""

import numpy as np
import pandas as pd
import pytest
import torch

import nose_torch
from nose_torch import detect


def found(*arguments, **options):
    return detect(*arguments, **options).change_points[0].tolist()


@pytest.mark.parametrize(("factor", "offset"), [(1e-6, 0), (1e6, 0), (1, 1e9), (-1, 0)])
def test_units(factor, offset, steps):
    y = steps(0, 3, 1)
    plain, moved = detect(y)[0], detect(y * factor + offset)[0]
    assert moved.change_points.tolist() == plain.change_points.tolist() != []
    np.testing.assert_allclose((moved.theta - offset) / factor, plain.theta, atol=1e-4)


def test_containers(steps):
    y = steps(0, 3).astype(np.float32)
    forms = [y, torch.tensor(y), y.tolist(), [y], {"a": y}, pd.Series(y), pd.DataFrame({"a": y}), list(torch.tensor(y))]
    forms += [pd.Series(y, dtype="Float32"), np.ma.array(y)]
    tables = [detect(form).to_frame().drop(columns="series") for form in forms]
    assert len(tables[0]) == 1
    for table in tables:
        pd.testing.assert_frame_equal(table, tables[0])


@pytest.mark.parametrize("how", ["nan", "zero weight", "nan weight"])
def test_unobserved_points_keep_the_indices(how, steps):
    y, hidden = steps(0, 9, 0, 9), np.r_[0:7, 20:90:3, 130:170, 290:310, 390:400]
    weights = np.ones(400)
    y[hidden], weights[hidden] = (np.nan, 1) if how == "nan" else (1e3, 0 if how == "zero weight" else np.nan)
    one = detect(y, weights=weights)[0]
    assert one.change_points.tolist() == [100, 200, 310]
    assert one.to_frame().loc[2, ["lower", "upper"]].tolist() == [290, 310]
    assert np.isfinite(one.theta).all()


@pytest.mark.parametrize("weight", [1e8, 1e12, 1e30])
def test_a_curve_that_is_pinned_by_huge_weights(weight, random):
    time, weights = np.arange(2000), np.ones(2000)
    weights[[300, 900, 1700]] = weight
    theta = 0.02 * time + 6 * (time >= 1200)
    result = detect(random.normal(theta, weights**-0.5, (10, 2000)), "trend", weights=weights)
    for one in result:
        assert np.any(abs(one.change_points - 1200) <= 2)
        np.testing.assert_allclose(one.theta[weights > 1], theta[weights > 1], atol=0.05)


@pytest.mark.parametrize("decades", [10, 20])
def test_weights_that_say_nothing_true_still_give_numbers(decades, steps, random):
    y = np.stack([steps(0, 3, each=200) for _ in range(20)])
    for one in detect(y, weights=10 ** random.uniform(-decades, decades, y.shape)):
        assert np.isfinite(one.theta).all()


def test_bad_series_do_not_touch_the_rest(steps):
    good = [steps(0, 4, each=30) for _ in range(100)]
    bad = [np.ones(60), [], [1.0, 2.0], np.full(60, np.nan), np.r_[1, 2, np.full(58, np.inf)]]
    with pytest.warns(UserWarning, match="5 of 105 series") as said:
        result = detect(bad + good)
    assert len(said) == 1
    assert result.status[:5] == ["constant", "empty", "too short", "all missing", "refused: infinite value at index 2"]
    assert [list(places) for places in result.change_points] == [[]] * 5 + [list(p) for p in detect(good).change_points]
    assert len(result.summary()) == 105
    assert result.segments()["level"][0] == 1


@pytest.mark.parametrize("noise", ["auto", "gaussian", "student", "correlated"])
def test_noiseless_steps(noise):
    one = detect(np.repeat([1.0, 5, 2, 2.001], 50), noise=noise)[0]
    assert one.change_points.tolist() == [50, 100, 150]
    assert np.isfinite(one.band).all()


def test_flat_runs_between_noisy_ones(random):
    y = np.r_[np.zeros(300), random.normal(8, 1, 100), np.full(300, 16.0), random.normal(8, 1, 100)]
    assert found(y) == [300, 400, 700]


def test_few_distinct_values(random):
    assert found(np.repeat([0, 5, 0], 100) + random.integers(2, size=300)) == [100, 200]
    assert found(random.random(400) < 0.1) == []
    assert found(np.r_[np.zeros(100), np.ones(100)] + (np.arange(200) == 30) * 50) == [100]


def test_counts(random):
    with pytest.warns(UserWarning, match="constant"):
        assert found(np.zeros(200), "poisson") == []
    assert found(random.poisson(np.repeat([5e6, 5.03e6, 5e6], 100)), "poisson") == [100, 200]
    one = detect(random.poisson(np.repeat([0, 20], 100)), "poisson")[0]
    assert one.change_points.tolist() == [100]
    assert one.theta[[0, -1]] == pytest.approx([0, 20], abs=1.5)


@pytest.mark.parametrize("value", [-1.0, 2.5])
def test_what_is_no_count_is_refused(value, random):
    y = random.poisson(3.0, (2, 50)).astype(float)
    y[0, [7, 9]] = value
    with pytest.warns(UserWarning, match="refused"):
        assert detect(y, "poisson").status == [f"refused: {value} at index 7 is not a count", "ok"]


@pytest.mark.parametrize(("length", "place"), [(20, 10), (400, 4), (400, 396), (8, 4)])
def test_short_series_and_changes_near_the_ends(length, place, random):
    y = random.normal(10 * (np.arange(length) >= place), size=(10, length))
    assert all(place in places for places in detect(y).change_points)


def test_three_bins_with_no_coverage_are_a_segment(random):
    y = random.normal(0, 0.2, 300)
    y[150:153] -= 26
    result = detect(y, min_distance=2)
    assert result.change_points[0].tolist() == [150, 153]
    assert result.segments()["level"].tolist() == pytest.approx([0, -26, 0], abs=0.4)


@pytest.mark.parametrize("model", ["mean", "poisson", "scale", "ar1", "regression"])
def test_one_wild_point(model, random):
    y = random.poisson(5.0, (9, 300)) * 1.0 if model == "poisson" else random.normal(size=(9, 300))
    y[range(9), [0, 150, 299] * 3] += np.repeat([30, 1e3, 1e8], 3)
    x = random.normal(size=300) if model == "regression" else None
    assert detect(y, model, x=x).to_frame().empty


def test_many_changes(steps):
    y = steps(*[0, 8] * 150, each=16)
    assert found(y) == list(range(16, 4800, 16))
    capped = detect(y[:400], max_changes=5)
    assert "max_changes reached" in capped.status[0]
    assert len(capped.change_points[0]) <= 5


SMOOTH = {
    "drift": lambda r, t: t / 40 + r.normal(size=len(t)),
    "random walk": lambda r, t: r.normal(size=len(t)).cumsum(),
    "waves": lambda r, t: 3 * np.sin(t / 15) + r.normal(size=len(t)),
    "season": lambda r, t: 4 * (t % 7 > 4) + r.normal(size=len(t)),
    "noiseless line": lambda r, t: 0.5 * t,
}


@pytest.mark.parametrize("name", SMOOTH)
def test_smooth_series_get_a_status_and_their_one_jump(name, random):
    t = np.arange(400)
    y = np.array([SMOOTH[name](random, t) for _ in range(10)])
    plain, jumped = detect(y), detect(y + 15 * (t >= 230))
    assert len(plain.to_frame()) <= 3
    assert all(status.startswith("steps fit badly") for status in plain.status)
    assert sum(230 in places for places in jumped.change_points) == 10
    assert len(jumped.to_frame()) <= 13


def test_noise_that_is_not_gaussian_makes_no_changes(random):
    rates = random.gamma(2, 10, (30, 400))
    assert len(detect(random.poisson(rates), "poisson").to_frame()) <= 3
    assert len(detect(random.poisson(np.exp(np.linspace(1, 5, 400)), (30, 400)), "poisson").to_frame()) <= 3
    assert len(detect(random.standard_t(3, (30, 400)), "scale").to_frame()) <= 3
    assert len(detect(random.standard_t(3, (30, 400)), "scale", noise="gaussian").to_frame()) > 10


def test_regressor_far_from_zero(random):
    day = np.arange(300.0)
    y = 0.02 * day + 6 * (day >= 180) + random.normal(size=300)
    result = detect(y, "regression", x=738000 + day)
    assert result.change_points[0].tolist() == [180]
    assert result.status == ["not converged"] or result.summary()["ess"][0] > 50
    assert result[0].band[0, 0] < 0.02 < result[0].band[1, 0]


def test_unsorted_uneven_times(steps, random):
    times = pd.Timestamp("2020", tz="Asia/Tokyo") + pd.to_timedelta(random.integers(1, 99, 200).cumsum(), "h")
    changes = detect(pd.Series(steps(0, 9), times).sample(frac=1, random_state=0)).to_frame()
    assert changes[["index", "time"]].to_numpy().tolist() == [[100, times[100]]]


def test_another_seed_or_a_nudged_weight_gives_nearly_the_same():
    y, weights = nose_torch.simulate("MS.1", 20).y, np.ones(400)
    weights[123] = 1.01
    usual = detect(y).change_points
    for other in (detect(y, seed=1), detect(y, weights=weights)):
        agreement = [
            nose_torch.score([a], b, 400, window=5).f1 for a, b in zip(usual, other.change_points, strict=True)
        ]
        assert np.mean(agreement) > 0.97


@pytest.mark.parametrize("length", [60, 130])
def test_equally_weak_jumps_are_cut_down_to_the_limit(length):
    """A straight line makes every point a jump, and all of one clarity."""
    result = nose_torch.detect(np.arange(float(length)), preset="paper", draws=16)
    assert len(result[0].change_points) <= 25
    assert "max_changes reached" in result[0].status
