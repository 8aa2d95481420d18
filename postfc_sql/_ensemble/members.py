"""Checks an ensemble's choice of members against the data, and says who is left out."""

import datetime
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._catalogue.ensembles import WEIGHT_KEYS
from postfc_sql._catalogue.options import is_number
from postfc_sql._database.quoting import literal, macro_call, select_rows
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, require_known, warn
from postfc_sql._store.membership import non_members
from postfc_sql._tables.keys import matched
from postfc_sql._tables.readers import as_arrow
from postfc_sql._wording import some_of

_OF_STORED_WEIGHTS = {"ensemble", "is_fitted", "n_history", "relative_skill", "theta", "is_stale"}
_ADVICE = {
    "weight": "Give them one, or 0 if that is meant.",
    "quantile level": "To include them, set quantile_levels to levels that they give.",
}
# The reasons of the statement ensembles.non_members.
_REASONS = {
    "made": "which postfc made, and which is a member only if models names it",
    "undeclared": "for want of metadata with designated_model",
    "undesignated": "as not designated",
    "other targets": "for the targets that are not in its designated_targets",
    "baseline": "as the baseline",
    "hub": "as named like a hub's own ensemble or baseline",
}


def weight_rows(weights: Any) -> list[dict[str, Any]]:
    """Return weights, given by model, as rows or as a table, as checked rows that JSON can hold."""
    if isinstance(weights, Mapping):
        weights = [{"model": model, "weight": weight} for model, weight in weights.items()]
    if hasattr(weights, "columns"):
        weights = as_arrow(weights).to_pylist()
    rows = list(weights) if isinstance(weights, list | tuple) else []
    if not rows or not all(isinstance(row, Mapping) and "weight" in row for row in rows):
        raise PostfcError(
            "weights must give each member's weight, as in {'model-a': 2, 'model-b': 1}, "
            "or be a table with the columns model and weight."
        )
    check_columns({column for row in rows for column in row} - {"model", "weight", *WEIGHT_KEYS})
    for row in rows:
        if not is_number(row.get("weight")) or row["weight"] < 0:
            raise PostfcError(
                f"The weight of {row.get('model')!r} is {row.get('weight')!r}. "
                "Give a finite number of 0 or more."
            )
    columns = [
        key for key in ("model", *WEIGHT_KEYS) if any(row.get(key) is not None for row in rows)
    ]
    return [
        {"model": None}
        | {key: _as_text(row.get(key)) for key in columns}
        | {"weight": float(row["weight"])}
        for row in rows
    ]


def respelled(
    rows: list[dict[str, Any]],
    held: Callable[[str], Iterable[str]],
    names: Mapping[str, str] | None = None,
) -> list[dict[str, Any]]:
    """Spell the weights' keys as the forecasts do. `held` gives a column's values in those."""
    for column in ("model", "target", "location"):
        if not (texts := {row[column] for row in rows if row.get(column)}):
            continue
        keys = set(held(column))
        meant = matched(texts, keys, names if column == "location" else None)
        rows = [row | {column: meant.get(row[column], row[column])} for row in rows]
        if meant:
            read = some_of([f"{text} as {key}" for text, key in meant.items()])
            warn(f"In the weights, read the {column} {read}.")
        if (unknown := texts - keys - meant.keys()) and keys and column != "model":
            warn(f"No forecast has the {column} {some_of(unknown)}, which the weights name.")
    return rows


def check_columns(unread: Iterable[str]) -> None:
    """Refuse a task column that weights cannot differ by, and name any other that is not read."""
    if "target_end_date" in (unread := sorted(set(unread) - _OF_STORED_WEIGHTS)):
        raise PostfcError(
            "Weights cannot differ by target_end_date. Give them by forecast_date and horizon."
        )
    if unread:
        warn(f"Did not read the columns {', '.join(unread)} of the weights.")


def _as_text(value: object) -> str | None:
    if isinstance(value, datetime.datetime):
        return str(value.date())
    return None if value is None else str(value)


def require_free_name(db: DuckDBPyConnection, name: str) -> None:
    others = db.execute(
        f"from _postfc.every_forecast where model = {literal(name)} "
        "and model not in (from _stored_ensembles('runs')) limit 1"
    )
    if others.fetchone():
        raise PostfcError(
            f"{name!r} is the name of a model that is not a stored ensemble. Choose another name."
        )


def check_members(
    db: DuckDBPyConnection, relation: str, options: Mapping[str, Any], others: Iterable[str] = ()
) -> None:
    """Refuse names that `relation`, long or packed, lacks. `others` may still be excluded."""
    present = db.execute(f"select distinct model, method from {relation}").fetchall()
    if not present:
        return
    member_method = options["member_method"]
    require_known("method", [member_method], {method for _, method in present})
    require_known("model", options["exclude_models"] or [], {*others, *(m for m, _ in present)})
    with_method = {model for model, method in present if method == member_method}
    kind = "model" if member_method == "original" else f"{member_method} forecast by"
    require_known(kind, options["models"] or [], with_method)
    if options.get("name") in (options["models"] or []):
        raise PostfcError(f"{options['name']!r} cannot be its own member. Choose another name.")

    names = select_rows([{"model": model, "method": member_method} for model in with_method])
    candidates = {
        model
        for (model,) in db.execute(
            f"with _names as ({names}) select model from {candidates_call('_names', options)}"
        ).fetchall()
    }
    if options.get("weights"):
        listed = dict(
            db.execute(
                "select model, max(weight) "
                f"from {macro_call('_checked_weights', options['weights'])} "
                "group by model order by model"
            ).fetchall()
        )
        require_known(kind, listed, with_method)
        candidates &= {model for model, weight in listed.items() if weight > 0}
    if not candidates:
        raise PostfcError(
            "No model is left to combine. Check models, exclude_models and weights. "
            "A stored ensemble is a member only if models or weights names it."
        )


