"""One backtest from start to end, on a plain DuckDB connection."""

from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql, macro_call
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, warn
from postfc_sql._forecast.phase1_plan.schedule import Schedule, Timing, make_schedule
from postfc_sql._forecast.phase1_plan.source import Source, open_source
from postfc_sql._forecast.phase2_run.general_engine import Outputs, apply_steps, run
from postfc_sql._forecast.recipe import Recipe
from postfc_sql._forecast.scratch import Scratch
from postfc_sql._progress import Progress, silent

_LONG_LATENCY_DAYS = 28
_MOST_UNEQUAL = 5


class NothingForecast(PostfcError):
    """Every forecast was skipped."""


@dataclass(frozen=True)
class Tally:
    """How many forecasts were made, and per reason how many were not, with the latest case."""

    n_made: int
    skips: list[tuple[str, int, str]]

    @property
    def n_skipped(self) -> int:
        return sum(count for _, count, _ in self.skips)

    def require_some(self) -> None:
        if not self.n_made:
            raise NothingForecast(
                f"No forecast could be made. Skipped: {self._reasons}. Check that the rounds, "
                "the lags and the window suit the dates of the data."
            )

    def warn(self, where_listed: str) -> None:
        if self.skips:
            counts = f"{self.n_skipped:,} of {self.n_made + self.n_skipped:,}"
            warn(f"Skipped {counts} forecasts: {self._reasons}. {where_listed}")

    @property
    def _reasons(self) -> str:
        return "; ".join(f"{n:,} for {reason}, such as {case}" for reason, n, case in self.skips)


def run_backtest(
    keep_in: Scratch,
    recipe: Recipe,
    observations: str,
    timing: Timing,
    *,
    calendar: str | None = "targets",
    progress: Progress = silent,
) -> tuple[Outputs, Schedule]:
    """Forecast each round from the relation `observations`, as it stood at that round's cut-off."""
    with Scratch(keep_in.db) as scratch:
        source = open_source(scratch, recipe, observations, calendar=calendar)
        schedule = make_schedule(scratch, source, timing, recipe.target, calendar)
        outputs = run(scratch, recipe, source, schedule, keep_in=keep_in, progress=progress)
        warn_of_unequal_sizes(scratch.db, recipe, source, schedule)
    if not source.is_versioned and schedule.cutoff(schedule.rounds[0]) < source.last_known:
        warn(
            f"{source.outcome_origin!r} has no dated versions, so each round sees final values, "
            "once their reporting lag is over. "
            "If the data gets revised, that flatters the forecasts."
        )
    return outputs, schedule


def warn_of_unequal_sizes(
    db: DuckDBPyConnection, recipe: Recipe, source: Source, schedule: Schedule
) -> None:
    """Warn where one spread is fitted to locations whose errors, after the steps, differ widely."""
    if not recipe._shares_one_spread:
        return
    cutoff = min(schedule.cutoff(schedule.rounds[-1]), source.last_known)
    span = {"cutoff": cutoff, "n_days": min(schedule.window_days or 365, 365)}
    with Scratch(db) as scratch:
        query = statement("forecast.last_year", versions=Sql(source.versions), **span)
        prepared = Sql(apply_steps(scratch, recipe.steps, scratch.create("view", query), 0, []))
        given = {"prepared": prepared, "target": recipe.target, "most": _MOST_UNEQUAL}
        unequal = scratch.rows(statement("forecast.unequal_sizes", **given))
    for location, ratio in unequal[:1]:
        warn(
            f"The pooled locations differ too much in size: {location} varies {ratio:,.0f} times "
            "as much as a small one, so their shared intervals will suit neither. Choose the "
            "forecaster auto, fit per population or on fourth roots, or do not pool."
        )


def tally(db: DuckDBPyConnection, outputs: Outputs, cutoff_offset_days: int = 0) -> Tally:
    """Count the results by reason, and warn of forecasts made from old data."""
    counts = db.execute(f"from {macro_call('_result_tally', outputs.results)}").fetchall()
    n_made, skips = 0, []
    for reason, count, case, days_old, stalest_round in counts:
        if reason is not None:
            skips.append((reason, count, case))
            continue
        n_made = count
        if days_old + cutoff_offset_days >= _LONG_LATENCY_DAYS:
            warn(
                f"Some rounds are forecast from old data: that of {stalest_round} from "
                f"{days_old} days earlier. Check for a gap in the observations."
            )
    return Tally(n_made, skips)
