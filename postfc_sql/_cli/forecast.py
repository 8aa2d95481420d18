from typing import Annotated, Any

import typer

from postfc_sql._cli.forecasting import forecast_with, with_forecaster_options


@with_forecaster_options
def forecast(
    round: Annotated[
        str,
        typer.Option(
            metavar="latest|DATE",
            help="The forecast date. latest is the first that sees the newest data, on a weekday "
            "of the hub's rounds if one is loaded.",
        ),
    ] = "latest",
    **options: Any,
) -> None:
    """Forecast one round from the newest data, and add it to a stored model.

    With only --name, it reuses the settings with which that model was backtested.
    Prints each median and 90% interval. `postfc export` writes the submission.
    """
    forecast_with({"forecast_dates": [round]}, is_backtest=False, **options)
