"""The nowcasts of the forecaster auto on RESPINOW, against that hub's own."""

from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._forecast.phase1_plan.schedule import Timing
from postfc_sql._forecast.phase3_store.model import store_backtest
from postfc_sql._forecast.request import completed

TARGETS = "icosari-sari", "survstat-influenza"
_RIVAL = "KIT-simple_nowcast"
# The levels that all of the hub's models gave.
_LEVELS = [0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975]
_FIGURES = """
    with scored as (
        select
            model, location, stratum, forecast_date, target_end_date,
            [_quantile_at(levels, quantiles, level) for level in $levels] as shared,
            _mean_pinball($levels, shared, observed) as wis,
            _covers(levels, quantiles, observed, 0.95) as is_inside
        from _postfc.predictions
        where method = 'original' and target = $target and observed is not null
            and target_end_date <= forecast_date and list_has_all(levels, $levels)
    )
    select
        count(ours.wis) as n_shared,
        count(ours.wis) / count(*) as made,
        sum(ours.wis) / sum(theirs.wis + 0 * ours.wis) as ratio,
        avg(ours.is_inside) as coverage,
        avg(theirs.is_inside) as rival_coverage
    from (from scored where model = $rival) as theirs
    left join (from scored where model = 'measured') as ours
        using (location, stratum, forecast_date, target_end_date)
"""


def measure_nowcasts(db: DuckDBPyConnection, target: str) -> dict[str, Any]:
    """Nowcast the rival's rounds in real time, and compare on the tasks that both made."""
    rounds = db.execute(
        "select distinct forecast_date from _postfc.forecasts where model = ? and target = ?",
        [_RIVAL, target],
    ).fetchall()
    timing = Timing([-28, -21, -14, -7, 0], forecast_dates=[day for (day,) in rounds])
    options = {"quantile_levels": _LEVELS}
    store_backtest(db, completed(db, "auto", "measured", target, timing, options))
    given = {"levels": _LEVELS, "target": target, "rival": _RIVAL}
    [figures] = db.execute(_FIGURES, given).to_arrow_table().to_pylist()
    return figures
