"""Which short excursions are a series' noise, and which are changes."""

import numpy as np
import pytest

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
    assert detect(y).change_points[0].max() == pytest.approx(302, abs=20)


@pytest.mark.parametrize("dwells", [(12, 12), (70, 30)])
def test_a_series_that_lives_at_two_levels_keeps_its_dwells(dwells, random):
    lengths = 3 + random.geometric(1 / np.tile(dwells, 40))
    found = detect(random.normal(np.repeat(np.tile([0, 12], 40), lengths))).change_points[0]
    assert found.tolist() == lengths.cumsum()[:-1].tolist()
