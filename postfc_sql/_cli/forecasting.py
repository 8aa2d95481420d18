"""The options that `postfc backtest` and `postfc forecast` share, and the work of both."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from postfc_sql._cli.options import Database, Format, OutputFormat, comma_list, comma_numbers
from postfc_sql._cli.output import note, progress_bar, show
from postfc_sql._cli.resources import parameters_of, with_parameters, writing


def text_option(metavar: str, help: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=help, show_default=False)


def with_forecaster_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command that takes `**options` those of `forecast_with`."""
    shared = [p for p in parameters_of(forecast_with) if p.name not in ("rounds", "result")]

    def extended(**options: Any) -> None:
        command(**options)

    n_required = sum(p.default is p.empty for p in shared)
    parameters = [*shared[:n_required], *parameters_of(command), *shared[n_required:]]
    return with_parameters(extended, command, parameters)


def forecast_with(
    rounds: dict[str, Any],
    result: str,
    db: Database,
    target: Annotated[str, text_option("T", "The observed target to forecast.")],
    horizons: Annotated[
        str, text_option("7,14", "Days after the forecast date, in whole periods of the target.")
    ],
    forecaster: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="arx, flatline, cdc_baseline, climatological, smooth_quantile_regression, or "
            "arx_classifier, whose classes are stored as a pmf.",
        ),
    ] = "arx",
    name: Annotated[
        str | None, text_option("MODEL", "The name to store it as. Default: the forecaster's.")
    ] = None,
    window_days: Annotated[
        int | None, text_option("N", "Use only the N days before each cut-off. Default: all.")
    ] = None,
    quantile_levels: Annotated[
        str | None, text_option("0.1,0.9", "The median is added. Default: the hubs' 23 levels.")
    ] = None,
    predictors: Annotated[
        str | None, text_option("A,B", "The observed targets to regress on. Default: the target.")
    ] = None,
    lags: Annotated[
        list[str] | None,
        text_option("[A=]0,7", "Days, for all predictors or, repeated, for each. Default: 0,7,14."),
    ] = None,
    trainer: Annotated[
        str | None,
        text_option(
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
        str | None, text_option("SCALE", "natural (the default), sqrt, fourth_root or log.")
    ] = None,
    latency: Annotated[
        str | None,
        text_option(
            "METHOD",
            "For data that ends before the forecast date: extend_ahead (the default), "
            "extend_lags, locf, none, or mislabel to reproduce epipredict.",
        ),
    ] = None,
    n_training: Annotated[
        int | None, text_option("N", "Train on each location's latest N complete rows.")
    ] = None,
    floor: Annotated[
        str | None, text_option("X|none", "The least value to give. Default: 0.")
    ] = None,
    n_basis: Annotated[
        int | None, text_option("N", "smooth_quantile_regression: polynomials. Default: 3.")
    ] = None,
    drop_seasons: Annotated[
        str | None, text_option("2020,2021", "climatological: seasons to leave out, by first year.")
    ] = None,
    breaks: Annotated[
        str | None, text_option("X,Y", "arx_classifier: growth per day to cut at. Default: 0.25.")
    ] = None,
    output_format: OutputFormat = Format.table,
) -> None:
    """Run the forecaster over `rounds`, and print the statement `result` for what it stored."""
    from postfc_sql._database.quoting import Sql
    from postfc_sql._database.statements import statement
    from postfc_sql._forecast.canned import canned
    from postfc_sql._forecast.store import store_backtest

    given = {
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
        **_predictors_and_lags(target, comma_list(predictors), lags or []),
    }
    options = {option: value for option, value in given.items() if value is not None}
    workflow = canned(forecaster, target, options | _floor(floor))
    timing: dict[str, Any] = rounds | {
        "horizons": comma_numbers(horizons, int, "--horizons"),
        "window_days": window_days,
    }
    with writing(db) as database, progress_bar() as progress:
        model = forecaster if name is None else name
        stored = store_backtest(
            database, progress=progress, forecaster=workflow, name=model, **timing
        )
        own, means = Sql(stored.condition), []
        query: str = statement(result, stored=own)
        if stored.classes:
            query = f"from {stored.classes} order by forecast_date, columns(*)"
            means = database.execute(
                statement("summaries.classifier_scores", stored=own)
            ).fetchall()
        printed = database.execute(query).to_arrow_table()
    first, last = stored.rounds[0], stored.rounds[-1]
    span = (
        f"the round {last}" if first == last else f"{len(stored.rounds)} rounds, {first} to {last}"
    )
    note(f"Stored {stored.n_forecasts:,} forecasts as the model {model!r}, for {span}.")
    for n_scored, rps, log_score in means:
        note(f"{n_scored:,} have an outcome: rps {rps:.3f}, log_score {log_score:.3f}.")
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
