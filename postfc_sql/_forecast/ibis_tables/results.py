"""The tables that a run of a workflow gives."""

from functools import cached_property

import ibis

from postfc_sql._database.guest import stored_name
from postfc_sql._database.quoting import macro_call
from postfc_sql._errors import PostfcError
from postfc_sql._forecast.phase1_plan.schedule import Timing
from postfc_sql._forecast.phase2_run.backtest import run_backtest, tally
from postfc_sql._forecast.phase2_run.general_engine import Outputs
from postfc_sql._forecast.recipe import Recipe
from postfc_sql._forecast.scratch import Scratch
from postfc_sql._forecast.trainers import Logistic
from postfc_sql._ibis.backend import Connection, connection_of
from postfc_sql._ibis.macros import query, require_columns, view_of, viewing

_OBSERVATION_COLUMNS = ("location", "target", "target_end_date", "observed")


class Result:
    """Forecasts that have been made, as Ibis tables that last as long as their connection."""

    def __init__(
        self, con: Connection, recipe: Recipe, outputs: Outputs, observations: str, name: str
    ) -> None:
        self._con, self._outputs, self._observations, self._name = con, outputs, observations, name
        self._target, self._levels = recipe.target, recipe.quantile_levels
        self._breaks = recipe.trainer.breaks if isinstance(recipe.trainer, Logistic) else None

    @cached_property
    def forecasts(self) -> ibis.Table:
        """The forecast relation: one row per quantile, with the final observation."""
        self._refuse_classifier()
        arguments = self._observations, self._name, self._target, self._levels
        return self._table("_result_forecasts", *arguments)

    @cached_property
    def points(self) -> ibis.Table:
        """One row per forecast: its point, the last date of its data, and its training rows."""
        self._refuse_classifier()
        return self._table("_result_points", self._target)

    @cached_property
    def classes(self) -> ibis.Table:
        """One row per forecast and class: above, up_to, probability and is_predicted."""
        if self._breaks is None:
            raise PostfcError("Only the Logistic trainer predicts classes. Use .forecasts.")
        return self._table("_result_classes", self._target, self._breaks)

    @cached_property
    def skipped(self) -> ibis.Table:
        """One row per forecast that could not be made, with its reason and detail."""
        return self._table("_result_skips", self._name, self._target)

    @cached_property
    def coefficients(self) -> ibis.Table:
        """One row per fit, horizon, level and term of a linear trainer, on the steps' scale.

        `location` is NULL for a pooled fit, and `quantile_level` for least squares.
        """
        return query(self._con, f"from {self._outputs.coefficients}")

    @property
    def _predictions(self) -> ibis.Table:
        return self.forecasts if self._breaks is None else self.classes

    def _refuse_classifier(self) -> None:
        if self._breaks is not None:
            raise PostfcError("A classifier predicts classes, not values. Use .classes.")

    def _table(self, macro: str, *arguments: object) -> ibis.Table:
        return query(self._con, f"from {macro_call(macro, self._outputs.results, *arguments)}")


def observations_view(observations: ibis.Table) -> tuple[Connection, str]:
    """Check a table of observations, and return its connection and a name for it there."""
    if not isinstance(observations, ibis.Table):
        raise PostfcError(
            f"Expected an Ibis table of observations, got {type(observations).__name__}. Use "
            "con.table('observation_versions'), or ibis.memtable() for a pandas or Arrow table."
        )
    require_columns(observations, _OBSERVATION_COLUMNS, "table of observations")
    con = connection_of(observations)
    return con, view_of(observations, con, needs_dates=True)


def backtest_table(
    observations: ibis.Table,
    recipe: Recipe,
    timing: Timing,
    name: str,
    calendar: ibis.Table | None,
    *,
    require_some: bool = False,
) -> Result:
    con, view = observations_view(observations)
    if calendar is not None:
        require_columns(calendar, ["target", "period_days", "cutoff_offset_days"], "calendar")
    with viewing(observations, calendar) as (db, _, given):
        periods = given or stored_name(db, "targets")
        outputs, schedule = run_backtest(Scratch(db), recipe, view, timing, calendar=periods)
        counted = tally(db, outputs, schedule.cutoff_offset_days)
    if require_some:
        counted.require_some()
    counted.warn("Workflow.backtest(...).skipped lists them.")
    outputs.used.warn_if_assumed(recipe)
    return Result(con, recipe, outputs, view, name)
