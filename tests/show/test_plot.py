import io
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import nose_torch
from nose_torch._show import canvas


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def rendered(drawn):
    drawn.figure.savefig(io.BytesIO(), format="png", dpi=40)
    return drawn.figure


@pytest.mark.parametrize(("setting", "panels"), [("S.1", 2), ("S.3", 2), ("S.4", 2), ("S.5", 3), ("S.6", 3)])
def test_each_model_shows_its_changes(setting, panels):
    made = nose_torch.simulate(setting, 2)
    result = nose_torch.detect(made.y, made.model, x=made.x)
    figure = rendered(result[0].plot())
    assert len(figure.axes) == panels
    np.testing.assert_array_equal(figure.axes[-1].lines[0].get_xdata(), result.change_points[0])
    assert result.plot().images[0].get_array().shape == (2, len(made.theta))
    assert len(rendered(result[0].plot_diagnostics()).axes) >= 6


@pytest.mark.parametrize(
    "time",
    [
        pd.date_range("2020", periods=200, tz="UTC"),
        pd.period_range("2020", periods=200, freq="M"),
        pd.Index([f"$\\{n}$" for n in range(200)]),
    ],
)
def test_names_and_times_draw_as_typed_on_the_users_axes(time, steps):
    result = nose_torch.detect({"$\\é_$": pd.Series(steps(0, 9), time)})
    ax = pyplot.subplots()[1]
    assert rendered(result[0].plot(ax)) is ax.figure
    assert ax.get_title("left") == "\\$\\é_\\$"
    assert ax.figure.axes[-1].lines[0].get_xdata()[0] == canvas.coordinates(time)[100]
    rendered(result.plot())


def test_series_that_were_not_sampled_still_draw(steps):
    with pytest.warns(UserWarning, match="not sampled"):
        result = nose_torch.detect([[], [1.0] * 30, [np.nan] * 9, steps(0, 5)])
    assert [rendered(one.plot()).axes[0].get_title("right").split("; ")[-1] for one in result][:3] == result.status[:3]
    rendered(result.plot())


def test_a_long_series_is_drawn_with_few_points(steps):
    ax = nose_torch.detect(steps(0, 3, each=40_000), draws=8)[0].plot()
    assert sum(len(path.vertices) for shape in ax.collections for path in shape.get_paths()) < 40_000


def marks(figure):
    return {line.get_label(): line for ax in figure.axes for line in ax.lines}


def test_bends_jumps_and_outliers_each_have_their_mark(random):
    time = np.arange(300)
    y = random.normal(0.5 * np.maximum(time - 100, 0) - 30 * (time >= 200))
    y[40] = 1000
    figure = rendered(nose_torch.detect(y, "trend")[0].plot())
    drawn = marks(figure)
    assert drawn["bend"].get_xdata() == pytest.approx([100], abs=5)
    assert drawn["jump"].get_xdata() == pytest.approx([200], abs=1)
    assert drawn["bend"].get_marker() != drawn["jump"].get_marker()
    assert drawn["outlier"].get_xydata().tolist() == [[40, figure.axes[0].get_ylim()[1]]]


@pytest.mark.parametrize(("model", "keyword"), [("binomial", "trials"), ("poisson", "exposure")])
def test_counts_are_drawn_on_thetas_scale(model, keyword, random):
    size = random.integers(100, 900, 200)
    y = random.binomial(size, np.repeat([0.1, 0.2], 100))
    result = nose_torch.detect(y, model, **{keyword: size})
    np.testing.assert_allclose(result[0].plot().lines[0].get_ydata(), y / size)
    rendered(result.plot())


def test_names_use_an_installed_font_that_has_them(steps):
    if not (shutil.which("fc-list") and subprocess.check_output(["fc-list", ":lang=ja"])):
        pytest.skip("no font for Japanese is installed")
    result = nose_torch.detect({"東京": pd.Series(steps(0, 9), [f"第{n}週" for n in range(200)])})
    before = list(pyplot.rcParams["font.family"])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for drawn in (result.plot(), result[0].plot(), result[0].plot_diagnostics()):
            rendered(drawn)
    assert [str(warning.message) for warning in caught if "font" in str(warning.message)] == []
    assert pyplot.rcParams["font.family"] == before


def test_a_result_of_format_1_draws():
    result = nose_torch.load(Path(__file__).parents[1] / "data" / "version-1.npz")
    assert len(rendered(result.plot()).axes) == 3
    assert all(rendered(one.plot()).axes[0].lines for one in result)
