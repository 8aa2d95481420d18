import ibis
import numpy as np
import pytest

import postfc_sql as pf
from tests.builders import FIRST_MONDAY, forecast, rows, table
from tests.compare.scores import score_table


def test_a_model_must_reach_both_shares(shared_con):
    full = np.ones((4, 2))
    local, brief = full.copy(), full.copy()
    local[:, 1] = brief[1:] = np.nan
    scores = score_table(shared_con, {"brief": brief, "full": full, "local": local})
    found = rows(pf.eligibility(scores, min_location_share=0.5, min_round_share=0.5), "model")
    assert [(r["location_share"], r["round_share"], r["is_eligible"]) for r in found] == [
        (1, 0.25, False),
        (1, 1, True),
        (0.5, 1, True),
    ]
    kept = pf.eligible_scores(scores, min_location_share=0.6)
    assert kept.columns == scores.columns
    assert {row["model"] for row in rows(kept)} == {"brief", "full"}
    with pytest.raises(pf.PostfcError, match="between 0 and 1"):
        pf.eligibility(scores, min_round_share=80)


def test_as_many_levels_but_other_ones_do_not_count(shared_con):
    forecasts = table(
        shared_con,
        forecast({0.1: 1, 0.5: 2, 0.9: 3}, model="other"),
        forecast({0.1: 0, 0.35: 1, 0.5: 2, 0.65: 3}, model="more"),
    )
    found = rows(pf.complete_forecasts(forecasts, [0.65, 0.5, 0.35000000000000003]), "predicted")
    assert [(r["model"], r["quantile_level"], r["predicted"]) for r in found] == [
        ("more", 0.35, 1),
        ("more", 0.5, 2),
        ("more", 0.65, 3),
    ]


def test_an_exclusion_s_missing_keys_match_everything(shared_con):
    keys = [(m, place, week) for m in "ab" for place in "XY" for week in (0, 1)]
    forecasts = table(
        shared_con, *(forecast({0.5: 1}, model=m, location=p, week=w) for m, p, w in keys)
    )
    rules = ibis.memtable(
        {"model": ["a", None], "location": [None, "Y"], "forecast_date": [None, FIRST_MONDAY]}
    )
    found = rows(pf.drop_exclusions(forecasts, rules), "location")
    assert [(row["model"], row["location"]) for row in found] == [
        ("b", "X"),
        ("b", "X"),
        ("b", "Y"),
    ]
    with pytest.raises(pf.PostfcError, match="Did you mean 'location'"):
        pf.drop_exclusions(forecasts, rules.rename(locaton="location"))
