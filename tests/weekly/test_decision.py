"""The weekly job's one decision, and the claims beside it."""

import datetime
import re
from pathlib import Path

import pytest

from postfc_sql._hubs import window
from postfc_sql._report import review
from postfc_sql._weekly import decision
from postfc_sql._weekly.record import favours_original, of_method
from postfc_sql._weekly.week import Week
from tests.hubs.hubs import observe, records
from tests.load.files import write
from tests.weekly.hub import (
    DAYS,
    NEWEST,
    PLACES,
    ROUNDS,
    first_line,
    page,
    report,
    send,
    set_value,
    submissions,
    truth,
    write_hub,
)

LOOK = f"Look at these things first: out/{NEWEST}"
STOP = f"Do not submit: nothing was written to out/{NEWEST}"


def test_an_absurd_value_takes_back_the_earlier_file_unless_it_is_meant(weekly):
    assert first_line(weekly()).startswith("Submit this file")
    set_value("06", 0.75, 10**9)
    done = weekly()
    assert first_line(done) == STOP and submissions() == []
    named = "Here, flu, horizon 1: the 0.75 quantile of your original is 1,000,000,000"
    assert named in done.out and named in page() and "No value is out" not in done.out
    assert first_line(weekly("--allow-extreme")) == LOOK and submissions() == [Path(NEWEST).name]


@pytest.mark.slow
def test_one_absurd_quantile_does_not_hide_the_moves_of_the_others(weekly):
    send(ROUNDS[-1], miss=40)
    assert "changed 6 of your 6 quantiles" in weekly().out
    set_value("06", 0.75, 3e85)
    assert "changed 6 of your 6 quantiles" in weekly().out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("level", "value", "line", "words"),
    [
        (0.5, 99999, STOP, "the 0.5 quantile of your original is 99,999, above the next quantile"),
        (0.25, -5, STOP, "the 0.25 quantile of your original is -5, below the least possible"),
        (0.25, 488, LOOK, "is 488, above the next quantile, 485"),
    ],
)
def test_what_sorting_or_clipping_would_hide_is_named(weekly, level, value, line, words):
    set_value("06", level, value)
    done = weekly()
    assert first_line(done) == line and words in done.out


@pytest.mark.slow
@pytest.mark.parametrize("last", [[0, 0], [30000, 33000]])
def test_an_adjustment_that_follows_doubtful_reports_gives_way_to_the_original(weekly, last):
    for day in ROUNDS:
        send(day, miss=-60 * (-1) ** ROUNDS.index(day))
    report(p25=last)
    done = weekly()
    assert first_line(done) == LOOK and "which may be a fault in the data" in done.out
    assert records(f"out/{NEWEST}") == records(f"hub/{NEWEST}")
    assert "your original (dashed), which the file holds" in page()
    assert first_line(weekly("--allow-extreme")) == LOOK
    assert records(f"out/{NEWEST}") != records(f"hub/{NEWEST}")


@pytest.mark.slow
def test_a_forecast_with_a_single_level_is_refused_for_what_it_lacks(weekly):
    lines = Path("hub", NEWEST).read_text().splitlines()
    write(f"hub/{NEWEST}", lines[:2] + lines[4:])
    done = weekly()
    assert first_line(done) == STOP and "lacks 0.5, which the hub requires" in done.out
    assert "`postfc export` writes it" in done.out


@pytest.mark.slow
def test_a_forecaster_has_no_original_to_fall_back_on(weekly):
    report(p25=[60000, 66000])
    done = weekly("--forecaster", "auto")
    assert first_line(done) == STOP and "more than the 50,000 people there" in done.out
    report(p25=[None, None])
    done = weekly("--forecaster", "auto")
    assert first_line(done) == LOOK and f"the reports end on {DAYS[-5]}" in done.out
    report(p25=[None] * 12)
    done = weekly("--forecaster", "flatline")
    assert first_line(done) == LOOK and f"reports end on {DAYS[3]}" in done.out


@pytest.mark.slow
def test_a_closed_round_needs_a_look(weekly):
    write_hub(due={"start": "2020-01-01", "end": "2020-01-08"})
    done = weekly()
    assert first_line(done) == LOOK and f"! The round {ROUNDS[-1]} is closed" in done.out
    write_hub(due={"start": "2020-01-01", "end": "2999-01-01"})
    done = weekly()
    assert first_line(done).startswith("Submit this file") and "Round " not in done.out


