"""The report and a saved chart in headless Chromium, from a local file, with the network off."""

import shutil

import pytest

import postfc_sql as pf
from tests.builders import forecast
from tests.charts.hubs import HOSTILE, around, load, two_models

pytestmark = pytest.mark.integration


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
    context = browser.new_context(offline=True, timezone_id="America/Los_Angeles")

    def open_file(path, *, width=1200, ready="body[aria-busy=false]"):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda asked: asked.url != path.as_uri() and faults.append(asked.url))
        page.goto(path.as_uri())
        page.wait_for_selector(ready)
        return page

    yield open_file
    context.close()
    assert faults == []


@pytest.fixture(scope="module")
def hub():
    deaths = [
        forecast(around(centre, 2), 5.0, model=model, target="deaths", week=week, horizon=horizon)
        for model, centre in (("good", 9), ("constructor", 5))
        for week in range(3)
        for horizon in (1, 2)
    ]
    elsewhere = [forecast(around(7, 2), 7.0, model="good", location="Z")]
    con = load(pf.connect(), two_models(HOSTILE) + deaths + elsewhere)
    pf.adjust(con, "cqr", cv_init_training=5)
    yield con
    con.disconnect()


@pytest.fixture(scope="module")
def report(hub, tmp_path_factory):
    return pf.report(hub, tmp_path_factory.mktemp("browser") / "report.html")


def choose(page, selector, label):
    page.select_option(f"#{selector}", label=label)
    page.wait_for_selector("body[aria-busy=false]")


def drawn(page, figure):
    return page.locator(f"#{figure} svg text").all_text_contents()


def shown(page):
    return page.locator("figure:visible:has(svg)").evaluate_all("found => found.map(f => f.id)")


def test_each_selector_changes_the_charts(visit, report):
    page = visit(report)
    assert "\u221257.1%" in drawn(page, "changes")
    curve = page.inner_html("#curve svg")

    choose(page, "model", HOSTILE)
    assert "\u221250.3%" in drawn(page, "changes")
    assert page.inner_html("#curve svg") != curve
    assert "20 forecasts" in drawn(page, "pit")

    choose(page, "location", "Y")
    assert "10 forecasts" in drawn(page, "pit")
    assert f"In Y, {HOSTILE} ranks 2 of 2" in page.inner_text("#bestSelection")

    choose(page, "location", "Z")
    assert "no forecast has a score" in page.inner_text("#bestSelection")
    assert not {"fan", "pit", "intervals"} & set(shown(page))

    choose(page, "target", "deaths")
    assert "constructor is best" in page.inner_text("#best")
    assert "constructor" in drawn(page, "skill")
    assert "deaths" in drawn(page, "intervals")
    choose(page, "horizon", "2")
    assert "horizon 2" in page.inner_text("#intervals figcaption")


def test_a_hostile_name_stays_text(visit, report):
    page = visit(report)
    choose(page, "model", HOSTILE)
    assert HOSTILE in drawn(page, "skill")
    assert HOSTILE in page.locator("#ranks td").all_text_contents()
    page.locator("#parts .mark-rect path").last.hover()
    assert HOSTILE in page.inner_text("#vg-tooltip-element")
    assert not [text for text in page.locator("b").all_text_contents() if text.startswith("x")]


def test_dates_do_not_shift_with_the_time_zone(visit, report):
    page = visit(report)
    page.locator("#availability .mark-rect.role-mark path").first.hover()
    assert "2021-01-04" in page.inner_text("#vg-tooltip-element")


def test_on_a_phone_nothing_is_wider_than_the_screen(visit, report):
    page = visit(report, width=360)
    assert len(shown(page)) == 11
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_forecasts_with_no_observation_are_drawn_for_each_stratum(visit, con, tmp_path):
    sizes = {"age=old": 1000, "age=young": 10}
    load(con, [forecast(around(size, 4), stratum=stratum) for stratum, size in sizes.items()])
    page = visit(pf.report(con, tmp_path / "report.html"))
    choose(page, "model", "a")
    assert shown(page) == ["availability", "fan", "intervals"]
    assert "1,000" in drawn(page, "fan")
    choose(page, "stratum", "age=young")
    assert "1,000" not in drawn(page, "fan")


def test_a_saved_chart_opens_offline_and_keeps_names_as_text(visit, hub, tmp_path):
    chart = pf.plot_coverage(hub.table("coverage"), target="cases")
    chart.save(tmp_path / "chart.html", inline=True, embed_options={"renderer": "svg"})
    page = visit(tmp_path / "chart.html", ready="svg.marks")
    assert HOSTILE in page.text_content("svg.marks").replace("\u2060", "")
    assert page.locator("b").count() == 0
