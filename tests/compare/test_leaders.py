"""Who may be named the best, and which rivals are named beside it."""

import numpy as np
import pytest
from ibis import _, interval

import postfc_sql as pf
from tests.builders import rows
from tests.compare.scores import score_table

LEADERS = """
with sums as (from _sums_against_originals('judged', ['stratum', 'forecast_date'])),
ratios as (select *, null as baseline from _ratios_against_originals('sums', ['stratum'])),
spans as (
    select stratum, model, _span_days(forecast_date, target_end_date) as span_days
    from judged group by all
),
skills as (from _standings('ratios', ['stratum']) join spans using (stratum, model))
from _leaders('sums', 'skills', ['stratum']) order by stratum, model
"""
ONES = np.ones(30)
UP_AND_DOWN = np.repeat([1.3, 0.8] * 3, 5)


def leaders(con, scores):
    con.con.register("judged", scores.to_pyarrow())
    try:
        return con.con.sql(LEADERS).to_arrow_table().to_pylist()
    finally:
        con.con.unregister("judged")


def verdicts(con, wis):
    """The flags that hold for each model, as text."""
    found = leaders(con, score_table(con, wis).mutate(is_absurd=_.wis > 1e20))
    flags = {"has_record": "record", "is_leader": "leader", "is_close": "close"}
    assert all(row[flag] is not None for row in found for flag in flags)
    return {row["model"]: " ".join(flags[f] for f in flags if row[f]) for row in found}


def test_a_steady_gap_separates_and_an_unsteady_one_does_not(shared_con):
    wis = {"a": ONES, "steady": 1.01 * ONES, "unsteady": UP_AND_DOWN, ("steady", "cqr"): ONES / 2}
    expected = {"a": "record leader", "steady": "record", "unsteady": "record close"}
    assert verdicts(shared_con, wis) == expected


@pytest.mark.parametrize(
    ("n_rounds", "own_rounds", "own_locations", "has_record"),
    [
        (30, 30, 2, True),
        (30, 29, 2, False),
        (30, 18, 4, True),
        (30, 17, 4, False),
        (8, 6, 4, True),
        (8, 5, 4, False),
    ],
)
def test_a_record_takes_half_the_forecasts_and_enough_rounds(
    shared_con, n_rounds, own_rounds, own_locations, has_record
):
    wis = {"busy": np.full((n_rounds, 4), 3), "best": np.ones((own_rounds, own_locations))}
    expected = ("record leader", "record") if has_record else ("", "record leader")
    found = verdicts(shared_con, wis)
    assert (found["best"], found["busy"]) == expected


@pytest.mark.parametrize(
    ("n_rounds", "a", "b"),
    [
        (2, "", ""),
        (3, "record leader", "record close"),
        (17, "record leader", "record close"),
        (18, "record leader", "record"),
    ],
)
def test_few_rounds_name_no_leader_or_cannot_separate_it(shared_con, n_rounds, a, b):
    ones = ONES[:n_rounds]
    assert verdicts(shared_con, {"a": ones, "b": 1.5 * ones}) == {"a": a, "b": b}


def test_a_model_without_a_rival_leads_nobody(shared_con):
    assert verdicts(shared_con, {"alone": ONES}) == {"alone": "record"}


def test_a_rival_that_never_met_the_leader_is_close(shared_con):
    wis = {"a": np.c_[ONES], "b": np.c_[np.nan * ONES, 2 * ONES], "both": np.full((30, 2), 3)}
    assert verdicts(shared_con, wis) == {
        "a": "record leader",
        "b": "record close",
        "both": "record",
    }


def test_a_rival_that_beats_the_leader_on_their_shared_tasks_is_close(shared_con):
    # The leader owes its rank to ten rounds in which the others did badly.
    poor = np.r_[ONES[:20], 50 * ONES[:10]]
    wis = {"a": ONES, "b": 0.9 * ONES[:20], "c": poor, "d": poor}
    a, b, *_others = leaders(shared_con, score_table(shared_con, wis))
    assert a["is_leader"] and b["is_close"]
    assert (b["ratio_to_leader"], b["pval"]) == pytest.approx((0.9, 2 / 64))


@pytest.mark.parametrize(
    ("score", "expected"), [(5, "record close"), (1e9, "record"), (1e30, "record")]
)
def test_one_ruinous_round_is_not_close(shared_con, score, expected):
    wis = {"a": ONES, "wild": np.r_[score, UP_AND_DOWN[1:]]}
    assert verdicts(shared_con, wis) == {"a": "record leader", "wild": expected}


@pytest.mark.filterwarnings("ignore:Too few")
def test_each_group_gets_the_p_value_of_the_default_test(shared_con):
    rng = np.random.default_rng(0)
    wis = {name: rng.gamma(9 + i, size=(8, 26, 2)) for i, name in enumerate("abc")}
    wis["b"][:, 3:6] = np.nan
    scores = score_table(shared_con, wis).mutate(
        target_end_date=(_.target_end_date + interval(days=21)).cast("date")
    )
    tests = pf.pairwise_comparisons(scores, by="stratum", test="permutation", block_length=None)
    pairs = {(r["stratum"], r["model"], r["compare_against"]): r for r in rows(tests)}
    found = leaders(shared_con, scores)
    best = {row["stratum"]: row["model"] for row in found if row["is_leader"]}
    assert len(best) == 8
    for row in found:
        pair = pairs[row["stratum"], row["model"], best[row["stratum"]]]
        assert pair["implied_ratio"] >= 1
        assert row["pval"] == (None if row["is_leader"] else pair["pval"])