@pytest.mark.slow
def test_a_round_closes_in_the_hubs_time_zone_whatever_the_day_here(weekly, monkeypatch):
    monkeypatch.setattr(window, "now", lambda zone: datetime.datetime(2031, 1, 1, tzinfo=zone))
    done = weekly()
    assert first_line(done) == LOOK and f"! The round {ROUNDS[-1]} is closed" in done.out


@pytest.mark.slow
def test_what_was_mended_is_said(weekly, postfc):
    assert "was mended" not in weekly().out
    tidy, file = Path("out", NEWEST).read_bytes(), Path("hub", NEWEST)
    header, *lines = file.read_text().replace(",flu,1,", ",flu,1.0,").splitlines()
    write(file, [f"model_id,target_end_date,{header}", *(f"t-a,{DAYS[-1]},{row}" for row in lines)])
    done = weekly()
    assert first_line(done).startswith("Submit this file")
    assert Path("out", NEWEST).read_bytes() == tidy
    assert "horizon holds '1.0'" in done.out and "no column 'model_id'" in done.out
    assert postfc("export", "--db", "x.duckdb", "--model", "t-a", "--out", "kept").code == 0
    assert {"model_id", "target_end_date"} <= records(f"kept/{NEWEST}")[0].keys()


@pytest.mark.slow
def test_dates_that_the_horizon_does_not_give_are_not_dropped(weekly):
    file = Path("hub", NEWEST)
    header, *lines = file.read_text().splitlines()
    dated = [f"{DAYS[-1] if ',06,' in line else DAYS[-2]},{line}" for line in lines]
    write(file, [f"target_end_date,{header}", *dated])
    assert first_line(weekly()).startswith("Do not submit") and submissions() == []


@pytest.mark.slow
def test_a_new_model_gets_metadata_to_fill_in(weekly):
    keys = ["team_abbr", "model_abbr", "methods"]
    schema = {"required": keys, "properties": {key: {"type": "string"} for key in keys}}
    write_hub(model_metadata_schema=schema)
    done = weekly()
    assert first_line(done) == LOOK and "Fill in out/model-metadata/t-a.yml" in done.out
    assert first_line(weekly()) == LOOK
    blank = Path("out/model-metadata/t-a.yml")
    blank.write_text(blank.read_text().replace("methods:", "methods: guesswork"))
    assert first_line(weekly()).startswith("Submit this file")
    # The hub holds this one already, and will not judge it again.
    blank.unlink()
    write("hub/model-metadata/t-a.yml", ["team_abbr: t", "model_abbr: a"])
    done = weekly()
    assert first_line(done).startswith("Submit this file") and "'methods' is a required" in done.out
    # But it will judge that of a model's first round.
    for day in ROUNDS[:-1]:
        Path(f"hub/model-output/t-a/{day}-t-a.csv").unlink()
    assert first_line(weekly()) == LOOK


@pytest.mark.slow
def test_a_contradiction_in_the_file_needs_a_look(weekly, monkeypatch):
    monkeypatch.setattr(decision, "contradictions", lambda *_: ["The peak is too low."])
    done = weekly()
    assert first_line(done) == LOOK and "! The peak is too low." in done.out


@pytest.mark.slow
def test_an_original_with_faults_is_not_named_whatever_the_record(weekly):
    for day in ROUNDS:
        send(day, miss=-20 * (day < ROUNDS[2]), spread=0)
    set_value("06", 0.25, truth(DAYS[-1], "06") + 1)
    done = weekly("--method", "cqr", "--min-history", 1)
    assert first_line(done) == LOOK and "adjusted, as your original has faults" in done.out


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("method", "words"),
    [
        ("cqr", "changed none of your 6 quantiles. Too few of your earlier forecasts here had an"),
        ("auto", "% of the weight, as for any model with no scored forecast yet"),
    ],
)
def test_a_new_team_is_told_why_its_values_moved_or_did_not(weekly, method, words):
    send(ROUNDS[-1], model="t-new", spread=50)
    done = weekly("--method", method, model="t-new")
    assert words in done.out and words in page() and "there is no record" in done.out
    assert "It takes 8 scored forecasts of one kind, over 4 rounds" in done.out


