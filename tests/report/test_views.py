"""What each view of the report shows, in a browser."""

import csv
import io

import pytest

import postfc_sql as pf
from postfc_sql._demo.hub_folder import write_hub
from postfc_sql._demo.simulate import simulate_hub
from postfc_sql._report import tables
from tests.builders import forecast
from tests.charts.hubs import HOSTILE, around, load, two_models
from tests.report import hubs
from tests.report.driving import cells, choose, drawn, every_view, saved_rows, settle, view
from tests.types.hubs import write_other_types

pytestmark = pytest.mark.integration


def test_the_figures_equal_the_command_s_and_survive_a_reload(visit, postfc, tmp_path):
    db, out = tmp_path / "hub.duckdb", tmp_path / "report.html"
    write_hub(simulate_hub(n_locations=2, n_rounds=12), tmp_path / "hub")
    assert postfc("load", tmp_path / "hub", "--db", db).code == 0
    assert postfc("report", "--db", db, "--out", out, "--targets", "inc case").code == 0

    def scored(*options):
        chosen = ["--targets", "inc case", "--by", "model", "--format", "csv", *options]
        return {
            row["model"]: [
                f"{float(row['scaled_relative_skill']):.2f}",
                f"{float(row['task_share']):.0%}",
                row["n_forecasts"],
            ]
            for row in csv.DictReader(io.StringIO(postfc("score", "--db", db, *chosen).out))
        }

    def shown():
        return {model: figures[:3] for model, figures in cells(page, "ranks").items()}

    page = visit(out, "view=rankings")
    # The season changes with epiweek 40.
    assert shown() == scored("--from", "2024-09-29")
    choose(page, "period", "Season 2023-24")
    assert shown() == scored("--to", "2024-09-28")
    page.select_option("#places", "at:02")
    choose(page, "scale", "Log scale")
    choose(page, "horizons", "Horizon 2")
    page.reload()
    settle(page)
    expected = scored("--to", "2024-09-28", "--scale=log", "--horizons=2", "--locations=02")
    assert shown() == expected
    view(page, "Places")
    assert cells(page, "heat") == {model: figures[:1] for model, figures in expected.items()}


@pytest.mark.parametrize("width", [390, 1400])
def test_the_first_screen_has_the_epidemic_and_the_newest_forecast(visit, national_report, width):
    page = visit(national_report, width=width)
    assert "the newest forecast, of 2021-03-08" in settle(page)
    box = page.locator("#fans").bounding_box()
    assert box["y"] + box["height"] < page.viewport_size["height"]
    rows = saved_rows(page, "fans")
    assert sum(row["What"] == "Final data" for row in rows) == 13
    assert max(row["Period ending"] for row in rows if row["What"] == "good") == "2021-03-20"


def test_every_view_follows_one_location(visit, national_report):
    page = visit(national_report)
    choose(page, "places", "Y")
    for name, text in every_view(page):
        assert "in Y" in text or "for Y" in text, name
        assert hubs.LONG not in text, name
    view(page, "Calibration")
    # In Y, patchy missed one of its ten observations.
    held = {(r["Model"], r["Nominal"]): r["Coverage"] for r in saved_rows(page, "coverage")}
    assert (held["patchy", "0.9"], held["good", "0.9"]) == ("0.9", "1")


def test_places_sorts_both_ways_and_opens_a_location(visit, national_report):
    page = visit(national_report, "view=places")
    heat = page.locator("#heat")
    for order in (["good", "baseline", "patchy"], ["patchy", "baseline", "good"]):
        heat.get_by_role("button", name="Y", exact=False).first.click()
        settle(page)
        assert list(cells(page, "heat"))[:3] == order
    heat.get_by_role("button", name="patchy").click()
    settle(page)
    assert heat.locator("thead th").all_text_contents() == ["Model", "Y", "X"]
    skill = cells(page, "heat")["patchy"][0]
    heat.get_by_label("patchy, Y").click()
    assert "did worst in the round of 2021-02-15, for Y" in settle(page)
    assert cells(page, "ranks")["patchy"][0] == skill


def test_coverage_is_shown_by_place_and_by_round(visit, national_report):
    page = visit(national_report, "view=calibration&model=patchy")
    page.get_by_text("See coverage by location.").click()
    settle(page)
    assert cells(page, "heat")["patchy"] == ["100%", "90%"]
    view(page, "Over time")
    missed = [row for row in saved_rows(page, "weeksCoverage") if row["Coverage"] != "1"]
    assert [(row["Round"], row["Coverage"]) for row in missed] == [("2021-02-15", "0.5")]


