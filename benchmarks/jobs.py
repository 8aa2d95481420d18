"""The timed jobs. Each covers what a command does: copy the file, work, and swap the copy in."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import duckdb

from benchmarks.harness import Cost, measured
from benchmarks.hubs import Hub
from postfc_sql._database.quoting import literal

PAPER_METHODS = [
    "cqr",
    "cqr_asymmetric",
    "qsa_uniform",
    "qsa_flexible_symmetric",
    "qsa_flexible",
    "ensemble",
]
WIS = (
    "model, location, target, horizon, forecast_date, "
    "2 * avg(((observed <= predicted)::int - quantile_level) * (predicted - observed))"
)


def floor_query(hub: Hub) -> str:
    """The yardstick: one bare query that joins the two files and computes WIS per forecast."""
    return f"""
        create or replace table wis as
        select {WIS}
        from read_parquet({literal(hub.forecasts)}) as forecasts
        join read_parquet({literal(hub.observations)}) as observations
            using (location, target, target_end_date)
        group by all
    """


def floor(hub: Hub) -> Cost:
    query = floor_query(hub)
    # A first run pays for starting DuckDB, which would flatter every job measured against it.
    db = duckdb.connect().execute(query)
    with measured() as cost:
        db.execute(query)
    return cost


def load(hub: Hub, file: Path, memory_limit: str | None = None) -> Cost:
    from postfc_sql._load.store import store_sources

    file.unlink(missing_ok=True)
    options = {"observations": hub.every_observation_file, "cutoff_offset": hub.cutoff_offset}
    return _timed(file, memory_limit, lambda db: store_sources(db, [hub.forecasts], **options))


def score(loaded: Path, memory_limit: str | None = None) -> Cost:
    from postfc_sql._scores.store import refresh_scores

    def work(db: duckdb.DuckDBPyConnection) -> None:
        refresh_scores(db)
        db.execute("from leaderboard").fetchall()

    return _timed(_copy_of(loaded), memory_limit, work)


def adjust(loaded: Path, memory_limit: str | None = None, **settings: Any) -> Cost:
    from postfc_sql._adjust.store import store_adjustments

    return _timed(_copy_of(loaded), memory_limit, lambda db: store_adjustments(db, **settings))


def ensemble(loaded: Path) -> Cost:
    from postfc_sql._ensemble.store import store_ensemble

    return _timed(_copy_of(loaded), None, store_ensemble)


def backtest(loaded: Path, forecaster: str) -> Cost:
    """A season: the hub's last 30 rounds, at its horizons."""
    from postfc_sql._forecast.phase1_plan.schedule import Timing
    from postfc_sql._forecast.phase3_store.model import store_backtest
    from postfc_sql._forecast.request import completed

    def work(db: duckdb.DuckDBPyConnection) -> None:
        [(target, rounds)] = db.execute(
            "select min(target), list_sort(list(distinct forecast_date))[-30:] "
            "from _postfc.forecasts"
        ).fetchall()
        timing = Timing(forecast_dates=rounds)
        store_backtest(db, completed(db, forecaster, None, target, timing, {}))

    return _timed(_copy_of(loaded), None, work)


def _copy_of(loaded: Path) -> Path:
    return Path(shutil.copy(loaded, loaded.with_name("scratch.duckdb")))


def _timed(
    file: Path, memory_limit: str | None, work: Callable[[duckdb.DuckDBPyConnection], object]
) -> Cost:
    # DuckDB imports pandas on its first UDF call, and imports are not what is measured.
    import pandas  # noqa: F401

    from postfc_sql._database.session import Resources
    from postfc_sql._database.updating import updating

    resources = Resources(memory_limit=memory_limit)
    with measured() as cost, updating(file, create=True, resources=resources) as db:
        work(db)
    return cost
