"""What `postfc score` and `postfc compare` do with the output types other than quantiles."""

from dataclasses import replace

from duckdb import DuckDBPyConnection

from postfc_sql._catalogue.output_types import OTHER_RANKED, OUTPUT_TYPES
from postfc_sql._catalogue.scores import RANKED
from postfc_sql._database.quoting import Sql, among, macro_call
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, require_known, warn
from postfc_sql._scores.selection import FORECASTS, GROUP_COLUMNS, SCORES, Selection


def with_output_type(
    db: DuckDBPyConnection, selection: Selection, metric: str | None, table: str = ""
) -> Selection:
    """Settle an unnamed output type: the first with this score that the chosen models have."""
    if selection.output_type:
        return selection
    if selection.log_score_cap or table == "reliability":
        return replace(selection, output_type="pmf")
    ranked = {"quantile": RANKED} | {name: kind.ranked for name, kind in OUTPUT_TYPES.items()}
    fitting = [name for name in ranked if metric is None or metric in ranked[name]]
    if not fitting:
        require_known("score to rank by named", [metric], [*RANKED, *OTHER_RANKED])
    held = held_types(db, selection)
    chosen = next((name for name in fitting if name in held), fitting[0])
    return replace(selection, output_type=chosen)


def held_types(db: DuckDBPyConnection, selection: Selection) -> list[str]:
    """Return the output types of the chosen models and targets."""
    chosen = f"{among('model', selection.models)} and {among('target', selection.targets)}"
    found = {
        kind for (kind,) in db.execute(statement("scores.types", chosen=Sql(chosen))).fetchall()
    }
    found |= {"trajectory"} if "sample" in found else set()
    return [name for name in ("quantile", *OUTPUT_TYPES) if name in found]


def define_others(
    db: DuckDBPyConnection, selection: Selection, metric: str | None, *, needs_scores: bool = True
) -> str:
    """Make the views FORECASTS and SCORES, and return the score to rank by."""
    name = str(selection.output_type)
    kind = OUTPUT_TYPES[name]
    _refuse_idle_options(selection)
    require_known(
        f"score of {name} forecasts to rank by named", [metric or kind.ranked[0]], kind.ranked
    )
    if not db.execute(f"from {kind.forecasts} limit 1").fetchone():
        held = ", ".join(held_types(db, Selection())) or "none"
        raise PostfcError(f"There are no {name} forecasts. The loaded output types are: {held}.")
    rows = f"from {kind.forecasts} where {selection.condition(db, kind.forecasts)}"
    db.execute(f"create or replace temp view _chosen_rows as {rows}")
    kept = "_chosen_rows"
    if not selection.keep_excluded and db.execute("from exclusions limit 1").fetchone():
        kept = "drop_exclusions('_chosen_rows')"
        [(n,)] = db.execute(statement("scores.n_excluded", rows="_chosen_rows")).fetchall()
        if n:
            warn(f"Forecasts left out by exclusions: {n:,}. --keep-excluded keeps them.")
    db.execute(f"create or replace temp view _kept_rows as from {kept}")
    options: dict[str, object] = {"scale": selection.scale} if kind.has_scales else {}
    options |= {"log_score_cap": selection.log_score_cap} if name == "pmf" else {}
    scored = macro_call(kind.macro, "_kept_rows", **options)
    db.execute(f"create or replace temp table _rescored as from {scored}")
    db.execute("create or replace temp view _candidate_scores as from _rescored")
    eligible = selection.eligible(db)
    db.execute(f"""
        create or replace temp view {SCORES} as from _candidate_scores {eligible};
        create or replace temp view {FORECASTS} as from _kept_rows {eligible}
    """)
    if needs_scores:
        _require_scores(db, name)
    if metric:
        return metric
    # One score must rank every group, so it is the one that most forecasts have.
    counts = db.execute(f"select count(columns({list(kind.ranked)})) from {SCORES}").fetchall()[0]
    names = [column[0] for column in db.description]
    return max(kind.ranked, key=dict(zip(names, counts, strict=True)).__getitem__)


def warn_of_ranking(db: DuckDBPyConnection, selection: Selection, metric: str) -> None:
    """Say what would otherwise go unseen in a ranking by this score."""
    [(n_scored, n_lacking, n_infinite)] = db.execute(
        f"select count({metric}), count_if({metric} is null and problem is null), "
        f"count_if(isinf({metric})) from {SCORES}"
    ).fetchall()
    if not n_scored:
        raise PostfcError(f"No chosen forecast has the score {metric}. Choose another --metric.")
    if n_lacking:
        warn(f"Forecasts that have no {metric}, and are left out of the ranking: {n_lacking:,}.")
    if n_infinite:
        warn(
            f"Forecasts that gave the outcome a probability of 0: {n_infinite:,}. In the ranking "
            "each counts as 10, or as a rival's finite score there if that is worse. "
            "--log-score-cap sets a limit of your own."
        )
    if (
        selection.output_type == "trajectory"
        and db.execute(
            f"select 1 from {SCORES} group by location, target, stratum, horizon, forecast_date "
            "having min(n_components) < max(n_components) limit 1"
        ).fetchone()
    ):
        warn(
            "Some models' trajectories have more components than others', which raises their "
            "energy score. Choose those that all have, as with --horizons."
        )


def other_query(
    db: DuckDBPyConnection,
    selection: Selection,
    table: str,
    keys: list[str],
    metric: str | None,
    n_bins: int | None,
) -> tuple[str, str]:
    """Return the query for a table of `--show`, before any ranks, and the score to rank by."""
    name = str(selection.output_type)
    tables = ["summary", "forecasts", "counts", *OUTPUT_TYPES[name].tables]
    require_known(f"table of {name} forecasts named", [table], tables)
    require_known("column", keys, [*GROUP_COLUMNS[:-1], *["category"] * (table == "reliability")])
    metric = define_others(db, selection, metric, needs_scores=table != "counts")
    calls = {
        "summary": macro_call("summarise_scores", SCORES, keys),
        "forecasts": SCORES,
        "counts": macro_call("forecast_counts", FORECASTS, keys),
        "pit": macro_call("sample_pit_histogram", FORECASTS, keys, n_bins or 10),
        "reliability": macro_call("reliability", FORECASTS, keys, n_bins or 10),
    }
    return calls[table], metric


def _refuse_idle_options(selection: Selection) -> None:
    name = str(selection.output_type)
    idle = {
        "--count-median-twice": selection.count_median_twice,
        "--quantile-levels": selection.quantile_levels,
        "--split": selection.split not in (None, "all"),
        "--scale": selection.scale != "natural" and not OUTPUT_TYPES[name].has_scales,
    }
    for flag in (flag for flag, is_given in idle.items() if is_given):
        raise PostfcError(f"{flag} does not apply to {name} forecasts. Leave it out.")


def _require_scores(db: DuckDBPyConnection, name: str) -> None:
    problems = db.execute(
        f"select problem, count(*) from {SCORES} group by all order by 1"
    ).fetchall()
    if not problems:
        raise PostfcError(
            f"No chosen {name} forecast has an outcome yet. Loosen the filters, or load the "
            "observations or oracle output with `postfc load --db FILE --observations FILE`."
        )
    if listed := ", ".join(f"{problem}: {n:,}" for problem, n in problems if problem):
        warn(f"Some forecasts lack scores ({listed}). The column problem marks them.")
