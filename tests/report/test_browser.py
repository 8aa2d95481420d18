"""The report and a saved chart in headless Chromium, from a local file, with the network off."""

import csv
import io
import shutil

import pytest

import postfc_sql as pf
from postfc_sql._demo.hub_folder import write_hub
from postfc_sql._demo.simulate import simulate_hub
from tests.builders import forecast
from tests.charts.hubs import HOSTILE, around, load, two_models
from tests.types.hubs import write_other_types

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
        page.on("request", lambda to: to.url.startswith(path.as_uri()) or faults.append(to.url))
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


def settle(page):
    page.wait_for_selector("body[aria-busy=false]")
    return " ".join(page.inner_text("#view").split())


def choose(page, selector, label):
    page.select_option(f"#{selector}", label=label)
    return settle(page)


def view(page, name):
    page.locator("#views").get_by_text(name, exact=True).click()
    return settle(page)


def tick(page, model):
    page.click("#models summary")
    page.get_by_label(model, exact=True).click()
    return settle(page)


def drawn(page, chart):
    return page.locator(f"#{chart} svg text").all_text_contents()


def ranks(page):
    rows = page.locator("#ranks tr:has(td)").all()
    return {name: rest for name, *rest in (row.locator("td").all_text_contents() for row in rows)}


def test_the_sentences_follow_the_selection(visit, report):
    page = visit(report)
    # CQR shrinks the good model's intervals to a point, and widens the weak one's to [100, 140].
    # The WIS is then 2 (0 + 0 + 0.5 * 20 + 0.25 * 40 + 0.05 * 40) / 5 = 8.8, from 17.7 + 2.8.
    text = settle(page)
    assert "good (0.40) is best of 2 models." in text
    assert "cqr changed the WIS by \u221257.1%. That is over 20 forecasts" in text
    assert f"cqr changed the WIS of {HOSTILE} by \u221250.3%" in tick(page, HOSTILE)
    view(page, "Post-processing")
    assert {"X", "Y"} <= set(drawn(page, "changesByPlace"))
    view(page, "Summary")
    assert "constructor (" in choose(page, "target", "deaths").partition("is best")[0]


def test_the_figures_equal_the_command_s_and_survive_a_reload(visit, postfc, tmp_path):
    db, out = tmp_path / "hub.duckdb", tmp_path / "report.html"
    write_hub(simulate_hub(n_locations=2, n_rounds=12), tmp_path / "hub")
    assert postfc("load", tmp_path / "hub", "--db", db).code == 0
    assert postfc("report", "--db", db, "--out", out, "--targets", "inc case").code == 0

    def scored(*options):
        chosen = ["--targets", "inc case", "--by", "model", "--format", "csv", *options]
        return {
            row["model"]: [f"{float(row['scaled_relative_skill']):.2f}", row["n_forecasts"]]
            for row in csv.DictReader(io.StringIO(postfc("score", "--db", db, *chosen).out))
        }

    def shown():
        return {
            model: [skill, n.removesuffix(" (few)")]
            for model, (skill, n, *_) in ranks(page).items()
        }

    page = visit(out)
    view(page, "Rankings")
    # The season changes with epiweek 40.
    assert shown() == scored("--from", "2024-09-29")
    choose(page, "period", "Season 2023-24")
    assert shown() == scored("--to", "2024-09-28")
    choose(page, "scale", "Log scale")
    choose(page, "horizons", "Horizon 2")
    page.reload()
    settle(page)
    assert shown() == scored("--to", "2024-09-28", "--scale", "log", "--horizons", "2")


def test_rounds_step_and_dates_do_not_shift_with_the_time_zone(visit, report):
    page = visit(report)
    view(page, "Forecasts")
    assert "round of 2021-03-08" in choose(page, "location", "X")
    page.click("#earlier")
    assert "round of 2021-03-01" in settle(page)
    page.keyboard.press("ArrowLeft")
    assert "round of 2021-02-22" in settle(page)
    page.reload()
    assert "round of 2021-02-22" in settle(page)
    page.locator("#fans .mark-symbol.role-mark path").last.hover(force=True)
    assert "2021-02-27" in page.inner_text("#vg-tooltip-element")


def test_on_a_phone_every_view_fits_and_a_hostile_name_stays_text(visit, report):
    page = visit(report, width=360)
    tick(page, HOSTILE)
    page.click("h1")
    names = page.locator("#views a").all_text_contents()
    assert len(names) == 7
    for name in names:
        assert HOSTILE in view(page, name)
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert not page.locator("#view b, #selectors b").count()


def test_forecasts_with_no_observation_are_drawn_for_each_stratum(visit, con, tmp_path):
    sizes = {"age=old": 1000, "age=young": 10}
    load(con, [forecast(around(size, 4), stratum=stratum) for stratum, size in sizes.items()])
    page = visit(pf.report(con, tmp_path / "report.html"))
    assert "No forecast has a score yet." in settle(page)
    view(page, "Forecasts")
    assert "1,000" in drawn(page, "fans")
    choose(page, "stratum", "age=young")
    assert "1,000" not in drawn(page, "fans")


def test_the_ranking_does_not_overstate(visit, con, tmp_path):
    errors_by_week = {
        "alone": {"a": {0: 1}},
        "apart": {"a": {0: 1}, "b": {1: 1}},
        "tied": {"a": {0: 1}, "b": {0: 1}, "c": {0: 2}},
        "lucky": {"rare": {0: 1}, "b": {0: 2, 1: 2, 2: 2}},
        "wild": {"a": {0: 1, 1: 1, 2: 98}, "b": {0: 2, 1: 2, 2: 2}},
    }
    medians = [
        forecast({0.5: error}, 0.0, target=target, model=model, week=week)
        for target, models in errors_by_week.items()
        for model, weeks in models.items()
        for week, error in weeks.items()
    ]
    page = visit(pf.report(load(con, medians), tmp_path / "report.html"))
    for target, words in {
        "alone": "Only a has scores, so there is nothing to rank.",
        "apart": "The models cannot be ranked.",
        "tied": "a (0.79) and b (0.79) are tied for best of 3 models.",
        "lucky": "Of all, rare (0.71) ranks first, on only 1 forecast.",
        "wild": "1 forecast of a makes 98.0% of its WIS.",
    }.items():
        assert words in choose(page, "target", target)


def test_every_output_type_is_ranked_in_every_view(visit, con, tmp_path):
    pf.load(con, write_other_types(tmp_path / "types"))
    page = visit(pf.report(con, tmp_path / "report.html"))
    targets = page.locator("#target option").all_text_contents()
    assert {"wk flu (cdf)", "wk flu (samples)", "wk flu (points)"} <= set(targets)
    for target in targets:
        choose(page, "target", target)
        for name in page.locator("#views a").all_text_contents():
            assert view(page, name)
    choose(page, "target", "wk flu (samples)")
    assert "Mean CRPS" in view(page, "Rankings")
    assert sorted(ranks(page)) == ["t-a", "t-b"]


def test_a_saved_chart_opens_offline_and_keeps_names_as_text(visit, hub, tmp_path):
    chart = pf.plot_coverage(hub.table("coverage"), target="cases")
    chart.save(tmp_path / "chart.html", inline=True, embed_options={"renderer": "svg"})
    page = visit(tmp_path / "chart.html", ready="svg.marks")
    assert HOSTILE in page.text_content("svg.marks").replace("\u2060", "")
    assert page.locator("b").count() == 0
