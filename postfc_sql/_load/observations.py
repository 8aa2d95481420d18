"""Checks staged observations, and derives the final values and versions from all that are kept."""

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import literal
from postfc_sql._load.binding import STAND_INS
from postfc_sql._load.findings import Finding, UnreadableError
from postfc_sql._load.keys import typed
from postfc_sql._load.staging import Staging

_COLUMNS = "source_id, location, target, stratum, target_end_date, as_of, observed"


def check_observations(staging: Staging) -> None:
    """Make `_staged_outcomes`: one row per source, key and value."""
    for column in ("location", "target"):
        _fill_in(staging, column)
    staging.make(
        "timed_outcomes",
        f"with keys as ({typed('from _staged_observations')}) "
        "from _load_timing('keys', '_staged_calendar')",
    )
    # A faulty key beside a forecast has been reported with the forecast.
    staging.report(f"""
        select source_id, 'error' as severity, first_row, 1 as n_rows,
            coalesce(fault[1], 'missing key') as rule,
            coalesce(fault[2], 'The date is empty.') as detail
        from _staged_timed_outcomes
        where (fault is not null or target_end_date is null)
            and source_id not in {_ids(staging, "forecasts")}
    """)
    staging.make(
        "outcomes",
        f"select {_COLUMNS}, min(first_row) as first_row from _staged_timed_outcomes "
        "where fault is null and target_end_date is not null group by all",
    )
    _sum_weeks(staging)


def _ids(staging: Staging, role: str) -> str:
    return literal([0, *(i for i, source in staging.sources.items() if source.role == role)])


def _fill_in(staging: Staging, column: str) -> None:
    """Give observations without this column the one value that the forecasts have."""
    lacking = staging.values(
        f"select distinct source_id from _staged_observations where {column} is null"
    )
    if not lacking:
        return
    values = staging.values(
        f"select {column} from _staged_kept union select {column} from _postfc.forecasts order by 1"
    ) or [STAND_INS[column]]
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
    is_daily = f"source_id in {_ids(staging, 'daily truth')}"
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
    """Make `_staged_chosen`, and `_staged_agreed` of those on which the sources agree."""
    staging.make("chosen", f"from _load_observations({literal(loaded)}, {literal(sources)})")
    staging.make("agreed", f"from _load_agreed('_staged_chosen', {literal(packed)})")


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
