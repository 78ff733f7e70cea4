"""The report's events, and the times at which its heat map has nothing to show."""

import numpy as np
import pandas as pd
import pytest

import nose_torch
from nose_torch._show.heat import heat

T = np.arange(1000)
MINUTES = pd.date_range("2024-05-01", periods=1000, freq="min")
NAME = "</script><b>errors</b>"


@pytest.fixture
def services(random):
    outage = (T >= 600) & (T < 630)
    means = {"disk": 5 * (T >= 200), "latency": 20 * outage, NAME: 50 * outage, "quiet": 0 * T}
    return nose_torch.detect(pd.DataFrame({name: random.normal(mean) for name, mean in means.items()}, MINUTES))


def test_the_page_opens_on_the_worst_event_with_its_series_together(services, opened):
    page = opened(services)
    assert page.one("#events").is_displayed() and not page.one("#series").is_displayed()
    assert [row[1:] for row in page.rows("events")] == [
        ["2024-05-01 10:00:00", "2024-05-01 10:30:00", "excursion", f"{NAME}, latency"],
        ["2024-05-01 03:20:00", "", "shift", "disk"],
    ]
    assert page.texts("#chart .annotation-text") == [NAME, "latency"]
    assert pd.to_datetime(page.chart("chart", "layout.xaxis.range")).tolist() == MINUTES[[500, 730]].tolist()
    assert not page.all("b")

    page.all("#events tbody tr")[1].click()
    page.wait("#chart[data-shown='event 1']")
    assert page.texts("#chart .annotation-text") == ["disk"]
    page.one("#chart .annotation-text").click()
    page.wait("#chart[data-shown='0']")
    assert page.one("#detail-name").text == "disk"

    page.one("#search").send_keys("lat")
    assert [row[3] for row in page.rows("events")] == ["excursion"]


def test_a_page_with_no_events_opens_on_the_series(steps, opened):
    page = opened(nose_torch.detect([steps(0), steps(0)]))
    assert page.one("#series").is_displayed()
    assert page.chart("chart", "dataset.shown") == "0"


def test_the_heat_map_is_blank_where_a_series_has_no_data(steps):
    whole = pd.Series(steps(0, 9))
    series = {
        "whole": whole,
        "missing": whole.mask(whole.index.isin([0, 1, *range(50, 70), 130])),
        "absent": whole.drop(range(120, 160)),
        "slower": whole[::4],
    }
    blank = np.isnan(heat(nose_torch.detect(series)._cohort(), "mean", 10, 1000).values)
    expected = [[], [0, 1, *range(50, 70), 130], list(range(120, 160)), [197, 198, 199]]
    assert [np.flatnonzero(row).tolist() for row in blank] == expected


def test_the_page_leaves_blank_the_times_that_no_series_has(steps, opened):
    page = opened(nose_torch.detect([pd.Series(steps(0, 9), np.r_[0:100, 900:1000])] * 2))
    places = np.array(page.chart("heat", "data[0].x"))
    blank = page.browser.execute_script("return Array.from(arguments[0].data[0].z[0], isNaN)", page.one("#heat"))
    assert places[blank].tolist() == [100, 899]
