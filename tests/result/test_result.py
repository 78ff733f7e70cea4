import pickle

import numpy as np
import pandas as pd
import pytest

import nose_torch


@pytest.fixture
def result(steps):
    frame = pd.DataFrame({"up": steps(0, 9), "flat": steps(0, 0), "down": steps(9, 0)}, index=np.arange(1800, 2000))
    return nose_torch.detect(frame, keep_draws=True)


def test_tables(result):
    changes, segments, summary = result.to_frame(), result.segments(), result.summary()
    assert (
        " ".join(changes)
        == "series index time jump probability lower upper before after lower_time upper_time severity"
    )
    assert changes.drop(columns=["jump", "before", "after", "severity"]).to_numpy().tolist() == [
        [name, 100, 1900, 1, 100, 100, 1900, 1900] for name in ("up", "down")
    ]
    assert changes[["before", "after"]].to_numpy().tolist() == [
        result[name].theta[99:101].tolist() for name in ("up", "down")
    ]
    assert changes["jump"].tolist() == pytest.approx([9, -9], abs=0.6)
    assert segments.iloc[1, :6].tolist() == ["up", 100, 200, 1900, 1999, 100]
    assert summary["count"].tolist() == [1, 0, 1]
    assert summary["probability_any"][1] < 0.5 < summary["probability_any"][0]


def test_one_series(result):
    one = result["down"]
    assert (one.name, result[-1].name, one.probability.argmax()) == ("down", "down", 100)
    assert one.count_probability @ np.arange(len(one.count_probability)) == pytest.approx(one.probability.sum())
    with pytest.raises(KeyError, match="sideways"):
        result["sideways"]


def test_prints_and_pickles(result):
    assert "2 changes of mean in 2 of 3 series" in repr(result)
    assert "changes at [100]" in repr(result[0])
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).to_frame(), result.to_frame())


def test_arviz_takes_the_draws(result):
    arviz = pytest.importorskip("arviz")
    draws = result["up"].draws(times=[0, 150])
    assert draws["theta"].shape == (4, 64, 2)
    data = arviz.convert_to_dataset({name: draws[name] for name in ("theta", "sigma")})
    assert arviz.summary(data)["mean"].astype(float).tolist() == pytest.approx([0, 9, 1], abs=0.4)
    with pytest.raises(ValueError, match="keep_draws"):
        nose_torch.detect([0, 1, 0, 1, 2])[0].draws()


def test_ruptures_takes_the_breakpoints(result):
    metrics = pytest.importorskip("ruptures.metrics")
    assert metrics.precision_recall([102, 200], result["up"].breakpoints()) == (1, 1)
    assert metrics.hausdorff([102, 200], result["up"].breakpoints()) == 2


def test_recurrent_finds_the_shared_place_and_not_the_scattered_ones(random):
    times = np.arange(300)
    y = [
        random.normal(6 * (times >= (150 + number % 3 if number < 12 else 20 + 16 * (number - 12))))
        for number in range(19)
    ]
    (peak,) = nose_torch.detect(y).recurrent().to_dict("records")
    assert 150 <= peak["index"] <= 152
    assert peak["expected_series"] == pytest.approx(12, abs=0.3)


def test_scores_worked_case():
    scored = nose_torch.score([[48, 52, 190], [], [60, 150]], [50, 150], 200)
    assert scored.count_error.tolist() == [1, -2, 0]
    assert (scored.precision, scored.recall) == pytest.approx((7 / 9, 1 / 2))
    assert scored.hausdorff == pytest.approx((40 + 50 + 10) / 3 / 200)


def test_simulations_have_the_papers_moments():
    assert nose_torch.simulate("S.1").y[:, 100:150].var() == pytest.approx(2, rel=0.05)
    y = nose_torch.simulate("MS.3").y
    lags = np.c_[y[:, 309:399].ravel(), y[:, 308:398].ravel()]
    assert np.linalg.lstsq(lags, y[:, 310:400].ravel())[0] == pytest.approx([-0.85, -0.35], abs=0.03)
