from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from postfc_sql._catalogue.methods import COMBINATIONS, METHODS, OPTIONS, Options, checked_methods
from postfc_sql._cli.flags import typed_values, with_flags
from postfc_sql._cli.options import Database, Format, OutputFormat, comma_list, comma_numbers
from postfc_sql._cli.output import note, progress_bar, show
from postfc_sql._cli.resources import writing
from postfc_sql._cli.selection import option
from postfc_sql._wording import counted

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection


@with_flags(OPTIONS)
def adjust(
    db: Database,
    methods: Annotated[
        str,
        option(
            "A,B",
            f"Any of {', '.join(METHODS)}. {' and '.join(COMBINATIONS)} combine the others listed.",
        ),
    ] = "auto",
    models: Annotated[str | None, option("A,B", "Adjust only these models.")] = None,
    locations: Annotated[str | None, option("A,B", "Adjust and learn from only these.")] = None,
    targets: Annotated[str | None, option("A,B", "Adjust only these targets.")] = None,
    horizons: Annotated[str | None, option("1,2", "Adjust and learn from only these.")] = None,
    round: Annotated[
        str | None, option("latest|DATE", "Adjust only this round. Earlier ones are its history.")
    ] = None,
    final_observations: Annotated[
        bool,
        typer.Option(
            "--final-observations", help="Learn from final values, though versions are loaded."
        ),
    ] = False,
    output_format: OutputFormat = Format.table,
    **options: Any,
) -> None:
    """Post-process the loaded forecasts, store the result, and compare it with the original."""
    settings = adjust_settings(dict(locals()) | options)
    from postfc_sql._store.runs import warn_if_stale

    with writing(db) as database:
        names = adjust_in(database, settings)
        warn_if_stale(database)
        comparison = compared(database, names, output_format, settings)
    show(comparison, output_format)


def adjust_settings(given: dict[str, Any]) -> dict[str, Any]:
    """Turn the options as typed into checked settings, before any work is done."""
    scope = {
        name: comma_list(given[name]) for name in ("methods", "models", "locations", "targets")
    }
    scope |= {name: given[name] for name in ("round", "final_observations")}
    options = typed_values(OPTIONS, given)
    checked_methods(scope["methods"] or [], Options(**options))
    return scope | options | {"horizons": comma_numbers(given["horizons"], int, "--horizons")}


def adjust_in(database: "DuckDBPyConnection", settings: dict[str, Any]) -> list[str]:
    from postfc_sql._adjust.store import store_adjustments
    from postfc_sql._database.statements import statement
    from postfc_sql._report.review_words import share_of_reference
    from postfc_sql._report.tables import rows_of

    with progress_bar() as progress:
        names = store_adjustments(database, progress=progress, **settings)
    stored = database.execute(
        "select count(*), count(distinct model), min(forecast_date), max(forecast_date) "
        "from _postfc.adjusted where run_id = (select max(run_id) from runs)"
    )
    [(n_forecasts, n_models, first, last)] = stored.fetchall()
    note(
        f"Stored {', '.join(names)} for {counted(n_forecasts, 'forecast')} by "
        f"{counted(n_models, 'model')}, "
        + (f"made on {last}." if first == last else f"made from {first} to {last}.")
    )
    if "auto" in names:
        weights = rows_of(database, statement("review.reference_weights"))
        note(share_of_reference(weights, settings.get("max_reference_share", 1)))
    [(caveat,)] = database.execute("select arg_max_null(caveat, run_id) from runs").fetchall()
    if caveat and settings.get("protocol") != "paper":
        note(caveat)
    if settings.get("protocol") == "paper":
        note(
            "The protocol paper looks ahead: it adjusts forecasts with outcomes that were unknown "
            "when they were made. Use it to reproduce published results, not to judge a method."
        )
    return names


def compared(
    database: "DuckDBPyConnection",
    names: list[str],
    output_format: Format = Format.table,
    settings: Mapping[str, Any] = {},
) -> Any:
    """Return `method_comparison` for what was just adjusted: by target, if for the eye."""
    from postfc_sql._database.quoting import Sql, among, literal
    from postfc_sql._database.statements import statement
    from postfc_sql._scores.ranking import STORED, warn_of_absurd_sums
    from postfc_sql._store.runs import stored_runs
    from postfc_sql._store.selection import FILTERS, selection_of

    source = "from _postfc.method_comparison"
    if any(settings.get(name) for name in (*FILTERS, "round")):
        day = stored_runs(database)[-1].day
        chosen = f"{selection_of(settings)} and {among('forecast_date', [day] if day else None)}"
        source = statement(
            "summaries.chosen_comparison", chosen=Sql(chosen), methods=among("method", names)
        )
    place = f"list_position({literal(['original', *names])}, method)"
    [(n_targets,)] = database.execute(
        "select count(distinct target) from _postfc.method_sums"
    ).fetchall()
    is_by_target = n_targets > 1 and output_format == Format.table
    comparison = database.execute(f"""
        select
            {"target," * is_by_target} method, split,
            n_forecasts, wis, dispersion, relative_change, protocol
        from ({source})
        where {place} is not null and (target is not null) = {is_by_target}
        order by target, split desc, {place}
    """).to_arrow_table()
    if not set(names) & set(comparison["method"].to_pylist()):
        note("None of the adjusted forecasts has an observation yet, so they have no scores.")
    else:
        warn_of_absurd_sums(database, f"(from {STORED} where {selection_of(settings)})")
    return comparison
