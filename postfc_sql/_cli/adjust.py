from typing import TYPE_CHECKING, Annotated, Any

import typer

from postfc_sql._cli.options import Database, Format, OutputFormat, comma_list, comma_numbers
from postfc_sql._cli.output import note, progress_bar, show
from postfc_sql._cli.resources import writing
from postfc_sql._cli.selection import option

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection


def adjust(
    db: Database,
    methods: Annotated[
        str,
        option(
            "A,B",
            "Any of auto, cqr, cqr_asymmetric, cqr_multiplicative, qsa_uniform, "
            "qsa_flexible_symmetric, qsa_flexible, quantile_tracking and multiqt. "
            "ensemble and ensemble_mean combine the others listed.",
        ),
    ] = "auto",
    protocol: Annotated[
        str, option("realtime|paper", "paper looks ahead, and reproduces the published results.")
    ] = "realtime",
    cv_init_training: Annotated[
        float | None, option("N", "The training split: a number of target dates, or a fraction.")
    ] = None,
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
    floor: Annotated[
        str | None,
        option(
            "X|none",
            "The least value to give. Default: the target's own, or 0 unless it is signed.",
        ),
    ] = None,
    ceiling: Annotated[
        float | None,
        option(
            "X", "auto: the greatest value to give. Default: the target's own, for every method."
        ),
    ] = None,
    min_history: Annotated[int, option("N", "CQR, QSA: the fewest past forecasts to fit on.")] = 4,
    window: Annotated[
        int | None, option("N", "CQR, QSA, ensemble: learn from the latest N periods only.")
    ] = None,
    half_life: Annotated[
        float | None, option("N", "CQR, QSA: halve a past forecast's weight every N periods.")
    ] = None,
    pool_locations: Annotated[
        bool, typer.Option("--pool-locations", help="CQR, QSA: one fit for all locations.")
    ] = False,
    fit_scale: Annotated[
        str, option("natural|log|sqrt", "CQR, QSA: the scale to work on.")
    ] = "natural",
    margin_rule: Annotated[
        str, option("interpolated|rank", "CQR: how the margin is taken from past scores.")
    ] = "interpolated",
    lower_bound: Annotated[float, option("X", "QSA: the least factor.")] = 0,
    upper_bound: Annotated[float, option("X", "QSA: the greatest factor.")] = 5,
    penalty: Annotated[float, option("X", "Flexible QSA: pull factors towards their mean.")] = 0,
    refit_every: Annotated[int, option("N", "ensemble: refit after N forecast dates.")] = 8,
    step: Annotated[
        float | None, option("X", "quantile_tracking, multiqt: a fixed step, in the data's units.")
    ] = None,
    output_format: OutputFormat = Format.table,
) -> None:
    """Post-process the loaded forecasts, store the result, and compare it with the original."""
    given = dict(locals())
    del given["db"], given["output_format"]
    settings = adjust_settings(given)
    with writing(db) as database:
        names = adjust_in(database, settings)
        comparison = compared(database, names, output_format)
    show(comparison, output_format)


def adjust_settings(given: dict[str, Any]) -> dict[str, Any]:
    """Turn the options as typed into checked settings, before any work is done."""
    from postfc_sql._adjust.methods import checked_methods
    from postfc_sql._adjust.options import Options

    lists = ("methods", "models", "locations", "targets")
    settings: dict[str, Any] = given | {name: comma_list(given[name]) for name in lists}
    settings["horizons"] = comma_numbers(given["horizons"], int, "--horizons")
    try:
        if (floor := settings.pop("floor")) is not None:
            settings["floor"] = None if floor.lower() == "none" else float(floor)
    except ValueError:
        raise typer.BadParameter(
            f"expected a number or none, got {given['floor']!r}", param_hint="--floor"
        ) from None
    options = Options(
        **{name: settings[name] for name in Options.__dataclass_fields__ if name in settings}
    )
    checked_methods(settings["methods"], options)
    return settings


def adjust_in(database: "DuckDBPyConnection", settings: dict[str, Any]) -> list[str]:
    from postfc_sql._adjust.store import store_adjustments

    with progress_bar() as progress:
        names = store_adjustments(database, progress=progress, **settings)
    stored = database.execute(
        "select count(*), count(distinct model), min(forecast_date), max(forecast_date) "
        "from _postfc.adjusted where run_id = (select max(run_id) from runs)"
    )
    [(n_forecasts, n_models, first, last)] = stored.fetchall()
    note(
        f"Stored {', '.join(names)} for {n_forecasts:,} forecast{'s' * (n_forecasts != 1)} by "
        f"{n_models} model{'s' * (n_models != 1)}, "
        + (f"made on {last}." if first == last else f"made from {first} to {last}.")
    )
    [(caveat,)] = database.execute("select arg_max_null(caveat, run_id) from runs").fetchall()
    if caveat and settings["protocol"] != "paper":
        note(caveat)
    if settings["protocol"] == "paper":
        note(
            "The protocol paper looks ahead: it adjusts forecasts with outcomes that were unknown "
            "when they were made. Use it to reproduce published results, not to judge a method."
        )
    return names


def compared(
    database: "DuckDBPyConnection", names: list[str], output_format: Format = Format.table
) -> Any:
    """Return `method_comparison` for the original and these methods: by target, if for the eye."""
    from postfc_sql._database.quoting import literal

    place = f"list_position({literal(['original', *names])}, method)"
    [(n_targets,)] = database.execute(
        "select count(distinct target) from _postfc.method_sums"
    ).fetchall()
    is_by_target = n_targets > 1 and output_format == Format.table
    comparison = database.execute(f"""
        select
            {"target," * is_by_target} method, split,
            n_forecasts, wis, dispersion, relative_change, protocol
        from _postfc.method_comparison
        where {place} is not null and (target is not null) = {is_by_target}
        order by target, split desc, {place}
    """).to_arrow_table()
    if not set(names) & set(comparison["method"].to_pylist()):
        note("None of the adjusted forecasts has an observation yet, so they have no scores.")
    return comparison
