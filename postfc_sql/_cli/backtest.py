from typing import Annotated, Any

from postfc_sql._cli.forecasting import forecast_with, with_forecaster_options
from postfc_sql._cli.selection import option


@with_forecaster_options
def backtest(
    start: Annotated[
        str | None,
        option(
            "DATE",
            "The first forecast date. Default: the loaded models' rounds, or else all of the data.",
            "--from",
        ),
    ] = None,
    end: Annotated[
        str | None,
        option("DATE", "The last. Default: the first that sees the newest data.", "--to"),
    ] = None,
    every_days: Annotated[int | None, option("N", "Days between rounds. Default: 7.")] = None,
    **options: Any,
) -> None:
    """Refit a forecaster at each date on the data as it stood then, and store it as a model.

    Prints its skill against the baseline, its rank, its worst location's coverage and its scores by
    horizon. The table skipped_forecasts lists those it could not make.
    """
    rounds = {"start": start, "end": end, "every_days": every_days}
    forecast_with(rounds, is_backtest=True, **options)
