"""The page, driven in a browser."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nose_torch
from nose_torch._show import report
from nose_torch._show.report import details, overview

MARKUP = ["</script><img src=x onerror=window.ran=1>", '<a href="x">$y %{x} &amp;</a>']


def click_middle(page, selector):
    from selenium.webdriver import ActionChains

    ActionChains(page.browser).move_to_element(page.one(selector)).pause(0.2).click().perform()


@pytest.fixture
def result(steps):
    series = {"large": steps(0, 20), "small": steps(0, 5), "flat": steps(0, 0), "stuck": np.ones(200), "none": []}
    series["small"][30] = 40
    with pytest.warns(UserWarning, match="not sampled"):
        return nose_torch.detect(series)


def test_tables_search_sort_and_filter(result, opened):
    page = opened(result).turned_to_series()

    def names(table="series"):
        return [row[0] for row in page.rows(table)]

    page.one("#series th button").click()
    assert names() == sorted(result.names)
    page.one("#search").send_keys("LA")
    assert (names(), names("changes")) == (["flat", "large"], ["large"])
    page.one("#search").send_keys("\b\b")
    page.one("#size").send_keys("10")
    assert names() == names("changes") == ["large"]
    page.one("#size").send_keys("\b\b")
    page.one("#probability").send_keys("0.9")
    assert names() == ["large", "small"]
    page.one("#probability").send_keys("\b\b\b")
    page.one("#status option[value=constant]").click()
    assert (names(), names("changes")) == (["stuck"], [])


def test_a_click_draws_that_series(result, opened):
    page = opened(result)
    page.one("#show-changes").click()
    page.all("#changes tbody tr")[1].click()
    page.wait("#chart[data-shown='1']")
    traces, small = page.traces(), result["small"]
    assert traces["outlier"] == {"x": [30], "y": [40]}
    assert traces["jump"]["x"] == small.change_points.tolist()
    np.testing.assert_allclose(traces["data"]["y"], np.delete(small._series.y, 30), atol=1e-5)
    np.testing.assert_allclose([traces["theta"]["y"][n] for n in (0, -2)], small.theta[[0, -1]], atol=1e-5)
    np.testing.assert_allclose([traces["95% band"]["y"][n] for n in (0, -2)], small.band[:, 0], atol=1e-5)
    click_middle(page, "#heat .nsewdrag[data-subplot=xy]")
    page.wait("#chart[data-shown='2']")
    assert page.one("#heat-readout").text in ("flat \u00b7 index 99", "flat \u00b7 index 100")
    page.one("#show-series").click()
    for series in (3, 4):
        page.one("#next-series").click()
        page.wait(f"#chart[data-shown='{series}']")
    assert "empty" in page.one("#detail-status").text


def test_the_chart_hovers_and_zooms(opened, steps):
    from selenium.webdriver import ActionChains

    y = steps(0, 9)
    y[30] = 500
    page = opened(nose_torch.detect(y)).turned_to_series()

    def limits(axis):
        return page.browser.execute_script(f"return arguments[0].layout.{axis}.range", page.one("#chart"))

    def mouse(selector="#chart .nsewdrag[data-subplot=xy]"):
        return ActionChains(page.browser, duration=50).move_to_element(page.one(selector))

    mouse("#chart .subplot.xy2 .point").perform()
    page.wait("#chart .hovertext")
    assert "probability 1.00" in page.texts("#chart .hovertext")[0]
    assert limits("yaxis")[1] < 500
    mouse().double_click().perform()
    page.until(lambda: limits("yaxis")[1] > 500)
    mouse().pause(0.4).click_and_hold().move_by_offset(40, 0).move_by_offset(40, 0).release().perform()
    page.until(lambda: np.ptp(limits("xaxis")) < 100)


@pytest.fixture
def counting_redraws(browser):
    """From the moment that a page is ready, `redraws` counts how often a chart is drawn."""
    source = """
        window.redraws = 0;
        new MutationObserver(() => {
          document.querySelectorAll(".js-plotly-plot").forEach(chart => chart.on("plotly_afterplot", () => redraws++));
        }).observe(document, { subtree: true, attributeFilter: ["data-ready"] });
    """
    added = browser.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": source})
    yield
    browser.execute_cdp_cmd("Page.removeScriptToEvaluateOnNewDocument", added)


@pytest.mark.parametrize("series", [1, 40])
def test_charts_are_drawn_again_only_for_another_width(series, opened, steps, counting_redraws):
    page = opened(nose_torch.detect([steps(0, 9) for _ in range(series)]))
    # Plotly follows a change of size after a tenth of a second.
    page.browser.execute_async_script("requestAnimationFrame(() => setTimeout(arguments[0], 500))")
    assert page.browser.execute_script("return redraws") == 0

    page.browser.execute_script("document.body.style.width = '400px'")
    page.until(lambda: page.browser.execute_script("return redraws") > 0)


def test_names_stay_text(opened, steps):
    time = pd.Index([f"<b>{n}</b>" for n in range(200)], name=MARKUP[1])
    page = opened(nose_torch.detect({name: pd.Series(steps(0, 9), time) for name in MARKUP})).turned_to_series()
    assert [row[:2] for row in page.rows("changes")] == [[name, "<b>100</b>"] for name in MARKUP]
    assert page.one("#detail-name").text == MARKUP[0]
    assert page.texts("#chart .xtitle") == [MARKUP[1]]
    assert page.texts("#chart .xtick text")[0] == "<b>0</b>"
    assert page.texts("#heat .ytick text")[1].startswith('<a href="x">')
    assert not page.all("img, svg a")
    assert page.browser.execute_script("return window.ran") is None


def test_a_genome_goes_by_sample_and_chromosome(opened, steps, tmp_path):
    bins = {"chromosome": np.repeat(["chr10", "chr2"], 100), "position": np.tile(1000 * np.arange(1, 101), 2)}
    samples = {"a": steps(0, 0, 0, 9, each=50), "b": steps(0, 0)}
    pd.DataFrame(bins | samples).to_csv(tmp_path / "bins.csv", index=False)
    result = nose_torch.detect(nose_torch.read(tmp_path / "bins.csv"))
    page = opened(result).turned_to_series()
    assert page.rows("changes")[0][:3] == ["a", "chr2", "51000"]
    assert page.traces()["jump"]["x"] == [50]
    assert page.chart("heat", "data[1].x") == [50] * 3
    assert "%" not in page.records("changes")[0]
    page.all("#detail-chromosome option")[1].click()
    page.wait(f"#chart[data-shown='{result.names.index('a:chr2')}']")
    assert page.traces()["jump"]["x"] == [51000]
    page.all("#chromosome option")[2].click()
    assert [row[:2] for row in page.rows("series")] == [["a", "chr10"], ["b", "chr10"]]


def test_a_trend_shows_bends_on_its_dates(opened, random):
    days = pd.date_range("2024-01-01", periods=200, tz="Asia/Tokyo")
    result = nose_torch.detect(pd.Series(random.normal(np.maximum(np.arange(200) - 100, 0)), days), "trend")
    page = opened(result).turned_to_series()
    assert float(page.records("changes")[0]["Slope change, per day"]) == pytest.approx(1, abs=0.05)
    traces = page.traces()
    assert traces["bend"]["x"] == result.to_frame()["time"].dt.strftime("%Y-%m-%d").tolist()
    assert "jump" not in traces


@pytest.mark.parametrize("setting", ["S.4", "S.6"])
def test_models_whose_theta_is_not_a_level(setting, opened):
    made = nose_torch.simulate(setting, 1)
    result = nose_torch.detect(made.y, made.model, x=made.x)
    traces = opened(result).turned_to_series().traces()
    assert traces["jump"]["x"] == result.change_points[0].tolist()
    assert len(traces["data"]["x"]) + len(result.outliers()) == made.y.size


def test_a_page_without_room_thins_and_says_so(opened, steps, monkeypatch):
    monkeypatch.setattr(report, "_PAGE_BYTES", 0)
    monkeypatch.setattr(report, "_LEAST_FOR_DETAILS", 4000)
    monkeypatch.setattr(details, "_SHARD_VALUES", 1000)
    monkeypatch.setattr(overview, "MOST_CHANGES", 1)
    y = np.stack([steps(0, 0, 0, each=1001), steps(0, 9, 0, each=1001)])
    page = opened(nose_torch.detect(y)).turned_to_series()
    notes, traces = page.one("#notes").text, page.traces()
    assert all(words in notes for words in ("rounded", "thinned", "1 most probable of 2", "2,400 of the 3,003"))
    assert len(traces["data"]["y"]) < y.shape[1]
    assert [min(traces["data"]["y"]), max(traces["data"]["y"])] == pytest.approx([y[1].min(), y[1].max()])
    assert traces["jump"]["x"] in ([1001], [2002])


def test_a_result_of_format_1(opened):
    result = nose_torch.load(Path(__file__).parents[1] / "data" / "version-1.npz")
    page = opened(result).turned_to_series()
    assert len(page.rows("series")) == len(result)
    assert page.traces()["theta"]["x"]
    assert float(page.records("changes")[0]["After"]) == pytest.approx(result.to_frame()["after"][0], rel=0.01)


def test_only_a_report_is_replaced(result, tmp_path):
    path = tmp_path / "page.html"
    result.report(path)
    first = path.read_bytes()
    result.report(path)
    assert path.read_bytes() == first
    path.write_text("my notes")
    with pytest.raises(FileExistsError, match="not a nose-torch report"):
        result.report(path)
    assert path.read_text() == "my notes"


def test_a_notebook_gets_a_short_table_of_text(steps):
    shown = nose_torch.detect({f"{MARKUP[0]}{n}": steps(0, 9, each=30) for n in range(12)})._repr_html_()
    assert shown.count("&lt;img") == 10
    assert "<img" not in shown
    assert "more in to_frame()" in shown
