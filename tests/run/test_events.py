"""Short events, wild points, replicates, and changes too small to report."""

import numpy as np
import pandas as pd
import pytest

import nose_torch
from nose_torch import Monitor, detect, read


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


@pytest.mark.parametrize("unit", [1e-6, 1e4])
def test_min_jump_in_noise_sds(unit, steps, random):
    t = np.arange(300)
    jumps = 5 * (t >= 100) + 15 * (t >= 200)
    noise = steps(0, 0, 0)
    series = [jumps + noise, t / 5 + jumps + noise, np.exp((jumps + noise) / 6)]
    found = [detect(unit * np.array(series), min_jump=size).change_points for size in ("3sd", "8 SD", "20sd")]
    assert [[len(places) for places in own] for own in found] == [[2] * 3, [1] * 3, [0] * 3]


def test_min_jump_in_the_noise_sds_of_counts(random):
    y = random.poisson(np.repeat([400, 440, 640], 200))
    assert [len(detect(y, "poisson", min_jump=size).change_points[0]) for size in ("1sd", "3sd")] == [2, 1]


def test_noise_sds_are_refused_where_they_mean_nothing():
    with pytest.raises(ValueError, match="whose theta describes the noise"):
        detect(np.arange(9), "scale", min_jump="3sd")
    with pytest.raises(ValueError, match="a monitor takes min_jump as"):
        Monitor(min_jump="3sd")


def test_a_resumed_run_is_read_as_its_file_is(random, tmp_path):
    steps = pd.Index(np.r_[0:200, 150:300], name="step")
    loss = pd.Series(random.normal(np.repeat([0, 5], [200, 150]), 0.1), steps, name="loss")
    loss.to_csv(tmp_path / "log.csv")
    with pytest.warns(UserWarning, match="comes again"):
        from_the_file = detect(read(tmp_path / "log.csv")).to_frame()
    assert from_the_file[["index", "time"]].to_numpy().tolist() == [[200, 150]]
    for given in (loss, loss.to_frame(), {"loss": loss}):
        with pytest.warns(UserWarning, match="the rows keep their order"):
            pd.testing.assert_frame_equal(detect(given).to_frame(), from_the_file)


def test_shuffled_replicates_are_still_sorted(steps):
    y = pd.Series(steps(0, 9), np.arange(200) // 2)
    assert detect(y.sample(frac=1, random_state=0)).to_frame()["time"].tolist() == [50]


@pytest.mark.parametrize("value", [-1, "five", "%", "sd", np.nan, True])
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
