"""Chooses the forecasts to export, and writes a file for each model and round."""

import datetime
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import literal
from postfc_sql._errors import PostfcError, as_list, require_known, warn
from postfc_sql._export.folder import FORMATS, safe_name, writing_into
from postfc_sql._export.hub import write_hub
from postfc_sql._export.layout import submission
from postfc_sql._load.settings import Settings
from postfc_sql._progress import Progress, silent

STORED = "_postfc.predictions"


def write_submissions(
    db: DuckDBPyConnection,
    out: Path,
    *,
    packed: str = STORED,
    models: str | Sequence[str] | None = None,
    method: str | None = None,
    round: str | datetime.date | None = None,
    name: str | None = None,
    whole_counts: bool = False,
    format: str = "csv",
    as_hub: bool = False,
    overwrite: bool = False,
    progress: Progress = silent,
) -> list[Path]:
    """Write the forecasts of the packed relation under `out`, and return the files."""
    require_known("format", [format], FORMATS)
    chosen, names = _choose(db, packed, as_list(models), method, round)
    if name is not None and (len(names) > 1 or not name.strip()):
        raise PostfcError("--name gives one model a new name. Choose that one with --model.")
    _warn_of_context(db, chosen, is_stored=packed == STORED)
    # A hub of our own making has the usual columns, whatever the forecasts were loaded from.
    layouts = {} if as_hub else Settings.read(db).layouts
    value = "_as_count(q, population)"
    value = f"round({value})::bigint" if whole_counts else value
    with writing_into(out.expanduser(), overwrite=overwrite) as folder:
        for done, model in enumerate(names):
            progress("Writing submissions", done, len(names))
            own = db.execute(f"""
                select
                    forecast_date, target, location, stratum, horizon, target_end_date, levels,
                    list_transform(quantiles, lambda q: {value}) as quantiles
                from {chosen} left join _postfc.scaled_populations using (location)
                where model = {literal(model)}
                order by forecast_date, target, location, stratum, horizon
            """).to_arrow_table()
            stem = safe_name(name or model)
            dates = np.unique(
                own["forecast_date"].to_numpy(), return_index=True, return_counts=True
            )
            for date, start, n_forecasts in zip(*dates, strict=True):
                rows = submission(own.slice(start, n_forecasts), layouts)
                folder.write(Path("model-output", stem, f"{date}-{stem}.{format}"), rows)
        if as_hub:
            write_hub(db, chosen, folder, format)
    return [out / file for file in folder.files]


def _choose(
    db: DuckDBPyConnection, packed: str, models: list[str], method: str | None, round: object
) -> tuple[str, list[str]]:
    """Return a subquery of the chosen forecasts, and their models."""
    held = db.execute(f"select distinct model, method, forecast_date from {packed}").fetchall()
    if not held:
        raise PostfcError("There are no forecasts to export. Load some first.")
    methods = {row[1] for row in held}
    method = method or (min(methods) if len(methods) == 1 else "original")
    require_known("method", [method], methods)
    require_known("model", models, {row[0] for row in held})
    held = [row for row in held if row[1] == method and (not models or row[0] in models)]
    conditions = [f"method = {literal(method)}"]
    if round is not None and held:
        dates = {str(row[2]) for row in held}
        day = max(dates) if round == "latest" else str(round)[:10]
        require_known("round", [day], dates)
        held = [row for row in held if str(row[2]) == day]
        conditions.append(f"forecast_date = date {literal(day)}")
    names = sorted({row[0] for row in held})
    for model in set(models) - set(names):
        where = f" in the round {day}" if round is not None and held else ""
        raise PostfcError(f"{model!r} has no forecasts of the method {method}{where}.")
    conditions.append(f"model in ({', '.join(map(literal, names))})")
    return f"(from {packed} where {' and '.join(conditions)})", names


def _warn_of_context(db: DuckDBPyConnection, chosen: str, *, is_stored: bool) -> None:
    [(is_stale, looks_ahead)] = db.execute(
        f"select bool_or({'is_stale' if is_stored else 'false'}), "
        f"bool_or(protocol = 'paper' and method != 'original') from {chosen}"
    ).fetchall()
    if is_stale:
        warn(
            "These forecasts are stale: the data changed after they were made. "
            "Run `postfc refresh`, and export again."
        )
    if looks_ahead:
        warn("These forecasts were adjusted under the protocol paper, which looks ahead.")
