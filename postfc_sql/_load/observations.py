"""Checks staged observations, and derives the final values and versions from all that are kept."""

from collections.abc import Sequence

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import literal, macro_call
from postfc_sql._load.binding import STAND_INS
from postfc_sql._load.findings import Finding, UnreadableError
from postfc_sql._load.keys import typed
from postfc_sql._load.ledger import among
from postfc_sql._load.source import RANK_NAMED, Source
from postfc_sql._load.staging import Staging

_COLUMNS = "source_id, location, target, stratum, target_end_date, as_of, observed"


def check_observations(staging: Staging, named: Sequence[Source]) -> None:
    """Make `_staged_outcomes`: one row per source, key and value. `named` is all of the load."""
    if not staging.rows("from _staged_observations limit 1"):
        staging.make("outcomes", "from _postfc.source_observations limit 0")
        return
    for column in ("location", "target"):
        _fill_in(staging, column, named)
    staging.make(
        "timed_outcomes",
        f"with keys as ({typed('from _staged_observations')}) "
        "from _load_timing('keys', '_staged_calendar')",
    )
    is_beside_forecasts = _of_role(staging, "forecasts")
    # Beside forecasts, as_of might date the data behind them, and would let a method look ahead.
    staging.db.execute(f"""
        update _staged_timed_outcomes set fault = ['as_of before its period', format(
            'The observation of {{}} cannot have been known on {{}}. If as_of does not date the '
            || 'observations, ignore it with --column as_of=', target_end_date, as_of
        )]
        where {is_beside_forecasts} and as_of < target_end_date and fault is null
    """)
    # A hub's target data holds the outcomes of its peak targets too.
    in_hub = among(
        i for i, s in staging.sources.items() if s.role == "observations" and s.rank != RANK_NAMED
    )
    undated = (
        f"from _staged_timed_outcomes where {in_hub} and fault is null and target_end_date is null"
    )
    staging.report(f"""
        select source_id, 'passed over' as severity, 'rows without a date' as rule, '' as detail,
            count(*) as n_rows
        {undated} group by source_id;
        delete {undated}
    """)
    # Other faulty keys beside a forecast have been reported with the forecast.
    staging.report(f"""
        select source_id, 'error' as severity, first_row,
            if({is_beside_forecasts}, 0, 1) as n_rows,
            coalesce(fault[1], 'missing key') as rule,
            coalesce(fault[2], 'The date is empty.') as detail
        from _staged_timed_outcomes
        where (fault is not null or target_end_date is null)
            and (not {is_beside_forecasts} or contains(fault[2], 'as_of'))
    """)
    staging.make(
        "outcomes",
        f"select {_COLUMNS}, min(first_row) as first_row from _staged_timed_outcomes "
        "where fault is null and target_end_date is not null group by all",
    )
    _sum_weeks(staging)


def _of_role(staging: Staging, role: str) -> str:
    return among(i for i, source in staging.sources.items() if source.role == role)


def _fill_in(staging: Staging, column: str, named: Sequence[Source]) -> None:
    """Give observations without this column the one value that the forecasts have."""
    lacking = staging.values(
        f"select distinct source_id from _staged_observations where {column} is null"
    )
    if not lacking:
        return
    stored = f"select distinct {column} from _postfc.forecasts"
    unchanged = among(s.source_id for s in named if s.source_id not in staging.sources)
    values = (
        staging.values(f"select {column} from _staged_kept union {stored} where {unchanged}")
        or staging.values(stored)
        or [STAND_INS[column]]
    )
    values.sort()
    for source_id in lacking:
        if len(values) == 1:
            detail = f"There is no {column} column, so it is {values[0]!r}. See --constant."
            staging.note(source_id, Finding("assumed", f"constant {column}", detail))
        else:
            detail = (
                f"It has no {column} column, and the forecasts have {len(values)} {column}s, such "
                f"as {values[0]!r} and {values[1]!r}. Add the column, or use --constant {column}=."
            )
            staging.reject(source_id, UnreadableError("missing column", detail))
    staging.flush()
    staging.db.execute(
        f"update _staged_observations set {column} = {literal(values[0])} where {column} is null"
    )


def _sum_weeks(staging: Staging) -> None:
    if not any(source.role == "daily truth" for source in staging.sources.values()):
        return
    is_daily = _of_role(staging, "daily truth")
    staging.make(
        "weeks", f"with days as (from _staged_outcomes where {is_daily}) from _load_weeks('days')"
    )
    staging.report("""
        select source_id, 'passed over' as severity, 'days of incomplete weeks' as rule,
            '' as detail, sum(n_days) as n_rows
        from _staged_weeks where not is_complete group by source_id
    """)
    staging.db.execute(f"""
        update _staged_outcomes set target = 'day ' || target where {is_daily};
        insert into _staged_outcomes select {_COLUMNS}, first_row from _staged_weeks
        where is_complete
    """)


def choose_observations(staging: Staging, loaded: str, sources: str, packed: str) -> None:
    """Make `_staged_agreed`, and `_staged_disputes` with a finding for each of the others."""
    staging.make("chosen", f"from {macro_call('_load_observations', loaded, sources)}")
    staging.make("agreed", f"from {macro_call('_load_agreed', '_staged_chosen', packed)}")
    disputes = macro_call("_load_observation_conflicts", "_staged_chosen", loaded, sources)
    if not staging.rows("from _staged_chosen where is_disputed limit 1"):
        disputes = "(select * exclude (n_rows), 0 as load_id from _staged_findings limit 0)"
    staging.make("disputes", f"select *, 0 as n_rows from {disputes}")


def store_observations(db: DuckDBPyConnection) -> bool:
    """Replace the final values and the versions by the agreed ones. Return whether they differ."""
    scaled = "from _staged_agreed"
    if db.execute("from _postfc.scaled_populations limit 1").fetchone():
        # An observed location that nobody forecasts may well have no population.
        scaled = """
            with counted as (
                from _staged_agreed semi join _postfc.scaled_populations using (location)
            )
            from per_100k('counted', '_postfc.scaled_populations')
        """
    versions = f"select * from ({scaled}) where as_of is not null"
    final = f"with agreed as ({scaled}) from _load_final('agreed')"
    changes = [
        replace_rows(db, "observation_versions", versions),
        replace_rows(db, "observations", final),
    ]
    return any(changes)


def replace_rows(db: DuckDBPyConnection, table: str, query: str) -> bool:
    """Make the table hold the query's rows, and return whether that changed it."""
    db.execute(f"create or replace temp table _staged_rows as from {table} limit 0")
    db.execute(f"insert into _staged_rows by name {query}")
    digest = "select count(*), sum(hash(t)) from {} as t"
    if (
        db.execute(digest.format(table)).fetchall()
        == db.execute(digest.format("_staged_rows")).fetchall()
    ):
        return False
    db.execute(f"delete from {table}; insert into {table} from _staged_rows order by all")
    return True
