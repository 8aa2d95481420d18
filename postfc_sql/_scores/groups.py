"""The columns that scores can be grouped by: those that are stored, and those worked out."""

from collections.abc import Sequence

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import identifier, literal

KEYS = (
    "model", "method", "location", "target", "stratum", "horizon", "forecast_date",
    "target_end_date",
)  # fmt: skip
_TRENDS = (
    "left join _known_trends('known_versions', 'round_cutoffs') as known "
    "using (location, target, stratum, forecast_date)"
)


def derived_columns(db: DuckDBPyConnection) -> dict[str, str]:
    """Return the SQL for each. A hub's own task id comes before a column of ours of that name."""
    task_ids = db.execute(
        "select distinct split_part(unnest(string_split(stratum, ';')), '=', 1) "
        "from (select distinct stratum from _postfc.every_forecast where contains(stratum, '='))"
    ).fetchall()
    own = {name: f"_task_id(stratum, {literal(name)})" for (name,) in task_ids}
    return {"season": "_season_name(forecast_date)", "trend": "known.trend"} | own


def with_columns(db: DuckDBPyConnection, relation: str, by: Sequence[str]) -> str:
    """Return a query for the relation's rows, with the columns of `by` that are worked out."""
    derived = derived_columns(db) if set(by) - set(KEYS) else {}
    wanted = {name: derived[name] for name in by if name in derived}
    columns = "".join(f", {sql} as {identifier(name)}" for name, sql in wanted.items())
    joined = _TRENDS if "known.trend" in wanted.values() else ""
    return f"select given.*{columns} from ({relation}) as given {joined}"
