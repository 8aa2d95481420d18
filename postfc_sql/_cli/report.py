from pathlib import Path
from typing import Annotated, Any

from postfc_sql._cli.options import Database
from postfc_sql._cli.resources import reading
from postfc_sql._cli.selection import option, with_selection


@with_selection
def report(
    selection: Any,
    db: Database,
    out: Annotated[Path, option("FILE", "The HTML file to write.")] = Path("report.html"),
    baseline: Annotated[
        str | None, option("MODEL", "Scale rankings to this model. Default: the leaderboard's.")
    ] = None,
) -> None:
    """Write one HTML page that explores the hub: its forecasts, rankings and calibration, and
    whether post-processing helped. It opens in a browser with no network."""
    from postfc_sql._report.write import write_report
    from postfc_sql._store.runs import warn_if_stale

    with reading(db) as database:
        warn_if_stale(database)
        write_report(database, out, selection, baseline)
    print(f"Wrote {out}.")
