"""Loading, as Python functions."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any
from uuid import uuid4

import ibis
from ibis.backends.duckdb import Backend

from postfc_sql._database.session import Session
from postfc_sql._errors import require_known, warn
from postfc_sql._ibis.backend import (
    Connection,
    backends_of,
    register,
    scratch_connection,
    storing,
    turn_of,
)
from postfc_sql._ibis.macros import FORECAST_COLUMNS, call_macro, query, require_columns
from postfc_sql._load.options import Options
from postfc_sql._load.relation import stage_relation
from postfc_sql._load.store import check_sources, store_sources
from postfc_sql._load.summary import LoadSummary, warnings_of


def load(
    con: Connection,
    sources: Any = None,
    *,
    observations: Any = None,
    locations: Any = None,
    exclusions: Any = None,
    config: str | PathLike[str] | None = None,
    columns: Mapping[str, str | None] | None = None,
    constants: Mapping[str, object] | None = None,
    stratum: str | Sequence[str] = (),
    period: int | str | Mapping[str, int | str] | None = None,
    cutoff_offset: int | Mapping[str, int] | None = None,
    cutoffs: Mapping[Any, Any] | None = None,
    reporting_lag: int | Mapping[str, int] | None = None,
    per_100k: bool | None = None,
    date_order: str | None = None,
    week: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_invalid: bool = False,
    strict: bool = False,
    quantiles_from_samples: bool | None = None,
) -> LoadSummary:
    """Check forecasts and observations, store them, and score them. Return what was done.

    Loading again reads only the files that are new or have changed. A load that fails changes
    nothing. The database remembers the options that describe the hub.

    Args:
        con: A connection from `connect`.
        sources: A hub's folder, a file, a folder or pattern of files, or a pandas, Polars, Arrow
            or Ibis table; or a list of those.
        observations: Tables of observations, in the same forms, with or without `as_of`.
        locations: A table of `location`, and optionally `location_name` and `population`.
        exclusions: A table of rules that leave forecasts out of comparisons. It replaces the
            stored rules.
        config: A `postfc.toml` that describes the hub. By default, the one in the source's folder.
        columns: Your name for each of ours that is not recognised, as `{"predicted": "estimate"}`.
            None in place of your name ignores the column.
        constants: Values for columns that a table lacks, as `{"model": "mine"}`.
        stratum: Further columns that tell forecasts apart, such as an age group.
        period: What a horizon counts: "day", "week", "month" or a number of days. Give one for
            every target, or a mapping by target. By default it follows from the config or dates.
        cutoff_offset: Days from the forecast date to the round's cut-off, for every target or by
            target. By default it follows from a hub's config, or is 0.
        cutoffs: The day on which a round closed, if not the usual one, by its forecast date.
        reporting_lag: Days from a period's end to its first report, for every target or by target.
            It dates observations that have no versions. By default the hub's calendar implies it.
        per_100k: Store all values per 100,000 people. None keeps the database as it is.
        date_order: "dmy", "mdy" or "ymd", for files whose dates do not settle it.
        week: "iso" or "mmwr", for dates that are written as a year and a week.
        decimal: "." or ",", for files whose numbers do not settle it.
        encoding: The encoding of text files that are not Unicode or Windows-1252.
        skip_invalid: Leave out invalid rows and unreadable files, and list them in the view
            `load_problems`, where they would otherwise stop the load. Of a faulty submission,
            keep the sound forecasts.
        strict: Refuse a hub that has a faulty submission, which is otherwise left out.
        quantiles_from_samples: Give quantiles to the tasks for which a model has only samples, so
            that every method can use them. None keeps the earlier choice, at first False.
    """
    options = dict(locals())
    del options["con"], options["sources"]
    with storing(con) as db:
        summary = store_sources(db, sources, **options)
    for message in warnings_of(summary):
        warn(message)
    return summary


def check(sources: Any = None, *, require_open: bool = False, **options: Any) -> LoadSummary:
    """Return what `load` would find in a new database, and write nothing.

    It takes the options of `load`. Invalid rows raise no error: they are in the summary's
    `problems`, with the severity `error`. So is whatever the hub would reject in a submission that
    is named on its own, or in a metadata file. In a whole hub, that is a warning. A check that was
    not run has the severity `unchecked`. A round that is not open is a `note`, and with
    `require_open` an error.
    """
    require_known("option", options, Options.__dataclass_fields__)
    with Session() as session:
        return check_sources(session.db, sources, require_open=require_open, **options)


def as_forecasts(data: Any, con: Backend | None = None, **options: Any) -> ibis.Table:
    """Return your own table as a forecast relation, read and checked as `load` would.

    Nothing is stored: the result is a temporary table of `con`, of an Ibis table's own DuckDB
    connection, or else of one in memory.
    Columns `method`, `protocol` and `split` are kept.

    Args:
        data: A pandas, Polars, Arrow or Ibis table, or any other source that `load` takes.
        con: The connection that the result belongs to, so that it can meet that one's tables.
        **options: Those of `load`, except `exclusions`, `cutoff_offset`, `cutoffs` and
            `reporting_lag`, which belong to a database.
            `observed` comes from the table itself or from `observations`.
    """
    valid = Options.__dataclass_fields__.keys() - {
        "exclusions",
        "cutoff_offset",
        "cutoffs",
        "reporting_lag",
        "quantiles_from_samples",
        "mine",
    }
    require_known("option of as_forecasts", options, valid)
    own = backends_of(data) if isinstance(data, ibis.Table) else []
    con = con or next((b for b in own if isinstance(b, Backend)), None) or scratch_connection()
    register(con)
    # Checking needs postfc's tables, which the user's own connection lacks.
    checker = con if isinstance(con, Connection) else scratch_connection()
    name = f"_postfc_{uuid4().hex}"
    with turn_of(checker):
        context, messages = stage_relation(checker.con, data, Options(**options), name)
        if checker is not con:
            con.con.register(name, checker.con.execute(f"from {name}").to_arrow_table())
            checker.con.execute(f"drop table {name}")
    for message in messages:
        warn(message)
    return query(con, f"select {', '.join([*FORECAST_COLUMNS, *context])} from _unpack('{name}')")


def per_100k(forecasts: ibis.Table, populations: ibis.Table | None = None) -> ibis.Table:
    """Return the table with `predicted` and `observed`, whichever it has, per 100,000 people.

    It scales forecasts, observations and their versions alike. `populations` needs the columns
    `location` and `population`, and is by default the connection's `locations`. A location
    without a population is an error when the result is computed.
    """
    require_columns(forecasts, ["location"])
    if "predicted" not in forecasts.columns:
        require_columns(forecasts, ["observed"])
    if populations is not None:
        require_columns(populations, ["location", "population"], "table of populations")
    given = {} if populations is None else {"populations": populations}
    return call_macro("per_100k", forecasts, **given).select(*forecasts.columns)
