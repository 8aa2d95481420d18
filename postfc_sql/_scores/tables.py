"""The queries behind `postfc score`, over the views of a selection."""

from dataclasses import replace
from typing import NamedTuple

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import among, identifier, macro_call
from postfc_sql._errors import PostfcError, require_known, warn
from postfc_sql._scores.groups import with_columns
from postfc_sql._scores.ranking import (
    chosen_baseline,
    chosen_metric,
    warn_of_ranking,
    warn_of_unequal_targets,
)
from postfc_sql._scores.selection import FORECASTS, PACKED, SCORES, Selection, count_of

LEVEL_COLUMNS = ("quantile_level", "interval_range")
_PER_FORECAST = ("forecasts", "intervals", "levels")


class Query(NamedTuple):
    sql: str
    # The model that its relative skills are scaled to.
    baseline: str | None = None


def score_query(
    db: DuckDBPyConnection,
    selection: Selection,
    table: str,
    by: list[str],
    baseline: str | None,
    n_bins: int | None,
    metric: str | None = None,
) -> Query:
    """Return the query for one of the tables that `--show` names."""
    selection = selection.settled(db, metric, table)
    tables = ["summary", "forecasts", "counts", *selection.kind.tables]
    require_known(f"table of {selection.type_name} forecasts named", [table], tables)
    takes_levels = "levels" in tables and table in ("summary", "coverage", "decomposition")
    inner = [*LEVEL_COLUMNS * takes_levels, *["category"] * (table == "reliability")]
    selection = selection.grouped_by(db, by, *inner)
    if table in _PER_FORECAST:
        selection = replace(selection, keep_unranked=True)
    _refuse_idle_options(selection, table, by, baseline, n_bins, metric)
    keys = list(dict.fromkeys([*by, "method"]))
    if table == "summary" and not set(by) & set(LEVEL_COLUMNS):
        return _summary(db, selection, keys, baseline, metric)
    selection.define(db, by, needs_scores=table != "counts")
    return Query(_diagnostic(db, selection, table, keys, n_bins))


def _diagnostic(
    db: DuckDBPyConnection, selection: Selection, table: str, keys: list[str], n_bins: int | None
) -> str:
    scale = selection.scale
    if table in _PER_FORECAST:
        if table == "forecasts":
            return f"from {SCORES} order by all"
        return f"from {macro_call(f'score_{table}', FORECASTS, scale)} order by all"
    if table == "summary":
        rows = "score_levels" if "quantile_level" in keys else "score_intervals"
        parts = with_columns(db, f"from {macro_call(rows, FORECASTS, scale)}", keys)
        db.execute(f"create or replace temp view _parts as {parts}")
        return _keys_first(macro_call("summarise_scores", "_parts", keys), keys)
    if table in ("coverage", "pit") and selection.output_type == "quantile":
        whole = [key for key in keys if key not in LEVEL_COLUMNS]
        sides = macro_call("_side_counts", PACKED, whole)
        db.execute(f"create or replace temp view _sides as from {sides}")
        if table == "pit":
            return _keys_first(macro_call("_pit_histogram", "_sides", whole, n_bins), whole)
        return _keys_first(macro_call("_coverage", "_sides", whole), whole)
    calls = {
        "medians": macro_call("median_errors", FORECASTS, keys),
        "counts": macro_call("forecast_counts", PACKED, keys),
        "decomposition": macro_call("decompose_scores", FORECASTS, keys, scale),
        "pit": macro_call("sample_pit_histogram", FORECASTS, keys, n_bins or 10),
        "reliability": macro_call("reliability", FORECASTS, keys, n_bins or 10),
    }
    return _keys_first(calls[table], keys)


def _refuse_idle_options(
    selection: Selection,
    table: str,
    by: list[str],
    baseline: str | None,
    n_bins: int | None,
    metric: str | None,
) -> None:
    is_whole = not set(by) & set(LEVEL_COLUMNS)
    idle = {
        "--baseline needs the summary, with model in --by and no levels.": baseline is not None
        and not (table == "summary" and "model" in by and is_whole),
        "--metric needs the summary, with no levels in --by.": metric is not None
        and not (table == "summary" and is_whole)
        and selection.output_type == "quantile",
        "--n-bins needs --show pit.": n_bins is not None and table not in ("pit", "reliability"),
        f"--show {table} has only the natural scale.": selection.scale != "natural"
        and table in ("coverage", "pit", "medians", "counts"),
        "--count-median-twice needs the WIS of whole forecasts.": selection.count_median_twice
        and not (table in ("summary", "forecasts") and is_whole),
    }
    for message, applies in idle.items():
        if applies:
            raise PostfcError(message)


def _keys_first(source: str, keys: list[str]) -> str:
    listed = ", ".join(map(identifier, keys))
    return f"select {listed}, * exclude ({listed}) from {source} order by all"


def _summary(
    db: DuckDBPyConnection,
    selection: Selection,
    keys: list[str],
    baseline: str | None,
    metric: str | None,
) -> Query:
    """Return the mean scores, with models ranked and methods set against the originals."""
    selection.with_originals().define(db, keys)
    metric = chosen_metric(db, selection, metric)
    source = macro_call("summarise_scores", SCORES, keys)
    if not selection.kind.means and "model" not in keys:
        return Query(_keys_first(f"(select * exclude (protocol) from {source})", keys))
    first, *rest = selection.kind.means or [metric]
    groups = [key for key in keys if key not in ("model", "method")]
    columns, order = [*keys, "n_forecasts", "n_unscored", first], list(groups)
    if count_of(db, f"{SCORES} where method != 'original'"):
        change = macro_call("relative_change", SCORES, keys, "all")
        source = _joined(source, change, keys, "relative_change")
        columns.append("if(method = 'original', 0, relative_change) as relative_change")
    if "model" in keys:
        if "target" not in keys:
            warn_of_unequal_targets(db, SCORES)
        baseline = chosen_baseline(db, baseline, metric)
        warn_of_ranking(db, selection, metric)
        _rank(db, groups, baseline, metric)
        source = _joined(source, "_ranks", keys, "relative_skill, scaled_relative_skill")
        columns += ["relative_skill", "scaled_relative_skill"]
        order += ["relative_skill", "model"]
    columns += rest or [f"* exclude ({', '.join(columns)}, protocol)"]
    return Query(
        f"select {', '.join(columns)} from {source} where {among('method', selection.methods)} "
        f"order by {', '.join([*order, 'method'])}",
        baseline,
    )


def _joined(source: str, other: str, keys: list[str], columns: str) -> str:
    # A peak has no horizon, and must meet its row all the same.
    meets = " and ".join(f"own.{key} is not distinct from added.{key}" for key in keys)
    return f"(select own.*, {columns} from {source} as own left join {other} as added on {meets})"


def _rank(db: DuckDBPyConnection, groups: list[str], baseline: str | None, metric: str) -> None:
    standings = macro_call("standings", SCORES, groups, baseline, metric)
    db.execute(f"create or replace temp table _ranks as from {standings}")
    if baseline and count_of(db, "_ranks where scaled_relative_skill is null"):
        warn(
            f"The baseline {baseline!r} has no scores, or perfect ones, in some groups. "
            "Their scaled relative skill is NULL."
        )
