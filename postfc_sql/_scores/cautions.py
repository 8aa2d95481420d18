"""Warns where a ranking or a mean is right and would still mislead."""

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql
from postfc_sql._database.statements import statement
from postfc_sql._errors import warn

STORED = "(from _postfc.scores where not is_excluded)"
_MOST_NAMED = 3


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
