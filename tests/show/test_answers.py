"""What the page and the pictures say of changes that are known."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import nose_torch

TIME = np.arange(210)
DAYS = pd.date_range("2024-01-17", periods=210, name="date")
SHOPS = [f"shop {number}" for number in range(30)]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def shops(tmp_path_factory):
    """15 rise from 200 to 250 on one day, and one on the next. The last rises by less than is asked for."""
    jumps = [50.0 * (TIME >= 100)] * 15 + [50.0 * (TIME >= 101)] + [0 * TIME] * 13 + [8.0 * (TIME >= 40)]
    values = np.random.default_rng(0).normal(200 + np.array(jumps), 1)
    path = tmp_path_factory.mktemp("data") / "R&D <shops>.csv"
    pd.DataFrame(values.T, DAYS, SHOPS).to_csv(path)
    return nose_torch.detect(nose_torch.read(path), min_jump=20)


@pytest.fixture(scope="module")
def curves():
    noise = np.random.default_rng(0).normal(size=(2, 210))
    weekly = 300 - 70 * (TIME % 7 >= 5) + 20 * (TIME >= 105) + 2 * noise[0]
    return nose_torch.detect({"weekly": weekly, "loss": np.exp(5 - TIME / 30 + 0.02 * noise[1])})


def test_the_page_of_a_dated_cohort(shops, opened):
    page = opened(shops)
    assert page.browser.title == page.one("h1").text == "Changes in R&D <shops>.csv"
    assert page.chart("heat", "data[1].y") == [0, 15, None, 0, 1, None]
    assert pd.to_datetime(page.chart("heat", "data[1].x"), unit="ms").equals(DAYS[100:102].repeat(3))
    assert page.texts("#heat .ytick text") == SHOPS
    assert page.texts("#heat .xtick text")[:2] == ["Feb 2024", "Mar 2024"]

    change = page.records("changes")[0]
    assert [change[title] for title in ("Time", "Earliest", "Latest")] == ["2024-04-26"] * 3
    assert [float(change[title].rstrip("%")) for title in ("Before", "After", "%")] == pytest.approx(
        [200, 250, 25], abs=0.6
    )
    page.one("#search").send_keys("29")
    (row,) = page.records("series")
    assert (row["P(any)"], row["Changes"]) == ("1.00", "0")
    assert "smaller than min_jump" in row["Why none is listed"]


def test_the_picture_of_a_dated_cohort(shops):
    heat = shops.plot()
    track = heat.figure.axes[1]
    assert [stem[1].tolist() for stem in track.collections[0].get_segments()] == [[100, 15], [101, 1]]
    assert track.get_title("left") == "R&D <shops>.csv"
    assert [label.get_text() for label in heat.get_yticklabels()] == SHOPS
    assert set(DAYS[heat.get_xticks().astype(int)].day) == {1}


def test_the_track_counts_a_series_once_in_a_stretch_of_places(steps):
    cohort = nose_torch.detect([steps(0, 9, 0, each=20), pd.Series(steps(0, 9, each=20), range(15, 55))])._cohort()
    assert np.flatnonzero(cohort.changing(np.arange(60))).tolist() == [20, 35, 40]
    assert cohort.changing(np.array([0, 20, 41])).tolist() == [0, 2, 0]


def test_the_page_takes_a_season_out_and_finds_a_log_axis(curves, opened):
    page = opened(curves).turned_to_series()
    page.one("#search").send_keys("weekly")
    page.one("#series tbody tr").click()
    page.wait("#chart[data-shown='0']")
    assert page.chart("chart", "layout.yaxis.type") == "linear"
    assert np.std(page.traces()["data"]["y"][:105]) > 25
    page.one("#without-season").click()
    page.until(lambda: np.std(page.traces()["data"]["y"][:105]) < 3)

    page.one("#search").send_keys("\b" * 6, "loss")
    page.one("#series tbody tr").click()
    page.wait("#chart[data-shown='1']")
    assert page.chart("chart", "layout.yaxis.type") == "log"
    assert page.traces()["data"]["y"][-1] == pytest.approx(curves["loss"]._series.y[-1], rel=1e-4)
    assert not page.one("#without-season").is_displayed()
    page.one("#log-axis").click()
    page.until(lambda: page.chart("chart", "layout.yaxis.type") == "linear")


def test_pictures_take_a_season_out_and_find_a_log_axis(curves):
    given, plain, _ = curves["weekly"].plot().figure.axes
    assert np.std(plain.lines[0].get_ydata()[:105]) < 3 < 25 < np.std(given.lines[0].get_ydata()[:105])
    assert (given.get_yscale(), curves["loss"].plot().get_yscale()) == ("linear", "log")
    row = curves.plot().images[0].get_array()[0]
    assert np.ptp(row[:105]) < 0.1 * (row[105] - row[104])


def test_one_huge_change_does_not_bleach_the_heat_map():
    jumps = np.array([[6], [6], [-6], [0], [900]])
    result = nose_torch.detect(np.random.default_rng(1).normal(jumps * (TIME >= 140)))
    assert 6 <= result.plot().images[0].get_clim()[1] <= 30


@pytest.mark.parametrize("header", ["", ",level\n"], ids=["no header", "a saved index"])
def test_a_time_without_a_name_is_called_time(header, tmp_path):
    levels = pd.Series(np.random.default_rng(1).normal(size=len(DAYS)), DAYS)
    (tmp_path / "a.csv").write_text(header + levels.to_csv(header=False))
    figure = nose_torch.detect(nose_torch.read(tmp_path / "a.csv"))[0].plot().figure
    assert "time" in [ax.get_xlabel() for ax in figure.axes]
