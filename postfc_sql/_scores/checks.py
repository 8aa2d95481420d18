"""Checks of the arguments that scoring and comparing share."""

from collections.abc import Iterable, Sequence

import ibis

from postfc_sql._catalogue.output_types import MAIN_SCORES
from postfc_sql._errors import PostfcError, as_list, require_known
from postfc_sql._ibis.backend import connection_of
from postfc_sql._ibis.macros import TASK_COLUMNS, require_columns, require_forecasts
from postfc_sql._scores.settings import require_scale

Names = str | Sequence[str] | None
KEY_COLUMNS = ("model", "method", *TASK_COLUMNS)
_ID_COLUMNS = {"pmf": ["category"], "cdf": ["threshold"], "sample": ["sample_id"], "point": []}


def grouping(table: ibis.Table, by: Names, *, derived: Iterable[str] = ()) -> list[str]:
    """Return `by` as a list of distinct columns, each in the table or among `derived`."""
    connection_of(table)
    names = list(dict.fromkeys(as_list(by)))
    require_known("column", names, [*table.columns, *derived])
    return names


def forecast_grouping(forecasts: ibis.Table, by: Names, *, per_level: bool = False) -> list[str]:
    """Return `by` for a forecast relation, without the columns that vary inside a forecast."""
    require_forecasts(forecasts)
    names = grouping(forecasts, by, derived=["interval_range"] * per_level)
    if "predicted" in names or ("quantile_level" in names and not per_level):
        raise PostfcError(
            "This summary is of whole forecasts, so `by` cannot name quantile_level or predicted. "
            "For a summary by level, use coverage() or score_levels()."
        )
    return names


def scale_of(forecasts: ibis.Table, scale: str) -> str:
    """Return `scale`, having checked it and that the table is a forecast relation."""
    require_forecasts(forecasts)
    require_scale(scale)
    return scale


def require_type(forecasts: ibis.Table, output_type: str) -> None:
    """Refuse a table that lacks the columns of this output type."""
    connection_of(forecasts)
    try:
        columns = [*KEY_COLUMNS, *_ID_COLUMNS[output_type], "predicted", "observed"]
        require_columns(forecasts, columns, f"table of {output_type} forecasts")
    except PostfcError as error:
        raise PostfcError(f"{error} See con.table('{output_type}_forecasts').") from None


def is_of_samples(table: ibis.Table) -> bool:
    connection_of(table)
    return "sample_id" in table.columns and "quantile_level" not in table.columns


def require_main_score(scores: ibis.Table) -> None:
    """Refuse a table that has no score of any output type."""
    connection_of(scores)
    if not set(MAIN_SCORES) & set(scores.columns):
        require_scores(scores, ["wis"])


def require_scores(scores: ibis.Table, columns: Iterable[str]) -> None:
    connection_of(scores)
    try:
        require_columns(scores, columns, "score table")
    except PostfcError as error:
        raise PostfcError(f"{error} Start from score(), or from con.table('scores').") from None
