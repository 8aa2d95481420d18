"""The report's sentences, each with a case that makes it go the other way."""

import pytest

from tests.charts.hubs import HOSTILE, around
from tests.report import hubs
from tests.report.driving import cells, choose, drawn, saved_rows, settle, tick, view

pytestmark = pytest.mark.integration
MINUS = "\u2212"


def test_a_winner_is_named_only_on_a_record_and_with_its_close_rivals(visit, ranked_report):
    page = visit(ranked_report, "view=rankings")
    for target, words in {
        "alone": "Only a has scores, so there is nothing to rank.",
        "apart": "The models cannot be ranked.",
        "two rounds": "No winner can be named. No ranked model has a real record: "
        "scores in at least 3 rounds",
        "one record": "No winner can be named. Only a (0.50) has a real record",
        # The geometric mean of 1 and 1 / 1.44.
        "clear": "a (0.83) is best of 2 models. Next: b (1.20).",
        "close": "a (0.98) leads 2 models, but the evidence cannot separate it from b (1.02).",
        "lucky": "a (1.00) is best of the 2 models with a real record. Next: b (4.00). "
        "Of all, rare (0.25) ranks first, on only 1 forecast.",
    }.items():
        assert words in choose(page, "target", target)
    marks = {r["Model"]: (float(r["Share of tasks"]), r["Note"]) for r in saved_rows(page, "ranks")}
    assert marks == {"rare": (1 / 24, "short record"), "a": (1, ""), "b": (1, "")}
    assert "rare short record 0.25 4%" in settle(page)


def test_an_absurd_forecast_ruins_only_its_own_model(visit, ranked_report):
    page = visit(ranked_report, "view=rankings&target=decided")
    assert "1 forecast of a makes 98.0% of its WIS." in settle(page)
    assert "absurd" not in settle(page)
    text = choose(page, "target", "absurd")
    assert "1 forecast is absurdly large: 1 by b." in text
    assert "decide a rank" not in text
    skills = {model: figures[0] for model, figures in cells(page, "ranks").items()}
    assert list(skills) == ["a", "c", "b"]
    assert (skills["a"], skills["c"]) == ("0.50", "2.00")
    view(page, "Over time")
    # In the last round, a is all that is left of the mean.
    assert [row["Ratio"] for row in saved_rows(page, "weeks") if row["Model"] == "a"][-1] == "1"


def test_the_log_scale_warns_only_where_its_offset_swamps_the_data(visit, ranked_report):
    page = visit(ranked_report, "target=share")
    assert "swamps" not in settle(page)
    assert "write the report with --scale log+0.01." in choose(page, "scale", "Log scale")
    assert "swamps" not in choose(page, "target", "clear")


def test_post_processing_is_judged_by_the_typical_model_on_enough_rounds(visit, adjusted_report):
    page = visit(adjusted_report)
    # CQR shrinks the good model's intervals to a point, and widens the weak one's to [100, 140].
    # The WIS is then 2 (0 + 0 + 0.5 * 20 + 0.25 * 40 + 0.05 * 40) / 5 = 8.8, from 17.7.
    helped = f"helped: cqr changed the typical model's WIS by {MINUS}75.1%. That is the median of 2"
    assert f"{helped} models, of which it improved 2." in settle(page)
    assert f"cqr changed the WIS of {HOSTILE} by {MINUS}50.3%" in tick(page, HOSTILE)
    view(page, "Post-processing")
    assert {"X", "Y"} <= set(drawn(page, "changesByPlace"))
    for target, words in {
        "two rounds": "It is too early to say whether post-processing helped.",
        "three rounds": f"Post-processing helped: cqr changed the WIS of a by {MINUS}50.3%.",
        "one gains": "hardly mattered: cqr changed the typical model's WIS by +0.0%. That is the "
        "median of 3 models, of which it improved 1.",
        "harm": "No method helped",
    }.items():
        assert words in choose(page, "target", target)
    assert "Bars are cut at +100.0%." in settle(page)
    assert "No adjusted forecast of this target has a score" in choose(
        page, "target", "training only"
    )


def test_calibration_is_judged_on_the_intervals_that_there_are(visit, adjusted_report):
    page = visit(adjusted_report, "view=calibration")
    assert "0 of 2 models have 90% intervals that hold within 5 points" in settle(page)
    assert "Too narrow: 1. Too wide: 1." in settle(page)
    assert "of good are wider than they need be" in tick(page, "good")
    for target, words in {
        "two rounds": "miss too often. Its 90% intervals held 0% of 7 observations.",
        "calibrated": "are about right. Its 90% intervals held 90% of 10 observations.",
        "no interval": "Calibration cannot be judged.",
        "eighty": "are about right. Its 80% intervals held 80% of 10 observations.",
    }.items():
        assert words in choose(page, "target", target)
    assert "Bands are the 80% interval." in view(page, "Forecasts")
    assert saved_rows(page, "fans")[0]["Outer upper"] == "110"


def test_a_headline_says_what_it_leaves_out(visit, national_report):
    def headlines():
        return page.locator(".answer .headline").all_text_contents()

    page = visit(national_report)
    assert len(headlines()) == 4
    assert all(", without US or horizon -1" in headline for headline in headlines())
    assert "With US the change is" in settle(page)
    assert "Horizon -1 was already reported" in page.inner_text("#unranked")
    assert cells(page, "ranks")["good"][2] == "40"
    choose(page, "places", "All locations")
    assert "With US" not in choose(page, "horizons", "Horizon -1, apart")
    assert not any("without" in headline for headline in headlines())
    assert {model: row[2] for model, row in cells(page, "ranks").items()} == {
        "good": "30",
        "patchy": "30",
    }


def test_nowcasts_that_were_not_yet_reported_are_ranked_and_can_be_left_out(visit, tmp_path):
    forecasts = [row for h in (0, 1) for row in hubs.series("a", "cases", around(9, 2), horizon=h)]
    page = visit(hubs.report_of(forecasts, tmp_path, reporting_lag=7))
    assert page.inner_text("#unranked") == ""
    assert "Only a has scores, so" in settle(page)
    assert "Only a has scores, without nowcasts, so" in choose(page, "horizons", "Without nowcasts")
    assert "Nowcast" in page.locator("#terms dt").all_text_contents()


def test_it_says_where_and_when_a_model_did_badly(visit, national_report):
    page = visit(national_report)
    assert "good was no worse than the baseline in any location or round" in settle(page)
    text = tick(page, "patchy")
    assert "patchy did worst in Y and in the round of 2021-02-15" in text
    assert "mostly by predicting too low" in text
    assert "worse than the baseline in 1 of 2 locations and 1 of 10 rounds." in text
    page.get_by_text("See its costliest forecast").click()
    assert "cases in Y: round of 2021-02-15" in settle(page)
