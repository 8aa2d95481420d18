"""Derives the final values and the versions from the observations of all sources."""

from collections.abc import Sequence

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql, macro_call
from postfc_sql._database.statements import statement
from postfc_sql._hubs.source import RANK_NAMED
from postfc_sql._load.phase2_read.staging import Staging, replace_rows


def choose_observations(
    staging: Staging, loaded: str, sources: str, packed: str, unobserved: Sequence[str] = ()
) -> None:
    """Make `_staged_agreed`, and `_staged_disputes` with a finding for each of the others."""
    staging.make("chosen", f"from {macro_call('_load_observations', loaded, sources)}")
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


def store_observations(db: DuckDBPyConnection) -> bool:
    """Replace the final values and the versions by the agreed ones. Return whether they differ."""
    scaled = "from _staged_agreed"
    if db.execute("from _postfc.scaled_populations limit 1").fetchone():
        scaled = statement("load_observations.agreed_per_100k")
    db.execute(
        f"create or replace temp table _staged_final as with agreed as ({scaled}) "
        "from _load_final('agreed')"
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
