"""Keeps the stored scores, and the sums behind the rankings, in step with the forecasts."""

import datetime
from collections.abc import Iterator, Sequence

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql, among, literal
from postfc_sql._database.statements import statement
from postfc_sql._errors import require_known

_OBSERVATION_KEYS = "location, target, stratum, target_end_date"
_SUMS = ("pair_sums", "method_sums")
_SCORES_PER_BATCH = 1_000_000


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
    selections = {"method": methods, "model": models, "forecast_date": forecast_dates}
    named = " and ".join(among(column, values) for column, values in selections.items())
    held = f"select distinct forecast_date from _postfc.scores where {named}"
    rounds = _dates(db, held)
    _rescore(db, named)
    rounds |= _dates(db, held)
    changed = _rescore_revised(db, unless=named) | _mark_exclusions(db)
    # Every method is measured against the originals, so a change in those reaches all the sums.
    if methods is None or "original" in methods:
        changed |= rounds
    _sum_again(db, methods, rounds - changed)
    _sum_again(db, None, changed)


def set_baseline(db: DuckDBPyConnection, model: str) -> None:
    """Choose the model that scales the skills in `leaderboard` and `pairwise`."""
    models = db.execute("select distinct model from _postfc.every_forecast").fetchall()
    require_known("model", [model], [name for (name,) in models])
    db.execute(f"insert or replace into postfc_metadata values ('baseline', {literal(model)})")


def _rescore(db: DuckDBPyConnection, chosen: str) -> None:
    db.execute(f"delete from _postfc.scores where {chosen}")
    db.execute(statement("scores.insert", chosen=Sql(chosen)))
    # One round of one model is enough to read a new set of levels from.
    examples = db.execute(statement("scores.new_level_sets")).fetchall()
    if examples:
        models, dates = (sorted(set(values)) for values in zip(*examples, strict=True))
        db.execute(
            statement(
                "scores.record_level_sets",
                models=among("model", models),
                rounds=among("forecast_date", dates),
                chosen=Sql(chosen),
            )
        )


def _rescore_revised(db: DuckDBPyConnection, *, unless: str) -> set[datetime.date]:
    """Score again the forecasts whose observation has changed, and return their rounds."""
    current = f"select {_OBSERVATION_KEYS}, observed from observations where observed is not null"
    db.execute(statement("scores.find_revised"))
    rounds: set[datetime.date] = set()
    if db.execute("from _revised limit 1").fetchone():
        revised = (
            f"not ({unless}) and "
            f"({_OBSERVATION_KEYS}) in (select ({_OBSERVATION_KEYS}) from _revised)"
        )
        rounds = _dates(
            db, f"select distinct forecast_date from _postfc.predictions where {revised}"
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
    db.execute(statement("scores.find_flipped"))
    db.execute(
        "update _postfc.scores set is_excluded = not is_excluded "
        "where rowid in (select row_id from _flipped)"
    )
    rounds = _dates(db, "select distinct forecast_date from _flipped")
    db.execute("drop table _flipped")
    return rounds


def _sum_again(
    db: DuckDBPyConnection, methods: Sequence[str] | None, rounds: set[datetime.date]
) -> None:
    wanted = among("method", methods)
    needed = among("method", None if methods is None else [*methods, "original"])
    for batch in _batches(db, needed, rounds):
        for table in _SUMS:
            db.execute(f"delete from _postfc.{table} where {wanted} and {batch}")
            db.execute(
                statement(
                    "scores.sum", table=Sql(table), needed=needed, batch=Sql(batch), wanted=wanted
                )
            )


def _batches(db: DuckDBPyConnection, needed: str, rounds: set[datetime.date]) -> Iterator[str]:
    """Yield conditions that share out the rounds, so that memory stays bounded on any hub."""
    if not rounds:
        return
    dates = sorted(rounds)
    [(n_scores,)] = db.execute(
        f"select count(*) from _postfc.scores where {needed} and {among('forecast_date', dates)}"
    ).fetchall()
    size = max(1, len(dates) * _SCORES_PER_BATCH // max(n_scores, 1))
    for first in range(0, len(dates), size):
        yield among("forecast_date", dates[first : first + size])


def _dates(db: DuckDBPyConnection, sql: str) -> set[datetime.date]:
    return {date for (date,) in db.execute(sql).fetchall()}
