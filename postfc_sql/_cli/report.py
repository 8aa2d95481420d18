from pathlib import Path
from typing import Annotated

import typer

from postfc_sql._cli.options import Database
from postfc_sql._cli.resources import reading


def report(
    db: Database,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The HTML file to write.")] = Path(
        "report.html"
    ),
) -> None:
    """Write one HTML page: what was loaded, which models are best, whether they are calibrated,
    and whether post-processing helped. It opens in a browser with no network."""
    from postfc_sql._report.write import write_report
    from postfc_sql._store.runs import warn_if_stale

    with reading(db) as database:
        warn_if_stale(database)
        write_report(database, out)
    print(f"Wrote {out}.")
