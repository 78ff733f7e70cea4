import numpy as np
import pandas as pd
import pytest

import nose_torch
from nose_torch import detect
from nose_torch._input.objects import gather
from nose_torch._run.places import Places

T = np.arange(240)


def cohort(random, size=40, height=0.8):
    """Each series has the change at 120, up or down."""
    return random.normal(size=(size, 240)) + height * random.choice([-1, 1], (size, 1)) * (T >= 120)


def exactly_there(result, time=120):
    changes = result.to_frame()
    return (changes["time"] == time).sum() / len(result)


def test_faint_common_changes_are_placed(random):
    y = cohort(random)
    alone, shared = detect(y), detect(y, share=True)
    assert exactly_there(alone) < 0.4 < 0.85 < exactly_there(shared)
    assert set(np.sign(shared.to_frame()["jump"])) == {-1, 1}
    assert shared.recurrent()["expected_series"][0] > alone.recurrent()["expected_series"][0] + 5


def test_quiet_series_stay_quiet_and_a_lone_change_is_found(random):
    y = random.normal(size=(100, 240))
    y[0, 77:] += 2
    changes = detect(y, share=True).to_frame()
    assert len(changes) <= 3
    assert changes["index"][0] == pytest.approx(77, abs=4)


def test_series_are_matched_by_time_through_gaps_and_ragged_ends(random):
    series = []
    for y in cohort(random, 160):
        own = pd.Series(y, 1000 + T).iloc[random.integers(40) : 240 - random.integers(40)]
        series.append(own.mask(random.random(len(own)) < 0.05).drop(own.index[5:15]))
    with pytest.warns(UserWarning, match="1 empty"):
        assert exactly_there(detect([*series, series[0][:0]], share=True), 1120) > 0.7


def test_chunks_and_order_do_not_matter(random):
    y = cohort(random, 12, height=1.2)
    usual, other = detect(y, share=True), detect(y[::-1], share=True, memory_gib=0.003)
    for row in range(12):
        np.testing.assert_array_equal(usual[row].probability, other[11 - row].probability)


def test_a_series_never_votes_for_itself(steps):
    y = steps(0, 0.7)
    np.testing.assert_allclose(detect(y, share=True)[0].probability, detect(y)[0].probability)


def gain_from_sharing(model, random):
    late, noise, x = T >= 120, random.normal(size=(30, 240)), random.normal(size=240)
    for t in range(1, 240 * (model == "ar1")):
        noise[:, t] += (0.8 * late[t] - 0.3) * noise[:, t - 1]
    y = {
        "trend": noise + T / 50 + 2 * late,
        "poisson": random.poisson(4 + 2 * late, (30, 240)),
        "binomial": random.random((30, 240)) < 0.2 + 0.4 * late,
        "scale": noise * (1 + late),
        "ar1": noise,
        "regression": noise + x * late,
    }[model]
    alone, shared = (detect(y, model, x=x if model == "regression" else None, share=share) for share in (False, True))
    return exactly_there(shared) - exactly_there(alone)


@pytest.mark.parametrize("model", ["trend", "poisson", "binomial", "scale", "ar1", "regression"])
def test_every_model(model, random):
    """A cohort settles on a place together, now and then on a neighbour of the true one. So each is one trial."""
    assert np.mean([gain_from_sharing(model, random) for _ in range(3)]) > 0.2


def test_chromosomes_are_apart(tmp_path):
    table = pd.DataFrame({"chromosome": np.repeat(["1", "2"], 3), "position": [5, 6, 7] * 2, "a": 0.5, "b": 1.5})
    table.to_csv(tmp_path / "two.csv", index=False)
    panel = gather(nose_torch.read(tmp_path / "two.csv"), "mean")
    assert Places(panel).of(np.arange(4)).tolist() == [*range(6)] * 2


def test_times_of_different_kinds_are_refused():
    with pytest.raises(ValueError, match="different kinds"):
        detect([pd.Series(T[:9]), pd.Series(T[:9], pd.date_range("2020", periods=9))], share=True)
