"""The options that `postfc backtest` and `postfc forecast` share, and the work of both."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from postfc_sql._cli.options import Database, Format, OutputFormat, comma_list, comma_numbers
from postfc_sql._cli.output import note, progress_bar, show
from postfc_sql._cli.resources import parameters_of, with_parameters, writing
from postfc_sql._cli.selection import option
from postfc_sql._wording import printable

Horizons = Annotated[
    str | None,
    option(
        "1,2",
        "Periods ahead, as the hub numbers them; multiples of the period, like 7,14, are days. "
        "Default: the hub's, or else 1 to 4.",
    ),
]
Companion = Annotated[
    str | None,
    option(
        "T|none",
        "auto: another observed target that moves before this one. Default: the same disease's "
        "emergency visits for admissions, and the reverse.",
    ),
]
Christmas = Annotated[
    bool | None,
    typer.Option(
        "--christmas/--no-christmas",
        help="auto: expect influenza's swell over Christmas. Default: for influenza admissions "
        "and emergency visits.",
        show_default=False,
    ),
]


def options_of_auto(companion: str | None, christmas: bool | None) -> dict[str, object]:
    """Return those that were given, as the function `auto` takes them."""
    given: dict[str, object] = {} if christmas is None else {"christmas": christmas}
    if companion is not None:
        given["companion"] = None if companion.lower() == "none" else companion
    return given


def with_forecaster_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command that takes `**options` those of `forecast_with`."""
    shared = [p for p in parameters_of(forecast_with) if p.name not in ("rounds", "is_backtest")]

    def extended(**options: Any) -> None:
        command(**options)

    n_required = sum(p.default is p.empty for p in shared)
    parameters = [*shared[:n_required], *parameters_of(command), *shared[n_required:]]
    return with_parameters(extended, command, parameters)