@pytest.mark.slow
def test_a_review_knows_nothing_that_came_after_its_round(weekly):
    def versions(last_day, factor):
        rows = [f"{d},{p},{truth(d, p)},{d}" for d in DAYS if d < last_day for p in PLACES]
        late = [f"{d},{p},{factor * truth(d, p)},{DAYS[-1]}" for d in DAYS[:-1] for p in PLACES]
        observe(*rows, *late * (factor != 1), header="date,location,observation,as_of")

    day = ROUNDS[-4]
    versions(DAYS[-1], 3)
    hindsight = weekly("--round", day).out
    versions(day, 1)
    for file in Path("hub/model-output").glob("*/*.csv"):
        if file.name[:10] > day:
            file.unlink()
    Path("x.duckdb").unlink()
    assert "over 8 earlier rounds" in hindsight and "too low when rising" in hindsight
    assert weekly("--round", day).out == hindsight


@pytest.mark.slow
def test_rates_are_reviewed_as_the_counts_that_the_file_holds(weekly):
    done = weekly("--per-100k", "--method", "cqr", "--min-history", 1)
    after = {int(row["value"]) for row in records(f"out/{NEWEST}")}
    [(old, new)] = re.findall(r"upper bound went from ([\d,]+) to ([\d,]+)\.", done.out)
    assert int(old.replace(",", "")) in {int(row["value"]) for row in records(f"hub/{NEWEST}")}
    assert int(new.replace(",", "")) in after


@pytest.mark.slow
def test_series_without_a_chart_are_printed_too(weekly, monkeypatch):
    monkeypatch.setattr(review, "MOST_CHARTS", 1)
    weekly()
    source = Path("out/review.html").read_text(encoding="utf-8")
    assert "1 more series, without a chart" in page() and "<details" not in source


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("more", "code", "words"),
    [
        (["a,2031-05-03,100"], 0, "2030-04-07-t-a.csv"),
        (["a,2031-05-03,100"], 0, "Only this row has the target_end_date 2031-05-03"),
        (["a,2031-05-03,100", "b,2031-05-03,100"], 1, "on 2031-05-03, comes long after the others"),
        (["a,2030-04-13,", "b,2030-04-13,", "a,2030-04-20,"], 0, "2030-04-07-t-a.csv"),
        (["a,2030-09-07,100", "b,2030-09-07,100"], 0, "2030-09-08-t-a.csv"),
    ],
)
def test_stray_rows_do_not_move_a_feeds_round(weekly, postfc, more, code, words):
    rows = [f"{place},{day},{100 + i}" for i, day in enumerate(DAYS) for place in "ab"]
    feed = write("feed.csv", ["location,date,value", *rows, *more])
    job = ["--db", "x.duckdb", "--model", "t-a", "--out", "out", "--forecaster", "auto"]
    done = postfc("weekly", "--observations", feed, *job)
    assert done.code == code and words in first_line(done) + done.err


def row(change, n_rounds, low=None, high=None, recent=0.0):
    return {
        "target": "flu", "protocol": "realtime", "n_rounds": n_rounds, "n_forecasts": 10 * n_rounds,
        "n_waiting": 0, "relative_change": change, "recent_change": recent,
        "relative_change_lower": low, "relative_change_upper": high,
    }  # fmt: skip


@pytest.mark.parametrize(
    ("record", "method", "is_original", "words"),
    [
        (row(0.031, 5, -0.047, 0.125), "auto", False, "neither gain nor harm"),
        (row(0.031, 5, -0.047, 0.125), "cqr", True, "favours the original"),
        (row(0.9, 3), "cqr", False, "too short a record"),
        (row(0.05, 40, -0.01, 0.11), "auto", True, "neither gain nor harm"),
        (row(0.05, 11, 0.02, 0.08), "auto", True, "It has done harm"),
        (row(0.0, 20, -0.02, 0.02), "cqr", False, "favours neither file"),
        (row(-0.2, 20, -0.3, -0.1), "auto", False, "It has helped"),
        (row(-0.2, 20, -0.3, -0.1, 0.218), "auto", False, "In the last four it was +21.8%"),
    ],
)
def test_a_record_is_weighed_against_the_methods_trials(record, method, is_original, words):
    assert favours_original([record], method) == is_original
    verdicts = of_method([record], Week("t-a", ROUNDS[-1], method), Path("x.duckdb"))
    assert words in " ".join(verdict.text for verdict in verdicts)
    assert (verdicts[0].tone == "good") == (words == "It has helped")


@pytest.mark.slow
def test_excluded_forecasts_are_not_held_against_a_model(weekly):
    rules = write("rules.csv", ["location,reason", "25,bad data"])
    done = weekly("--exclusions", rules)
    assert "below the outcome in 100% of 11 forecasts" in done.out
    assert "weakest in" not in done.out
