"""What auto, blend and the trackers promise alike."""

from dataclasses import replace

import duckdb
import numpy as np
import pytest

from tests.auto.hubs import adjust, assert_same, long_table, simulate

pytestmark = pytest.mark.parametrize("method", ["auto", "blend", "quantile_tracking", "multiqt"])


@pytest.mark.rest_slow
def test_row_order_does_not_matter(shared_con, method):
    forecasts = simulate()
    shuffled = adjust(shared_con, method, forecasts, order=np.random.default_rng(0).permutation)
    assert_same(shuffled, adjust(shared_con, method, forecasts))


@pytest.mark.rest_slow
def test_no_forecasts_give_no_rows(shared_con, method):
    assert adjust(shared_con, method, []) == {}


@pytest.mark.rest_slow
def test_refuses_the_paper_protocol(shared_con, method):
    with pytest.raises(duckdb.Error, match=f"{method} learns only .* Use the protocol realtime"):
        adjust(shared_con, method, simulate(), protocol="paper")


@pytest.mark.rest_slow
@pytest.mark.parametrize("value", [float("nan"), float("inf")])
def test_refuses_an_observation_that_is_not_finite(shared_con, method, value):
    first, *others = simulate()
    with pytest.raises(duckdb.Error, match="NaN or infinite"):
        adjust(shared_con, method, [replace(first, observed=value), *others])


@pytest.mark.rest_slow
def test_follows_another_method_and_labels_the_split(shared_con, method):
    found = shared_con.con.sql(f"""
        with first as (from cqr('{long_table(shared_con, simulate(horizons=(1,)))}'))
        select method, protocol, split, count(distinct target_end_date)
        from {method}('first', cv_init_training := 4) group by all order by all
    """)
    assert found.fetchall() == [
        (f"cqr+{method}", "realtime", "training", 4),
        (f"cqr+{method}", "realtime", "validation", 10),
    ]
