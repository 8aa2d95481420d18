"""The report under a keyboard or a finger, saved, and printed."""

import re
from xml.etree import ElementTree

import pytest

from tests.builders import forecast
from tests.charts.hubs import HOSTILE, around
from tests.report import hubs
from tests.report.driving import (
    cells,
    choose,
    drawn,
    every_view,
    save,
    saved_rows,
    settle,
    tick,
    view,
)

pytestmark = pytest.mark.integration


def focused(page):
    return page.evaluate("document.activeElement.dataset.key ?? document.activeElement.id")


def key(page):
    script = "spans => spans.map(s => [s.textContent, s.querySelector('line').outerHTML])"
    return dict(page.eval_on_selector_all(".key span", script))


def test_rounds_step_and_dates_do_not_shift_with_the_time_zone(visit, adjusted_report):
    page = visit(adjusted_report, "view=forecasts")
    assert "round of 2021-03-08" in choose(page, "places", "X")
    page.click("#earlier")
    assert "round of 2021-03-01" in settle(page)
    page.keyboard.press("ArrowLeft")
    assert "round of 2021-02-22" in settle(page)
    page.reload()
    assert "round of 2021-02-22" in settle(page)
    page.locator("#fans .mark-symbol.role-mark path").last.hover(force=True)
    assert "2021-02-27" in page.inner_text("#vg-tooltip-element")
    page.go_back()
    page.wait_for_selector("text=round of 2021-03-01")


def test_every_quick_press_of_next_counts(visit, national_report):
    page = visit(national_report, "view=forecasts&round=2021-01-04")
    press = "n => { while (n--) document.getElementById('later').click() }"
    page.evaluate(press, 5)
    assert "round of 2021-02-08" in settle(page)
    page.focus("#later")
    page.evaluate(press, 20)
    assert "round of 2021-03-08" in settle(page)
    assert focused(page) == "later"


def test_the_keyboard_keeps_its_place(visit, national_report):
    page = visit(national_report)
    page.locator("#views").get_by_text("Places").press("Enter")
    settle(page)
    assert focused(page) == "view places"
    page.press("#models summary", "Enter")
    page.locator("#models").get_by_label("patchy").press("Space")
    assert "patchy did worst" in settle(page)
    assert focused(page) == "model patchy"
    page.keyboard.press("Escape")
    assert not page.locator("#models div").is_visible()
    assert page.evaluate("document.activeElement.tagName") == "SUMMARY"

    page.locator(".of-heat .saving button").press("Tab")
    for name in ("ArrowRight", "ArrowRight", "Enter"):
        page.keyboard.press(name)
    settle(page)
    assert focused(page) == "sort at:Y"
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    assert "in Y" in settle(page)
    assert focused(page) == "view rankings"

    view(page, "Over time")
    page.press("#weeks", "ArrowDown")
    page.keyboard.press("ArrowDown")
    assert "Model: good · Round: 2021-01-11 · Ratio: 0.158" in page.inner_text("#readout")


def test_the_last_model_can_be_unticked_and_none_changes_its_colour(visit, national_report):
    page = visit(national_report, "view=forecasts&places=at:X")
    first = key(page)
    models = [name for name in first if name not in ("Final data", "As known then")]
    assert len({first[model] for model in models}) == 3
    for model in models:
        tick(page, model)
        assert key(page).items() < first.items()
    assert not set(models) & set(key(page))
    assert page.locator("#models :checked").count() == 0
    assert "No model is ticked." in view(page, "Over time")
    tick(page, models[-1])
    assert key(page) == {models[-1]: first[models[-1]]}
    page = visit(national_report, "view=forecasts&places=at:US&round=2021-01-11")
    assert key(page)["patchy"] == first["patchy"]


def test_on_a_phone_every_view_fits_and_a_hostile_name_stays_text(visit, adjusted_report):
    page = visit(adjusted_report, width=360)
    tick(page, HOSTILE)
    assert page.locator("#views a").count() == 8
    for name, text in every_view(page):
        assert HOSTILE in text, name
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert not page.locator("#view :not(figcaption) > b, #selectors b").count()
    choose(page, "target", "deaths")
    tick(page, "constructor")
    assert all("constructor" in text for _, text in every_view(page))


def test_on_a_phone_names_are_whole_and_a_tap_reads_a_value(visit, national_report):
    page = visit(national_report, "view=rankings", width=390)
    is_cut = "all => all.some(cell => cell.scrollWidth > cell.clientWidth)"
    assert not page.eval_on_selector_all("#ranks th", is_cut)
    assert page.locator(".cue").is_visible()
    assert not visit(national_report, "view=rankings").locator(".cue").is_visible()
    view(page, "Calibration")
    assert hubs.LONG in drawn(page, "coverage")
    page = visit(national_report, "view=weeks&model=good", width=390)
    dot = page.locator("#weeks .mark-symbol.role-mark path").first
    dot.scroll_into_view_if_needed()
    box = dot.bounding_box()
    page.touchscreen.tap(box["x"] + 8, box["y"] + 2)
    assert "Model: good · Round: 2021-01-04 · Ratio: 0.158" in page.inner_text("#readout")


def test_a_table_is_saved_as_sorted_and_no_name_becomes_a_formula(visit, national_report):
    page = visit(national_report, "view=rankings&sort=n&order=down")
    rows = saved_rows(page, "ranks")
    assert [row["Model"].removeprefix("'") for row in rows] == list(cells(page, "ranks"))
    assert (rows[-1]["Model"], rows[-1]["Forecasts"]) == (f"'{hubs.FORMULA}", "2")
    view(page, "Post-processing")
    assert saved_rows(page, "changes")[0]["Change in WIS"].startswith("-0.")


def test_a_chart_is_saved_with_its_title_scope_and_key(visit, national_report):
    page = visit(national_report, "view=weeks&model=good&model=patchy")
    svg = save(page, "weeks", "SVG")
    words = set(ElementTree.fromstring(svg).itertext())
    assert {"good", "patchy", "Each round's WIS over that of the baseline baseline"} <= words
    assert svg.count(b">patchy<") == 1
    assert any("Without US" in text for text in words)
    for _ in every_view(page):
        for chart in page.eval_on_selector_all(".chart", "all => all.map(box => box.id)"):
            image = save(page, chart, "PNG")
            assert image.startswith(b"\x89PNG")
            assert int.from_bytes(image[16:20]) > 800


def test_print_keeps_every_column_fan_and_colour(visit, tmp_path):
    places = [f"P{i:02}" for i in range(60)]
    forecasts = [
        forecast(around(100, 20), 100.0, model=model, location=place, horizon=horizon)
        for model in ("a", "b")
        for place in places
        for horizon in (1, 2)
    ]
    page = visit(hubs.report_of(forecasts, tmp_path), width=1400)
    view(page, "Forecasts")
    # A PDF keeps each opacity that is painted with, and the bands have their own.
    assert re.search(rb"/ca 0?\.1[23]", page.pdf())
    page.evaluate("window.dispatchEvent(new Event('beforeprint'))")
    page.wait_for_function("document.querySelector('#fans svg')?.getAttribute('width') == 680")
    page.evaluate("window.dispatchEvent(new Event('afterprint'))")
    view(page, "Places")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 700, "height": 1000})
    settle(page)
    headings = page.locator("thead th:visible")
    assert [name for name in headings.all_text_contents() if name != "Model"] == places
    assert headings.evaluate_all("all => all.every(th => th.getBoundingClientRect().right <= 700)")
    assert (
        page.evaluate("getComputedStyle(document.querySelector('td')).printColorAdjust") == "exact"
    )
    assert not page.locator("#selectors").is_visible()
