import numpy as np
import pandas as pd
import pytest

import nose_torch
from nose_torch import detect
from nose_torch.run import main


def test_theta_is_a_proportion_or_a_rate_per_unit(random):
    per, truth = random.integers(500, 3000, (3, 200)), np.repeat([0.1, 0.3], 100)
    for result in (
        detect(random.binomial(per, truth), "binomial", trials=per),
        detect(random.poisson(per * truth), "poisson", exposure=per),
        detect(list(random.binomial(900, truth, (3, 200))), "binomial", trials=900),
    ):
        assert result.segments()["level"].tolist() == pytest.approx([0.1, 0.3] * 3, abs=0.01)
        assert result.to_frame()["jump"].tolist() == pytest.approx([0.2] * 3, abs=0.01)


def test_two_values_are_a_proportion_in_any_units(random):
    y = random.random(600) < np.repeat([0.02, 0.6], 300)
    plain, moved = detect(y)[0], detect(7 - 1e6 * y)[0]
    assert moved.change_points.tolist() == plain.change_points.tolist() == [pytest.approx(300, abs=10)]
    np.testing.assert_allclose((7 - moved.theta) / 1e6, plain.theta, atol=1e-9)
    assert plain.theta[[0, -1]] == pytest.approx([0.02, 0.6], abs=0.1)


@pytest.mark.parametrize(
    ("model", "per", "status"),
    [
        ("binomial", 3, "refused: 4 successes at index 2 are more than the trials"),
        ("binomial", 6.5, "refused: 6.5 trials at index 2 is not a count"),
        ("poisson", -2, "refused: exposure -2 at index 2"),
        ("poisson", 0, "refused: count 4 at index 2 has exposure 0"),
    ],
)
def test_impossible_counts_refuse_their_series(model, per, status):
    given = {"trials" if model == "binomial" else "exposure": [[9, 9, per, 9, 9, 9], [9, 9, np.nan, 9, 9, 9]]}
    with pytest.warns(UserWarning, match="1 refused"):
        result = detect([[1, 2, 4, 1, 0, 2]] * 2, model, **given)
    assert result.status == [status, "ok"]
    assert result.summary()["points"][1] == 5


@pytest.mark.parametrize(("model", "what"), [("mean", "trials"), ("binomial", "exposure")])
def test_they_go_with_their_model(model, what):
    with pytest.raises(ValueError, match=f"{what} is for"):
        detect([1, 0, 1, 1, 0], model, **{what: 5})


@pytest.mark.parametrize(("model", "flag"), [("binomial", "--trials"), ("poisson", "--exposure")])
def test_from_a_files_columns(model, flag, random, tmp_path):
    visits = np.repeat([1000, 5000], 50)
    sales = random.binomial(visits, np.repeat([0.1, 0.2], [70, 30]))
    pd.DataFrame({"date": pd.date_range("2024", periods=100), "sales": sales, "visits": visits}).to_csv(
        tmp_path / "a.csv", index=False
    )
    assert main([str(tmp_path / "a.csv"), "--model", model, flag, "visits", "--out", str(tmp_path), "--save"]) == 0
    result = nose_torch.load(tmp_path / "result.npz")
    assert (result.names, result.change_points[0].tolist()) == (["sales"], [70])


def test_one_step_among_few_counts_is_no_dispersion():
    result = detect([1, 2, 5000, 5001], "poisson")
    assert list(result.change_points[0]) == [2]
    assert result.summary().dispersion[0] == 1
