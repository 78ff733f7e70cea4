import numpy as np
import pandas as pd
import pytest
import torch

import nose_torch
from nose_torch import detect

T = np.arange(400)
LATE = T >= 200


def correlated(random, rho, shape):
    noise = random.normal(size=shape)
    for t in range(1, len(noise)):
        noise[t] += np.broadcast_to(rho, len(noise))[t] * noise[t - 1]
    return noise


@pytest.fixture
def machine(random):
    """At 200, something else changes in each channel."""
    noise = random.normal(size=(400, 6))
    channels = {
        "level": 50 + 4 * LATE + noise[:, 0],
        "spread": (1 + 2 * LATE) * noise[:, 1],
        "memory": correlated(random, 0.7 * LATE, 400) * np.where(LATE, 0.714, 1),
        "calm": noise[:, 2],
        "stuck": np.full(400, 7.0),
    }
    return pd.DataFrame(channels, pd.date_range("2024-01-01", periods=400, freq="h", name="time"))


def test_a_joint_change_says_what_moved_in_each_channel(machine):
    result = detect(machine, "regime", joint=True)
    changes = result.to_frame().set_index("series")
    assert result.status == ["ok"] * 5
    assert changes["index"].tolist() == [200] * 5
    assert changes["changed"].tolist() == ["mean", "spread", "memory", "", ""]
    assert changes["jump"].tolist() == pytest.approx([4, 0, 0, 0, 0], abs=0.7)
    assert changes["severity"][:3].min() > 2 * changes["severity"][3:].max()
    assert result.events()[["index", "series"]].to_numpy().tolist() == [[200, ["level", "spread", "memory"]]]

    segments = result.segments().set_index("series")
    assert segments.loc["spread", "spread"].tolist() == pytest.approx([1, 3], rel=0.15)
    assert segments.loc["memory", "memory"].tolist() == pytest.approx([0, 0.7], abs=0.2)
    assert result["level"].theta[[0, -1]] == pytest.approx(
        [machine["level"][:200].mean(), machine["level"][200:].mean()]
    )
    assert (result["stuck"].band == 7).all()
    pd.testing.assert_frame_equal(result["spread"].to_frame(), result.to_frame()[1:2].reset_index(drop=True))


@pytest.mark.parametrize("jump", [10, 100, 10_000])
def test_a_leap_in_a_sluggish_channel_has_no_echo(jump, random):
    y = jump * LATE + correlated(random, 0.9, (400, 20)).T
    assert sum(places.tolist() == [200] for places in detect(y, "regime").change_points) >= 17


def test_the_edges_of_a_gap_are_no_changes(random):
    noise = random.normal(size=(20, 400, 2))
    twins = np.stack([noise[..., 0], noise[..., 0] + noise[..., 1] / 10], axis=-1)
    sluggish = correlated(random, 0.99, (400, 20, 2)).swapaxes(0, 1)
    for y in (twins, sluggish):
        y[:, 50:150, 0] = y[:, 220:320, 1] = np.nan
        assert len(detect(y, "regime", joint=True).to_frame()) <= 2 * 3


def joint_places(y, model="regime"):
    return detect(y, model, joint=True).change_points[0].tolist()


@pytest.mark.parametrize("channels", [10, 40])
def test_a_step_in_one_of_many_channels(channels, random):
    y = random.normal(size=(1000, channels))
    assert joint_places(y) == []
    y[400:, 3] += 6
    assert joint_places(y) == [400]


@pytest.mark.parametrize("model", ["regime", "mean", "linear"])
def test_flags_and_rounded_channels_change_only_when_they_switch(model, random):
    y = random.normal(size=(1000, 4))
    y[:, 0] = random.random(1000) < 0.02
    y[:, 1] = np.round(y[:, 1] / 4)
    assert joint_places(y, model) == []
    y[:, 2] = np.arange(1000) >= 400
    assert joint_places(y, model) == [400]


def test_channels_that_start_to_agree(random):
    y = random.normal(size=(400, 2))
    y[200:, 1] = 0.9 * y[200:, 0] + 0.44 * y[200:, 1]
    changes = detect(y, "regime", joint=True).to_frame()
    assert changes["changed"].tolist() == ["correlation"] * 2
    assert abs(changes["index"][0] - 200) <= 12


