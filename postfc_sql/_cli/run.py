from pathlib import Path
from typing import Annotated, Any

import typer

from postfc_sql._cli.adjust import adjust, adjust_in, adjust_settings, compared
from postfc_sql._cli.load import load, load_into
from postfc_sql._cli.options import Format, OutputFormat, comma_list
from postfc_sql._cli.output import note, show
from postfc_sql._cli.resources import parameters_of, reading, with_parameters, writing
from postfc_sql._cli.selection import option

_LOADING = parameters_of(load)
# --locations is load's file here, and not adjust's filter.
_ADJUSTING = [
    p for p in parameters_of(adjust) if p.name not in ("db", "locations", "output_format")
]


def _run(
    by: Annotated[
        str | None, option("A,B", "Print scores by these columns, and not the comparison.")
    ] = None,
    scale: Annotated[
        str | None, option("natural|log|sqrt", "Print scores on this scale, as --by does.")
    ] = None,
    baseline: Annotated[
        str | None, option("MODEL", "The model that relative skill is scaled to.")
    ] = None,
    report: Annotated[
        Path | None, option("FILE", "Where the report goes. Default: NAME-report.html beside --db.")
    ] = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no report.")] = False,
    output_format: OutputFormat = Format.table,
    **given: Any,
) -> None:
    """Load, adjust, score and write a report, in one go. Prints each method beside the original."""
    from postfc_sql._ensemble.remaking import save_baseline
    from postfc_sql._report.pages import checked_path

    db, sources = given.pop("db"), given.pop("sources")
    settings = {p.name: given.pop(p.name, p.default) for p in _ADJUSTING}
    settings = adjust_settings(settings | {"locations": None})
    report = checked_path(report or db.with_name(f"{db.stem}-report.html"))

    with writing(db, create=True) as database:
        summary = load_into(database, sources, **given)
        if not (summary.n_forecasts or summary.n_others):
            note(
                f"There are no forecasts yet to adjust, score or report on. {db} keeps the load. "
                "Run this again once there are some, or make your own with `postfc forecast`."
            )
            return
        if baseline is not None:
            save_baseline(database, baseline)
        names = adjust_in(database, settings) if summary.n_forecasts else []
        if not names:
            note(_why_unadjusted(summary.n_others))
        if names and by is None and scale is None:
            result = compared(database, names, output_format, settings)
        else:
            result = _scores(database, by, scale, baseline)
    show(result, output_format)
    if not no_report:
        write_report_of(db, report)


def _why_unadjusted(n_others: dict[str, int]) -> str:
    advice = " With --quantiles-from-samples, the samples get some." * ("sample" in n_others)
    return f"Nothing was adjusted, as the methods need quantiles by horizon.{advice}"


def _scores(database: Any, by: str | None, scale: str | None, baseline: str | None) -> Any:
    from postfc_sql._scores.selection import Selection
    from postfc_sql._scores.tables import score_query

    columns = ["model", "target"] if by is None else comma_list(by) or []
    selection = Selection(scale=scale or "natural")
    sql = score_query(database, selection, "summary", columns, baseline, None).sql
    held = selection.held_types(database)
    if len(held) > 1:
        note(f"These are the {held[0]} forecasts. `postfc score` has {', '.join(held[1:])} too.")
    return database.execute(sql).to_arrow_table()


def write_report_of(db: Path, report: Path) -> None:
    from postfc_sql._report.write import write_report
    from postfc_sql._store.runs import warn_if_stale

    with reading(db) as database:
        warn_if_stale(database)
        write_report(database, report)
    note(f"Wrote the report {report}.")


run = with_parameters(
    lambda **given: _run(**given), _run, [*_LOADING, *_ADJUSTING, *parameters_of(_run)]
)
