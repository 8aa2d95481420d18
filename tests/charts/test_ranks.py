import numpy as np
import pytest
from ibis import _

import postfc_sql as pf
from tests.charts.hubs import marks, words
from tests.compare.scores import score_table

WIS = {"a": [3, 3, 3, 3], "z": [1, 1, 1, 4], "brief": [2], ("a", "cqr"): [0, 0, 0, 0]}


def means(chart):
    return {row["row"]: row["mean_rank"] for row in marks(chart, "mean_rank")}


def test_the_best_model_is_first_and_a_short_record_is_marked(shared_con):
    chart = pf.plot_ranks(score_table(shared_con, WIS), method="original")
    assert means(chart) == {"z": 0.75, "brief": 0.5, "a": 0.25}
    assert [word for word in words(chart) if word in WIS] == ["z", "brief", "a"]
    assert any("hollow dot" in word for word in words(chart))


def test_filters_keep_the_rivals(shared_con):
    scores = score_table(shared_con, WIS)
    assert means(pf.plot_ranks(scores, method="cqr")) == {"a": 1}
    chart = pf.plot_ranks(pf.standardised_ranks(scores), model="z")
    assert means(chart) == {"z": 0.75}
    assert not any("hollow dot" in word for word in words(chart))


def test_excluded_forecasts_are_nobody_s_rivals(shared_con):
    scores = score_table(shared_con, WIS).mutate(is_excluded=_.model == "z")
    assert means(pf.plot_ranks(scores, method="original")) == {"brief": 1, "a": 0}


def test_models_without_a_rival_are_counted_or_refused(shared_con):
    scores = score_table(shared_con, {"a": [1], "b": [2], "late": [np.nan, 1]})
    assert "Models not drawn for lack of a rival: 1." in words(pf.plot_ranks(scores))
    with pytest.raises(pf.PostfcError, match="no forecast shares its task"):
        pf.plot_ranks(scores, model="late")
