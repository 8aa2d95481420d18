"""Keeps the stored scores, and the sums behind the rankings, in step with the forecasts."""

import datetime
from collections.abc import Sequence

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import literal
from postfc_sql._errors import require_known

_OBSERVATION_KEYS = "location, target, stratum, target_end_date"
_SUMS = ("pair_sums", "method_sums")


def refresh_scores(
    db: DuckDBPyConnection,
    methods: Sequence[str] | None = None,
    *,
    models: Sequence[str] | None = None,
    forecast_dates: Sequence[datetime.date] | None = None,
) -> None:
    """Score again the forecasts of these methods, models and rounds. None means all of them.

    Name whatever was added, replaced or deleted. Changed observations and exclusions are found
    without being named, so after changing only those, pass `methods=[]`.
    """
    named = " and ".join(
        [
            among("method", methods),
            among("model", models),
            among("forecast_date", forecast_dates),
        ]
    )
    _rescore(db, named)
    is_everything = methods is None and models is None and forecast_dates is None
    touched = _rescore_revised(db, skip=is_everything) | _mark_exclusions(db)
    # Every method is measured against the originals, so a change in those reaches all the sums.
    summed = None if methods is None or "original" in methods else methods
    if not _is_empty(methods, models, forecast_dates):
        if summed is None and forecast_dates is not None:
            touched |= set(forecast_dates)
        else:
            _sum_again(db, summed, forecast_dates)
            if summed is None:
                return
    if touched:
        _sum_again(db, None, sorted(touched, key=str))


def set_baseline(db: DuckDBPyConnection, model: str) -> None:
    """Choose the model that scales the skills in `leaderboard` and `pairwise`."""
    models = db.execute("select distinct model from _postfc.forecasts").fetchall()
    require_known("model", [model], [name for (name,) in models])
    db.execute(f"insert or replace into postfc_metadata values ('baseline', {literal(model)})")


def _is_empty(*selections: Sequence[object] | None) -> bool:
    return any(selection is not None and not selection for selection in selections)


def among(column: str, values: Sequence[object] | None) -> str:
    """Return the condition that `column` is one of `values`. None allows every value."""
    if values is None:
        return "true"
    return f"{column} in ({', '.join(map(literal, values))})" if values else "false"


def _rescore(db: DuckDBPyConnection, chosen: str) -> None:
    db.execute(f"delete from _postfc.scores where {chosen}")
    packed = f"with chosen as (from _postfc.predictions where {chosen})"
    db.execute(f"""
        insert into _postfc.scores by name {packed}
        select
            model, method, location, target, stratum, horizon, forecast_date, target_end_date,
            columns(lambda name: _is_metric(name)), problem, hash(levels) as level_set, sides
        from _score('chosen')
    """)
    unseen = "select level_set from _postfc.scores anti join _postfc.level_sets using (level_set)"
    if db.execute(f"{unseen} limit 1").fetchone():
        db.execute(f"""
            insert into _postfc.level_sets {packed}
            select hash(levels) as level_set, any_value(levels) from chosen group by all
            having level_set not in (select level_set from _postfc.level_sets)
        """)


def _rescore_revised(db: DuckDBPyConnection, *, skip: bool) -> set[datetime.date]:
    """Score again the forecasts whose observation has changed, and return their rounds."""
    current = f"select {_OBSERVATION_KEYS}, observed from observations where observed is not null"
    db.execute(f"""
        create or replace temp table _revised as
        select {_OBSERVATION_KEYS}
        from ({current}) as current
        full join _postfc.scored_observations as scored using ({_OBSERVATION_KEYS})
        where current.observed is distinct from scored.observed
    """)
    rounds: set[datetime.date] = set()
    if db.execute("from _revised limit 1").fetchone():
        revised = f"({_OBSERVATION_KEYS}) in (select ({_OBSERVATION_KEYS}) from _revised)"
        if not skip:
            rounds = _dates(
                db,
                "select distinct forecast_date from _postfc.predictions "
                f"semi join _revised using ({_OBSERVATION_KEYS})",
            )
        if rounds:
            _rescore(db, f"{among('forecast_date', sorted(rounds))} and {revised}")
        db.execute("delete from _postfc.scored_observations")
        db.execute(f"insert into _postfc.scored_observations {current}")
    db.execute("drop table _revised")
    return rounds


def _mark_exclusions(db: DuckDBPyConnection) -> set[datetime.date]:
    """Bring is_excluded in line with the rules, and return the rounds in which it changed."""
    if not db.execute(
        "select 1 from exclusions union all select 1 from _postfc.scores where is_excluded limit 1"
    ).fetchone():
        return set()
    db.execute("""
        create or replace temp table _flipped as
        with stored as (
            select rowid as row_id, * rename (is_excluded as was_excluded) from _postfc.scores
        )
        select row_id, forecast_date from _mark_exclusions('stored', 'exclusions')
        where is_excluded != was_excluded
    """)
    db.execute(
        "update _postfc.scores set is_excluded = not is_excluded "
        "where rowid in (select row_id from _flipped)"
    )
    rounds = _dates(db, "select distinct forecast_date from _flipped")
    db.execute("drop table _flipped")
    return rounds


def _sum_again(
    db: DuckDBPyConnection,
    methods: Sequence[str] | None,
    forecast_dates: Sequence[datetime.date] | None,
) -> None:
    rounds = among("forecast_date", forecast_dates)
    needed = among("method", None if methods is None else [*methods, "original"])
    for table in _SUMS:
        db.execute(f"delete from _postfc.{table} where {among('method', methods)} and {rounds}")
        db.execute(f"""
            insert into _postfc.{table} by name
            with chosen as not materialized (
                from _postfc.scores
                where {needed} and {rounds} and wis is not null and not is_excluded
            )
            from _stored_{table}('chosen') where {among("method", methods)}
        """)


def _dates(db: DuckDBPyConnection, sql: str) -> set[datetime.date]:
    return {date for (date,) in db.execute(sql).fetchall()}
