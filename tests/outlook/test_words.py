"""Each sentence of an outlook goes the other way when its figures do."""

import datetime
from types import SimpleNamespace

import pytest

from postfc_sql._outlook import words
from postfc_sql._outlook.findings import Findings, Place


def place(name, rise=0.5, over=None, capacity=100):
    trend = "rising" if rise >= 0.75 else "falling" if rise <= 0.25 else "unclear"
    week = {"trend": trend, "chance_of_rise": rise, "chance_of_fall": 1 - rise}
    together = {"chance_over_capacity": over, "end_date": datetime.date(2030, 1, 5)}
    capacity = None if over is None else capacity
    return Place(name, "", name, name == "Total", capacity, {}, [week], together)


def found(*places, has_delays=True, **record):
    inputs = SimpleNamespace(target="ed_visits", unit="day", is_whole=True, has_delays=has_delays)
    row = {"is_total": False, "week": 1, "n_rounds": 20, "ratio": 0.7, "evidence": 3}
    return Findings(inputs, list(places or [place("A")]), [row | {"coverage": 0.9} | record], [])


@pytest.mark.parametrize(
    ("places", "expected"),
    [
        ([place("A", 0.95)], "very likely rising."),
        ([place("A", 0.2)], "likely falling."),
        ([place("A", 0.7, 0.004)], "no clear rise or fall, and the chance of passing 100 a day "
            "within four weeks is under 1%."),
        ([place("A", 0.8), place("B", 0.1), place("C")],
            "likely rising in 1 and falling in 1 of 3 places."),
        ([place("A"), place("B")], "no clear rise or fall in any of 2 places."),
        ([place("Total", 0.8, 0.6), place("A", over=0.7, capacity=5), place("B", over=0.5)],
            "likely rising overall, and the total and A are more likely than not to pass capacity "
            "within four weeks."),
        ([place("Total"), *(place(name, over=0.9) for name in "ABC")], "no clear rise or fall "
            "overall, and 3 places are more likely than not to pass 100 a day within four weeks."),
        ([place("Total"), place("A", over=0.3), place("B", over=0.1)], "no clear rise or fall "
            "overall, and the highest chance of passing 100 a day within four weeks is 30%, "
            "for A."),
        ([place("Total", over=0), place("A", over=0.09)], "no clear rise or fall overall, and the "
            "chance of passing 100 a day within four weeks is under 10% everywhere."),
        ([place("Total"), place("A", over=0), place("B")], "no clear rise or fall overall, and the "
            "chance of passing 100 a day within four weeks is under 10% wherever one was given."),
    ],
)  # fmt: skip
def test_the_headline(places, expected):
    assert words.headline(found(*places)) == f"Ed visits: {expected}"


@pytest.mark.parametrize(
    ("record", "caution", "trust"),
    [
        ({}, None, "errors were 30% smaller than from assuming no change. Its ranges held 90%"),
        ({"evidence": 1}, None, "30% smaller than from assuming no change, which may be chance"),
        ({"ratio": 1.2, "evidence": -3}, "would have done better", "20% larger"),
        ({"ratio": None, "evidence": 0}, None, "no better than"),
        ({"coverage": 0.7}, "too narrow: they held 70%", "held 70%"),
        ({"n_rounds": 7}, "too little history", None),
        ({"has_delays": False}, None, "That flatters it."),
    ],
)
def test_how_far_to_trust_it(record, caution, trust):
    for expected, sentences in ((caution, words.cautions), (trust, words.trust)):
        text = " ".join(sentences(found(**record)))
        assert expected in text if expected else not text


def test_a_likely_breach_is_of_more_concern_than_a_rise():
    places = [place("calm", 0.2, 0.02), place("rising", 0.99, 0), place("full", 0.3, 0.6)]
    ordered = sorted(places, key=lambda each: each.concern, reverse=True)
    assert [each.name for each in ordered] == ["full", "rising", "calm"]
