"""`backtest` and `forecast`, for Ibis."""

from collections.abc import Sequence
from typing import Any

import ibis

from postfc_sql._errors import PostfcError
from postfc_sql._forecast.ibis_tables.results import backtest_table
from postfc_sql._forecast.phase1_plan.schedule import Date, Timing
from postfc_sql._forecast.phase3_store.model import store_backtest
from postfc_sql._forecast.request import Request, as_given, completed
from postfc_sql._forecast.trainers import Logistic
from postfc_sql._forecast.workflows import Workflow
from postfc_sql._ibis.backend import Connection, is_read_only, storing, turn_of
from postfc_sql._ibis.macros import query


def backtest(
    source: Connection | ibis.Table,
    forecaster: str | Workflow | None = None,
    *,
    target: str | None = None,
    horizons: Sequence[int] | int | None = None,
    start: Date | None = None,
    end: Date | None = None,
    every_days: int | None = None,
    forecast_dates: Sequence[Date] | None = None,
    window: int | None = None,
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
        forecaster: A Workflow, or auto, arx, flatline, cdc_baseline, climatological,
            smooth_quantile_regression or arx_classifier. Start with auto; the default is arx.
        target: The signal that a named forecaster forecasts. Default: the only one stored.
        horizons: Periods ahead, as the hub numbers them. If all are multiples of the period, like
            7 and 14 for weekly data, they are days. Default: the hub's, or else 1 to 4, or for
            daily data 1 to 14.
        start: The first forecast date. Default: the loaded models' rounds, or else from the day
            that the target was first known.
        end: The last. Default: the first round that sees the newest data.
        every_days: Days between rounds. Default: 7.
        forecast_dates: The rounds themselves, in place of start, end and every_days.
        window: Use only the data of this many periods before each cut-off. Default: all.
        window_days: The same, in days.
        calendar: With a table as source, its targets' period_days and cutoff_offset_days.
            Default: the connection's `targets`.
        name: The model's name. Default: the forecaster's.
        options: For a named forecaster, those of its function in `postfc_sql.workflow`.

    It returns the forecast relation, or a classifier's classes, which are stored as a pmf. A
    warning counts the forecasts that were skipped, by reason.
    """
    timing = Timing(horizons, start, end, every_days, forecast_dates, window_days, window)
    return _run(source, forecaster, timing, target=target, calendar=calendar, name=name, **options)


def forecast(
    source: Connection | ibis.Table,
    forecaster: str | Workflow | None = None,
    *,
    horizons: Sequence[int] | int | None = None,
    round: Date = "latest",
    **options: Any,
) -> ibis.Table:
    """Forecast one round: by default, the first that sees the newest data.

    Where a hub is loaded, that round falls on a weekday of its rounds. Given the `name` of a stored
    backtest, and no forecaster or options of one, it reuses that backtest's settings. The other
    arguments and the result are as for `backtest`.
    """
    spans = {
        key: options.pop(key, None)
        for key in ("start", "end", "every_days", "window", "window_days")
    }
    timing = Timing(horizons, forecast_dates=[round], **spans)
    return _run(source, forecaster, timing, is_continued=True, **options)


def _run(
    source: Connection | ibis.Table,
    forecaster: str | Workflow | None,
    timing: Timing,
    *,
    is_continued: bool = False,
    target: str | None = None,
    calendar: ibis.Table | None = None,
    name: str | None = None,
    **options: Any,
) -> ibis.Table:
    if not isinstance(source, Connection):
        request = as_given(forecaster, name, target, timing, options)
    elif calendar is not None:
        raise PostfcError("A stored backtest follows the `targets` table. Leave calendar out.")
    else:
        with turn_of(source):
            given = forecaster, name, target, timing, options
            request = completed(source.con, *given, reuse=is_continued)
        # Classes can be had without storing them, as from a file that is open for reading.
        if not isinstance(request.workflow.trainer, Logistic) or not is_read_only(source):
            return _stored(source, request)
        source = query(source, "from _stored_observations()")
    arguments = request.workflow, request.timing, request.name, calendar
    return backtest_table(source, *arguments, require_some=True)._predictions


def _stored(con: Connection, request: Request) -> ibis.Table:
    with storing(con) as db:
        stored = store_backtest(db, request)
    stored.used.warn_if_assumed(request.workflow)
    if stored.classes:
        return query(con, f"from {stored.classes}")
    return query(con, f"from predictions where method = 'original' and {stored.condition}")
