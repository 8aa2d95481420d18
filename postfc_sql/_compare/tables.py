"""The queries behind `postfc compare`, over the views of a selection."""

from collections.abc import Mapping
from dataclasses import replace

from duckdb import DuckDBPyConnection

from postfc_sql._catalogue.scores import RANKED
from postfc_sql._compare.settings import Comparison, change_options
from postfc_sql._database.quoting import macro_call
from postfc_sql._errors import PostfcError, require_known, warn
from postfc_sql._scores.other_tables import define_others, warn_of_ranking, with_output_type
from postfc_sql._scores.selection import GROUP_COLUMNS, PACKED, SCORES, Selection
from postfc_sql._scores.tables import LEVEL_COLUMNS, chosen_baseline


def ranking_query(
    db: DuckDBPyConnection,
    selection: Selection,
    macro: str,
    comparison: Comparison,
    options: Mapping[str, object],
) -> str:
    """Return the query that calls one of the macros for relative skill.

    An empty `comparison.metric` stands for the output type's usual score.
    """
    selection = with_output_type(db, selection, comparison.metric or None)
    require_known("column", comparison.by, GROUP_COLUMNS)
    if selection.is_of_quantiles:
        comparison = replace(comparison, metric=comparison.metric or "wis")
        require_known("score", [comparison.metric], RANKED)
        is_of_models = comparison.compare == "model" and "method" not in comparison.by
        if is_of_models and selection.methods is None:
            selection = replace(selection, methods=["original"])
        elif comparison.compare == "model" and selection.methods != ["original"]:
            warn(
                "These skills compare models within each method. `postfc score` measures every "
                "method against the original forecasts, as the leaderboard does."
            )
        selection.define(db)
    elif comparison.compare == "method" or "split" in comparison.by:
        raise PostfcError("Only quantiles are adjusted, so other types have no methods or splits.")
    else:
        comparison = replace(comparison, metric=define_others(db, selection, comparison.metric))
        warn_of_ranking(db, selection, comparison.metric)
    if comparison.compare == "model":
        baseline = chosen_baseline(db, selection, comparison.baseline, comparison.metric)
        comparison = replace(comparison, baseline=baseline)
    elif comparison.baseline is None and "original" in (selection.methods or ["original"]):
        comparison = replace(comparison, baseline="original")
    comparison.check(db, SCORES, options)
    return comparison.call(macro, SCORES, **options)


def change_query(
    db: DuckDBPyConnection,
    selection: Selection,
    by: list[str],
    summaries: Mapping[str, bool],
    bootstrap: Mapping[str, object],
) -> str:
    """Return the query for each method's change. `summaries` holds margins and averages."""
    if not selection.is_of_quantiles or selection.log_score_cap:
        raise PostfcError("--show change needs quantiles, which are all that methods adjust.")
    require_known("column", by, GROUP_COLUMNS + LEVEL_COLUMNS)
    is_per_level = bool(set(by) & set(LEVEL_COLUMNS))
    if bootstrap and (is_per_level or any(summaries.values())):
        raise PostfcError("--confidence cannot be combined with levels, --margins or --averages.")
    if is_per_level and selection.count_median_twice:
        raise PostfcError("--count-median-twice needs the WIS of whole forecasts.")
    split = selection.split or ("all" if "split" in by else _latest_split(db))
    options = change_options(by, split, **summaries)
    selection = replace(selection, split=split)
    if selection.methods is not None:
        selection = replace(selection, methods=[*selection.methods, "original"])
    selection.define(db)
    if not db.execute(f"select 1 from {SCORES} where method != 'original' limit 1").fetchone():
        raise PostfcError(
            "No scored forecast in the selection is adjusted. Run `postfc adjust` first."
        )
    if is_per_level:
        arguments = by, split, summaries["margins"], summaries["averages"]
        return f"from {macro_call('_eval_methods', PACKED, *arguments, selection.scale)}"
    macro = "bootstrap_relative_change" if bootstrap else "relative_change"
    return f"from {macro_call(macro, SCORES, **options, **bootstrap)}"


def eligibility_query(db: DuckDBPyConnection, selection: Selection) -> str:
    """Return the query for every model's shares, those of the ineligible included."""
    everyone = replace(
        with_output_type(db, selection, None), min_location_share=0, min_round_share=0
    )
    if everyone.is_of_quantiles:
        everyone.define(db)
    else:
        define_others(db, everyone, None)
    shares = selection.min_location_share, selection.min_round_share
    return f"from {macro_call('eligibility', SCORES, *shares)}"


def _latest_split(db: DuckDBPyConnection) -> str:
    """Return validation, unless everything is training, as under paper with no training size."""
    found = db.execute("from method_comparison where split = 'validation' limit 1").fetchone()
    return "validation" if found else "training"
