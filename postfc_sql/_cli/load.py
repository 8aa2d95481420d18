from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from postfc_sql._cli.options import Database, comma_list
from postfc_sql._cli.output import note, progress_bar
from postfc_sql._cli.resources import writing

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

    from postfc_sql._load.summary import LoadSummary

Sources = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[SOURCE]...",
        help="A hub's folder, a CSV, TSV, Parquet or Excel file, or a folder or pattern of them. "
        "In a pattern, {model} or {target} takes that column from the path.",
    ),
]


def _repeatable(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=f"{text} Can be repeated.")


def load(
    sources: Sources = None,
    *,
    db: Database,
    observations: Annotated[
        list[str] | None,
        _repeatable("--observations", "FILE", "Observations, with or without as_of."),
    ] = None,
    locations: Annotated[
        list[str] | None,
        _repeatable("--locations", "FILE", "A table of location, location_name and population."),
    ] = None,
    exclusions: Annotated[
        list[str] | None,
        _repeatable(
            "--exclusions",
            "FILE",
            "Rules that leave forecasts out of comparisons, in place of the stored ones.",
        ),
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The hub's description. Default: postfc.toml in the source's folder.",
        ),
    ] = None,
    columns: Annotated[
        list[str] | None,
        _repeatable(
            "--column",
            "OURS=YOURS",
            "Your name for a column, as in predicted=estimate. Nothing after = ignores it.",
        ),
    ] = None,
    constants: Annotated[
        list[str] | None,
        _repeatable("--constant", "COLUMN=VALUE", "A column that a table lacks, as in model=mine."),
    ] = None,
    stratum: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Further columns that tell forecasts apart."),
    ] = None,
    period: Annotated[
        list[str] | None,
        _repeatable(
            "--period",
            "[TARGET=]DAYS",
            "What a horizon counts: day, week, month or a number of days. "
            "Default: from the hub's config or the dates.",
        ),
    ] = None,
    cutoff_offset: Annotated[
        list[str] | None,
        _repeatable(
            "--cutoff-offset",
            "[TARGET=]DAYS",
            "-3 if rounds close three days before their forecast date. "
            "Default: from the hub's config, or 0.",
        ),
    ] = None,
    cutoffs: Annotated[
        list[str] | None,
        _repeatable("--cutoff", "ROUND=DATE", "A round that closed on another day than usual."),
    ] = None,
    reporting_lag: Annotated[
        list[str] | None,
        _repeatable(
            "--reporting-lag",
            "[TARGET=]DAYS",
            "Days from a period's end to its first report, for observations without versions. "
            "Default: what the hub's calendar implies.",
        ),
    ] = None,
    per_100k: Annotated[
        bool | None,
        typer.Option(
            "--per-100k/--no-per-100k",
            help="Store all values per 100,000 people. Later loads keep the choice.",
            show_default=False,
        ),
    ] = None,
    quantiles_from_samples: Annotated[
        bool | None,
        typer.Option(
            "--quantiles-from-samples/--no-quantiles-from-samples",
            help="Give quantiles to tasks that have only samples. Later loads keep the choice.",
            show_default=False,
        ),
    ] = None,
    date_order: Annotated[
        str | None,
        typer.Option(metavar="dmy|mdy|ymd", help="For files whose dates do not settle it."),
    ] = None,
    week: Annotated[
        str | None,
        typer.Option(metavar="iso|mmwr", help="For dates that are written as a year and a week."),
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar=".|,", help="For files whose numbers do not settle it.")
    ] = None,
    encoding: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For text that is not Unicode or Windows-1252."),
    ] = None,
    skip_invalid: Annotated[
        bool,
        typer.Option(
            "--skip-invalid",
            help="Leave out invalid rows and unreadable files, keep the sound forecasts of a "
            "faulty submission, and list the faults in load_problems.",
        ),
    ] = False,
    strict: Annotated[
        bool,
        typer.Option(
            "--strict", help="Refuse a hub with a faulty submission, and do not leave it out."
        ),
    ] = False,
) -> None:
    """Check forecasts and observations, store them and score them.

    Creates the database if need be. Loading again reads only new and changed files. A load that
    fails leaves the database as it was.
    """
    options = dict(locals())
    del options["sources"], options["db"]
    with writing(db, create=True) as database:
        summary = load_into(database, sources, is_quiet=True, **options)
    print(summary)
    _note_stale(summary)


def load_into(
    database: "DuckDBPyConnection",
    sources: Any,
    *,
    is_quiet: bool = False,
    is_for_ranking: bool = True,
    **options: Any,
) -> "LoadSummary":
    """Load with the options as the command line gives them, and put the summary on stderr."""
    from postfc_sql._load.store import store_sources
    from postfc_sql._scores.ranking import STORED, warn_of_decisive

    with progress_bar() as progress:
        summary = store_sources(database, sources, progress=progress, **parsed(options))
    if not is_quiet:
        note(str(summary))
    if is_for_ranking:
        warn_of_decisive(database, STORED)
    return summary


def parsed(options: dict[str, Any]) -> dict[str, Any]:
    return options | {
        "columns": _pairs(options.get("columns"), "--column"),
        "constants": _pairs(options.get("constants"), "--constant"),
        "stratum": comma_list(options.get("stratum")),
        "period": _by_target(options.get("period")),
        "cutoff_offset": _by_target(options.get("cutoff_offset")),
        "cutoffs": _pairs(options.get("cutoffs"), "--cutoff"),
        "reporting_lag": _by_target(options.get("reporting_lag")),
    }


def _pairs(texts: Sequence[str] | None, flag: str) -> dict[str, str]:
    for text in texts or ():
        if "=" not in text:
            raise typer.BadParameter(f"expected NAME=VALUE, got {text!r}", param_hint=flag)
    return {text.partition("=")[0].strip(): text.partition("=")[2].strip() for text in texts or ()}


def _by_target(texts: Sequence[str] | None) -> dict[str, str]:
    return {
        text.rpartition("=")[0].strip(): text.rpartition("=")[2].strip() for text in texts or ()
    }


def _note_stale(summary: "LoadSummary") -> None:
    from postfc_sql._load.summary import stale_warning

    if summary.stale:
        note(f"warning: {stale_warning(summary)}")