@pytest.mark.parametrize("model", ["regime", "mean", "linear"])
def test_the_order_and_the_units_of_the_channels_change_nothing(model, machine, random):
    x = random.normal(size=(400, 2)) if model == "linear" else None
    factors = pd.Series([-1e-7, 3, 1e12, -2, 5], machine.columns)
    other = (machine * factors + 10 * factors).iloc[:, [3, 0, 4, 2, 1]]
    plain, turned = (detect(y, model, joint=True, x=x).to_frame().set_index("series") for y in (machine, other))
    turned = turned.loc[plain.index.unique()]
    assert len(plain)
    for column in ("index", "lower", "upper", "probability", "changed"):
        assert turned[column].tolist() == plain[column].tolist()
    assert (turned["jump"] / factors[turned.index]).tolist() == pytest.approx(plain["jump"].tolist())
    assert turned["severity"].tolist() == pytest.approx(plain["severity"].tolist())


@pytest.mark.parametrize("model", ["regime", "mean", "linear"])
def test_a_recordings_answer_does_not_depend_on_the_batch(model, random):
    batch = [
        random.normal(2.0 * (np.arange(n) >= 90)[:, None], size=(n, c))
        for n, c in [(300, 3), (200, 3), (260, 1), (250, 3)]
    ]
    x = [random.normal(size=(len(y), 1)) for y in batch] if model == "linear" else None
    together = detect(batch, model, joint=True, x=x)
    assert together.names[:4] == ["0:0", "0:1", "0:2", "1:0"]
    assert together.events()["recording"].sort_values().tolist() == [0, 1, 2, 3]
    alone = detect(batch[1], model, joint=True, x=x and x[1])
    pd.testing.assert_frame_equal(
        detect(batch, model, joint=True, x=x, memory_gib=1e-4).to_frame(), together.to_frame()
    )
    np.testing.assert_array_equal(together["1:2"].probability, alone[2].probability)
    np.testing.assert_allclose(together["1:2"].band, alone[2].band, rtol=1e-12)


@pytest.mark.parametrize("model", ["regime", "mean", "linear"])
def test_intervals_cover(model, random):
    """Of 150 series, 90% would be 135, and a method that covers 95% falls below that once in a thousand times."""
    places = random.integers(60, 240, 150)
    late = (np.arange(300) >= places[:, None])[..., None]
    noise, x = random.normal(size=(2, 150, 300, 2))
    y = {"regime": (1 + 0.7 * late) * noise, "mean": 0.7 * late + noise, "linear": 0.8 * late * x[..., :1] + noise}[
        model
    ]
    changes = (
        detect(y, model, joint=True, x=x if model == "linear" else None)
        .to_frame()
        .drop_duplicates(["recording", "index"])
    )
    true = places[changes["recording"]]
    assert 135 <= len(changes) <= 160
    assert ((changes["lower"] <= true) & (true <= changes["upper"])).mean() >= 0.9


def test_under_a_joint_mean_nothing_else_is_a_change(random):
    common = correlated(random, 0.6, (400, 20))[..., None]
    y = (1 + LATE)[:, None, None] * (common + 0.5 * random.normal(size=(400, 20, 4)))
    assert sum(map(len, detect(y.swapaxes(0, 1), joint=True).change_points)) <= 4 * 3
    faint = random.normal(0.3 * LATE[:, None], size=(400, 30))
    assert detect(faint, joint=True).change_points[0].tolist() == pytest.approx([200], abs=5)


def test_a_regression_gives_the_least_squares_coefficients(random):
    x = pd.DataFrame(random.normal(5, 1, (400, 2)), columns=["price", "ads"])
    y = 3 + 2 * x["price"] - x["ads"] + 3 * LATE * (x["ads"] - 5) + random.normal(0, 0.5, 400)
    x.loc[10, "price"] = np.nan
    result = detect(y, "linear", x=x, keep_draws=True)
    (place,) = result.change_points[0]
    assert abs(place - 200) <= 3
    assert result.to_frame()["changed"].tolist() == ["slope_ads"]
    assert result.to_frame()["severity"][0] > 3

    design = x.assign(one=1)[["one", "price", "ads"]].dropna()
    for segment, rows in zip(
        result.segments().itertuples(), (design.loc[: place - 1], design.loc[place:]), strict=True
    ):
        fit = np.linalg.lstsq(rows, y[rows.index])[0]
        assert [segment.intercept, segment.slope_price, segment.slope_ads] == pytest.approx(fit)
        assert result[0].theta[rows.index] == pytest.approx((rows @ fit).to_numpy())
    drawn = result[0].draws([50, 300])["theta"].reshape(-1, 2)
    assert drawn.mean(axis=0) == pytest.approx(result[0].theta[[50, 300]], abs=0.03)
    assert 2 * 1.96 * drawn.std(axis=0) == pytest.approx(np.diff(result[0].band[:, [50, 300]], axis=0)[0], rel=0.25)


