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
            "of the loaded models' rounds if there are any.",
        ),
    ] = "latest",
    **options: Any,
) -> None:
    """Forecast one round from the newest data, and add it to a stored model.

    Prints each median and 90% interval. `postfc export` writes the submission.
    """
    forecast_with({"forecast_dates": [round]}, "summaries.medians_and_intervals", **options)
