"""The alarms that are no jump of the banks, and the events that alarms make up."""

import numpy as np
import pytest

from nose_torch import Monitor

pytest.importorskip("warp")
TIME = np.arange(700)
SHAPE = (40, len(TIME))


def alarms(rows, times=TIME, **settings):
    watch, columns = Monitor(**settings), np.transpose(rows).astype(float)
    return [alarm for column, time in zip(columns, times, strict=True) for alarm in watch.update(column, time)]


def of_kind(kind, found):
    return [alarm for alarm in found if alarm.kind == kind]


def medians(found, *fields):
    return [np.median([getattr(alarm, field) for alarm in found]) for field in fields]


@pytest.mark.parametrize("factor", [3, 10, 100])
def test_noise_that_grows_is_called_that(factor, random):
    found = alarms(random.normal(0.1 * TIME, np.where(TIME < 400, 1, factor), SHAPE))
    noise = of_kind("noise", found)
    assert len({alarm.series for alarm in noise}) == len(noise) >= 26  # three SDs below the documented four in five
    assert medians(noise, "index")[0] == pytest.approx(400, abs=10)
    assert medians(noise, "before", "after") == pytest.approx([1, factor], rel=0.25)
    assert "became noisier" in str(noise[0])


def test_noise_that_shrinks_and_a_curve_that_steepens_are_not(random):
    quieter = random.normal(0, np.where(TIME < 400, 1, 0.1), (5, len(TIME)))
    steeper = [np.exp(TIME / 40), np.float32(TIME / 7e5), [float(f"{time / 3e3:.3g}") for time in TIME]]
    assert of_kind("noise", alarms([*quieter, *steeper])) == []


@pytest.mark.parametrize(("way", "sign"), [("up", 1), ("down", -1)])
def test_a_slow_turn_for_the_worse(way, sign, random):
    y = sign * random.normal(5 * np.exp(-TIME / 50) + 0.01 * (TIME - 350).clip(0), 1, SHAPE)
    found = of_kind("worse", alarms(y, worse=way))
    assert {alarm.series for alarm in found} == set(range(len(y)))
    assert min(alarm.seen_index for alarm in found) > 350
    assert all(sign * alarm.jump > 0 for alarm in found)
    assert "has become worse" in str(found[0])
    assert of_kind("worse", alarms(y)) == of_kind("worse", alarms(y, worse=way, min_jump=5)) == []


def test_a_blow_up_is_worse_before_it_is_a_hundredfold(random):
    y = np.exp((TIME - 300).clip(0) / 30) + random.normal(0, 0.05, SHAPE)
    assert len({alarm.series for alarm in of_kind("worse", alarms(y, worse="up")) if alarm.seen_index < 440}) == len(y)


def test_noise_and_spikes_and_a_fall_are_not_worse(random):
    correlated = [np.convolve(row, 0.6 ** np.arange(20), "same") for row in random.normal(size=SHAPE)]
    spiky = random.normal(size=SHAPE) + 1e4 * (random.random(SHAPE) < 0.01)
    falling = random.normal(100 / (1 + TIME / 20), 1, SHAPE)
    y = np.concatenate([correlated, spiky, falling, random.poisson(0.05, SHAPE)])
    assert len(of_kind("worse", alarms(y, worse="up"))) <= 2  # the documented rates give under 0.3


def test_worse_is_asked_for_by_name(random):
    watch = Monitor(worse={"loss": "up", "accuracy": "down", "absent": "up"})
    rising = random.normal(0.01 * TIME)
    rows = [{"norm": value, "loss": value, "accuracy": -value} for value in rising]
    found = of_kind("worse", [alarm for row in rows for alarm in watch.update(row)])
    assert {alarm.series for alarm in found} == {"loss", "accuracy"}


def test_a_constant_alarms_when_it_moves_and_stays_away(random):
    cut_twice = 1e-3 * 0.1 ** (TIME // 250)
    warmed_up_and_raised = np.minimum(TIME + 1, 100) * np.where(TIME < 400, 1e-5, 1e-4)
    leaves_one = np.where(TIME < 300, 1, random.normal(0.9, 0.01, len(TIME)))
    blips = np.where(np.isin(TIME, [200, 400, 401]), 7, 3)
    found = alarms([cut_twice, warmed_up_and_raised, leaves_one, blips])
    told = [(alarm.series, alarm.kind, alarm.index, alarm.seen_index) for alarm in found]
    assert told == [(0, "jump", 250, 252), (2, "jump", 300, 302), (1, "jump", 400, 402), (0, "jump", 500, 502)]
    assert (found[0].before, found[0].after) == pytest.approx((1e-3, 1e-4))


def test_a_value_that_is_held_between_measurements_soon_stops_alarming(random):
    found = alarms(random.normal(size=(10, 14)).repeat(50, axis=1))
    assert {alarm.index for alarm in found} == {50}


@pytest.mark.parametrize("shares", [(0.05, 0.9), (0.95, 0.3)])
def test_zeros_and_ones(shares, random):
    found = alarms(random.random(SHAPE) < np.where(TIME < 300, *shares))
    assert len({alarm.series for alarm in found if 300 < alarm.seen_index < 360}) == SHAPE[0] >= len(found) - 1
    assert medians(found, "index")[0] == pytest.approx(300, abs=2)
    assert medians(found, "before", "after") == pytest.approx(shares, abs=0.15)


@pytest.mark.parametrize("back_to", [0, 1000, 2990])
def test_a_resume_is_an_alarm_only_if_the_values_are_unlike_those_of_the_same_steps_and_since(back_to, random):
    steps = np.r_[0:3000, back_to : back_to + 12]
    clean = np.array([random.normal(100 / (1 + steps / 50), 1), np.sqrt(steps), 0 * steps + 0.01])
    broken = clean + np.array([[200], [-100], [0.01]]) * (np.arange(len(steps)) >= 3000)
    found = [alarm for alarm in alarms([*clean, *broken], steps) if alarm.seen_index >= 3000]
    told = [(alarm.series, alarm.kind, alarm.time, alarm.seen_index) for alarm in found]
    assert told == [(series, "resume", back_to, 3002) for series in (3, 4, 5)]
    assert (found[0].before, found[0].after) == (broken[0, 2999], broken[0, 3002])


@pytest.mark.parametrize("one_by_one", [False, True])
def test_alarms_close_in_time_are_one_event(one_by_one, random):
    """Also where each series has an update to itself."""
    places = [100, 110, 130, 200, 200, 300]
    y, watch, found = random.normal(30.0 * (TIME[:400, None] >= places)), Monitor(), []
    for time, values in enumerate(y):
        row = dict(enumerate(values))
        for update in [{name: value} for name, value in row.items()] if one_by_one else [row]:
            found += watch.update(update, time)
    assert [(alarm.time, alarm.event) for alarm in found] == list(zip(places, [0, 0, 0, 1, 1, 2], strict=True))
