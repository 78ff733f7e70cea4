"""What a monitor does and does not take for a change. The torch engine is held to the fused one at the end."""

import math

import numpy as np
import pytest

from nose_torch import Monitor

pytest.importorskip("warp")
TIME = np.arange(300)
SHAPE = (40, len(TIME))
LOSS = (2 + 8 * (1 + TIME / 20) ** -0.6) / 0.03


def alarms(rows, times=None, engine="fused", **settings):
    watch = Monitor(engine=engine, **settings)
    times = [None] * np.shape(rows)[1] if times is None else times
    return [
        alarm for column, time in zip(np.transpose(rows), times, strict=True) for alarm in watch.update(column, time)
    ]


def with_spikes(random):
    y = random.normal(size=SHAPE)
    y[:, [5, 11, 60, 90, 91, 120, 150]] += [1e3, 50, 1e30, 40, 1e6, -25, np.inf]
    return y


# Each has noise, or moves, with an SD of about 1 near point 200.
KINDS = {
    "white": lambda random: random.normal(size=SHAPE),
    "far from zero": lambda random: random.normal(1e12, 1, SHAPE),
    "steep fall": lambda random: random.normal(LOSS + 500 * np.exp(-TIME / 4), 1, SHAPE),
    "decades": lambda random: 20 * np.exp((200 - TIME) / 100) * random.lognormal(0, 0.05, SHAPE),
    "shrinking noise": lambda random: random.normal(0, np.exp((200 - TIME) / 80), SHAPE),
    "spikes": with_spikes,
    "walk": lambda random: random.normal(size=SHAPE).cumsum(axis=1),
    "rounded": lambda random: random.normal(size=SHAPE).round(),
    "held": lambda random: random.normal(size=(SHAPE[0], 60)).repeat(5, axis=1),
    "sparse": lambda random: np.where(TIME % 5 == 0, random.normal(LOSS, 1, SHAPE), np.nan),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_jump_has_one_alarm_and_nothing_else_has_any(kind, random):
    found = alarms(KINDS[kind](random) + 20 * (TIME >= 200))
    right = [alarm for alarm in found if alarm.index == 200]
    assert len(found) - len(right) <= 1  # the documented rates give under 0.3 in these 12,000 points
    assert len({alarm.series for alarm in right}) == len(right) >= 38
    assert np.median([alarm.jump for alarm in right]) == pytest.approx(20, abs=1.5)
    assert np.median([alarm.seen_index for alarm in right]) <= (210 if kind in ("held", "sparse") else 203)


def test_a_small_jump_takes_longer_and_is_placed_where_it_was(random):
    found = alarms(random.normal(10 - 2.0 * (TIME >= 200), 1, SHAPE))
    assert len(found) >= 36
    assert np.median([alarm.index for alarm in found]) == 200
    assert 204 < np.median([alarm.seen_index for alarm in found]) < 215
    assert np.median([alarm.before for alarm in found]) == pytest.approx(10, abs=0.2)
    assert min(alarm.probability for alarm in found) >= 0.95


def test_curves_without_noise_have_no_alarm():
    schedule = np.minimum(TIME / 100, 1) * (1 + np.cos(TIME / 100))
    assert alarms([schedule, 3.0 * TIME, np.exp(-TIME / 30), 1 + 1 / (TIME + 1), 0 * TIME]) == []


def test_a_change_and_its_end_are_two_alarms_and_a_surge_that_fades_is_one(random):
    shard = 20 * ((TIME >= 100) & (TIME < 140))
    surge = 200 * np.exp(-(TIME - 100).clip(0) / 30) * (TIME >= 100)
    found = alarms(random.normal([LOSS + shard, LOSS + surge]))
    assert [(alarm.series, alarm.index, alarm.jump > 0) for alarm in found] == [(0, 100, 1), (1, 100, 1), (0, 140, 0)]


def test_a_loss_that_gets_stuck_at_zero(random):
    (alarm,) = alarms([np.where(TIME < 200, random.normal(LOSS), 0)])
    assert (alarm.index, alarm.seen_index) == (200, 202)
    assert alarm.after == pytest.approx(0, abs=1)


@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_a_series_that_turns_nan_or_infinite_and_stays_so(value, random):
    y = random.normal(size=(3, len(TIME)))
    y[0, 200:] = value
    y[1, 200:205] = value
    y[2, TIME % 50 > 0] = value
    (alarm,) = alarms(y)
    assert (alarm.series, alarm.index, alarm.seen_index, alarm.before) == (0, 200, 209, y[0, 199])
    assert alarm.kind == "missing" and f"to {value} at 200" in str(alarm)


@pytest.mark.parametrize("engine", ["fused", "torch"])
def test_nan_is_an_alarm_after_a_resume_and_after_an_earlier_outage(engine, random):
    y = random.normal(size=(2, 260))
    y[0, 30:] = y[1, 50:150] = y[1, 200:] = np.nan
    found = alarms(y, np.r_[0:30, 10:240], engine)
    assert [(alarm.series, alarm.index, alarm.seen_index) for alarm in found] == [
        (0, 30, 39),
        (1, 50, 59),
        (1, 200, 239),
    ]


def test_a_step_that_goes_back_is_no_change(random):
    steps = np.r_[0:120, 40:220]
    y = random.normal(LOSS[steps] + 20 * (steps >= 180), 1, SHAPE)
    assert {(alarm.index, alarm.time) for alarm in alarms(y, steps)} == {(260, 180)}
    assert 120 in {alarm.index for alarm in alarms(y)}


def test_a_slope_goes_on_across_a_gap_in_time(random):
    steps = np.r_[0:150, 250:400]
    y = random.normal(0.3 * steps, 1, SHAPE)
    assert alarms(y, steps) == []
    assert len(alarms(y)) >= 38


def test_the_settings(random):
    y = random.normal(np.array([[1000], [1000], [100]]) + np.array([[10], [30], [30]]) * (TIME >= 200))
    assert [alarm.series for alarm in alarms(y, min_jump=20)] == [1, 2]
    assert [alarm.series for alarm in alarms(y, min_jump="5%")] == [2]
    y = random.normal(2.0 * (TIME >= 200), 1, SHAPE)
    hasty, wary = (np.median([alarm.seen_index for alarm in alarms(y, probability=own)]) for own in (0.7, 0.999))
    assert hasty < wary


def test_units_and_other_series_do_not_matter(random):
    y = random.normal(LOSS + 4 * (TIME >= 200), 1, SHAPE)
    together = [(alarm.index, alarm.seen_index) for alarm in alarms(y) if alarm.series == 7]
    assert together
    for unit in (1e-200, 1e200):
        assert [(alarm.index, alarm.seen_index) for alarm in alarms(unit * y[7:8])] == together


@pytest.mark.parametrize("engine", ["fused", "torch"])
def test_it_is_quiet_again_after_any_finite_values(engine, random):
    series = 300
    y = random.normal(2.3, 0.03, (series, 400))
    for row in y:
        start, length = random.integers(60), random.integers(1, 60)
        powers = random.uniform(-307, 307, random.choice([1, length]))
        row[start : start + length] *= 10**powers * random.choice([-1, 1], random.choice([1, length]))
    found = alarms(y, engine=engine, worse="up")
    assert sum(alarm.seen_index < 120 for alarm in found) > series / 2
    assert not any(math.isnan(alarm.before) or math.isnan(alarm.after) for alarm in found)
    assert sum(alarm.seen_index >= 320 for alarm in found) <= 5  # as many as 24,000 ordinary points may get by chance


def test_a_blow_up_and_its_end_are_two_alarms(random):
    y = random.normal(2.3, 0.03, (1, 300)) * np.where((TIME >= 100) & (TIME < 150), 1e45, 1)
    assert [alarm.index for alarm in alarms(y)] == [100, 150]


def test_the_engines_agree(random):
    y = np.concatenate([make(random)[:2] + np.array([[4], [20]]) * (TIME >= 200) for make in KINDS.values()])
    y[0, 260:] = np.nan
    y[1, 250:] = 0
    others = [
        random.normal(0, np.where(TIME < 220, 1, 8), (4, len(TIME))),
        random.normal(0.0003 * (TIME - 100).clip(0) ** 2, 1, (2, len(TIME))),
        random.normal(30 * (TIME >= 30), 1, (2, len(TIME))),
        random.random((2, len(TIME))) < np.where(TIME < 150, [[0.1], [0.9]], [[0.9], [0.1]]),
        [0.5 ** (TIME // 90)],
    ]
    y, times = np.concatenate([y, *others]), np.r_[0:30, 10:100, 100:1900:10]
    fused, plain = (alarms(y, times, engine, min_jump=0.1, worse="up") for engine in ("fused", "torch"))
    assert {alarm.kind for alarm in fused} == {"jump", "noise", "worse", "resume", "missing"}
    for one, other in zip(fused, plain, strict=True):
        ones, others = dict(vars(one)), dict(vars(other))
        assert ones.pop("kind") == others.pop("kind")
        assert ones == pytest.approx(others, abs=1e-3, rel=1e-14, nan_ok=True)
