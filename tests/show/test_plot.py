import io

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
