"""`backtest` and `forecast`, for Ibis."""

from collections.abc import Sequence
from typing import Any

import ibis

from postfc_sql._errors import PostfcError
from postfc_sql._forecast.checks import model_name
from postfc_sql._forecast.results import backtest_table
from postfc_sql._forecast.schedule import Date, Timing
from postfc_sql._forecast.settings import as_workflow
from postfc_sql._forecast.store import store_backtest
from postfc_sql._forecast.trainers import Logistic
from postfc_sql._forecast.workflows import Workflow
from postfc_sql._ibis.backend import Connection, is_read_only, storing
from postfc_sql._ibis.macros import query


def backtest(
    source: Connection | ibis.Table,
    forecaster: str | Workflow = "arx",
    *,
    target: str | None = None,
    horizons: Sequence[int] | int,
    start: Date | None = None,
    end: Date | None = None,
    every_days: int | None = None,
    forecast_dates: Sequence[Date] | None = None,
    window_days: int | None = None,
    calendar: ibis.Table | None = None,
    name: str | None = None,
    **options: Any,
) -> ibis.Table:
    """Refit a forecaster at each forecast date on the data as it stood then. This runs at once.

    Args:
        source: A connection, whose stored observations are used and where the result is stored
            as a model. Or a table with location, target, target_end_date and observed, and
            perhaps stratum and as_of; then nothing is stored.
        forecaster: A Workflow, or arx, flatline, cdc_baseline, climatological,
            smooth_quantile_regression or arx_classifier.
        target: The signal that a named forecaster forecasts.
        horizons: Days after the forecast date, in whole periods of the target.
        start: The first forecast date. Default: the loaded models' rounds, or else from the day
            that the target was first known.
        end: The last. Default: the first round that sees the newest data.
        every_days: Days between rounds. Default: 7.
        forecast_dates: The rounds themselves, in place of start, end and every_days.
        window_days: Use only the data of this many days before each cut-off. Default: all.
        calendar: With a table as source, its targets' period_days and cutoff_offset_days.
            Default: the connection's `targets`.
        name: The model's name. Default: the forecaster's.
        options: For a named forecaster, those of its function in `postfc_sql.workflow`.

    Returns:
        The forecast relation, or a classifier's classes, which are stored as a pmf. A warning
        counts the forecasts that were skipped, by reason.
    """
    workflow, name = as_workflow(forecaster, target, options), model_name(name, forecaster)
    timing = Timing(horizons, start, end, every_days, forecast_dates, window_days)
    if isinstance(source, Connection):
        if calendar is not None:
            raise PostfcError("A stored backtest follows the `targets` table. Leave calendar out.")
        # Classes can be had without storing them, as from a file that is open for reading.
        if not isinstance(workflow.trainer, Logistic) or not is_read_only(source):
            return _stored(source, workflow, timing, name)
        source = query(source, "from _stored_observations()")
    return backtest_table(source, workflow, timing, name, calendar, require_some=True)._predictions


def forecast(
    source: Connection | ibis.Table,
    forecaster: str | Workflow = "arx",
    *,
    horizons: Sequence[int] | int,
    round: Date = "latest",
    **options: Any,
) -> ibis.Table:
    """Forecast one round: by default, the first that sees the newest data.

    Where models are loaded, that round falls on a weekday of theirs. The other arguments and the
    result are as for `backtest`.
    """
    return backtest(source, forecaster, horizons=horizons, forecast_dates=[round], **options)


def _stored(con: Connection, workflow: Workflow, timing: Timing, name: str) -> ibis.Table:
    with storing(con) as db:
        stored = store_backtest(db, forecaster=workflow, name=name, **vars(timing))
    if stored.classes:
        return query(con, f"from {stored.classes}")
    return query(con, f"from predictions where method = 'original' and {stored.condition}")
