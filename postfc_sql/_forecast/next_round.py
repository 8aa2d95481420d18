"""Forecasts the round that a hub is waiting for, with the past that shows the model's record."""

import datetime
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql, among, literal
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, muted, warn
from postfc_sql._forecast.phase1_plan.schedule import Timing
from postfc_sql._forecast.phase2_run.backtest import NothingForecast
from postfc_sql._forecast.phase3_store.model import store_backtest
from postfc_sql._forecast.request import Request, backtests_of, completed, observed_targets
from postfc_sql._forecast.round_plan import Plan, plans_for
from postfc_sql._forecast.trainers import DampedTrend, Logistic
from postfc_sql._hubs.hub_tasks import hub_tasks
from postfc_sql._hubs.settings import Settings
from postfc_sql._progress import Progress
from postfc_sql._scores.store import refresh_scores
from postfc_sql._wording import some_of

_WEEKS_OF_RECORD = 52


@dataclass(frozen=True)
class Forecasted:
    model: str
    day: datetime.date
    targets: list[str]
    is_calibrated: bool
    used: list[str]


def plan_round(
    db: DuckDBPyConnection,
    model: str,
    forecaster: str | None,
    targets: list[str] | None,
    timing: Timing,
    options: Mapping[str, Any],
) -> list[Plan]:
    """Settle the round, and each target's horizons and series. Nothing is forecast or stored."""
    is_loaded = db.execute(
        f"from _postfc.every_forecast where model = {literal(model)} and run_id is null limit 1"
    ).fetchall()
    # The hub's copy of earlier submissions stays as it is.
    name = f"{model} ({forecaster})" if is_loaded else model
    requests, chosen = [], targets or (_asked_targets(db) if forecaster else backtests_of(db, name))
    for target in chosen:
        levels = hub_tasks(db, target).levels if forecaster != "arx_classifier" else None
        own: dict[str, Any] = {"quantile_levels": levels} if forecaster and levels else {}
        own |= options
        # A companion that is forecast too keeps the one that it would have had.
        if len(chosen) > 1 and own.get("companion") == target:
            del own["companion"]
        requests.append(completed(db, forecaster, name, target, timing, own, reuse=True))
    if any(isinstance(request.workflow.trainer, Logistic) for request in requests):
        raise PostfcError("A classifier gives no quantiles to submit. Choose the forecaster auto.")
    if timing.forecast_dates == ["latest"]:
        _refuse_stray_date(db, [request.workflow.target for request in requests])
    are_given = timing.horizons is not None
    return plans_for(db, requests, are_targets_given=bool(targets), are_horizons_given=are_given)


def forecast_round(
    db: DuckDBPyConnection,
    plans: list[Plan],
    progress: Progress,
    *,
    is_afresh: bool,
    needs_all: bool,
) -> Forecasted:
    """Store the round of each target, and the model's past from today's observations.

    That past is the year before, or for a model that keeps its settings, its stored rounds too.
    """
    made: list[Plan] = []
    used = []
    for plan in plans:
        try:
            request = _for_rounds(plan.request, [plan.day], plan.horizons)
            used.append(store_backtest(db, request, progress).used.described(plan.target))
            made.append(plan)
        except NothingForecast as error:
            if needs_all or (plan is plans[-1] and not made):
                raise
            warn(f"{plan.target} is left out. {error}")
    for plan in made:
        if is_afresh:
            _forget_other_rounds(db, plan.request, plan.day)
        past = _for_rounds(plan.request, _past(db, plan.request, plan.day), plan.past_horizons)
        # The first rounds have too little data, which is no news.
        with muted(), suppress(NothingForecast):
            store_backtest(db, past, progress)
    is_calibrated = all(isinstance(plan.request.workflow.trainer, DampedTrend) for plan in made)
    targets = [plan.target for plan in made]
    return Forecasted(
        made[0].request.name, made[0].day, targets, is_calibrated, [*filter(None, used)]
    )


def taken_by_hub(db: DuckDBPyConnection, made: Forecasted) -> str:
    """Return the condition that picks the forecasts which the hub takes, and warn of the others."""
    conditions = []
    for target in made.targets:
        own = f"target = {literal(target)}"
        hub = hub_tasks(db, target, made.day)
        series = db.execute(
            f"select distinct location, stratum from _postfc.forecasts where {own} and model = "
            f"{literal(made.model)} and forecast_date = {literal(made.day)} order by all"
        ).fetchall()
        refused = [each for each in series if not hub.takes(*each)]
        if refused:
            names = [" ".join(filter(None, each)) for each in refused]
            message = f"The hub takes no forecast of {target} for {some_of(names)}"
            if refused == series:
                raise PostfcError(f"{message}, and no other could be made. See skipped_forecasts.")
            warn(f"{message}, so the file leaves {'them' if len(names) > 1 else 'it'} out.")
            keys = ["\n".join(each) for each in refused]
            own += f" and not {among('location || chr(10) || stratum', keys)}"
        conditions.append(own)
    return f"({' or '.join(conditions)})"


def _asked_targets(db: DuckDBPyConnection) -> list[str]:
    """Return the observed targets of which the hub takes quantiles, or without a hub all."""
    observed = observed_targets(db)
    asked = [target for target in observed if hub_tasks(db, target).is_asked]
    if not asked and (wanted := Settings.read(db).layouts):
        raise PostfcError(
            f"The hub takes no quantiles of {', '.join(observed)}, which is what is observed. Its "
            f"targets are {', '.join(sorted(wanted))}. Name yours so, as with --constant target=."
        )
    return asked or observed


def _for_rounds(request: Request, days: list[datetime.date], horizons: list[int]) -> Request:
    return replace(request, timing=replace(request.timing, forecast_dates=days, horizons=horizons))


def _past(db: DuckDBPyConnection, request: Request, day: datetime.date) -> list[datetime.date]:
    """Return the model's earlier rounds, and one for each week of the last year that has none."""
    held = db.execute(
        f"select distinct forecast_date from _postfc.forecasts where {_own(request)} "
        f"and forecast_date < {literal(day)}"
    ).fetchall()
    weeks = {round((day - date).days / 7) for (date,) in held}
    return [date for (date,) in held] + [
        day - datetime.timedelta(weeks=week)
        for week in range(1, _WEEKS_OF_RECORD + 1)
        if week not in weeks
    ]


def _forget_other_rounds(db: DuckDBPyConnection, request: Request, day: datetime.date) -> None:
    """What earlier runs left would make a kept database learn from more than a new one."""
    others = f"{_own(request)} and forecast_date != {literal(day)}"
    for table in ("_postfc.forecasts", "_postfc.adjusted", "skipped_forecasts"):
        db.execute(f"delete from {table} where {others}")
    db.execute(
        f"update _postfc.made_from set digest = null where {others} "
        "and run_id in (select run_id from runs where command = 'adjust')"
    )
    refresh_scores(db, models=[request.name])


def _own(request: Request) -> str:
    return f"model = {literal(request.name)} and target = {literal(request.workflow.target)}"


def _refuse_stray_date(db: DuckDBPyConnection, targets: list[str]) -> None:
    query = statement("sanity.stray_date", targets=Sql(among("target", targets)))
    for target, location, date, before in db.execute(query).fetchall():
        raise PostfcError(
            f"The newest observation of {target}, for {location} on {date}, comes long after the "
            f"others, which end on {before}. It would decide the round. Mend that date, or if it "
            "is right, name the round with --round."
        )