def candidates_call(relation: str, options: Mapping[str, Any]) -> str:
    chosen_by = ("name", "weights", "models", "exclude_models", "member_method")
    runs = options.get("runs", "runs")
    return macro_call("_candidate_forecasts", relation, *map(options.get, chosen_by), runs)


def candidates_query(relation: str, options: Mapping[str, Any], *, is_auto: bool) -> str:
    """The ensemble auto also leaves out the baseline and the models named like a hub's own."""
    if not is_auto:
        return f"from {candidates_call(relation, options)}"
    teams = macro_call("_of_teams", relation, options["models"])
    return (
        f"with _teams as not materialized (from {teams}) from {candidates_call('_teams', options)}"
    )


def require_teams(db: DuckDBPyConnection, relation: str, candidates: str) -> None:
    def has_rows(query: str) -> bool:
        return db.execute(f"{query} limit 1").fetchone() is not None

    if not has_rows(candidates) and has_rows(f"from {relation}"):
        raise PostfcError(
            "Every model is named like a hub's own ensemble or baseline, which the ensemble auto "
            "leaves out. To combine them all the same, name them in models."
        )


def stored_candidates(
    db: DuckDBPyConnection, relation: str, settings: Mapping[str, Any], options: Mapping[str, Any]
) -> str:
    """Make the table `_step_barred`, and return a query of the other forecasts in `relation`."""
    # As a subquery its size is unknown, and DuckDB would hash the forecasts instead.
    db.execute(f"create or replace temp table _step_barred as {non_members(settings)}")
    return (
        f"from {candidates_call(relation, options)} "
        "anti join _step_barred using (model, target, forecast_date)"
    )


def check_roles(
    db: DuckDBPyConnection,
    relation: str,
    candidates: str,
    settings: Mapping[str, Any],
    options: Mapping[str, Any],
) -> None:
    """Say who is kept out by its role, and refuse if `stored_candidates` has left nobody."""
    if settings.get("designated"):
        _require_designations(db, settings)
    barred = dict(
        db.execute(
            f"select reason, list(distinct model) from {candidates_call(relation, options)} "
            "join _step_barred using (model, target, forecast_date) group by reason"
        ).fetchall()
    )
    said = {
        reason: f"{some_of(barred[reason])}, {why}"
        for reason, why in _REASONS.items()
        if reason in barred
    }
    if not db.execute(f"{candidates} limit 1").fetchone():
        raise PostfcError(
            f"No model is left to combine. Left out: {'; '.join(said.values())}. "
            "To combine them all the same, name them in models."
        )
    # It goes without saying that designated takes only those, and auto only the teams.
    expected = {"undesignated"} if settings.get("designated") else {"baseline", "hub"}
    for reason, text in said.items():
        if reason not in expected:
            warn(f"Left out of the ensemble: {text}.")


def _require_designations(db: DuckDBPyConnection, settings: Mapping[str, Any]) -> None:
    if settings.get("models"):
        raise PostfcError(
            "designated and models both choose the members. Give one of them. To leave out a "
            "designated model, name it in exclude_models."
        )
    if not db.execute("from _postfc.model_metadata where is_designated").fetchone():
        raise PostfcError(
            "No model is designated. Load the hub's whole folder, with files in model-metadata "
            "that say `designated_model: true`, or name the members in models."
        )
    if not db.execute(statement("ensembles.has_designated_targets")).fetchone():
        raise PostfcError(
            "This file was loaded by a release that did not read designated_targets. "
            "Load the hub's folder again first."
        )


def warn_of_left_out(db: DuckDBPyConnection, packed: str, options: Mapping[str, Any]) -> None:
    """Say whose forecasts, of those that the query `packed` gives, lack a weight or a level."""
    left_out = macro_call(
        "_left_out_members", "_packed", options.get("weights"), options["quantile_levels"]
    )
    warn_of_counts(db.execute(f"with _packed as ({packed}) from {left_out}").fetchall())


def warn_of_counts(left_out: Sequence[tuple[str, str, int]]) -> None:
    """Word the rows of `_left_out_members`, which may be stacked from several partitions."""
    for wanted, advice in _ADVICE.items():
        counts = [(model, n) for model, lacking, n in left_out if lacking == wanted]
        if counts:
            warn(
                f"Left out of the ensemble for want of a {wanted}: {sum(n for _, n in counts):,} "
                f"of the forecasts by {some_of({model for model, _ in counts})}. {advice}"
            )
