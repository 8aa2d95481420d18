"""A workflow that has been trained once, and predicts from new data."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

import ibis

from postfc_sql._errors import PostfcError, as_date, as_list
from postfc_sql._forecast.ibis_tables.results import Result, observations_view
from postfc_sql._forecast.phase1_plan.schedule import Date, Schedule, Timing
from postfc_sql._forecast.phase1_plan.source import inferred_period, open_source
from postfc_sql._forecast.phase2_run.backtest import tally, warn_of_unequal_sizes
from postfc_sql._forecast.phase2_run.general_engine import Memory, new_job, run
from postfc_sql._forecast.recipe import Recipe
from postfc_sql._forecast.scratch import Scratch
from postfc_sql._hubs.hub_tasks import HubTasks
from postfc_sql._ibis.backend import connection_of

_WHERE_LISTED = "The result's .skipped lists them."


class FittedWorkflow:
    """What `Workflow.fit` returns: the trained models, and what the steps learned."""

    def __init__(
        self,
        recipe: Recipe,
        observations: ibis.Table,
        horizons: Sequence[int] | int | None,
        forecast_date: Date | None,
        window_days: int | None,
        window: int | None = None,
    ) -> None:
        self._con, self._view = observations_view(observations)
        self._recipe, self._observations = deepcopy(recipe), observations
        kept = Scratch(self._con.con)
        self._memory = Memory(kept, new_job(self._recipe, remember=True))
        source = open_source(kept, recipe, self._view, as_it_stands=True)
        date = (
            source.last_known if forecast_date is None else as_date("forecast_date", forecast_date)
        )
        period = inferred_period(kept, source, date)
        self._places = source.places
        timing = Timing(horizons, window_days=window_days, window=window)
        days = timing.horizon_days(period, HubTasks())
        self._schedule = Schedule((date,), days, period, 0, timing.days_of_window(period))
        self._outputs = run(
            kept, recipe, source, self._schedule, keep_in=Scratch(kept.db), memory=self._memory
        )
        warn_of_unequal_sizes(kept.db, recipe, source, self._schedule)

    @property
    def coefficients(self) -> ibis.Table:
        """One row per fit, horizon, level and term. See `Result.coefficients`."""
        return Result(self._con, self._recipe, self._outputs, self._view, "").coefficients

    def predict(
        self,
        observations: ibis.Table | None = None,
        *,
        forecast_dates: Sequence[Date] | Date | None = None,
        name: str = "workflow",
    ) -> Result:
        """Forecast without training again: by default, from the end of the training data.

        New `observations` must reach back as far as the lags and steps do. Each of
        `forecast_dates`, by default the last date, sees them only up to that day.
        """
        outputs, view = self._outputs, self._view
        if observations is not None or forecast_dates is not None:
            if observations is not None:
                _, view = observations_view(observations)
                if connection_of(observations) != self._con:
                    raise PostfcError(
                        "The new observations are on another connection than the training data. "
                        "Put both on one, with con.create_table()."
                    )
            with Scratch(self._con.con) as scratch:
                source = open_source(
                    scratch, self._recipe, view, as_it_stands=True, numbered=self._places
                )
                dates = {as_date("A forecast date", date) for date in as_list(forecast_dates)}
                schedule = replace(
                    self._schedule, rounds=tuple(sorted(dates or [source.last_known]))
                )
                keep_in = Scratch(scratch.db)
                outputs = run(
                    scratch, self._recipe, source, schedule, keep_in=keep_in, memory=self._memory
                )
        tally(self._con.con, outputs).warn(_WHERE_LISTED)
        outputs.used.warn_if_assumed(self._recipe)
        return Result(self._con, self._recipe, outputs, view, name)
