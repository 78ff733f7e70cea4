"""What `update` takes and refuses, what it leaves alone, and the stored state."""

import copy
import datetime
import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

from nose_torch import Alarm, Monitor
from nose_torch._sample import engines

STORED = Path(__file__).parents[1] / "data" / "monitor-1.pt"


@pytest.fixture
def y(steps):
    return steps(20, 40, each=30)


def fed(watch, values, times=None):
    return [alarm for n, one in enumerate(values) for alarm in watch.update(one, None if times is None else times[n])]


def through_a_file(state):
    file = io.BytesIO()
    torch.save(state, file)
    file.seek(0)
    return torch.load(file, weights_only=True)


def same_states(one, other):
    torch.testing.assert_close(one.pop("state"), other.pop("state"), rtol=0, atol=0)
    return one == other


@pytest.mark.parametrize(
    ("form", "name"),
    [
        (float, 0),
        (lambda value: [None, value], 1),
        (lambda value: np.float32([value]), 0),
        (lambda value: np.ma.array([value, value], mask=[True, False]), 1),
        (lambda value: torch.tensor([value], dtype=torch.bfloat16), 0),
        (lambda value: torch.tensor(value, requires_grad=True) * 1, 0),
        (lambda value: {"loss": torch.tensor([value], requires_grad=True).half(), "score": None}, "loss"),
    ],
)
def test_forms_of_values(form, name, y):
    (alarm,) = fed(Monitor(), map(form, y))
    assert (alarm.series, alarm.index, alarm.time, alarm.seen_index) == (name, 30, 30, 32)
    assert alarm.jump == alarm.after - alarm.before == pytest.approx(20, abs=3)


def test_keys_come_and_go(engine, y):
    updates = [{"early": y[n]} if n < 20 else {} for n in range(120)]
    for n, value in enumerate(y[10:40]):
        updates[25 + 3 * n] = {"late": value}
    (alarm,) = fed(Monitor(engine=engine), updates, range(0, 1200, 10))
    assert (alarm.series, alarm.index, alarm.time, alarm.seen_index, alarm.seen_time) == ("late", 85, 850, 91, 910)


@pytest.mark.parametrize("zone", [None, datetime.timezone(datetime.timedelta(hours=2))])
def test_dates(zone, y):
    times = [datetime.datetime(2024, 1, 1, tzinfo=zone) + datetime.timedelta(seconds=n / 3) for n in range(60)]
    (alarm,) = fed(Monitor(), y, times)
    assert (alarm.time, alarm.seen_time) == (times[30], times[32])


def test_an_alarm_in_words():
    alarm = Alarm("loss", 412, 4120, 415, 4123, 0.43, 2.3112, 2.7412, 0.991)
    assert str(alarm) == "loss rose from 2.31 to 2.74 at 4120 (probability 0.99, seen at 4123)"
    assert "series 3 fell from 1000.5 to 1000.1 " in str(Alarm(3, 1, 1, 3, 3, -0.4, 1000.5, 1000.1, 1.0))


@pytest.mark.parametrize(
    ("good", "bad", "time", "cause"),
    [
        ([1.0, 2.0], [1.0, 2.0, 3.0], 1, "had 2 series, and this one has 3"),
        ([1.0, 2.0], np.ones((2, 2)), 1, r"shape \(2, 2\)"),
        ([1.0, 2.0], [1.0, "2"], 1, "item 1 .* text"),
        ([1.0, 2.0], {"a": 1.0}, 1, "cannot be a dict"),
        (1.0, torch.tensor(1j), 1, "must be real"),
        (1.0, None, 1, "NoneType"),
        ({"a": 1.0}, 1.0, 1, "must be a dict"),
        ({"a": 1.0}, {"new": 1.0, "a": "high"}, 1, "'a' must be numeric; got text"),
        ({"a": 1.0}, {"a": torch.ones(3)}, 1, "'a' must be one number"),
        ({"a": 1.0}, {("a", 1): 1.0}, 1, "name must be text"),
        ({"a": 1.0}, {"new": 1.0}, "noon", "finite number or a date"),
        (1.0, 1.0, float("nan"), "finite number or a date"),
        (1.0, 1.0, None, "has no time, and the last a number"),
    ],
)
def test_bad_input_names_its_cause_and_changes_nothing(good, bad, time, cause):
    watch = Monitor()
    watch.update(good, 0)
    before = watch.state_dict()
    with pytest.raises(ValueError, match=cause):
        watch.update(bad, time)
    assert same_states(watch.state_dict(), before)


