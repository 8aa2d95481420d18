"""Ranks a selection: by which score, against which baseline, and what would mislead in that."""

from collections.abc import Mapping

from duckdb import DuckDBPyConnection

from postfc_sql._catalogue.output_types import MAIN_SCORES
from postfc_sql._database.quoting import Sql, among, literal
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, require_known, warn
from postfc_sql._scores.notices import count_of
from postfc_sql._scores.query import Query
from postfc_sql._scores.selection import SCORES, Selection
from postfc_sql._scores.verdicts import verdicts
from postfc_sql._wording import some_of

STORED = "(from _mark_absurd('_postfc.scores', '_postfc.absurd_quantiles') where not is_excluded)"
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


def chosen_baselines(db: DuckDBPyConnection, named: str | None, metric: str) -> dict[str, str]:
    """Return each target's baseline, if it has this score: the named model, or the stored one."""
    scored = db.execute(
        f"select distinct target, model from {SCORES} where {metric} is not null"
    ).fetchall()
    if named is not None:
        require_known("model with scores named", [named], [model for _, model in scored])
        return {target: named for target, _ in scored}
    return dict(sorted(set(db.execute("from _postfc.baselines").fetchall()) & set(scored)))


def shared_baseline(baselines: Mapping[str, str]) -> str | None:
    """Return the baseline for a comparison that can have only one."""
    if len(set(baselines.values())) > 1:
        warn(
            "The targets have different baselines, so these skills are not scaled. Choose one "
            "with --baseline, or one target with --targets."
        )
        return None
    return next(iter(baselines.values()), None)


def rank(
    db: DuckDBPyConnection, selection: Selection, groups: list[str], named: str | None, metric: str
) -> Query:
    """Rank the defined selection into a table with a row per group, model and method."""
    baselines = chosen_baselines(db, named, metric)
    if "target" in groups and baselines:
        baseline = f"map({literal(list(baselines))}, {literal(list(baselines.values()))})[target]"
    else:
        _warn_of_unequal_targets(db, groups)
        shared = shared_baseline(baselines)
        baseline, baselines = literal(shared), baselines if shared else {}
    warn_of_ranking(db, selection, metric)
    db.execute(
        statement("scores.rank", by=[*groups, "scale"], metric=metric, baseline=Sql(baseline))
    )
    names = " or ".join(dict.fromkeys(baselines.values()))
    if count_of(db, "_ranks where baseline is not null and scaled_relative_skill is null"):
        warn(
            f"The baseline {names!r} has no scores, or perfect ones, in some groups. "
            "Their scaled relative skill is NULL."
        )
    if absurd := _absurd_models(db, SCORES):
        warn(
            f"Forecasts that are absurd in size count for their own model, but as missing when "
            f"the others are ranked: {absurd}."
        )
    return Query("_ranks", names or None, verdicts(db, groups))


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


def warn_of_absurd_sums(db: DuckDBPyConnection, scores: str | None = None) -> None:
    """For figures that add up all models' scores, or that keep to scoringutils' definition.
    Without `scores`, it looks at the defined selection."""
    if absurd := _absurd_models(db, scores or f"({statement('scores.origins')})"):
        warn(
            f"Forecasts that are absurd in size can decide these figures: {absurd}. "
            "`postfc score --by model,target` keeps them from every other model's figures."
        )


def _absurd_models(db: DuckDBPyConnection, scores: str) -> str:
    found = db.execute(
        f"select model, count(*) from {scores} where is_absurd group by all order by 2 desc, 1"
    ).fetchall()
    return some_of([f"{n:,} by {model}" for model, n in found], keep_order=True)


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


def _warn_of_unequal_targets(db: DuckDBPyConnection, groups: list[str]) -> None:
    sets = f"select distinct list_sort(list(distinct target)) from {SCORES} group by model"
    if "target" not in groups and len(db.execute(sets).fetchall()) > 1:
        warn(
            "The models were scored on different targets, so their mean scores cannot be compared. "
            "Rank them by relative_skill, or add target to --by."
        )
