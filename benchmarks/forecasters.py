"""A forecaster on the trials, against each hub's baseline and official ensemble."""

from collections.abc import Mapping
from typing import Any

from duckdb import DuckDBPyConnection

from benchmarks.skill import Figures
from benchmarks.trials import Constants, DataSet, season_of
from postfc_sql._database.quoting import literal
from postfc_sql._forecast.phase1_plan.schedule import Timing
from postfc_sql._forecast.phase3_store.model import store_backtest
from postfc_sql._forecast.request import completed
from postfc_sql._hubs.hub_tasks import hub_tasks

_TASK = "location, stratum, horizon, forecast_date"
_FIGURES = f"""
    with scored as (
        select
            model, {_TASK}, observed,
            _mean_pinball(levels, quantiles, observed) as wis,
            _mean_pinball(
                levels, [ln(greatest(q, 0) + 1) for q in quantiles], ln(greatest(observed, 0) + 1)
            ) as log_wis,
            _covers(levels, quantiles, observed, 0.9)::integer as is_inside
        from _postfc.predictions
        where method = 'original' and target = $target and observed is not null
            and model in ('measured', $baseline, $ensemble)
    ),
    ours as (from scored where model = 'measured'),
    fifths as (
        select location, ntile(5) over (order by avg(observed), location) as fifth,
            count(*) over () >= 5 as has_fifths
        from ours group by location
    )
    select
        sum(ours.wis) / sum(baseline.wis + 0 * ours.wis) as ratio,
        sum(ours.wis + 0 * official.wis) / sum(official.wis + 0 * ours.wis) as to_official,
        sum(ours.log_wis + 0 * official.wis) / sum(official.log_wis + 0 * ours.wis) as on_logs,
        avg(ours.is_inside) as coverage,
        avg(ours.is_inside) filter (has_fifths and fifth = 1) as smallest,
        avg(ours.is_inside) filter (fifth = 5) as largest,
        count(ours.wis) / count(*) as made
    from (from scored where model = $baseline) as baseline
    left join ours using ({_TASK})
    left join (from scored where model = $ensemble) as official using ({_TASK})
    left join fifths using (location)
"""


def measure_forecaster(
    db: DuckDBPyConnection,
    data_set: DataSet,
    name: str,
    options: Mapping[str, Any] | None,
    constants: Constants | None = None,
) -> Figures:
    """Measure the trials that have a baseline, at its rounds and horizons and the hub's levels."""
    figures: Figures = {}
    for target, title in data_set.trials.items():
        settings = {"quantile_levels": hub_tasks(db, target).levels, **(options or {})}
        seasons = db.execute(f"""
            select
                {season_of("forecast_date")}, list(distinct forecast_date),
                list(distinct 7 * ceil((target_end_date - forecast_date) / 7)::integer)
            from _postfc.forecasts
            where model = {literal(data_set.baseline)} and target = {literal(target)} group by all
        """).fetchall()
        for season, rounds, days in seasons:
            if constants:
                db.execute(constants(season))
            timing = Timing(days, forecast_dates=rounds)
            store_backtest(db, completed(db, name, "measured", target, timing, settings))
        if seasons:
            models = {"baseline": data_set.baseline, "ensemble": data_set.ensemble}
            rows = db.execute(_FIGURES, {"target": target, **models}).to_arrow_table()
            [figures[title]] = rows.to_pylist()
    return figures
