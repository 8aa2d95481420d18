from typing import Annotated

import typer

from postfc_sql._cli.options import Database, Format, OutputFormat
from postfc_sql._cli.output import show
from postfc_sql._cli.resources import reading


def query(
    sql: Annotated[str, typer.Argument(help="SQL over the stored relations and macros.")],
    db: Database,
    output_format: OutputFormat = Format.table,
) -> None:
    """Run SQL on the database, read-only, and print the result."""
    from postfc_sql._store.runs import warn_if_stale

    if not sql.strip("; \t\n"):
        raise typer.BadParameter('the query is empty. Try "from leaderboard"', param_hint="SQL")
    with reading(db) as database:
        warn_if_stale(database)
        show(database.execute(sql).to_arrow_reader(), output_format)
