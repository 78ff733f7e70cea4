"""The levels around a change, and the reasons why none is listed."""

import numpy as np
import pandas as pd
import pytest

import nose_torch
from nose_torch._input.ragged import Ragged
from nose_torch._result import unlisted
from nose_torch._result.fit import Fits
from nose_torch._result.store import archive

DAYS = np.arange(210)


def test_levels_are_a_jump_apart_where_the_place_is_unsure(random):
    time = pd.date_range("2024-01-01", periods=200, tz="Asia/Tokyo")
    y = random.normal(50 + 0.8 * (np.arange(200) >= 100), size=(30, 200))
    changes = nose_torch.detect(pd.DataFrame(y.T, time)).to_frame()
    assert (changes["upper"] - changes["lower"]).median() > 5
    np.testing.assert_allclose(changes["after"] - changes["before"], changes["jump"], rtol=0.5)
    assert changes[["before", "after"]].median().tolist() == pytest.approx([50, 50.8], abs=0.15)
    assert changes["lower_time"].tolist() == time[changes["lower"]].tolist()
    assert changes["upper_time"].tolist() == time[changes["upper"]].tolist()


@pytest.fixture
def seasonal(random):
    """It rises by 20 on a Monday, when the weekend's dip of 70 ends too. Over a week the dip is 20 a day."""
    y = random.normal(300 - 70 * (DAYS % 7 >= 5) + 20 * (DAYS >= 105), 2)
    return nose_torch.detect({"plain": random.normal(9.0 * (DAYS >= 50)), "weekly": y})


def test_levels_leave_the_season_out(seasonal):
    levels = seasonal.to_frame()[["before", "after"]]
    np.testing.assert_allclose(levels, [[0, 9], [280, 300]], atol=1)


def test_the_season_of_an_older_result_is_estimated(seasonal, tmp_path, monkeypatch):
    levels, exact = seasonal.to_frame()[["before", "after"]], seasonal._fits.columns.pop("season")
    monkeypatch.setattr(archive, "FORMAT_VERSION", 2)
    seasonal.save(tmp_path / "old.npz")
    monkeypatch.undo()
    loaded = nose_torch.load(tmp_path / "old.npz")
    np.testing.assert_allclose(loaded.to_frame()[["before", "after"]], levels, atol=0.5)
    np.testing.assert_allclose(loaded._fits.column("season").values, exact.values, atol=0.5)


def test_a_change_under_min_jump_is_explained(steps):
    summary = nose_torch.detect([steps(0, 5), steps(0, 50), steps(0, 0)], min_jump=20).summary()
    assert summary["why_unlisted"].tolist() == ["its changes are smaller than min_jump", "", ""]


def test_a_change_with_no_likely_place_is_explained():
    spread, gathered = np.full(100, 0.0098), np.where(np.arange(100) == 99, 0.98, 0)
    columns = {"point_probability": [spread, gathered], "count_probability": [np.array([0.02, 0.98])] * 2}
    fits = Fits({"status": np.array(["ok", "ok"])} | {name: Ragged.of(own) for name, own in columns.items()})
    vague, faint = unlisted.reasons(fits, np.full(2, 0.98), {})
    assert "no one place" in vague and "too faint" in faint
