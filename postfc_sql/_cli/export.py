from pathlib import Path
from typing import Annotated

import typer

from postfc_sql._cli.options import Database, comma_list
from postfc_sql._cli.output import note, progress_bar
from postfc_sql._cli.resources import reading


def export(
    db: Database,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder to write in, such as the hub's clone.")
    ],
    models: Annotated[
        list[str] | None,
        typer.Option("--model", "--models", metavar="A,B", help="Models to write. Default: all."),
    ] = None,
    method: Annotated[str, typer.Option(metavar="M", help="The stored method.")] = "original",
    round: Annotated[
        str | None, typer.Option(metavar="latest|DATE", help="Write only this round.")
    ] = None,
    name: Annotated[
        str | None, typer.Option(metavar="MODEL", help="Write one model under this name.")
    ] = None,
    whole_counts: Annotated[
        bool,
        typer.Option("--whole-counts", help="Round counts, even if the hub does not ask for it."),
    ] = False,
    format: Annotated[
        str | None,
        typer.Option(metavar="csv|parquet|arrow", help="Default: as submitted, or else the hub's."),
    ] = None,
    as_hub: Annotated[
        bool,
        typer.Option("--as-hub", help="Also write a config, the observations and the locations."),
    ] = False,
    tables: Annotated[
        bool,
        typer.Option(
            "--tables", help="Write no forecasts, but the tables for BI tools, as Parquet."
        ),
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace files that have other contents.")
    ] = False,
    allow_invalid: Annotated[
        bool, typer.Option("--allow-invalid", help="Write even files that the hub would reject.")
    ] = False,
) -> None:
    """Write forecasts as submissions that the hub accepts.

    The files have the names, columns and value rules of the hub that was loaded, and are checked
    against its config first. Without a hub, they are DIR/model-output/MODEL/ROUND-MODEL.csv.
    """
    options = dict(locals())
    del options["db"], options["out"], options["tables"]
    if tables and any(v for name, v in options.items() if name != "overwrite" and v != "original"):
        raise typer.BadParameter("it takes only --out and --overwrite", param_hint="--tables")
    options["models"] = [model for text in models or () for model in comma_list(text) or ()]
    from postfc_sql._export.tables import write_tables
    from postfc_sql._export.write import write_submissions

    with reading(db) as database, progress_bar() as progress:
        if tables:
            files = write_tables(database, out, overwrite=overwrite)
        else:
            files = write_submissions(database, out, progress=progress, note=note, **options)
    print(f"Wrote {files[0] if len(files) == 1 else f'{len(files):,} files in {out}'}")