def test_draws_of_a_regime(machine):
    one = detect(machine, "regime", joint=True, keep_draws=True, chains=3, draws=9)["level"]
    draws = one.draws()
    assert draws["theta"].shape == (3, 9, 400) and draws["count"].shape == (3, 9)
    assert draws["theta"][..., [0, -1]].mean(axis=(0, 1)) == pytest.approx([50, 54], abs=0.3)


def test_gaps_sentinels_and_channels_that_are_missing(random):
    y = random.normal(3.0 * LATE[:, None], size=(400, 4))
    y[190:205] = y[:150, 1] = y[:, 3] = np.nan
    y[[0, 50], 0] = 4294967295, np.inf
    with pytest.warns(UserWarning, match="1 all missing"):
        result = detect(y, "regime", joint=True)
    assert result.status == ["infinite values set aside", "ok", "ok", "all missing"]
    assert result.to_frame()[["index", "lower"]].to_numpy().tolist() == [[205, 190]] * 3
    assert result.outliers()["index"].tolist() == [0, 50]


@pytest.mark.filterwarnings("ignore:.*not sampled")
@pytest.mark.parametrize("model", ["regime", "linear"])
def test_series_that_are_short_or_plain(model, steps):
    series = {"none": [], "flat": np.ones(30), "three": [1, 2, 4], "six": [1, 5, 2, 4, 3, 3], "clean": 1.0 * LATE}
    result = detect(series, model)
    assert result.status == ["empty", "constant", "too short", "ok", "ok"]
    assert [places.tolist() for places in result.change_points] == [[], [], [], [], [200]]
    assert len(result.segments()) == 5
    assert "changed" in detect(np.ones(30), model).to_frame()


def test_limits_on_the_changes(steps):
    y = steps(0, 9, 0, 30, each=50)
    assert detect(y, "regime", min_distance=60).change_points[0].size <= 2
    limited = detect(y, "regime", max_changes=1)
    assert (limited.change_points[0].tolist(), limited.status) == ([150], ["max_changes reached"])


def test_forms_of_input(machine):
    expected = detect(machine, "regime", joint=True).to_frame()["jump"].tolist()
    forms = [
        dict(machine.items()),
        torch.tensor(machine.to_numpy()),
        [machine],
        machine.to_numpy()[None],
        machine[::-1],
    ]
    for y in forms:
        assert detect(y, "regime", joint=True).to_frame()["jump"].tolist() == expected
    assert detect(machine.to_numpy().tolist(), joint=True).names == list(range(machine.shape[1]))
    assert detect({"a": machine, "b": machine[["level"]]}, joint=True).names[-2:] == ["a:stuck", "b:level"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "poisson", "joint": True}, "joint=True is for the models"),
        ({"model": "regime", "period": 7}, "period has no meaning for model='regime'"),
        ({"joint": True, "share": True}, "share has no meaning for joint=True"),
        ({"model": "regime", "weights": np.ones(50)}, "weights has no meaning"),
        ({"model": "regime", "x": np.ones(50)}, "x is for model="),
        ({"model": "linear", "x": np.ones((3, 50))}, r"x is \(time, regressor\)"),
        ({"model": "linear", "x": np.ones((50, 51))}, "the limit is 50"),
        ({"model": "linear", "x": np.full(50, np.inf)}, "infinite value"),
        (
            {"model": "linear", "x": np.c_[np.ones(50), np.full(50, np.nan)]},
            "x of series 0 has no values in its column 1",
        ),
        ({"model": "linear", "x": pd.DataFrame({"day": pd.date_range("2024", periods=50)})}, "in its column 'day'"),
        ({"model": "regression", "x": np.ones((50, 2))}, "Several regressors need model='linear'"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(ValueError, match=cause):
        detect(np.arange(50.0), **options)


def test_a_recording_that_is_too_large_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr("nose_torch._regimes.chunks._LARGEST_RECORDING", 2**20)
    with pytest.raises(ValueError, match="1,000 points of 20 channels would need about"):
        detect(np.ones((1000, 20)), "regime", joint=True, memory_gib=0.001)


@pytest.mark.parametrize("model", ["regime", "linear"])
def test_a_saved_result_opens_whole(model, machine, tmp_path):
    x = machine[["calm"]] if model == "linear" else None
    result = detect({"one": machine.iloc[:, :2], "two": machine.iloc[:, :3]}, model, joint=True, x=x, keep_draws=True)
    result.save(tmp_path / "result.npz")
    loaded = nose_torch.load(tmp_path / "result.npz")
    for table in ("to_frame", "segments", "summary", "events"):
        pd.testing.assert_frame_equal(getattr(loaded, table)(), getattr(result, table)())
    np.testing.assert_array_equal(loaded[1].draws()["theta"], result[1].draws()["theta"])
