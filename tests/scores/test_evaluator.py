"""An evaluator's choices: filters, groups, intervals, the paper's table, and keeping them."""

import math
from pathlib import Path

import pytest

from tests.load.files import write
from tests.scores.hub import HEADER, seen, sent, week

approx = pytest.approx
TWO_PLACES = [
    *sent("a", 11), *sent("baseline", 12), *sent("few", 11, range(6)),
    *sent("a", 110, location="US"), *sent("baseline", 101, location="US"),
]  # fmt: skip
# Each week is revised from 10 to 13 a year later.
REVISED = [*seen(), *seen(13, delay=365), *seen(100, location="US")]
PAPER = """
[evaluations.paper]
exclude_locations = ["US"]
truth_as_of = 2025-01-01
min_task_share = 0.8
from = 2024-08-31
scale = "log"
"""


@pytest.mark.slow
def test_locations_truth_and_the_share_of_tasks(small):
    small.load(TWO_PLACES, observed=REVISED)
    assert small.column("score --exclude-locations US", "wis") == {"a": 2, "baseline": 1, "few": 2}
    then = "score --exclude-locations US --truth-as-of"
    assert small.column(f"{then} 2025-01-01", "wis") == {"a": 1, "baseline": 2, "few": 1}
    assert "stand in" not in small.said
    # The third week's report came on 2024-09-24.
    assert small.column(f"{then} 2024-09-24", "n_forecasts")["a"] == 3
    assert small.column(f"{then} 2024-09-23", "n_forecasts")["a"] == 2
    assert "few" in small.column("score --exclude-locations US --min-task-share 0.75")
    assert "few" not in small.column("score --min-task-share 0.75")
    assert "Not eligible, and left out: few" in small.said
    shares = small.column("compare --show eligibility --min-task-share 0.5", "task_share")
    assert shares == {"a": 1, "baseline": 1, "few": 6 / 16}
    small.run("score --exclude-locations USA", code=1)
    assert "Did you mean 'US'" in small.said


def test_truth_without_versions_is_said_to_be_final(small):
    write("f.csv", [HEADER, *sent("a", 11)])
    write("o.csv", ["location,target,date,observed", *(f"A,flu,{week(n)},10" for n in range(9))])
    small.run("load f.csv --observations o.csv")
    assert small.column(f"score --truth-as-of {week(4)}", "n_forecasts") == {"a": 3}
    assert "later values stand in" in small.said


def test_by_season_and_by_the_trend_known_at_the_round(small):
    observed = seen(lambda n: 100 - 10 * abs(n - 3), range(-4, 10))
    small.load(sent("a", 0), sent("b", 1), observed=observed)
    seasons = small.column(
        "query", "n", "select season, 2 * count(*) as n from rounds group by 1", key="season"
    )
    assert len(seasons) == 2
    assert small.column("score --by season", "n_forecasts", key="season") == seasons
    # A round knows the weeks before its own. The round of week 5 sees 90, 100 and 90.
    trends = {"rising": 10, "flat": 2, "falling": 4}
    assert small.column("score --by trend", "n_forecasts", key="trend") == trends
    for command in (
        "compare --by trend",
        "score --by model,trend",
        "score --by trend,interval_range",
    ):
        assert {row["trend"] for row in small.rows(command)} == set(trends)
    for table in ("coverage", "pit", "medians", "counts", "decomposition", "ranks"):
        assert {row["season"] for row in small.rows(f"score --show {table} --by season")} == set(
            seasons
        )


def test_by_a_task_id(small):
    ages = {"0-4": 1, "o;ld": 4}
    lines = [f"{line},{age},f" for age, miss in ages.items() for line in sent("a", 10 + miss)]
    write("f.csv", [f"{HEADER},order,sex", *lines])
    outcomes = (f"A,flu,{week(n)},10,{age},f" for n in range(9) for age in ages)
    write("o.csv", ["location,target,date,observed,order,sex", *outcomes])
    Path("postfc.toml").write_text('stratum = ["order", "sex"]')
    small.run("load f.csv --observations o.csv")
    assert small.column("score --by model,order", "wis", key="order") == ages
    assert small.column("compare --show skill --by order", "mean_score", key="order") == ages
    small.run("score --by sx", code=1)
    assert "Did you mean 'sex'" in small.said


