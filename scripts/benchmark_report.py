"""The size of the report for a large cohort, and the time until it can be used. Needs Chromium and its driver.

python scripts/benchmark_report.py DATA_FOLDER report.html
"""

import argparse
import dataclasses
import shutil
import time
from pathlib import Path

import numpy as np
from _report import print_table
from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

import nose_torch
from nose_torch._input.panel import as_names
from nose_torch._input.ragged import Ragged

_FRESH_NOISE = 0.02  # so that no two copies of a patient compress as one


def tiled(result: nose_torch.Result, series: int) -> nose_torch.Result:
    rows = np.arange(series) % len(result)
    panel = result._series.take(rows)
    y = Ragged(np.random.default_rng(0).normal(panel.y.values, _FRESH_NOISE), panel.y.sizes)
    panel = dataclasses.replace(panel, y=y, names=as_names([f"tumour_{n:05d}" for n in range(series)]))
    return nose_torch.Result(panel, result._fits.take(rows), result.settings)


def browser_seconds(page: Path) -> list[float]:
    """Until the page is ready (twice), until a search is done, and until a clicked series is drawn."""
    options = webdriver.ChromeOptions()
    for argument in ("--headless", "--no-sandbox", "--window-size=1366,900"):
        options.add_argument(argument)
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:
        wait, marks = WebDriverWait(browser, 60, 0.02), [time.perf_counter()]
        for _ in range(2):  # the first time, the browser itself is still starting
            browser.get("about:blank")
            browser.get(page.resolve().as_uri())
            wait.until(lambda _: browser.find_elements("css selector", "body[data-ready]"))
            marks.append(time.perf_counter())
        browser.find_element("id", "search").send_keys("9")
        marks.append(time.perf_counter())
        first = browser.find_element("id", "chart").get_attribute("data-shown")
        browser.find_element("css selector", "#show-series").click()
        browser.find_elements("css selector", "#series tbody tr")[-1].click()
        wait.until(lambda _: browser.find_element("id", "chart").get_attribute("data-shown") != first)
        return np.diff([*marks, time.perf_counter()]).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds acgh.csv")
    parser.add_argument("page", type=Path, help="where to write the report")
    parser.add_argument("--series", type=int, default=10_000)
    flags = parser.parse_args()
    result = tiled(nose_torch.detect(nose_torch.read(flags.data / "acgh.csv")), flags.series)
    start = time.perf_counter()
    result.report(flags.page)
    seconds = [time.perf_counter() - start, *browser_seconds(flags.page)]
    figures = [f"{figure:.1f}" for figure in (flags.page.stat().st_size / 1e6, *seconds)]
    print_table(
        ("series", "changes", "MB", "write, s", "first open, s", "second open, s", "search, s", "click, s"),
        [(len(result), len(result.to_frame()), *figures)],
    )


if __name__ == "__main__":
    main()
