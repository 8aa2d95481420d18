"""The queries behind `postfc score`, over the views of a selection."""

from dataclasses import replace

from duckdb import DuckDBPyConnection

from postfc_sql._catalogue.scores import RANKED
from postfc_sql._database.quoting import among, literal, macro_call
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, require_known, warn
from postfc_sql._scores.cautions import warn_of_decisive, warn_of_unequal_targets
from postfc_sql._scores.other_tables import other_query, warn_of_ranking, with_output_type
from postfc_sql._scores.selection import FORECASTS, GROUP_COLUMNS, PACKED, SCORES, Selection

LEVEL_COLUMNS = ("quantile_level", "interval_range")
_TABLES = (
    *("summary", "forecasts", "intervals", "levels", "coverage", "pit", "medians", "counts"),
    "decomposition",
)
_MEANS = (
    "interval_coverage_50, interval_coverage_90, dispersion, overprediction, underprediction, "
    "bias, ae_median, scale, protocol"
)


def score_query(
    db: DuckDBPyConnection,
    selection: Selection,
    table: str,
    by: list[str],
    baseline: str | None,
    n_bins: int | None,
    metric: str | None = None,
) -> str:
    """Return the query for one of the tables that `--show` names."""
    selection = with_output_type(db, selection, metric, table)
    if not selection.is_of_quantiles:
        _refuse_idle_options(selection, table, by, baseline, n_bins, metric)
        return _other_table(db, selection, table, by, baseline, n_bins, metric)
    require_known("table of quantile forecasts named", [table], _TABLES)
    takes_levels = table in ("summary", "coverage", "decomposition")
    require_known("column", by, GROUP_COLUMNS + LEVEL_COLUMNS * takes_levels)
    _refuse_idle_options(selection, table, by, baseline, n_bins, metric)
    keys = list(dict.fromkeys([*by, "method"]))
    if table == "summary" and not set(by) & set(LEVEL_COLUMNS):
        return _summary(db, selection, keys, baseline, metric or "wis")
    selection.define(db, needs_scores=table != "counts")
    scale = selection.scale
    if table in ("forecasts", "intervals", "levels"):
        source = SCORES if table == "forecasts" else macro_call(f"score_{table}", FORECASTS, scale)
        return f"from {source} order by all"
    if table == "summary":
        rows = "score_levels" if "quantile_level" in by else "score_intervals"
        db.execute(
            f"create or replace temp view _parts as from {macro_call(rows, FORECASTS, scale)}"
        )
        return _keys_first(macro_call("summarise_scores", "_parts", keys), keys)
    if table in ("coverage", "pit"):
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
    }
    return _keys_first(calls[table], keys)


def _default_baseline(db: DuckDBPyConnection, selection: Selection) -> str | None:
    """Return the leaderboard's baseline, if the selected targets share one and it is selected."""
    if not selection.is_of_quantiles:
        found = db.execute(statement("scores.other_baselines")).fetchall()
        return str(found[0][0]) if len(found) == 1 else None
    found = db.execute(
        f"select distinct baseline from _postfc.baselines semi join {SCORES} as chosen "
        "on chosen.target = baselines.target and model = baseline and wis is not null"
    ).fetchall()
    return str(found[0][0]) if len(found) == 1 else None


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
        and selection.is_of_quantiles,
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
    listed = ", ".join(keys)
    return f"select {listed}, * exclude ({listed}) from {source} order by all"


