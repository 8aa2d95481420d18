"""What the review says of the share of auto's reference."""

import re

import duckdb
import pytest

from postfc_sql._report.review_words import share_of_reference
from postfc_sql._weekly import record
from tests.weekly.hub import ROUNDS, page, send, set_value

ONLY_WIDTHS = "Only widths changed, and no median."


def stored_share(condition="true"):
    with duckdb.connect("x.duckdb", read_only=True) as db:
        query = f"select avg(1 - original_weight) from adjustment_reasons where {condition}"
        return db.sql(query).fetchone()[0]


def said(done):
    """What the terminal and the page both say."""
    lines = [" ".join(line[12:].split()) for line in done.out.splitlines()]
    return " ".join(line for line in lines if line in page())


@pytest.fixture(autouse=True)
def favours_adjusted(monkeypatch):
    monkeypatch.setattr(record, "favours_original", lambda *_: False)


def test_the_stored_share_and_its_option_are_named(weekly):
    text = said(weekly())
    share = stored_share(f"forecast_date = '{ROUNDS[-1]}'")
    assert f"reference forecast makes up {share:.0%} of the result" in text.replace("under ", "")
    assert "--max-reference-share caps that share" in text
    assert ONLY_WIDTHS not in text and "allows" not in text


@pytest.mark.slow
def test_a_cap_that_binds_is_given_as_the_cause(weekly):
    for day in ROUNDS:
        send(day, miss=60)
    text = said(weekly("--max-reference-share", "0.02"))
    assert "makes up 2% of the result" in text and "caps it at 2% in each forecast" in text
    assert "got 2% of the weight, the most that --max-reference-share allows" in text


@pytest.mark.slow
def test_at_zero_only_widths_are_said_to_change_unless_a_median_did(weekly):
    text = said(weekly("--max-reference-share", "0"))
    assert ONLY_WIDTHS in text and "of the weight" not in page()
    set_value("06", 0.25, 1)
    set_value("06", 0.5, -1)
    text = said(weekly("--max-reference-share", "0", "--allow-extreme"))
    assert "Yet 1 median moved" in text and ONLY_WIDTHS not in text


@pytest.mark.slow
def test_a_file_of_originals_is_said_to_hold_none(weekly, monkeypatch):
    monkeypatch.setattr(record, "favours_original", lambda *_: True)
    assert "None of the file is postfc's reference" in said(weekly())
    assert "Only widths would change" in said(weekly("--max-reference-share", "0"))


@pytest.mark.slow
def test_another_method_has_no_reference_to_speak_of(weekly):
    assert "reference" not in said(weekly("--method", "cqr"))


@pytest.mark.slow
def test_adjust_says_it_too(weekly, postfc):
    weekly()

    def noted(*more):
        return " ".join(postfc("adjust", "--db", "x.duckdb", *more).err.split())

    text = noted()
    assert re.search(r"makes up (\d+%) of the result", text)[1] == f"{stored_share():.0%}"
    assert "makes up 0% of the result" in noted("--max-reference-share", "0")
    assert "reference" not in noted("--methods", "cqr")


@pytest.mark.parametrize(
    ("of_rsv", "words"),
    [
        (0.25, "makes up 25% of the result."),
        (0.5, "makes up 25% of flu and 50% of rsv."),
        (0.001, "makes up 25% of flu and under 1% of rsv."),
    ],
)
def test_targets_are_named_where_their_shares_differ(of_rsv, words):
    sums = [("flu", 3, 0.3), ("flu", 1, 0.7), ("rsv", 1, of_rsv)]
    names = "target", "n_forecasts", "reference_weight"
    assert words in share_of_reference([dict(zip(names, row, strict=True)) for row in sums], 1)
