"""Headless Chromium with the network off, and the reports that several tests open in it."""

import shutil

import pytest

from tests.report import hubs


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium")
    if not chromium:
        pytest.skip("chromium is not on PATH.")
    with playwright.sync_playwright() as driver:
        instance = driver.chromium.launch(executable_path=chromium)
        yield instance
        instance.close()


@pytest.fixture
def visit(browser):
    """Open a file. The test fails if the page logs an error or asks for anything else."""
    faults = []
    # West of Greenwich, a date read as UTC would show as the day before.
    context = browser.new_context(offline=True, timezone_id="America/Los_Angeles", has_touch=True)

    def open_file(path, choices="", *, width=1200, ready="body[aria-busy=false]"):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 844})
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda to: to.url.startswith(path.as_uri()) or faults.append(to.url))
        page.goto(f"{path.as_uri()}#{choices}")
        page.wait_for_selector(ready)
        return page

    yield open_file
    context.close()
    assert faults == []


@pytest.fixture(scope="session")
def adjusted_report(tmp_path_factory):
    return hubs.report_of(hubs.adjusted(), tmp_path_factory.mktemp("adjusted"), "cqr")


@pytest.fixture(scope="session")
def national_report(tmp_path_factory):
    return hubs.report_of(hubs.national(), tmp_path_factory.mktemp("national"), "cqr")


@pytest.fixture(scope="session")
def ranked_report(tmp_path_factory):
    return hubs.report_of(hubs.ranked(), tmp_path_factory.mktemp("ranked"))
