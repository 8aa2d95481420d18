from collections import defaultdict

import numpy as np
import pytest

import postfc_sql as pf
from tests.builders import forecast, rows, table
from tests.ensemble.hubs import random_hub


def test_importance_by_eye(shared_con):
    """The mean of 4, 10 and 22 is 2 off. Without each in turn it is 6, 3 and 3 off."""
    forecasts = table(
        shared_con,
        *(forecast({0.5: q}, 10, model=model) for model, q in {"a": 4, "b": 10, "c": 22}.items()),
        forecast({0.5: 0}, 10, location="only a"),
        *(forecast({0.5: 0}, None, model=model, week=1) for model in "ab"),
    )
    result = rows(pf.model_importance(forecasts, "mean", by=None), "model")
    assert [row["n_forecasts"] for row in result] == [1, 1, 1]
    assert [row["importance"] for row in result] == pytest.approx([4, 1, 1])


@pytest.mark.rest_slow
@pytest.mark.parametrize(("method", "scale"), [("median", "natural"), ("mean", "log")])
def test_importance_equals_making_the_ensemble_again_without_the_model(shared_con, method, scale):
    hub = random_hub(5, n_weeks=4)
    # Whole tens, so that members tie.
    rounded = [row | {"predicted": row["predicted"] // 10 * 10} for row in hub.forecasts]
    forecasts = table(shared_con, rounded)
    levels = [0.25, 0.5, 0.75]

    def task(row):
        return row["target"], row["location"], row["horizon"], row["forecast_date"]

    def scores(**options):
        result = pf.simple_ensemble(forecasts, method, quantile_levels=levels, **options)
        return {task(row): row["wis"] for row in rows(pf.score(result, scale=scale))}

    whole, without = scores(), scores(exclude_models="b")
    changes = defaultdict(list)
    for shared in {task(row) for row in rounded if row["model"] == "b"} & without.keys():
        changes[shared[0]].append(without[shared] - whole[shared])
    result = pf.model_importance(forecasts, method, scale=scale, quantile_levels=levels)
    assert {
        row["target"]: (row["n_forecasts"], row["importance"])
        for row in rows(result.filter(result.model == "b"))
    } == {target: (len(c), pytest.approx(np.mean(c))) for target, c in changes.items()}


@pytest.mark.parametrize(
    "options", [{"method": "stacking"}, {"by": "place"}, {"scale": "logit"}, {"name": "x"}]
)
def test_mistakes_are_refused_at_the_call(shared_con, options):
    with pytest.raises(pf.PostfcError, match="There is no"):
        pf.model_importance(table(shared_con, forecast({0.5: 1})), **options)
