from pathlib import Path
from typing import Annotated, Any

import typer

from postfc_sql._cli.load import load, parsed
from postfc_sql._cli.options import Format, OutputFormat
from postfc_sql._cli.output import note, progress_bar, show
from postfc_sql._cli.resources import parameters_of, reading, scratch, with_parameters
from postfc_sql._cli.selection import option


def _check(
    *,
    sources: list[str] | None,
    db: Annotated[
        Path | None, option("FILE", "Start from what this database remembers of its hub.")
    ] = None,
    write_config: Annotated[
        Path | None, option("FILE", "Write the hub's description as a postfc.toml to edit.")
    ] = None,
    require_open: Annotated[
        bool, typer.Option("--require-open", help="Reject a file whose round is not open today.")
    ] = False,
    output_format: OutputFormat = Format.table,
    **options: Any,
) -> None:
    """Describe a hub, report what `load` would find, and judge submissions. Stores nothing.

    Prints the summary, each fact with its origin, and every error and warning with its file, row
    and rule. CSV and JSON list the problems, with all that was passed over, assumed or not checked.
    Exits with 1 if the hub would reject a named submission or metadata file, or if `load` would
    refuse or leave out anything else.
    """
    from postfc_sql._hubs.settings import Settings
    from postfc_sql._load.store import check_sources
    from postfc_sql._load.summary import in_full

    remembered = Settings()
    if db:
        with reading(db) as database:
            remembered = Settings.read(database)
    if db and not (sources or any(options[r] for r in ("observations", "locations", "exclusions"))):
        _show_remembered(remembered, write_config, output_format)
        return
    with scratch() as database, progress_bar() as progress:
        remembered.write(database)
        summary = check_sources(
            database,
            sources,
            progress=progress,
            write_config=write_config,
            require_open=require_open,
            **parsed(options),
        )
    severities = summary.problems["severity"].to_pylist()
    n_faults = severities.count("error") + severities.count("warning")
    if output_format != Format.table:
        note(in_full(summary))
        show(summary.problems, output_format)
    else:
        print(in_full(summary))
        if len(summary.description):
            print()
            show(summary.description)
        if n_faults:
            print()
            show(summary.problems[:n_faults].drop_columns("n_rows_left_out"))
    held = (summary.n_forecasts, summary.n_others, summary.n_observations, summary.passed)
    is_empty = bool(sources) and not any(held)
    if "error" in severities or is_empty:
        raise typer.Exit(1)


def _show_remembered(settings: Any, write_config: Path | None, output_format: Format) -> None:
    from postfc_sql._hubs.config_file import write_config_file
    from postfc_sql._hubs.description import Description
    from postfc_sql._load.summary import description_table

    stored = [*settings.places.values(), settings.facts]
    facts = [fact for part in stored for fact in Description.remembered(part)]
    if write_config:
        write_config_file(write_config, facts)
    show(description_table(facts), output_format)


check = with_parameters(
    lambda **arguments: _check(**arguments),
    _check,
    [p for p in parameters_of(load) if p.name not in ("db", "skip_invalid", "strict")]
    + parameters_of(_check)[1:],
)
