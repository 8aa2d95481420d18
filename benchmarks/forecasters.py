"""A forecaster on the trials, against each hub's baseline."""

from collections.abc import Sequence

import numpy as np
from duckdb import DuckDBPyConnection
from scipy.stats import t

from benchmarks.skill import Figures
from benchmarks.trials import DataSet
from postfc_sql._database.quoting import literal
from postfc_sql._forecast.phase1_plan.hub_tasks import hub_tasks
from postfc_sql._forecast.phase1_plan.schedule import Timing
from postfc_sql._forecast.phase3_store.model import store_backtest
from postfc_sql._forecast.request import completed

_MODEL = "measured"
# One row per scored forecast of the baseline, with the measured one beside it if there is one.
_PAIRS = """
    select location, theirs.wis as their_wis, ours.wis, observed, levels, quantiles
    from (
        from scores
        where model = {baseline} and method = 'original' and target = {target} and wis is not null
    ) as theirs
    left join (from scores where model = 'measured') as ours
        using (location, target, stratum, horizon, forecast_date)
    left join (from _postfc.predictions where model = 'measured')
        using (location, target, stratum, horizon, forecast_date)
"""
_FIGURES = """
    with pairs as ({pairs}),
    fifths as (
        select location, ntile(5) over (order by avg(observed), location) as fifth,
            count(*) over () >= 5 as has_fifths
        from pairs where wis is not null group by location
    ),
    held as (
        select *, _covers(levels, quantiles, observed, {nominal})::integer as is_inside
        from pairs left join fifths using (location)
    )
    select
        sum(wis) / sum(their_wis) filter (wis is not null), avg(is_inside),
        avg(is_inside) filter (has_fifths and fifth = 1), avg(is_inside) filter (fifth = 5),
        count(wis) / count(*)
    from held
"""
_NAMES = ("ratio", "coverage", "smallest", "largest", "made")
# The factors on the spread at which coverage is measured, to fit _auto_widening.
WIDENINGS = np.array([0.8, 0.9, 1, 1.1, 1.2, 1.3])


def measure_forecaster(db: DuckDBPyConnection, data_set: DataSet, name: str, _: object) -> Figures:
    """Measure the trials that have a baseline, at its rounds and horizons and the hub's levels."""
    figures: Figures = {}
    for target, title in data_set.trials.items():
        if pairs := _backtest(db, data_set, target, name, hub_tasks(db, target).levels):
            [row] = db.execute(_FIGURES.format(pairs=pairs, nominal=0.9)).fetchall()
            figures[title] = dict(zip(_NAMES, row, strict=True))
    return figures


def coverage_by_widening(db: DuckDBPyConnection, data_set: DataSet) -> list[list[float]]:
    """Return each trial's 90% coverage by `auto`, were its spread multiplied by each of WIDENINGS.

    A wider 90% interval is a higher interval of the same forecast, so one backtest gives them all.
    """
    tails = t.cdf(t.ppf(0.05, 4) * WIDENINGS, 4).round(5).tolist()
    levels, found = [*tails, *(1 - tail for tail in tails)], []
    for target in data_set.trials:
        if pairs := _backtest(db, data_set, target, "auto", levels):
            queries = (_FIGURES.format(pairs=pairs, nominal=1 - 2 * tail) for tail in tails)
            found.append([db.execute(query).fetchall()[0][1] for query in queries])
    return found


def _backtest(
    db: DuckDBPyConnection, data_set: DataSet, target: str, name: str, levels: Sequence[float]
) -> str | None:
    chosen = {"baseline": literal(data_set.baseline), "target": literal(target)}
    [(rounds, days)] = db.execute(
        "select list(distinct forecast_date), "
        "list(distinct 7 * ceil((target_end_date - forecast_date) / 7)::integer) "
        "from _postfc.forecasts where model = {baseline} and target = {target}".format(**chosen)
    ).fetchall()
    if not rounds:
        return None
    timing, options = Timing(days, forecast_dates=rounds), {"quantile_levels": levels}
    store_backtest(db, completed(db, name, _MODEL, target, timing, options))
    return _PAIRS.format(**chosen)