def forecast_with(
    rounds: dict[str, Any],
    is_backtest: bool,
    db: Database,
    target: Annotated[
        str | None, option("T", "The observed target to forecast. Default: the only one.")
    ] = None,
    horizons: Horizons = None,
    forecaster: Annotated[
        str | None,
        option(
            "NAME",
            "Start with auto. The others are arx (the default), flatline, cdc_baseline, "
            "climatological, smooth_quantile_regression and arx_classifier.",
        ),
    ] = None,
    name: Annotated[
        str | None, option("MODEL", "The name to store it as. Default: the forecaster's.")
    ] = None,
    window: Annotated[
        int | None, option("N", "Use only the N periods before each cut-off. Default: all.")
    ] = None,
    window_days: Annotated[int | None, typer.Option(hidden=True)] = None,
    quantile_levels: Annotated[
        str | None,
        option("0.1,0.9", "The median is added. Default: the usual 23; for auto, the hub's."),
    ] = None,
    predictors: Annotated[
        str | None, option("A,B", "The observed targets to regress on. Default: the target.")
    ] = None,
    lags: Annotated[
        list[str] | None,
        option("[A=]0,7", "Days, for all predictors or, repeated, for each. Default: 0,7,14."),
    ] = None,
    trainer: Annotated[
        str | None,
        option(
            "NAME",
            "arx: least_squares (the default), quantile_regression, or with the forests extra "
            "random_forest or quantile_forest.",
        ),
    ] = None,
    pooled: Annotated[
        bool | None,
        typer.Option(
            "--pooled/--unpooled",
            help="One fit for all locations, or one each. Default: pooled, but for climatological.",
            show_default=False,
        ),
    ] = None,
    per_population: Annotated[
        bool | None,
        typer.Option(
            "--per-population/--as-observed",
            help="Fit every signal as a rate per 100,000. Default: only for pooled climatological.",
            show_default=False,
        ),
    ] = None,
    fit_scale: Annotated[
        str | None, option("SCALE", "natural (the default), sqrt, fourth_root or log.")
    ] = None,
    latency: Annotated[
        str | None,
        option(
            "METHOD",
            "For data that ends before the forecast date: extend_ahead (the default), "
            "extend_lags, locf, none, or mislabel to reproduce epipredict.",
        ),
    ] = None,
    n_training: Annotated[
        int | None, option("N", "Train on each location's latest N complete rows.")
    ] = None,
    floor: Annotated[str | None, option("X|none", "The least value to give. Default: 0.")] = None,
    ceiling: Annotated[
        float | None, option("X", "auto: the greatest value to give. Default: the hub's.")
    ] = None,
    companion: Companion = None,
    christmas: Christmas = None,
    n_basis: Annotated[
        int | None, option("N", "smooth_quantile_regression: polynomials. Default: 3.")
    ] = None,
    drop_seasons: Annotated[
        str | None, option("2020,2021", "climatological: seasons to leave out, by first year.")
    ] = None,
    breaks: Annotated[
        str | None, option("X,Y", "arx_classifier: growth per day to cut at. Default: 0.25.")
    ] = None,
    output_format: OutputFormat = Format.table,
) -> None:
    """Run the forecaster over `rounds`, and print its scores or else its forecasts."""
    from postfc_sql._database.quoting import Sql
    from postfc_sql._database.statements import statement
    from postfc_sql._forecast.phase1_plan.schedule import Timing
    from postfc_sql._forecast.phase3_store.model import store_backtest
    from postfc_sql._forecast.phase3_store.verdict import how_it_did
    from postfc_sql._forecast.request import completed, only_target

    given: dict[str, object] = {
        "quantile_levels": comma_numbers(quantile_levels, float, "--quantile-levels"),
        "trainer": trainer,
        "pooled": pooled,
        "per_population": per_population,
        "fit_scale": fit_scale,
        "latency": latency,
        "n_training": n_training,
        "n_basis": n_basis,
        "drop_seasons": comma_numbers(drop_seasons, int, "--drop-seasons"),
        "breaks": comma_numbers(breaks, float, "--breaks"),
        "ceiling": ceiling,
    }
    timing = Timing(
        comma_numbers(horizons, int, "--horizons"), window=window, window_days=window_days, **rounds
    )
    with writing(db) as database, progress_bar() as progress:
        if predictors or lags:
            target = target or only_target(database)
            given |= _predictors_and_lags(target, comma_list(predictors), lags or [])
        options = {key: value for key, value in given.items() if value is not None} | _floor(floor)
        options |= options_of_auto(companion, christmas)
        request = completed(
            database, forecaster, name, target, timing, options, reuse=not is_backtest
        )
        stored = store_backtest(database, request, progress)
        own, verdicts = Sql(stored.condition), []
        result = "backtest_by_horizon" if is_backtest else "medians_and_intervals"
        query: str = statement(f"summaries.{result}", stored=own)
        if stored.classes:
            query = f"from {stored.classes} order by forecast_date, columns(*)"
            means = database.execute(statement("summaries.classifier_scores", stored=own))
            verdicts = [
                f"{n_scored:,} have an outcome: rps {rps:.3f}, log_score {log_score:.3f}."
                for n_scored, rps, log_score in means.fetchall()
            ]
        elif is_backtest:
            verdicts = how_it_did(database, stored.name, stored.target)
        printed = database.execute(query).to_arrow_table()
    first, last = stored.rounds[0], stored.rounds[-1]
    span = (
        f"the round {last}" if first == last else f"{len(stored.rounds)} rounds, {first} to {last}"
    )
    note(f"Stored {stored.n_forecasts:,} forecasts as the model {stored.name!r}, for {span}.")
    if used := stored.used.described(stored.target):
        note(printable(used))
    # A table is for the eye, which wants the verdict with it. CSV and JSON stand alone.
    say = print if output_format == Format.table and not stored.classes else note
    for verdict in verdicts:
        say(printable(verdict))
    show(printed, output_format)


def _predictors_and_lags(
    target: str, predictors: list[str] | None, lags: list[str]
) -> dict[str, object]:
    """Read `--lags 0,7`, which is for all predictors, and `--lags cases=14`, which is for one."""
    parts = [text.rpartition("=") for text in lags]
    by_signal = {signal: comma_numbers(days, int, "--lags") for signal, _, days in parts}
    if len(by_signal) < len(parts):
        raise typer.BadParameter("a predictor's lags are given twice", param_hint="--lags")
    for_all = by_signal.pop("", None)
    if not by_signal:
        return {"predictors": predictors, "lags": for_all}
    predictors = predictors or list(dict.fromkeys([target, *by_signal]))
    rest = {} if for_all is None else dict.fromkeys(predictors, for_all)
    return {"predictors": predictors, "lags": rest | by_signal}


def _floor(text: str | None) -> dict[str, object]:
    if text is None:
        return {}
    try:
        return {"floor": None if text.lower() == "none" else float(text)}
    except ValueError:
        raise typer.BadParameter(
            f"expected a number or none, got {text!r}", param_hint="--floor"
        ) from None
