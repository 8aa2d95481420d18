from typing import Any

import typer

from postfc_sql._cli.load import load, parsed
from postfc_sql._cli.options import Format, OutputFormat
from postfc_sql._cli.output import note, progress_bar, show
from postfc_sql._cli.resources import parameters_of, reading, with_parameters


def _check(
    *, sources: list[str] | None, output_format: OutputFormat = Format.table, **options: Any
) -> None:
    """Report what `load` would find, and write nothing.

    Prints the summary, then every error and warning with its file, row and rule. CSV and JSON also
    list what would be passed over or assumed. Exits with 1 if `load` would refuse the sources.
    """
    from postfc_sql._load.store import check_sources

    with reading(None) as database, progress_bar() as progress:
        summary = check_sources(database, sources, progress=progress, **parsed(options))
    severities = summary.problems["severity"].to_pylist()
    n_faults = severities.count("error") + severities.count("warning")
    if output_format != Format.table:
        note(str(summary))
        show(summary.problems, output_format)
    else:
        print(summary, end="\n\n" if n_faults else "\n")
        if n_faults:
            show(summary.problems[:n_faults].drop_columns("n_rows_left_out"))
    if "error" in severities or not (summary.n_forecasts or summary.n_observations or not sources):
        raise typer.Exit(1)


check = with_parameters(
    lambda **arguments: _check(**arguments),
    _check,
    [p for p in parameters_of(load) if p.name not in ("db", "skip_invalid")]
    + parameters_of(_check)[1:],
)
