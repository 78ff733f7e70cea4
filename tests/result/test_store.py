import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nose_torch

FIXTURE = Path(__file__).parents[1] / "data" / "version-1.npz"
TIMES = {
    "Zürich $1$": pd.date_range("2024-03-30", periods=40, freq="h", tz="Europe/Zurich", name="when"),
    ("tuple", 2): pd.date_range("2024", periods=40, tz=datetime.timezone(datetime.timedelta(hours=5.5))),
    7: pd.period_range("2001Q1", periods=40, freq="Q"),
    2.5: pd.Index([f"label {number}" for number in range(40)]),
    pd.Timestamp("2020-01-02", tz="UTC"): pd.timedelta_range(0, periods=40, freq="s"),
    "dates": pd.Index([datetime.date(2000 + year, 1, 1) for year in range(40)]),
    "pairs": pd.MultiIndex.from_product([["a", "b"], range(20)], names=["part", None]),
    "floats": pd.Index(np.linspace(0, 1, 40)),
}


@pytest.fixture
def saved(tmp_path, steps):
    result = nose_torch.detect(
        {name: pd.Series(steps(0, 9, each=20), time) for name, time in TIMES.items()}, keep_draws=True, seed=3
    )
    result.save(tmp_path / "result.npz")
    return result, tmp_path / "result.npz"


def test_everything_comes_back(saved):
    result, loaded = saved[0], nose_torch.load(saved[1])
    assert (loaded.names, loaded.settings) == (list(TIMES), result.settings)
    for table in ("to_frame", "segments", "summary"):
        pd.testing.assert_frame_equal(getattr(loaded, table)(), getattr(result, table)())
    for old, new in zip(result, loaded, strict=True):
        pd.testing.assert_index_equal(new.time, old.time)
        np.testing.assert_array_equal(new.draws()["theta"], old.draws()["theta"])


def test_version_1_still_opens():
    result = nose_torch.load(FIXTURE)
    assert result.names == ["Zürich", ("flat", 2)]
    assert result.status == ["ok", "constant"]
    assert result.to_frame()["time"].tolist() == [pd.Timestamp("2024-01-21", tz="Europe/Zurich")]
    assert result[0].theta[[0, -1]] == pytest.approx([0, 9], abs=0.6)
    assert result[0].draws()["theta"].shape == (2, 8, 40)
    assert result.settings["seed"] == 3


def test_damaged_and_newer_files_are_named(saved):
    path, data = saved[1], saved[1].read_bytes()
    members = dict(np.load(path))
    for damaged in (data[: len(data) // 2], data[:5000] + bytes(3000) + data[8000:], b""):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged"):
            nose_torch.load(path)
    np.savez(path, **members | {"format_version": 5})
    with pytest.raises(ValueError, match="version 5"):
        nose_torch.load(path)
    np.savez(path, **members | {"float64": np.array([{}])})
    with pytest.raises(ValueError, match="allow_pickle"):
        nose_torch.load(path)


def test_edited_indices_are_refused_at_load(saved):
    members = dict(np.load(saved[1]))
    for old, new in ((20, 4000), (20, -3), (40, 41)):
        np.savez(saved[1], **members | {"int64": np.where(members["int64"] == old, new, members["int64"])})
        with pytest.raises(ValueError, match="damaged"):
            nose_torch.load(saved[1])


def test_series_with_times_of_their_own_keep_them(steps, tmp_path):
    times = [
        pd.RangeIndex(5, 85, 2),
        pd.RangeIndex(0, 80, 2),
        *(time[shift:] for time in TIMES.values() for shift in (0, 3)),
    ]
    result = nose_torch.detect([pd.Series(steps(0, 9, each=20)[: len(time)], time) for time in times])
    result.save(tmp_path / "result.npz")
    for own in (result, nose_torch.load(tmp_path / "result.npz")):
        for one, time in zip(own, times, strict=True):
            pd.testing.assert_index_equal(one.time, time)
            assert type(one.time) is type(time)
        assert own.to_frame()["time"].tolist() == [time[20] for time in times]


def test_saving_replaces_only_our_own_file_and_only_whole(saved, monkeypatch):
    result, path = saved
    result.save(path)
    (path.parent / "notes.npz").write_text("mine")
    with pytest.raises(FileExistsError):
        result.save(path.parent / "notes.npz")

    def full_disk(file, **_):
        file.write(b"half")
        raise OSError("no space left")

    monkeypatch.setattr(np, "savez", full_disk)
    with pytest.raises(OSError, match="no space"):
        result.save(path)
    assert len(nose_torch.load(path)) == len(result)
    assert sorted(file.name for file in path.parent.iterdir()) == ["notes.npz", "result.npz"]
