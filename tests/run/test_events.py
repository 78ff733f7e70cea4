"""Short events, wild points, replicates, and changes too small to report."""

import numpy as np
import pandas as pd
import pytest

import nose_torch
from nose_torch import detect


def test_a_spacing_that_hides_an_event_says_so(random):
    y = random.normal(0, 0.25, 600)
    y[300:308] -= 28
    result = detect(y, min_distance=15)
    assert result.status == ["min_distance hides a short event"]
    assert result.segments()["level"].tolist() == pytest.approx([0], abs=0.05)
    assert result.outliers()["index"].tolist() == list(range(300, 308))
    assert detect(y, preset="paper", draws=50).outliers().empty


@pytest.mark.parametrize("model", ["mean", "trend", "poisson", "binomial", "scale", "ar1", "regression"])
def test_outliers(model, random):
    y = pd.Series(random.poisson(20.0, 200) * 1.0, pd.date_range("2020", periods=200), name="load")
    y.iloc[[70, 199]] = 900
    given = {"regression": {"x": random.normal(size=200)}, "binomial": {"trials": 1000}}.get(model, {})
    outliers = detect(y, model, **given).outliers()
    assert outliers.drop(columns="distance").to_numpy().tolist() == [["load", n, y.index[n], 900] for n in (70, 199)]
    assert (outliers["distance"] > 6).all()


@pytest.mark.parametrize("noise", ["auto", "gaussian", "student", "correlated"])
@pytest.mark.parametrize("min_distance", [None, 2, 6, 40])
def test_no_level_is_outside_its_segments_data(noise, min_distance, random):
    series = []
    for _ in range(25):
        lengths = random.choice([2, 3, 8, 30, 90], random.integers(1, 7))
        levels = random.choice([0, 0, 1, -3, 8, -28, 200], len(lengths))
        y = np.repeat([0, *levels], [40, *lengths]) + random.normal(size=40 + lengths.sum())
        series.append(y + random.choice([0, 0, 0.1]) * np.arange(len(y)))
    for row in detect(series, noise=noise, min_distance=min_distance).segments().itertuples():
        own = series[row.series][row.start : row.end]
        assert own.min() - 1 <= row.level <= own.max() + 1


@pytest.mark.parametrize("model", ["mean", "trend", "poisson", "binomial", "scale", "ar1"])
def test_no_change_falls_between_replicates(model, random):
    times, late = np.repeat(np.arange(60), 5), np.arange(300) >= 152
    noise = random.normal(size=300)
    for t in range(1, 300 * (model == "ar1")):
        noise[t] += (0.9 - 1.8 * late[t]) * noise[t - 1]
    y = {"scale": noise * (1 + 9 * late), "ar1": noise, "binomial": random.random(300) < 0.05 + 0.9 * late}
    one = detect(pd.Series(y.get(model, random.poisson(5 + 40 * late)), times), model)[0]
    places = one.to_frame()[["index", "lower", "upper"]].to_numpy()
    assert np.abs(places[:, 0] - 152).min() < 10
    assert not (places % 5).any()
    assert not one.probability[np.arange(300) % 5 > 0].any()


@pytest.mark.parametrize(("min_jump", "left"), [(None, [100, 200, 300]), (8, [200, 300]), ("12%", [200]), (1000, [])])
def test_min_jump(min_jump, left, steps):
    y = steps(100, 106, 150, 160)
    result = detect(y, min_jump=min_jump)
    assert result.change_points[0].tolist() == left
    levels = [part.mean() for part in np.split(y, left)]
    assert result.segments()["level"].tolist() == pytest.approx(levels, abs=0.3)
    assert result.to_frame()["jump"].tolist() == pytest.approx(np.diff(levels), abs=0.3)
    assert np.flatnonzero(np.abs(np.diff(result[0].theta)) > 1).tolist() == [place - 1 for place in left]


def test_min_jump_on_a_curve(random):
    t = np.arange(400)
    y = t / 5 + 8 * (t >= 100) + 30 * (t >= 250) + random.normal(size=400)
    for model in ("mean", "trend"):
        assert [detect(y, model, min_jump=size).change_points[0].tolist() for size in (0, 15)] == [[100, 250], [250]]


@pytest.mark.parametrize("value", [-1, "five", "%", np.nan, True])
def test_a_bad_min_jump(value):
    with pytest.raises(ValueError, match="min_jump must be"):
        detect(np.arange(9), min_jump=value)


def test_genomic_files_get_the_copy_number_preset(random, tmp_path):
    bins = np.arange(1500)
    waves = 0.12 * np.convolve(random.normal(size=1539), np.ones(40), "valid") / np.sqrt(40) + bins / 5000
    log2 = waves + 1.2 * (bins >= 900) - 2 * ((bins >= 400) & (bins < 404)) + random.normal(0, 0.15, 1500)
    table = pd.DataFrame(
        {"chromosome": "chr4", "start": 100 * bins, "end": 100 * bins + 100, "gene": "-", "log2": log2}
    )
    table.to_csv(tmp_path / "s.cnr", sep="\t", index=False)
    result, plain = (detect(nose_torch.read(tmp_path / "s.cnr"), preset=preset) for preset in (None, "default"))
    assert (result.settings["preset"], plain.settings["preset"]) == ("copy-number", "default")
    assert result.change_points[0].tolist() == [400, 404, 900]
    assert len(np.unique(result[0].theta)) == 4 < len(np.unique(plain[0].theta))
