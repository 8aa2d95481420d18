"""Stacking at a real hub's size, tens of thousands of rows a fit, against HiGHS."""

import numpy as np
import pytest
from scipy.optimize import linprog

import postfc_sql as pf
from postfc_sql._database.quoting import literal
from tests.solvers.oracles import pinball_loss

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def europe(reference_data):
    folder = reference_data / "europe-2021"
    con = pf.connect()
    con.con.execute(f"""
        create temp table given as
        select *, 'original' as method, '' as stratum
        from read_parquet({literal(folder / "forecasts.parquet")}) as forecasts
        join read_parquet({literal(folder / "observations.parquet")})
            using (location, target, target_end_date)
        qualify count(*) over (partition by model, location, target, horizon, forecast_date) = 23;
        create temp table weights as from stacking_weights('given')
    """)
    yield con.con
    con.disconnect()


def least_loss_by_duality(design, observed, levels):
    """Maximise a'y - s, where X'a <= s and each a lies between its level less 1 and its level."""
    result = linprog(
        np.r_[-observed, 1],
        A_ub=np.c_[design.T, -np.ones(design.shape[1])],
        b_ub=np.zeros(design.shape[1]),
        bounds=np.r_[np.c_[levels - 1, levels], [[-np.inf, np.inf]]],
        method="highs-ipm",
    )
    assert result.success
    return -result.fun


@pytest.mark.parametrize("target", ["inc case", "inc death"])
@pytest.mark.parametrize("day", ["2021-04-05", "2021-07-05", "2021-10-18"])
def test_the_weights_reach_the_optimum(europe, target, day):
    chosen = f"target = '{target}' and forecast_date"
    europe.execute(f"""
        create or replace temp table past as
        from given where {chosen} >= date '{day}' - 84 and target_end_date < '{day}'
    """)
    weights = dict(
        europe.sql(f"""
            select model, weight from weights
            where {chosen} = '{day}' and model in (
                select model from past group by model
                having count(*) >= (
                    select count(distinct (location, horizon, forecast_date, quantile_level)) / 2
                    from past
                )
            )
        """).fetchall()
    )
    members = ", ".join(
        f"coalesce(max(predicted) filter (model = {literal(model)}), median(predicted))"
        for model in weights
    )
    observed, levels, *columns = (
        europe.sql(f"""
            select observed, quantile_level, {members}
            from past where model in {literal(list(weights))}
            group by location, horizon, forecast_date, quantile_level, observed
        """)
        .to_arrow_table()
        .columns
    )
    design, observed, levels = np.array(columns, float).T, np.array(observed), np.array(levels)
    assert len(weights) >= 4
    assert sum(weights.values()) == pytest.approx(1)
    assert pinball_loss(design @ list(weights.values()), observed, levels) == pytest.approx(
        least_loss_by_duality(design, observed, levels), rel=1e-8
    )