def _other_table(
    db: DuckDBPyConnection,
    selection: Selection,
    table: str,
    by: list[str],
    baseline: str | None,
    n_bins: int | None,
    metric: str | None,
) -> str:
    keys = list(dict.fromkeys([*by, "method"]))
    source, metric = other_query(db, selection, table, keys, metric, n_bins)
    if table != "summary":
        return f"from {source} order by all" if table == "forecasts" else _keys_first(source, keys)
    listed = ", ".join(keys)
    db.execute(f"create or replace temp table _means as select * exclude (protocol) from {source}")
    if "model" not in keys:
        return _keys_first("_means", keys)
    groups = [key for key in keys if key not in ("model", "method")]
    warn_of_ranking(db, selection, metric)
    skills = macro_call(
        "relative_skill",
        SCORES,
        "model",
        groups,
        metric,
        chosen_baseline(db, selection, baseline, metric),
    )
    db.execute(f"create or replace temp table _ranks as from {skills}")
    # A peak has no horizon, and must meet its rank all the same.
    meets = " and ".join(f"_means.{key} is not distinct from _ranks.{key}" for key in keys)
    first = f"{listed}, n_forecasts, n_unscored, {metric}, relative_skill, scaled_relative_skill"
    return (
        f"select {first}, * exclude ({first}) from (select _means.*, relative_skill, "
        f"scaled_relative_skill from _means left join _ranks on {meets}) "
        f"order by {', '.join([*groups, 'relative_skill', 'model'])}"
    )


def _summary(
    db: DuckDBPyConnection, selection: Selection, keys: list[str], baseline: str | None, metric: str
) -> str:
    """Return the mean scores, with models ranked and methods set against the originals."""
    require_known("score to rank by named", [metric], RANKED)
    shown = selection.methods
    # The originals are the yardstick, whether or not they are shown.
    replace(selection, methods=None if shown is None else [*shown, "original"]).define(db)
    groups = [key for key in keys if key not in ("model", "method")]
    columns, order = [*keys, "n_forecasts", "n_unscored", "wis"], list(groups)
    source = macro_call("summarise_scores", SCORES, keys)
    if db.execute(f"select 1 from {SCORES} where method != 'original' limit 1").fetchone():
        change = macro_call("relative_change", SCORES, keys, "all")
        source += (
            f" left join (select {', '.join(keys)}, relative_change from {change})"
            f" using ({', '.join(keys)})"
        )
        columns.append("if(method = 'original', 0, relative_change) as relative_change")
    if "model" in keys:
        if "target" not in keys:
            warn_of_unequal_targets(db, SCORES)
        _rank(db, groups, chosen_baseline(db, selection, baseline, metric), metric)
        source += f" left join _ranks using ({', '.join(keys)})"
        columns += ["relative_skill", "scaled_relative_skill"]
        order += ["relative_skill", "model"]
    return (
        f"select {', '.join(columns)}, {_MEANS} from {source} where {among('method', shown)} "
        f"order by {', '.join([*order, 'method'])}"
    )


def chosen_baseline(
    db: DuckDBPyConnection, selection: Selection, named: str | None, metric: str
) -> str | None:
    """Return the named model, which must have this score, or else the default if it does.

    Every ranking starts here, so it also notes the baseline and warns of what decides the ranks.
    """
    scored = f"select distinct model from {SCORES} where {metric} is not null"
    models = [model for (model,) in db.execute(scored).fetchall()]
    if named is not None:
        require_known("model with scores named", [named], models)
    baseline = named or _default_baseline(db, selection)
    baseline = baseline if baseline in models else None
    db.execute(f"set variable postfc_baseline = {literal(baseline)}::varchar")
    warn_of_decisive(db, SCORES, metric)
    return baseline


def _rank(db: DuckDBPyConnection, groups: list[str], baseline: str | None, metric: str) -> None:
    db.execute(
        f"create or replace temp view _ranked as select * replace ({metric} as wis) from {SCORES}"
    )
    standings = macro_call("standings", "_ranked", groups, baseline)
    db.execute(f"create or replace temp table _ranks as select * exclude (scale) from {standings}")
    if (
        baseline
        and db.execute("from _ranks where scaled_relative_skill is null limit 1").fetchone()
    ):
        warn(
            f"The baseline {baseline!r} has no scores, or perfect ones, in some groups. "
            "Their scaled relative skill is NULL."
        )