@pytest.mark.parametrize(
    "settings",
    [
        {"probability": 1},
        {"probability": "0.9"},
        {"min_jump": -1},
        {"engine": "c"},
        {"worse": True},
        {"worse": {"a": "high"}},
    ],
)
def test_bad_settings(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        Monitor(**settings)


def test_where_the_kernel_cannot_load_the_torch_engine_runs(monkeypatch):
    monkeypatch.setattr(engines, "_fused_obstacle", lambda device, kernel: "no Warp")
    with pytest.warns(UserWarning, match="torch engine: no Warp"):
        assert Monitor().update(1.0) == []
    with pytest.raises(ValueError, match="no Warp"):
        Monitor(engine="fused").update(1.0)


def test_the_callers_world_is_left_alone(engine, y):
    weight = torch.ones((), requires_grad=True)
    watch, randomness = Monitor(engine=engine), torch.get_rng_state()
    with torch.inference_mode():
        watch.update(torch.tensor(y[0]))
    with torch.autocast("cpu"):
        (alarm,) = fed(watch, [weight * value for value in y[1:34]])
    assert alarm.index == 30
    assert torch.equal(torch.get_rng_state(), randomness)
    assert not any(tensor.requires_grad for tensor in vars(watch._state).values())


@pytest.mark.parametrize("stop", [0, 5, 31, 33])  # the third is while a jump waits to be told from a spike
def test_a_restored_monitor_goes_on_as_if_it_had_never_stopped(stop, y):
    updates = [{"a": value, 7: np.nan if n > 25 else -value, "small": value / 10} for n, value in enumerate(y)]
    watch = Monitor(0.9, min_jump=5, worse={"small": "up"})
    early = fed(watch, updates[:stop])
    state, twins = watch.state_dict(), [Monitor(), copy.deepcopy(watch), pickle.loads(pickle.dumps(watch))]
    late = fed(watch, updates[stop:])
    assert [alarm.series for alarm in early + late] == ["a", 7]

    twins[0].load_state_dict(through_a_file(state))
    for twin in twins:
        assert repr(fed(twin, updates[stop:])) == repr(late)
        assert same_states(twin.state_dict(), watch.state_dict())


def test_the_first_stored_format_opens(engine):
    """The file has 40 points of a loss near 2, with an SD of 0.1, at steps 0, 10, ... It is never rewritten."""
    watch = Monitor(engine=engine)
    watch.load_state_dict(torch.load(STORED, weights_only=True))
    (alarm,) = fed(watch, [{"loss": value} for value in (2.1, 1.9, 4.0, 4.1, 3.9)], range(400, 450, 10))
    assert (alarm.series, alarm.index, alarm.time) == ("loss", 42, 420)
    assert alarm.before == pytest.approx(2, abs=0.1)


def test_the_first_stored_format_goes_on_with_the_other_watches(random):
    watch = Monitor(worse="up")
    watch.load_state_dict(torch.load(STORED, weights_only=True))
    creeping = [{"loss": value} for value in random.normal(2 + np.arange(300) / 1000, 0.1)]
    assert "worse" in {alarm.kind for alarm in fed(watch, creeping, range(400, 3400, 10))}
    assert watch.state_dict()["format_version"] == 2


def test_the_second_stored_format_opens(engine):
    """The file has such a loss too, and a rate that is constant. It is never rewritten."""
    watch = Monitor(engine=engine)
    watch.load_state_dict(torch.load(STORED.with_stem("monitor-2"), weights_only=True))
    assert "worse={'loss': 'up'}" in repr(watch)
    found = fed(watch, [{"loss": value, "rate": 0.5} for value in (4.0, 4.1, 3.9)], range(100, 130, 10))
    assert [(alarm.series, alarm.kind, alarm.event) for alarm in found] == [
        ("loss", "resume", 0),
        ("rate", "resume", 0),
    ]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda state: state.clear(), "not the state_dict of a Monitor"),
        (lambda state: state.update(format_version=3), "format version 3"),
        (lambda state: state.update(probability=7), "probability"),
        (lambda state: state["state"].pop("banks"), "lacks 'banks'"),
        (lambda state: state["state"].update(banks=torch.zeros(3)), "'banks' should be"),
        (lambda state: state["state"]["waiting"].fill_(9), "out of range"),
    ],
)
def test_a_damaged_state_is_refused(damage, cause, y):
    watch = Monitor()
    fed(watch, y)
    before, state = watch.state_dict(), watch.state_dict()
    damage(state)
    with pytest.raises(ValueError, match=cause):
        watch.load_state_dict(state)
    assert same_states(watch.state_dict(), before)


def test_a_pandas_row_keeps_its_labels(y):
    rows = [pd.Series({"a": value, "b": 100 + value % 1}) for value in y]
    swapped = [row.iloc[:: (-1) ** number] for number, row in enumerate(rows)]
    assert [(alarm.series, alarm.index) for alarm in fed(Monitor(), swapped)] == [("a", 30)]


def test_a_pandas_row_is_an_array_without_names_or_after_arrays(y):
    alike = [pd.Series([value, value], ["a", "a"]) for value in y]
    after_an_array = [y[:1].repeat(2), *(row.set_axis(["a", "b"]) for row in alike[1:])]
    for rows in (alike, after_an_array):
        assert [alarm.series for alarm in fed(Monitor(), rows)] == [0, 1]
