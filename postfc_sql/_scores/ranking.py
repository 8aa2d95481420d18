"""The score and the baseline that a selection is ranked by, and what would mislead in the ranks."""

from duckdb import DuckDBPyConnection

from postfc_sql._catalogue.output_types import MAIN_SCORES
from postfc_sql._database.quoting import Sql, among
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, require_known, warn
from postfc_sql._scores.selection import SCORES, Selection, count_of

STORED = "(from _postfc.scores where not is_excluded)"
_MOST_NAMED = 3


def chosen_metric(
    db: DuckDBPyConnection, selection: Selection, named: str | None, target: str | None = None
) -> str:
    """Return the named score, or else the main one that most of the chosen forecasts have."""
    ranked = selection.kind.ranked
    scores = f"{SCORES} where {among('target', target and [target])}"
    if not named:
        main = [name for name in ranked if name in MAIN_SCORES]
        return max(main, key=lambda name: count_of(db, f"{scores} and {name} is not null"))
    require_known(f"score of {selection.type_name} forecasts to rank by named", [named], ranked)
    if not count_of(db, f"{scores} and {named} is not null"):
        raise PostfcError(f"No chosen forecast has the score {named}. Choose another --metric.")
    return named


def chosen_baseline(db: DuckDBPyConnection, named: str | None, metric: str) -> str | None:
    """Return the named model, which must have this score, or else the targets' own baseline."""
    scored = f"(select distinct target, model from {SCORES} where {metric} is not null)"
    if named is not None:
        models = [model for _, model in db.execute(scored).fetchall()]
        require_known("model with scores named", [named], models)
        return named
    found = db.execute(
        f"select distinct baseline from _postfc.baselines join {scored} using (target) "
        "where model = baseline"
    ).fetchall()
    return str(found[0][0]) if len(found) == 1 else None


def warn_of_ranking(db: DuckDBPyConnection, selection: Selection, metric: str) -> None:
    """Say what would otherwise go unseen in a ranking by this score."""
    if n := count_of(db, f"{SCORES} where {metric} is null and problem is null"):
        warn(f"Forecasts that have no {metric}, and are left out of the ranking: {n:,}.")
    if metric == "log_score" and (n := count_of(db, f"{SCORES} where isinf(log_score)")):
        warn(
            f"Forecasts that gave the outcome a probability of 0: {n:,}. In the ranking "
            "each counts as 10, or as a rival's finite score there if that is worse. "
            "--log-score-cap sets a limit of your own."
        )
    if selection.output_type == "trajectory" and count_of(
        db,
        f"(select 1 from {SCORES} group by location, target, stratum, horizon, forecast_date "
        "having min(n_components) < max(n_components))",
    ):
        warn(
            "Some models' trajectories have more components than others', which raises their "
            "energy score. Choose those that all have, as with --horizons."
        )
    warn_of_decisive(db, SCORES, metric)


def warn_of_decisive(db: DuckDBPyConnection, scores: str, metric: str = "wis") -> None:
    found = db.execute(
        statement("scores.decisive", scores=Sql(scores), metric=Sql(metric))
    ).fetchall()
    name = "WIS" if metric == "wis" else metric
    for model, target, share, location, day, horizon in found[:_MOST_NAMED]:
        where = f"{location}, {day}" + f", horizon {horizon}" * (horizon is not None)
        warn(
            f"One forecast is {share:.1%} of the {name} of {model} for {target}: that for {where}. "
            "It decides this model's rank, and can reorder the others. Load --exclusions to leave "
            "it out, or set unranked_horizons in postfc.toml."
        )
    if len(found) > _MOST_NAMED:
        warn(f"One forecast decides the rank of {len(found) - _MOST_NAMED} more models too.")


def warn_of_unequal_targets(db: DuckDBPyConnection, scores: str) -> None:
    sets = f"select distinct list_sort(list(distinct target)) from {scores} group by model"
    if len(db.execute(sets).fetchall()) > 1:
        warn(
            "The models were scored on different targets, so their mean scores cannot be compared. "
            "Rank them by relative_skill, or add target to --by."
        )
