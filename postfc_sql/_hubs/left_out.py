"""Keeps the round `latest` from meaning last week's because this week's file was left out."""

from collections.abc import Collection

from duckdb import DuckDBPyConnection

from postfc_sql._errors import PostfcError, warn


def require_newest_loaded(db: DuckDBPyConnection, models: Collection[str] | None) -> None:
    """Refuse named models whose newest file was left out. Among all models, only warn of it."""
    behind = db.execute("from _left_out_latest('_postfc.every_forecast')").fetchall()
    if not behind:
        return
    loaded = db.execute("select model, max(forecast_date) from _postfc.every_forecast group by all")
    newest = dict(loaded.fetchall())
    for model, round_, source, rule, detail in behind:
        message = f"The newest submission of {model}, {source}, was left out: {rule}. {detail}"
        is_only = not models and set(newest) <= {model}
        if is_only or model in (models or ()):
            raise PostfcError(f"{message} Mend it and load again, or name a round by its date.")
        if not models and round_ >= max(newest.values()):
            warn(message)
