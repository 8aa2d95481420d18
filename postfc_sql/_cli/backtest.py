from typing import Annotated, Any

from postfc_sql._cli.forecasting import forecast_with, text_option, with_forecaster_options

_SCORES_BY_HORIZON = """
    select
        model, horizon,
        count(*) as n_forecasts,
        count(wis) as n_scored,
        avg(wis) as wis,
        avg(interval_coverage_50::integer) as interval_coverage_50,
        avg(interval_coverage_90::integer) as interval_coverage_90
    from (from _postfc.forecasts where {stored})
    left join (from scores where method = 'original' and not is_excluded)
        using (model, location, target, stratum, horizon, forecast_date, target_end_date)
    group by all
    order by horizon
"""


@with_forecaster_options
def backtest(
    start: Annotated[
        str | None,
        text_option(
            "DATE",
            "The first forecast date. Default: the loaded models' rounds, or else all of the data.",
            "--from",
        ),
    ] = None,
    end: Annotated[
        str | None,
        text_option("DATE", "The last. Default: the first that sees the newest data.", "--to"),
    ] = None,
    every_days: Annotated[int | None, text_option("N", "Days between rounds. Default: 7.")] = None,
    **options: Any,
) -> None:
    """Refit a forecaster at each date on the data as it stood then, and store it as a model.

    Prints its scores by horizon. The table skipped_forecasts lists those it could not make.
    """
    rounds = {"start": start, "end": end, "every_days": every_days}
    forecast_with(rounds, _SCORES_BY_HORIZON, **options)
