from pathlib import Path
from typing import Annotated

import typer

from postfc_sql._cli.options import Database
from postfc_sql._cli.resources import writing

CONTEXT_SETTINGS = {"ignore_unknown_options": True}


def _show_project(asked: bool) -> None:
    if asked:
        from postfc_sql._dbt.project import project_dir

        print(project_dir())
        raise typer.Exit


def dbt(
    db: Database,
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[ARGUMENT]...",
            help="A dbt command and its options, such as --select or --vars. Default: build.",
        ),
    ] = None,
    artifacts: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where dbt writes target/ and logs/. Default: FILE-dbt."),
    ] = None,
    show_project: Annotated[
        bool,
        typer.Option(
            "--show-project",
            callback=_show_project,
            is_eager=True,
            help="Print the project's folder, to install it as a dbt package.",
        ),
    ] = False,
) -> None:
    """Build and test the dbt marts in the database's schema dbt. A failure changes nothing."""
    from postfc_sql._dbt.project import require_dbt, run_dbt
    from postfc_sql._store.runs import warn_if_stale

    require_dbt(db.expanduser().resolve())
    given = arguments or []
    if not given or given[0].startswith("-"):
        given = ["build", *given]
    folder = (artifacts or db.parent / f"{db.stem}-dbt").expanduser().resolve()
    with writing(db) as database:
        warn_if_stale(database)
        run_dbt(database, given, folder)
