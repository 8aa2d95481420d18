"""The queries behind `postfc compare`, over the views of a selection."""

from collections.abc import Mapping
from dataclasses import replace

from duckdb import DuckDBPyConnection

from postfc_sql._compare.settings import Comparison, change_options
from postfc_sql._database.quoting import macro_call
from postfc_sql._errors import PostfcError, warn
from postfc_sql._scores.query import Query
from postfc_sql._scores.ranking import (
    chosen_baselines,
    chosen_metric,
    shared_baseline,
    warn_of_absurd_sums,
    warn_of_ranking,
)
from postfc_sql._scores.selection import PACKED, SCORES, Selection
from postfc_sql._scores.settings import share_options
from postfc_sql._scores.tables import LEVEL_COLUMNS


def ranking_query(
    db: DuckDBPyConnection,
    selection: Selection,
    macro: str,
    comparison: Comparison,
    options: Mapping[str, object],
) -> Query:
    """Return the query that calls one of the macros for relative skill.

    An empty `comparison.metric` stands for the output type's usual score.
    """
    selection = selection.settled(db, comparison.metric).grouped_by(db, comparison.by)
    baseline = comparison.baseline
    if comparison.compare == "method":
        if selection.output_type != "quantile":
            raise PostfcError("Only quantiles are adjusted, so other types have no methods.")
        if baseline is None and "original" in (selection.methods or ["original"]):
            baseline = "original"
    elif "method" not in comparison.by and selection.methods is None:
        selection = replace(selection, methods=["original"])
    elif selection.methods != ["original"]:
        warn(
            "These skills compare models within each method. `postfc score` measures every "
            "method against the original forecasts, as the leaderboard does."
        )
    selection.define(db, comparison.by)
    metric = chosen_metric(db, selection, comparison.metric)
    if is_of_models := comparison.compare == "model":
        baseline = shared_baseline(chosen_baselines(db, baseline, metric))
        warn_of_ranking(db, selection, metric)
    warn_of_absurd_sums(db)
    comparison = replace(comparison, metric=metric, baseline=baseline)
    comparison.check(db, SCORES, options)
    return Query(comparison.call(macro, SCORES, **options), baseline if is_of_models else None)


def change_query(
    db: DuckDBPyConnection,
    selection: Selection,
    by: list[str],
    summaries: Mapping[str, bool],
    bootstrap: Mapping[str, object],
) -> Query:
    """Return the query for each method's change. `summaries` holds margins and averages."""
    if selection.type_name != "quantile" or selection.log_score_cap:
        raise PostfcError("--show change needs quantiles, which are all that methods adjust.")
    selection = selection.grouped_by(db, by, *LEVEL_COLUMNS)
    is_per_level = bool(set(by) & set(LEVEL_COLUMNS))
    if bootstrap and (is_per_level or any(summaries.values())):
        raise PostfcError("--confidence cannot be combined with levels, --margins or --averages.")
    if is_per_level and selection.count_median_twice:
        raise PostfcError("--count-median-twice needs the WIS of whole forecasts.")
    split = selection.split or ("all" if "split" in by else _latest_split(db))
    options = change_options(by, split, **summaries)
    replace(selection, split=split).with_originals().define(db, by)
    if not db.execute(f"select 1 from {SCORES} where method != 'original' limit 1").fetchone():
        raise PostfcError(
            "No scored forecast in the selection is adjusted. Run `postfc adjust` first."
        )
    if "model" not in by:
        warn_of_absurd_sums(db)
    if is_per_level:
        arguments = by, split, summaries["margins"], summaries["averages"]
        return Query(f"from {macro_call('_eval_methods', PACKED, *arguments, selection.scale)}")
    macro = "bootstrap_relative_change" if bootstrap else "relative_change"
    return Query(f"from {macro_call(macro, SCORES, **options, **bootstrap)}")


def eligibility_query(db: DuckDBPyConnection, selection: Selection) -> Query:
    """Return the query for every model's shares, those of the ineligible included."""
    replace(
        selection.settled(db), min_location_share=0, min_round_share=0, min_task_share=0
    ).define(db)
    shares = share_options(*selection.shares)
    return Query(f"from {macro_call('eligibility', SCORES, **shares)}")


def _latest_split(db: DuckDBPyConnection) -> str:
    """Return validation, unless everything is training, as under paper with no training size."""
    found = db.execute("from method_comparison where split = 'validation' limit 1").fetchone()
    return "validation" if found else "training"