def test_the_coverage_of_any_interval(small):
    small.load(sent("a", lambda n, h: [n + 8, 20, 30], levels=(0.1, 0.5, 0.9)))
    for command in ("score", "score --intervals 80", "score --show paper"):
        assert small.column(command, "interval_coverage_80") == {"a": 3 / 8}
    assert small.column("score --intervals 80,97.5", "interval_coverage_97.5") == {"a": None}
    assert "both levels of the 97.5% interval, 1.25% and 98.75%" in small.said
    small.run("score --intervals 0.8", code=1)
    assert "takes percentages" in small.said


def test_the_table_for_a_paper(small):
    small.load(sent("a|_b_", [9, 11, 13], range(4)), sent("x_baseline", 12))
    [best, _] = small.rows("score --show paper")
    pinball = 0.25 * math.log(11 / 10) + 0.5 * math.log(12 / 11) + 0.25 * math.log(14 / 11)
    assert best == approx(
        {
            "model": "a|_b_",
            "target": "flu",
            "relative_wis": 0.5,
            "relative_wis_log": 2 * pinball / 3 / math.log(13 / 11),
            "wis": 1,
            "ae_median": 1,
            "interval_coverage_50": 1,
            "n_forecasts": 4,
            "task_share": 0.5,
        }
    )
    lines = small.run("score --show paper --by model --format markdown").splitlines()
    assert lines[1].startswith("| --- | --: |")
    assert lines[2].startswith(r"| a\|\_b\_ | 0.500 |")
    assert lines[3].startswith("| x_baseline | 1.000 |")


def test_the_papers_table_is_unscaled_without_a_baseline(small):
    small.load(sent("a", 11), sent("b", 14))
    assert small.column("score --show paper --scale log+2", "relative_wis") == {"a": 0.5, "b": 2}
    assert "has no baseline" in small.said
    found = small.column("score --show paper --scale log+2 --baseline b", "relative_wis_log")
    assert found == approx({"a": math.log(13 / 12) / math.log(16 / 12), "b": 1})
    assert "has no baseline" not in small.said


def test_standardised_ranks(small):
    small.load(sent("a", 11), sent("b", 12), sent("c", lambda n, h: 10 if n < 2 else 13))
    assert small.column("score --show ranks", "mean_rank") == {"a": 0.875, "b": 0.375, "c": 0.25}


def test_choices_are_kept_under_a_name(small):
    small.load(TWO_PLACES, observed=REVISED, config=PAPER)
    expected = {"a": approx(math.log(12 / 11) / math.log(13 / 11)), "baseline": 1}
    assert small.column("score --evaluation paper") == expected
    assert "the evaluation paper had: exclude_locations US; truth_as_of 2025-01-01" in small.said
    assert small.column("compare --show skill --evaluation paper") == expected
    overridden = small.column("score --evaluation paper --scale natural --min-task-share 0")
    assert overridden == approx({"a": 0.5, "few": 0.5, "baseline": 1})

    small.run("score --evaluation paper --show coverage")
    small.run("score --evaluation paper --show medians", code=1)
    assert "Give --scale natural" in small.said

    small.run("check --write-config written.toml")
    small.load(TWO_PLACES, observed=REVISED)
    small.run("score --evaluation paper", code=1)
    assert "no evaluation 'paper'" in small.said
    small.load(TWO_PLACES, observed=REVISED, config=Path("written.toml").read_text())
    assert small.column("score --evaluation paper") == expected


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("[evaluations.p]\nmin_task_share = 75", "evaluations.p: min_task_share must lie between"),
        ("[evaluations.p]\nexclude-locations = ['US']", "Did you mean 'exclude_locations'"),
        ("[evaluations.p]\nlocations = [25]", "In p, at locations: Expected text"),
        ("[evaluations.p]\nto = 'May'", "at to: It must be a date"),
        ("[evaluations]\nscale = 'log'", "as in [evaluations.paper]"),
    ],
)
def test_faulty_choices_are_refused_when_loading(small, config, message):
    small.load(sent("a", 11), config=config, code=1)
    assert message in small.said
