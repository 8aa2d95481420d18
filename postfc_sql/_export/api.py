"""Exporting, as a Python function."""

import datetime
from collections.abc import Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path

import ibis

from postfc_sql._database.guest import has_stored_tables
from postfc_sql._database.quoting import macro_call
from postfc_sql._database.session import Session
from postfc_sql._export.write import write_submissions
from postfc_sql._ibis.backend import Connection, turn_of
from postfc_sql._ibis.macros import require_forecasts, viewing


def export(
    forecasts: Connection | ibis.Table,
    out: str | PathLike[str],
    *,
    models: str | Sequence[str] | None = None,
    method: str | None = None,
    round: str | datetime.date | None = None,
    name: str | None = None,
    whole_counts: bool = False,
    format: str | None = None,
    as_hub: bool = False,
    overwrite: bool = False,
    allow_invalid: bool = False,
) -> list[Path]:
    """Write submissions as the loaded hub takes them, and return the files' paths.

    Without a hub they are hubverse files, `out/model-output/<model>/<round>-<model>.csv`. Values
    follow each target's rules, and rates per 100,000 are turned back into counts. Samples, means,
    medians and most categories move with their adjusted quantiles. Other rows are carried over.

    Args:
        forecasts: A connection, for its stored forecasts, or a forecast relation.
        out: The folder to write in, such as a clone of the hub.
        models: The models to write. By default, all.
        method: The method to write. By default `original`, or the only one that there is.
        round: A forecast date, or "latest". By default, every round.
        name: The model's name in the hub, if it differs. It needs a single model.
        whole_counts: Round counts to whole numbers, even if the hub does not ask for it.
        format: "csv", "parquet" or "arrow". By default as submitted, if the hub takes that.
        as_hub: Also write a config, the observations and the locations, so that `out` is a hub.
        overwrite: Replace files that have other contents, which otherwise stop the export.
        allow_invalid: Write even files that postfc has made unacceptable to the hub.
    """
    options = dict(locals())
    del options["forecasts"], options["out"]
    if isinstance(forecasts, Connection):
        with turn_of(forecasts):
            return write_submissions(forecasts.con, Path(out), **options)
    require_forecasts(forecasts)
    with viewing(forecasts, needs_dates=True) as (db, view), ExitStack() as held:
        # Computed once, since it is read for each model.
        packing = f"from {macro_call('_pack', view)}"
        if not has_stored_tables(db):
            packed = db.execute(packing).to_arrow_table()
            db, packing = held.enter_context(Session()).db, "from _packed"
            db.register("_packed", packed)
        db.execute(f"create or replace temp table _exported as {packing}")
        held.callback(db.execute, "drop table _exported")
        return write_submissions(db, Path(out), packed="_exported", **options)