def test_the_pit_and_who_submitted_when_are_drawn(visit, national_report):
    page = visit(national_report, "view=calibration&places=at:Y")
    densities = [float(r["Density"]) for r in saved_rows(page, "pit") if r["Model"] == "baseline"]
    # All its observations are below its 5% quantile.
    assert densities == pytest.approx([10] + [0] * 9)
    assert {"PIT", "baseline"} <= set(drawn(page, "pit"))
    view(page, "Submissions")
    assert "4 of 6 models took part in the newest round" in choose(page, "places", "All locations")
    own = [row for row in saved_rows(page, "submissions") if row["Model"] == "national"]
    assert [float(row["Share of the round's tasks"]) for row in own] == [pytest.approx(1 / 9)] * 8
    assert own[-1]["Round"] == "2021-02-22"
    assert "national" in drawn(page, "submissions")


def test_a_wild_forecast_is_cut_off_and_named(visit, ranked_report):
    def top():
        return max(
            float(t.replace(",", ""))
            for t in drawn(page, chart)
            if t.replace(",", "").isdigit() and t != "2021"
        )

    page, chart = visit(ranked_report, "target=wild&view=forecasts"), "fans"
    assert "The axis is cut at 40: b reaches 5,000." in settle(page)
    assert top() == 40
    page.click("#earlier")
    assert "cut" not in settle(page)
    assert "drawn at the edge" not in settle(visit(ranked_report, "target=clear&view=weeks"))
    page, chart = visit(ranked_report, "target=absurd&view=weeks&model=b"), "weeks"
    assert "Ratios beyond 20 or 1/20 are drawn at the edge." in settle(page)
    assert top() <= 20


def test_an_empty_view_gives_its_true_reason(visit, national_report):
    for choices, reason in {
        "view=weeks&model=national": "national forecast only US, and nothing outside US.",
        "view=rankings&model=patchy&horizons=2": "patchy has no scored forecast outside US "
        "at horizon 2",
        "view=places&horizons=-1": "The baseline baseline has no scored forecast outside US "
        "at horizon -1",
        "view=forecasts&model=national&places=at:X": "national did not forecast X, only US.",
        "view=forecasts&model=national&places=at:US": "Its nearest is of 2021-02-22.",
    }.items():
        page = visit(national_report, choices)
        assert reason in settle(page)
    page = visit(national_report, "view=places&horizons=-1")
    assert cells(page, "heat") == {"good": ["1.00", "1.00"], "patchy": ["1.00", "1.00"]}


def test_the_terms_in_use_are_explained(visit, national_report, ranked_report):
    def terms(page):
        return set(page.locator("#terms dt").all_text_contents())

    page = visit(national_report)
    assert {"WIS", "Skill", "Baseline", "cqr", "Real record"} <= terms(page)
    assert "PIT" not in terms(page)
    view(page, "Calibration")
    assert "PIT" in terms(page)
    assert "cqr" not in terms(visit(ranked_report))


def test_a_large_hub_says_which_locations_it_cannot_show(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MOST_LOCATIONS", 2)
    monkeypatch.setattr(tables, "MOST_BY_ROUND", 50)
    path = hubs.report_of(two_models(locations="XYZ"), tmp_path)
    page = visit(path, "view=weeks")
    assert {row["Forecasts"] for row in saved_rows(page, "weeks")} == {"3"}
    assert "no scores by round for Y alone" in choose(page, "places", "Y")
    assert "did worst" not in view(page, "Summary")
    assert "shares no task" not in settle(page)
    assert all(text for _, text in every_view(page))
    assert "Z" not in page.locator("#places option").all_text_contents()


def test_forecasts_with_no_observation_are_drawn_for_each_stratum(visit, con, tmp_path):
    sizes = {"age=old": 1000, "age=young": 10}
    load(con, [forecast(around(size, 4), stratum=stratum) for stratum, size in sizes.items()])
    page = visit(pf.report(con, tmp_path / "report.html"))
    assert "No forecast has a score yet." in settle(page)
    view(page, "Forecasts")
    assert "1,000" in drawn(page, "fans")
    choose(page, "stratum", "age=young")
    assert "1,000" not in drawn(page, "fans")


def test_every_output_type_is_ranked_in_every_view(visit, con, tmp_path):
    pf.load(con, write_other_types(tmp_path / "types"))
    page = visit(pf.report(con, tmp_path / "report.html"))
    targets = page.locator("#target option").all_text_contents()
    assert {"wk flu (cdf)", "wk flu (samples)", "wk flu (points)"} <= set(targets)
    for target in targets:
        choose(page, "target", target)
        assert all(text for _, text in every_view(page))
    choose(page, "target", "wk flu (samples)")
    assert "Mean CRPS" in view(page, "Rankings")
    assert sorted(cells(page, "ranks")) == ["t-a", "t-b"]


def test_a_saved_chart_opens_offline_and_keeps_names_as_text(visit, con, tmp_path):
    chart = pf.plot_coverage(load(con, two_models(HOSTILE)).table("coverage"), target="cases")
    chart.save(tmp_path / "chart.html", inline=True, embed_options={"renderer": "svg"})
    page = visit(tmp_path / "chart.html", ready="svg.marks")
    assert HOSTILE in page.text_content("svg.marks").replace("\u2060", "")
    assert page.locator("b").count() == 0
