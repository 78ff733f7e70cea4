"""Noise with a shape of its own; and which short excursions are that noise, and which are changes."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nose_torch import detect

STARTS = np.array([40, 130, 310, 390, 520, 700, 830, 905, 1100, 1270, 1340, 1490])


def with_bursts(random, starts, length=1600):
    y, inside = random.normal(size=length), (starts[:, None] + np.arange(4)).ravel()
    y[inside] += np.repeat(random.uniform(15, 30, len(starts)), 4)
    return y, inside


@pytest.mark.parametrize("sign", [1, -1])
def test_frequent_bursts_are_listed_as_outliers(sign, random):
    y, inside = with_bursts(random, STARTS)
    result = detect(sign * y)
    assert len(result.change_points[0]) == 0
    listed = result.outliers().set_index("index")
    assert (sign * listed["distance"][inside] > 10).all()
    assert len(listed) <= len(inside) + 4


def test_a_few_of_them_are_changes(random):
    found = detect(with_bursts(random, STARTS[::4])[0]).change_points[0]
    assert found.tolist() == [40, 44, 520, 524, 1100, 1104]


@pytest.mark.parametrize("options", [{"preset": "copy-number"}, {"noise": "student"}])
def test_they_can_be_had_as_changes(options, random):
    found = detect(with_bursts(random, STARTS)[0], **options).change_points[0]
    assert set(found) >= {*STARTS, *(STARTS + 4)}


def test_a_long_excursion_among_them_is_an_event(random):
    y = with_bursts(random, STARTS)[0]
    y[590:625] += 20
    assert detect(y).change_points[0].tolist() == [590, 625]


def test_the_end_of_a_crowded_stretch_shows(random):
    y = with_bursts(random, np.r_[10:300:18, STARTS[3:]])[0]
    assert detect(y).change_points[0].tolist() == pytest.approx([302], abs=20)


@pytest.mark.parametrize("dwells", [(12, 12), (70, 30)])
def test_a_series_that_lives_at_two_levels_keeps_its_dwells(dwells, random):
    lengths = 3 + random.geometric(1 / np.tile(dwells, 40))
    found = detect(random.normal(np.repeat(np.tile([0, 12], 40), lengths))).change_points[0]
    assert found.tolist() == lengths.cumsum()[:-1].tolist()


TIME = np.arange(600)


def two_modes(random):
    return 15 * ((random.random(len(TIME)) < 0.25).cumsum() % 2) + random.normal(size=len(TIME))


def bursts(random):
    return with_bursts(random, np.arange(10, 590, 45) + random.integers(20, size=13), len(TIME))[0]


def sags(random):
    depths = (random.random(len(TIME)) < 0.06) * random.exponential(25, len(TIME))
    return random.normal(-np.convolve(depths, [1, 2, 2, 1], "same"))


# Each has a core with an SD of about 1.
NOISES = {
    "two modes": two_modes,
    "three modes": lambda random: random.normal(10 * random.integers(3, size=len(TIME) // 2).repeat(2)),
    "a floor": lambda random: random.normal((random.random(len(TIME)) < 0.35) * random.exponential(60, len(TIME))),
    "a ceiling": sags,
    "bursts": bursts,
    "bursts on a trend": lambda random: bursts(random) + TIME / 50,
    "bursts on a season": lambda random: bursts(random) + 5 * np.sin(TIME * np.pi / 4),
}


@pytest.mark.parametrize("kind", NOISES)
def test_a_shift_is_found_and_nothing_else(kind, random):
    result = detect([NOISES[kind](random) + 6 * (TIME >= 400) for _ in range(20)])
    assert sum(len(own) == 1 and abs(own[0] - 400) <= 8 for own in result.change_points) >= 16
    assert result.to_frame()["jump"].median() == pytest.approx(6, abs=0.5)
    assert np.mean(["noise has several modes" in own for own in result.status]) == pytest.approx(
        float("bursts" not in kind), abs=0.25
    )


def test_theta_is_the_level_of_the_usual_state(random):
    """The mean is 120 or more. Beside such a tail that state has an SD of 3, and takes in the shortest waits."""
    noise = np.stack([NOISES["a floor"](random) for _ in range(20)])
    for y in (100 + noise, 100 * np.exp(noise / 50)):
        is_near = detect(y).segments()["level"].between(98, 102)
        assert (~is_near).sum() <= stats.binom.isf(0.001, len(is_near), 0.08)  # as of 200 series of the second kind


def test_plain_noise_seldom_gets_a_shape(random):
    heavy = random.standard_t(1.5, (10, len(TIME)))
    correlated = [np.convolve(row, 0.7 ** np.arange(20), "same") for row in random.standard_t(2, heavy.shape)]
    uneven = random.normal(0, np.where(TIME < 200, 10, 1), heavy.shape)
    stairs = random.normal(random.normal(0, 20, (10, 50)).repeat(12, axis=1))
    statuses = detect([*heavy, *correlated, *uneven, *stairs]).status
    assert sum("modes" in own for own in statuses) <= stats.binom.isf(0.001, len(statuses), 0.01)


def test_the_answer_does_not_depend_on_the_batch_the_units_or_the_engine(random):
    y = two_modes(random)[:300] + 3 * (TIME[:300] >= 200)
    alone = detect(y).to_frame()
    together = detect([bursts(random), y, random.normal(size=400)])
    assert together[1].probability.tolist() == detect(y)[0].probability.tolist()
    for other in (detect(1e6 - 1e-3 * y), detect(y, engine="torch")):
        assert other.to_frame()["index"].tolist() == pytest.approx(alone["index"].tolist(), abs=1)
        assert "several modes" in other.status[0]


def test_intervals_cover_and_false_changes_are_rare(random):
    """The states are taken as known, so this is not exact. The bounds are those of a binomial count, at 0.001."""
    kinds = [NOISES[kind] for kind in ("two modes", "a floor", "bursts")] * 50
    places = random.integers(100, 500, len(kinds))
    y = [make(random) + 3 * (place <= TIME) for make, place in zip(kinds, places, strict=True)]
    found = detect(y).to_frame()
    true = places[found["series"]]
    near = abs(found["index"] - true) <= 40
    covered = ((found["lower"] <= true) & (true <= found["upper"]))[near]
    assert near.sum() >= stats.binom.ppf(0.001, len(kinds), 0.95)
    assert covered.sum() >= stats.binom.ppf(0.001, len(covered), 0.95)
    assert (~near).sum() <= stats.binom.isf(0.001, len(kinds), 0.03)


@pytest.mark.parametrize(("start", "end", "height"), [(200, 210, 1000), (200, 205, 60), (590, 600, 100)])
def test_one_large_event_among_modes_is_a_segment(start, end, height, random):
    y = np.array([two_modes(random) for _ in range(10)])
    y[:, start:end] += height
    assert all(start in found and (end in found or end == len(TIME)) for found in detect(y).change_points)


@pytest.mark.parametrize(("sd", "step"), [(0.2, 1), (1, 2)])
def test_rounded_modes(sd, step, random):
    slow = (random.random((20, len(TIME))) < 0.25).cumsum(axis=1) % 2
    y = step * (random.normal(100 + 20 * slow + 6 * (TIME >= 400), sd) / step).round()
    assert sum(found.tolist() == [400] for found in detect(y).change_points) >= 16


def test_each_row_of_one_time_has_its_own_mode(random):
    y = [pd.Series(two_modes(random) + 6 * (TIME >= 400), TIME // 5) for _ in range(20)]
    assert sum(found.tolist() == [400] for found in detect(y).change_points) >= 16


def test_a_steep_and_noisy_fall_gets_no_staircase(random):
    y = 10 + 1e13 * np.exp(-np.arange(900) / 9) * random.lognormal(0, 0.6, (150, 900))
    assert max(map(len, detect(y * random.lognormal(0, 0.02, y.shape)).change_points)) < 5
