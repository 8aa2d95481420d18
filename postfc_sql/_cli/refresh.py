from postfc_sql._cli.options import Database
from postfc_sql._cli.output import progress_bar
from postfc_sql._cli.resources import writing


def refresh(db: Database) -> None:
    """Make stale methods, ensembles and backtests again, with the settings they had."""
    from postfc_sql._refresh import refresh_runs

    with writing(db) as database, progress_bar() as progress:
        names = refresh_runs(database, progress)
    print(f"Made again: {', '.join(names)}." if names else "Nothing is stale.")
