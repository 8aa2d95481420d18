"""The `runs` table: the settings behind each stored result, and whether it is out of date."""

import json
from collections.abc import Mapping, Sequence

from duckdb import DuckDBPyConnection

from postfc_sql import __version__
from postfc_sql._database.quoting import literal
from postfc_sql._errors import PostfcError, warn


def record_run(
    db: DuckDBPyConnection,
    command: str,
    name: str,
    settings: Mapping[str, object],
    protocol: str = "realtime",
) -> int:
    """Add a run that stores the method or model `name`, and return its id."""
    values = [command, name, protocol, json.dumps(settings, default=str), __version__]
    [(run_id,)] = db.execute(
        "insert into runs (command, name, protocol, settings, postfc_version) "
        f"values ({', '.join(map(literal, values))}) returning run_id"
    ).fetchall()
    return int(run_id)


def note_stand_ins(
    db: DuckDBPyConnection, run_ids: Sequence[int], *, is_all_final: bool = False
) -> str | None:
    """Say in `runs` where these runs learned from final values, and return what it says."""
    ours = f"run_id in ({', '.join(map(literal, run_ids))})"
    [(caveat,)] = db.execute(f"""
        with made as (
            select target, forecast_date from _postfc.adjusted where {ours}
            union select target, forecast_date from _postfc.forecasts where {ours}
        ),
        rounds as (
            select * replace (uses_stand_ins or {is_all_final} as uses_stand_ins)
            from round_cutoffs semi join made using (target, forecast_date)
        )
        from _stand_in_caveat('rounds')
    """).fetchall()
    db.execute(f"update runs set caveat = {literal(caveat)} where {ours}")
    return None if caveat is None else str(caveat)


def drop_unused_runs(db: DuckDBPyConnection) -> None:
    """Forget the runs whose every forecast has been replaced."""
    db.execute(
        "delete from runs where run_id not in ("
        "select run_id from _postfc.forecasts where run_id is not null "
        "union select run_id from _postfc.adjusted)"
    )


def mark_stale(db: DuckDBPyConnection, models: Sequence[str] | None = None) -> list[str]:
    """Mark every stored result, or the adjustments of `models`, stale. Return their names."""
    affected = (
        "true"
        if models is None
        else "run_id in (select run_id from _postfc.adjusted "
        f"where list_contains({literal(list(models))}, model))"
    )
    rows = db.execute(f"update runs set is_stale = true where {affected} returning name").fetchall()
    return sorted({name for (name,) in rows})


def warn_if_stale(db: DuckDBPyConnection) -> None:
    rows = db.execute("select distinct name from runs where is_stale order by name").fetchall()
    if rows:
        warn(
            f"The stored results of {', '.join(name for (name,) in rows)} are stale: the data "
            "changed after they were made. Run `postfc refresh` to make them again."
        )


def store_model(db: DuckDBPyConnection, run_id: int, model: str, packed: str) -> None:
    """Store the packed relation `packed` as `model`, replacing the same rounds of its targets."""
    name = literal(model)
    if db.execute(f"from _postfc.forecasts where model = {name} and run_id is null").fetchone():
        raise PostfcError(f"{model!r} is the name of a loaded model. Choose another with --name.")
    db.execute(
        f"delete from _postfc.forecasts where model = {name} "
        f"and (target, forecast_date) in (select (target, forecast_date) from {packed})"
    )
    db.execute(
        f"insert into _postfc.forecasts by name select {name} as model, location, target, stratum, "
        f"horizon, forecast_date, target_end_date, levels, quantiles, {run_id} as run_id "
        f"from {packed}"
    )
    mark_stale(db, [model])
    drop_unused_runs(db)
