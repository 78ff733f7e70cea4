import numpy as np
import pandas as pd
import pytest

import nose_torch
from nose_torch import detect
from nose_torch._result.events import matching
from nose_torch._result.events.incidents import Incidents

COLUMNS = ["index", "time", "end_time", "kind", "series", "severity"]
T = np.arange(600)


def between(first, end):
    return (first <= T) & (end > T)


def rows(events):
    ends = events["end_time"].astype(object).where(events["end_time"].notna(), None)
    return list(zip(events["kind"], events["time"], ends, events["series"], strict=True))


def test_shifts_excursions_and_spikes_by_severity(random):
    means = {
        "mild": 8 * (T >= 102),
        "harsh": 60 * (T >= 100),
        "dip": -25 * between(300, 340),
        "blip": 30 * (T == 500),
        "quiet": 0 * T,
    }
    result = detect({name: random.normal(mean) for name, mean in means.items()})
    events = result.events()
    assert list(events) == COLUMNS
    assert rows(events) == [
        ("shift", 100, None, ["harsh", "mild"]),
        ("excursion", 300, 340, ["dip"]),
        ("spike", 500, None, ["blip"]),
    ]
    changes = result.to_frame().groupby("series")["severity"].max()
    assert events["severity"][:2].tolist() == pytest.approx([np.hypot(*changes[["harsh", "mild"]]), changes["dip"]])


@pytest.mark.parametrize(
    ("mean", "expected"),
    [
        (between(50, 80) * 1 + between(200, 220), [(50, 80), (200, 220)]),
        (between(0, 100) * 1 + between(300, 340), [(100, None), (300, 340)]),
        (between(200, 240) * 1 + between(220, 240), [(200, 240)]),
        (between(200, 600) * 2 - between(300, 600), [(200, None), (300, None)]),
        (between(50, 550) * 1, [(50, None), (550, None)]),
        (between(200, 260) + T / 100, [(200, 260)]),
    ],
    ids=["two bumps", "a start that is high", "in two steps", "halfway back", "most of the time", "on a trend"],
)
def test_which_changes_are_an_excursion(mean, expected, random):
    assert sorted(row[1:3] for row in rows(detect(random.normal(20 * mean)).events())) == expected


def test_series_are_matched_by_time_and_not_by_index(steps):
    def series(start, step, zone="UTC"):
        return pd.Series(steps(0, 9), pd.date_range(start, periods=200, freq=step, tz="UTC").tz_convert(zone))

    given = {
        "minutes": series("2024-03-01 10:20", "1min"),
        "hours": series("2024-02-26 08:00", "1h", "Asia/Tokyo"),
        "a year on": series("2025-03-01 10:20", "1min"),
        "numbered": pd.Series(steps(0, 9), 19_783.5 + np.arange(-100, 100)),  # that noon, in days since 1970
    }
    events = detect(given).events()
    assert sorted(map(sorted, events["series"])) == [["a year on"], ["hours", "minutes"], ["numbered"]]
    assert events["index"].tolist() == [100] * 3


def test_a_restless_series_has_to_come_nearer(random):
    restless = np.isin(T, [20, 55, 130, 170, 250, 310, 380, 405, 490, 550]).cumsum() % 2
    means = {"founder": 90 * (T >= 300), "calm": 9 * (T >= 310), "restless": 9 * restless}
    assert detect({name: random.normal(mean) for name, mean in means.items()}).events()["series"][0] == [
        "founder",
        "calm",
    ]


def test_a_gap_does_not_bring_far_times_together(steps):
    before_a_gap = pd.Series(steps(0, 9), np.r_[0:102, 5000:5098])
    within_it = pd.Series(steps(0, 90), np.arange(2000, 2200))
    assert len(detect([before_a_gap, within_it]).events()) == 2


def test_a_genome_is_matched_by_chromosome_and_position(steps, tmp_path):
    bins = {"chromosome": np.repeat(["chr1", "chr2"], 100), "position": np.tile(1000 * np.arange(1, 101), 2)}
    samples = {"a": steps(0, 30, 0, 0, each=50), "b": steps(0, 20, 0, 9, each=50)}
    pd.DataFrame(bins | samples).to_csv(tmp_path / "bins.csv", index=False)
    events = detect(nose_torch.read(tmp_path / "bins.csv")).events()
    assert events[["chromosome", "time"]].to_numpy().tolist() == [["chr1", 51000], ["chr2", 51000]]
    assert events["series"].map(len).tolist() == [2, 1]


@pytest.mark.filterwarnings("ignore:.*not sampled")
def test_nothing_happens(steps):
    for given in (steps(0), np.ones(50), {"flat": np.ones(50), "none": [], "quiet": steps(0)}):
        events = detect(given).events()
        assert events.empty and list(events) == COLUMNS


def test_an_infinite_value_is_the_worst_spike(steps):
    y = steps(0, 9)
    y[30] = np.inf
    assert detect(y).events()[["kind", "index", "severity"]].iloc[0].tolist() == ["spike", 30, 1000]


def test_the_rounds_give_what_going_down_the_list_would(random):
    panel = detect(np.random.default_rng(1).normal(size=(5, 2000)), draws=8)._series
    index = random.integers(60, 1940, 400)
    lower, upper = index - random.integers(50, size=400), index + random.integers(50, size=400)
    blank = np.zeros(400)
    incidents = Incidents(random.integers(5, size=400), blank, blank, index, lower, upper, index, *[blank] * 5)
    reach = matching._reaches(panel, incidents)
    founders = []
    for number in range(400):
        first, last = lower[number] - reach[number], upper[number] + reach[number]
        near = (founder for founder in founders if first <= index[founder] <= last)
        founders.append(min(near, default=number))
    assert matching.founders(panel, incidents).tolist() == founders
