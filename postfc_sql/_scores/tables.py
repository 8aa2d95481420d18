"""The queries behind `postfc score`, over the views of a selection."""

from collections.abc import Sequence
from dataclasses import replace

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import among, macro_call
from postfc_sql._errors import PostfcError, require_known
from postfc_sql._scores.groups import with_columns
from postfc_sql._scores.query import Query, keys_first
from postfc_sql._scores.ranking import chosen_metric, warn_of_absurd_sums
from postfc_sql._scores.selection import FORECASTS, PACKED, SCORES, Selection
from postfc_sql._scores.summary import paper, summary

LEVEL_COLUMNS = ("quantile_level", "interval_range")
_SUMMARIES = {"summary": summary, "paper": paper}
_PER_FORECAST = ("forecasts", "intervals", "levels")
_OF_MEAN_ERRORS = ("summary", "medians", "decomposition")


def score_query(
    db: DuckDBPyConnection,
    selection: Selection,
    table: str,
    by: list[str],
    baseline: str | None,
    n_bins: int | None,
    metric: str | None = None,
    intervals: Sequence[float] | None = None,
) -> Query:
    """Return the query for one of the tables that `--show` names."""
    selection = selection.settled(db, metric, table)
    tables = ["summary", "paper", "ranks", "forecasts", "counts", *selection.kind.tables]
    require_known(f"table of {selection.type_name} forecasts named", [table], tables)
    takes_levels = "levels" in tables and table in ("summary", "coverage", "decomposition")
    inner = [*LEVEL_COLUMNS * takes_levels, *["category"] * (table == "reliability")]
    selection = selection.grouped_by(db, by, *inner)
    if table in _PER_FORECAST:
        selection = replace(selection, keep_unranked=True)
    _refuse_idle_options(selection, table, by, baseline, n_bins, metric, intervals)
    keys = list(dict.fromkeys([*by, "method"]))
    if table in _SUMMARIES and not set(by) & set(LEVEL_COLUMNS):
        query = _SUMMARIES[table](db, selection, keys, baseline, metric, intervals)
    elif table == "ranks":
        selection.with_originals().define(db, by)
        groups = [key for key in keys if key not in ("model", "method")]
        ranks = macro_call("_rank_summaries", SCORES, groups, chosen_metric(db, selection, metric))
        query = Query(f"from {ranks} where {among('method', selection.methods)}")
    else:
        selection.define(db, by, needs_scores=table != "counts")
        query = Query(_diagnostic(db, selection, table, keys, n_bins))
    if table in _OF_MEAN_ERRORS and "model" not in by:
        warn_of_absurd_sums(db)
    return query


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
        return keys_first(macro_call("summarise_scores", "_parts", keys), keys)
    if table in ("coverage", "pit") and selection.output_type == "quantile":
        whole = [key for key in keys if key not in LEVEL_COLUMNS]
        sides = macro_call("_side_counts", PACKED, whole)
        db.execute(f"create or replace temp view _sides as from {sides}")
        if table == "pit":
            return keys_first(macro_call("_pit_histogram", "_sides", whole, n_bins), whole)
        return keys_first(macro_call("_coverage", "_sides", whole), whole)
    calls = {
        "medians": macro_call("median_errors", FORECASTS, keys),
        "counts": macro_call("forecast_counts", PACKED, keys),
        "decomposition": macro_call("decompose_scores", FORECASTS, keys, scale),
        "pit": macro_call("sample_pit_histogram", FORECASTS, keys, n_bins or 10),
        "reliability": macro_call("reliability", FORECASTS, keys, n_bins or 10),
    }
    return keys_first(calls[table], keys)


def _refuse_idle_options(
    selection: Selection,
    table: str,
    by: list[str],
    baseline: str | None,
    n_bins: int | None,
    metric: str | None,
    intervals: Sequence[float] | None,
) -> None:
    is_whole = not set(by) & set(LEVEL_COLUMNS)
    idle = {
        "--baseline needs the summary, with model in --by and no levels.": baseline is not None
        and not (table in _SUMMARIES and "model" in by and is_whole),
        "--metric needs the summary, with no levels in --by.": metric is not None
        and not (table in (*_SUMMARIES, "ranks") and is_whole)
        and selection.output_type == "quantile",
        "--intervals needs the summary, with no levels in --by.": intervals is not None
        and not (table in _SUMMARIES and is_whole),
        "--intervals takes percentages, such as 80,95.": any(
            not 1 <= percent < 100 for percent in intervals or []
        ),
        "--n-bins needs --show pit.": n_bins is not None and table not in ("pit", "reliability"),
        f"--show {table} has only the natural scale. Give --scale natural.": (
            selection.scale != "natural" and table in ("coverage", "pit", "medians", "counts")
        ),
        "--count-median-twice needs the WIS of whole forecasts.": selection.count_median_twice
        and not (table in (*_SUMMARIES, "ranks", "forecasts") and is_whole),
    }
    for message, applies in idle.items():
        if applies:
            raise PostfcError(message)
