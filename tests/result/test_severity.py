from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nose_torch
from nose_torch import detect
from nose_torch._input.ragged import Ragged
from nose_torch._result.large_moves import large_moves

T = np.arange(1000)


def severity(*given, **options):
    return detect(*given, **options).to_frame()["severity"].to_numpy()


@pytest.mark.parametrize(("width", "stride"), [(1, 1), (2, 1), (4, 1), (8, 2), (32, 8)])
def test_a_large_move_is_that_of_its_definition(width, stride, random):
    series = [random.standard_t(3, length).cumsum() for length in (2000, 1280, 5000, 1999)]

    def plain(y):
        means = np.convolve(y, np.ones(width) / width, "valid")
        moves = (means[width:] - means[:-width])[::stride]
        return np.sort(np.abs(moves - np.median(moves)))[::-1][int(2 * width // stride * (3 + len(y) / 1000))]

    found = large_moves(Ragged.of(series), np.arange(4), np.full(4, 700), np.full(4, width))
    np.testing.assert_allclose(found, [plain(y) for y in series])


def test_it_grows_with_the_jump_and_falls_where_such_jumps_are_usual(random):
    noise = random.normal(size=1000)
    small, large = severity([5 * (T >= 500) + noise, 50 * (T >= 500) + noise])
    assert large / small == pytest.approx(10, rel=0.1)
    often = np.repeat(np.arange(40) % 2, 25)[np.minimum(T + random.integers(-8, 8, 40).repeat(25), 999)]
    assert severity(50 * often + noise, period=False).max() < 2 < small


@pytest.mark.parametrize("model", ["mean", "trend", "scale", "regression"])
@pytest.mark.parametrize(("factor", "offset"), [(1e-9, 0), (-300, 7e4)])
def test_units_and_offsets_change_nothing(model, factor, offset, random):
    noise, x = random.normal(size=(2, 1000))
    late = T >= 600
    y = {
        "mean": 4 * late + noise,
        "trend": 0.1 * (T - 600) * late + noise,
        "scale": (1 + 3 * late) * noise,
        "regression": 3 * late * x + noise,
    }[model]
    given = {"x": x} if model == "regression" else {}
    plain, other = (severity(own, model, **given) for own in (y, factor * y + offset))
    assert len(plain) == 1 and plain[0] > 2
    assert other == pytest.approx(plain, rel=1e-3)


@pytest.mark.parametrize("setting", ["S.1", "S.3", "S.4", "S.5", "S.6"])
def test_every_model_has_it_whatever_else_is_in_the_batch(setting):
    made = nose_torch.simulate(setting, 4)
    result = detect(made.y, made.model, x=made.x)
    together = result.to_frame()["severity"]
    assert len(together) > 4 and together.between(0.05, 20).all()
    assert pd.concat(one.to_frame() for one in result)["severity"].tolist() == together.tolist()


def test_a_season_a_trend_gaps_and_a_sentinel_do_not_count_as_large_moves(random):
    y = 6 * (T >= 500) + random.normal(size=1000)
    sparse = np.full(10_000, np.nan)
    sparse[::10] = y
    series = [y, y + 30 * (T % 7 == 0), y + T / 3, sparse, np.where(T == 100, 1e30, y)]
    plain, *others = severity(series)
    assert others == pytest.approx([plain] * 4, rel=0.25)


def test_values_without_noise_count_as_rounded():
    step, blip = (detect(1.0 * y).events()["severity"][0] for y in (T >= 500, T == 500))
    assert 1 < blip < 3 < step < 20


@pytest.mark.parametrize("model", ["mean", "trend"])
def test_a_falling_loss_is_judged_by_the_moves_of_its_time(model, random):
    loss = np.exp(-T / 130 + random.normal(0, 0.02, 1000)) * (1 + 4 * (T >= 800)) * (1 + 9 * (T == 900))
    events = detect(loss, model).events()
    assert sorted(events["index"]) == [800, 900]
    assert (events["severity"] > 3).all()  # by the first moves, the jump would have 0.4


def test_an_offset_that_rules_out_logs_leaves_the_severity(random):
    loss = np.exp(-T / 300 + random.normal(0, 0.02, 1000)) * (1 + (T >= 800))
    in_logs, as_given = detect(loss), detect(loss - 5)
    assert "logs" in in_logs.status[0] and "logs" not in as_given.status[0]
    # The two fits give slightly different jumps.
    per_unit = [table["severity"] / table["jump"] for table in (in_logs.to_frame(), as_given.to_frame())]
    assert per_unit[0].tolist() == pytest.approx(per_unit[1].tolist(), rel=1e-6)


def test_a_series_whose_squares_overflow_leaves_the_others_alone(random):
    y = random.normal(8 * (T >= 500))
    together = severity([y, 1e300 * y], "ar1")
    alone = severity(y, "ar1")
    assert len(together) > len(alone) and np.isfinite(together).all()
    assert list(together[: len(alone)]) == list(alone)


@pytest.mark.parametrize("path", sorted(Path(__file__).parents[1].glob("data/release-*/*.npz")), ids=str)
def test_results_of_earlier_releases_get_it(path):
    result = nose_torch.load(path)
    assert (result.to_frame()["severity"] > 0).all()
    assert len(result.events()) > 0
