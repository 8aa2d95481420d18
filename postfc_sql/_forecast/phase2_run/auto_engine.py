"""Runs the forecaster auto on a batch of rounds, and keeps count of what it used."""

from dataclasses import dataclass

from postfc_sql._catalogue.options import OWN
from postfc_sql._database.quoting import literal, macro_call
from postfc_sql._errors import PostfcError, warn
from postfc_sql._forecast.phase1_plan.companion import Companion
from postfc_sql._forecast.phase1_plan.schedule import Schedule
from postfc_sql._forecast.recipe import Recipe
from postfc_sql._forecast.scratch import Scratch
from postfc_sql._forecast.trainers import DampedTrend


@dataclass
class Used:
    """How many forecasts auto made, and how many of them had each of its optional inputs."""

    companion: Companion | None = None
    n_made: int = 0
    n_with_companion: int = 0
    n_with_christmas: int = 0

    def described(self, target: str) -> str:
        """Return a sentence or two, or nothing if another forecaster ran."""
        if not self.n_made:
            return ""
        if self.companion is None:
            read = "its own past alone, with no companion signal"
        elif self.n_with_companion:
            counts = f"{self.n_with_companion:,} of {self.n_made:,} forecasts"
            read = f"its past, and in {counts} from the companion {self.companion.name!r}"
        else:
            read = f"its past. Its companion {self.companion.name!r} lacked the newest periods"
        christmas = " It expects influenza's swell over Christmas." * bool(self.n_with_christmas)
        return f"auto forecast {target!r} from {read}.{christmas}"

    def warn_if_assumed(self, recipe: Recipe) -> None:
        """For Python, which prints no summary."""
        if self.companion and recipe.trainer == DampedTrend(companion=OWN):
            warn(f"{self.described(recipe.target)} Pass companion= to choose it yourself.")


def forecast_auto(
    scratch: Scratch,
    recipe: Recipe,
    schedule: Schedule,
    used: Used,
    spans: str,
    members: str,
    rounds: str,
    cells: str,
    plan: str,
) -> tuple[str, str]:
    """Return the plan, with its nowcasts, and the predictions. The last five name relations."""
    assert isinstance(recipe.trainer, DampedTrend)
    target, period, companion = recipe.target, schedule.period_days, used.companion
    _refuse_unsuited(scratch, target, period, cells)
    [(first_date,)] = scratch.rows(
        f"select min(cutoff) - {literal(schedule.window_days)}::integer from {rounds}"
    )
    calls = [
        macro_call("_auto_forecast_reports", spans, members, target, False, period, first_date)
    ]
    if companion:
        places = scratch.view(
            "_auto_companion_places", companion.spans, recipe.pooled, recipe._dropped_locations
        )
        arguments = companion.spans, places, companion.name, True, period, first_date
        calls.append(macro_call("_auto_forecast_reports", *arguments))
    reports = scratch.create("table", " union all ".join(f"from {call}" for call in calls))
    settings = target, companion and companion.name, recipe.trainer.christmas
    days = scratch.table("_auto_forecast_days", reports, rounds, *settings)
    nowcasts = scratch.table("_nowcasts", reports, days)
    corrected = scratch.table("_auto_corrected", reports, days, nowcasts)
    judged, _ = judged_projections(scratch, reports, corrected, days, rounds)
    terms = scratch.table("_auto_forecast_terms", judged, nowcasts, members, rounds, plan, period)
    [(n_made, n_with_companion, n_with_christmas)] = scratch.rows(
        "select count(*), count(*) filter (has_companion), count(*) filter (has_christmas) "
        f"from {terms} where nowcast is null"
    )
    used.n_made += n_made
    used.n_with_companion += n_with_companion
    used.n_with_christmas += n_with_christmas
    predictions = scratch.view("_auto_forecast", terms, cells, plan, recipe.quantile_levels, target)
    return scratch.view("_auto_forecast_plan", plan, terms), predictions


def judged_projections(
    scratch: Scratch, reports: str, corrected: str, days: str, rounds: str
) -> tuple[str, str]:
    """Return the projections with their record, and the past errors that make it."""
    projections = scratch.table("_auto_carried", scratch.table("_auto_starts", corrected, days))
    errors = scratch.view("_auto_forecast_errors", projections, reports, corrected, rounds)
    return scratch.view("_auto_judged", projections, errors), errors


def _refuse_unsuited(scratch: Scratch, target: str, period: int, cells: str) -> None:
    if 1 < period < 7:
        raise PostfcError(
            f"{target!r} has a value every {period} days, and auto needs daily data or periods of "
            "a week or more. Choose arx."
        )
    if scratch.rows(
        f"select 1 from {cells} group by fit_id "
        "having count_if(observed < 0) > _signed_share() * count(observed) limit 1"
    ):
        raise PostfcError(
            f"{target!r} is often negative, and auto forecasts only counts, rates and proportions. "
            "Choose arx, with no floor."
        )
