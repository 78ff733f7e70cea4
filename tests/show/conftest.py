import json
import shutil

import pytest


@pytest.fixture(scope="session")
def browser():
    webdriver = pytest.importorskip("selenium.webdriver")
    program, driver = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("the report's browser tests need chromium and chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for argument in ("--headless", "--no-sandbox", "--disable-dev-shm-usage", "--window-size=1280,1100"):
        options.add_argument(argument)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as running:
        running.get("about:blank")
        yield running


class Page:
    def __init__(self, browser):
        self.browser = browser

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def one(self, selector):
        return self.browser.find_element("css selector", selector)

    def wait(self, selector):
        self.until(lambda: self.all(selector))

    def until(self, holds):
        from selenium.webdriver.support.wait import WebDriverWait

        WebDriverWait(self.browser, 30, 0.02).until(lambda _: holds())

    def turned_to_series(self):
        self.one("#show-series").click()
        self.wait("#chart[data-shown]:not([data-shown^=event])")
        return self

    def rows(self, table):
        code = "return [...arguments[0].rows].map(row => [...row.cells].map(cell => cell.textContent))"
        return self.browser.execute_script(code, self.one(f"#{table} tbody"))

    def records(self, table):
        titles = [cell.get_attribute("textContent") for cell in self.all(f"#{table} th")]
        return [dict(zip(titles, row, strict=True)) for row in self.rows(table)]

    def texts(self, selector):
        code = "return [...document.querySelectorAll(arguments[0])].map(element => element.textContent)"
        return self.browser.execute_script(code, selector)

    def chart(self, name, part):
        return self.browser.execute_script(f"return arguments[0].{part}", self.one(f"#{name}"))

    def traces(self):
        code = "return arguments[0].data.filter(t => t.name).map(t => [t.name, {x: t.x, y: t.y}])"
        return dict(self.browser.execute_script(code, self.one("#chart")))


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result's report. Afterwards, the page must have logged nothing and asked for nothing but itself."""
    path = tmp_path / "report.html"

    def open_report(result):
        result.report(path)
        browser.get(path.as_uri())
        page = Page(browser)
        page.wait("body[data-ready]")
        return page

    browser.get_log("performance")
    yield open_report
    assert browser.get_log("browser") == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    asked = {event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"}
    assert {url for url in asked if not url.startswith(("data:", "blob:"))} == {path.as_uri()}
