"""Derives the final values and the versions from the observations of all sources."""

from collections.abc import Sequence

import pyarrow as pa
from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql, literal, macro_call
from postfc_sql._database.statements import statement
from postfc_sql._hubs.source import RANK_NAMED
from postfc_sql._hubs.versions import undated
from postfc_sql._load.phase2_read.staging import Staging, replace_rows


def choose_observations(
    staging: Staging, loaded: str, sources: str, packed: str, unobserved: Sequence[str] = ()
) -> None:
    """Make `_staged_agreed`, and `_staged_disputes` with a finding for each of the others."""
    reports = _with_withdrawals(staging, loaded, sources)
    staging.make(
        "chosen",
        f"with reports as not materialized ({reports}) "
        f"from {macro_call('_load_observations', 'reports', sources)}",
    )
    staging.make(
        "agreed", f"from {macro_call('_load_agreed', '_staged_chosen', packed, list(unobserved))}"
    )
    disputes = macro_call("_load_observation_conflicts", "_staged_chosen", loaded, sources)
    if not staging.rows("from _staged_chosen where is_disputed limit 1"):
        disputes = "(select * exclude (n_rows), 0 as load_id from _staged_findings limit 0)"
    staging.make("disputes", f"select *, 0 as n_rows from {disputes}")
    staging.db.execute(
        statement(
            "load_observations.excuse_hub_disputes",
            is_strict=staging.options.strict,
            sources=Sql(sources),
            rank_named=RANK_NAMED,
        )
    )


def _with_withdrawals(staging: Staging, loaded: str, sources: str) -> str:
    """Return a query of the loaded rows and their withdrawals. Make `_staged_release_notes`."""
    copies = staging.db.execute(
        f"select source_id, source, kind::varchar as kind, path::varchar as path from {sources} "
        "where kind in ('snapshot', 'commit', 'uncommitted')"
    ).to_arrow_table()
    files = pa.array(map(undated, copies["path"].to_pylist()), pa.string())
    staging.put("copies", copies.append_column("file", files))
    staging.make("releases", f"from {macro_call('_load_releases', loaded, '_staged_copies')}")
    given = loaded, "_staged_releases"
    staging.make("withdrawals", f"from {macro_call('_load_withdrawals', *given)}")
    notes = macro_call("_load_release_notes", *given, "_staged_withdrawals")
    staging.make("release_notes", f"from {notes}")
    return f"from {loaded} union all by name from _staged_withdrawals"


def store_observations(db: DuckDBPyConnection) -> bool:
    """Replace the final values and the versions by the agreed ones. Return whether they differ."""
    scaled = "from _staged_agreed"
    if db.execute("from _postfc.scaled_populations limit 1").fetchone():
        scaled = statement("load_observations.agreed_per_100k")
    [(first,)] = db.execute(statement("load_observations.first_forecast_period")).fetchall()
    db.execute(
        f"create or replace temp table _staged_final as with agreed as ({scaled}) "
        f"from _load_final('agreed', archived_from := date {literal(first)})"
    )
    columns = "location, target, stratum, target_end_date, observed"
    versions = f"select {columns}, as_of from ({scaled}) where as_of is not null"
    changes = [
        replace_rows(db, "observation_versions", versions),
        replace_rows(db, "observations", f"select {columns} from _staged_final"),
    ]
    return any(changes)


def store_stand_ins(db: DuckDBPyConnection) -> bool:
    """Replace the final values that stand in for first reports. Return whether they differ."""
    relations = "_staged_agreed", "_staged_final", "target_calendar"
    return replace_rows(
        db, "_postfc.stand_ins", f"from {macro_call('_load_stand_ins', *relations)}"
    )
