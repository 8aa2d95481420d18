"""The Workflow class. Its methods import Ibis only when called, for the command line's sake."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from postfc_sql._forecast.phase1_plan.schedule import Date, Timing
from postfc_sql._forecast.recipe import Recipe

if TYPE_CHECKING:
    import ibis

    from postfc_sql._forecast.ibis_tables.fitted import FittedWorkflow
    from postfc_sql._forecast.ibis_tables.results import Result


class Workflow(Recipe):
    """Preprocessing steps, a trainer and post-processing steps that forecast the signal `target`.

    A signal is a value of the observations' `target` column. Lags are in days.

    Args:
        target: The signal to forecast. A step may make it.
        steps: Run in order on each snapshot. Those that rescale the target are undone afterwards.
        lags: The predictors and their lags, such as `{"deaths": [0, 7], "cases": [14]}`.
        at_target: Signals known in advance, such as a Climate step's, read at the target date.
        trainer: The model. Default: LeastSquares().
        post: Steps for the forecasts, such as Clip(0).
        quantile_levels: Default: the hubs' 23. The median is always added.
        pooled: Whether one model is fitted to all locations of a stratum, or one to each.
        latency: What to do when the data ends before the forecast date. `extend_ahead` trains to
            look that much further. `extend_lags` adds each predictor's own delay to its lags.
            `locf` carries last values forward. `none` counts horizons from the end of the data, and
            labels the date really predicted. `mislabel` does so too, but labels them as if every
            signal were current; it exists to reproduce epipredict.
        n_training: Train on only this many of each location's latest complete rows.
    """

    def fit(
        self,
        observations: "ibis.Table",
        *,
        horizons: Sequence[int] | int | None = None,
        forecast_date: Date | None = None,
        window: int | None = None,
        window_days: int | None = None,
    ) -> "FittedWorkflow":
        """Train once, on the observations up to `forecast_date`: by default, all of them.

        The table has location, target, target_end_date and observed, and may have stratum and
        as_of. With as_of, training uses the versions that stood on `forecast_date`.
        """
        from postfc_sql._forecast.ibis_tables.fitted import FittedWorkflow

        return FittedWorkflow(self, observations, horizons, forecast_date, window_days, window)

    def backtest(
        self,
        observations: "ibis.Table",
        *,
        horizons: Sequence[int] | int | None = None,
        start: Date | None = None,
        end: Date | None = None,
        every_days: int | None = None,
        forecast_dates: Sequence[Date] | None = None,
        window: int | None = None,
        window_days: int | None = None,
        calendar: "ibis.Table | None" = None,
        name: str = "workflow",
    ) -> "Result":
        """Refit at each forecast date on the data as it stood then. See `postfc_sql.backtest`.

        This stores nothing, and returns the points, coefficients and skipped forecasts as well.
        """
        from postfc_sql._forecast.ibis_tables.results import backtest_table

        timing = Timing(horizons, start, end, every_days, forecast_dates, window_days, window)
        return backtest_table(observations, self, timing, name, calendar)
