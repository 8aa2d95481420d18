"""What the weekly job will forecast, settled against the hub before any forecast is made."""

import datetime
from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, muted, warn
from postfc_sql._forecast.phase1_plan.schedule import Schedule, make_schedule
from postfc_sql._forecast.phase1_plan.source import Source, open_source
from postfc_sql._forecast.request import Request
from postfc_sql._forecast.scratch import Scratch
from postfc_sql._forecast.trainers import DampedTrend
from postfc_sql._hubs.hub_tasks import HubTasks, hub_tasks
from postfc_sql._wording import some_of


@dataclass(frozen=True)
class Plan:
    request: Request
    day: datetime.date
    # In days: those of the round, and those of the model's earlier rounds.
    horizons: list[int]
    past_horizons: list[int]
    # By the hub's number for each of the round's horizons, the end of its period.
    ends: dict[int, datetime.date]
    # Each location and stratum that the hub takes and that has been reported by the cut-off.
    series: list[tuple[str, str]]

    @property
    def target(self) -> str:
        return self.request.workflow.target


def plans_for(
    db: DuckDBPyConnection,
    requests: list[Request],
    *,
    are_targets_given: bool,
    are_horizons_given: bool,
) -> list[Plan]:
    """Return a plan for each target that the hub takes in the round, which they all share."""
    with Scratch(db) as scratch, muted():
        observations, opened = scratch.view("_stored_observations"), []
        for request in requests:
            source = open_source(scratch, request.workflow, observations, calendar="targets")
            schedule = make_schedule(scratch, source, request.timing, request.workflow.target)
            opened.append((request, source, schedule))
        day = max(schedule.rounds[0] for *_, schedule in opened)
        hubs = {r.workflow.target: hub_tasks(db, r.workflow.target, day) for r in requests}
        closed = [t for t, hub in hubs.items() if hub.every_round and day not in hub.every_round]
        if closed and (are_targets_given or len(closed) == len(hubs)):
            rounds = {date for target in closed for date in hubs[target].every_round}
            is_latest = requests[0].timing.forecast_dates == ["latest"]
            raise PostfcError(_no_round(day, closed, rounds, is_latest=is_latest))
        plans = [
            _plan(db, request, source, schedule, hubs[target], day, are_horizons_given)
            for request, source, schedule in opened
            if (target := request.workflow.target) not in closed
        ]
    if closed:
        warn(f"The hub's round {day} does not take {some_of(closed)}, so the file has none.")
    return plans


def _no_round(
    day: datetime.date, targets: list[str], rounds: set[datetime.date], *, is_latest: bool
) -> str:
    before = max((date for date in rounds if date < day), default=None)
    after = min((date for date in rounds if date > day), default=None)
    why = ", which is the first that could see the newest data" * is_latest
    if before and after:
        nearest = f"nearest are {before} and {after}"
    else:
        nearest = f"last round is {before}" if before else f"first round is {after}"
    flags = " or ".join(f"--round {date}" for date in (before, after) if date)
    pull = ", or pull the hub for newer rounds" * (after is None)
    return (
        f"The hub has no round {day} of {some_of(targets)}{why}. Its {nearest}. Pass {flags}{pull}."
    )


def _plan(
    db: DuckDBPyConnection,
    request: Request,
    source: Source,
    schedule: Schedule,
    hub: HubTasks,
    day: datetime.date,
    are_horizons_given: bool,
) -> Plan:
    target, period, cutoff = request.workflow.target, schedule.period_days, schedule.cutoff(day)
    given = {"versions": Sql(source.versions), "target": source.outcome_origin, "cutoff": cutoff}
    known = db.execute(statement("forecast.reported", day=day, period=period, **given)).fetchall()
    series = [(location, stratum) for location, stratum, *_ in known]
    if series and not any(hub.takes(*each) for each in series):
        names = some_of(" ".join(filter(None, each)) for each in series)
        raise PostfcError(
            f"The hub takes no forecast of {target} for {names}. "
            "Give its codes as aliases in postfc.toml."
        )

    def in_days(numbers: list[int]) -> set[int]:
        return {period * (number - hub.horizon_shift) for number in numbers}

    def number(days: int) -> int:
        return days // period + hub.horizon_shift

    own = set(request.timing.horizon_days(period, hub))
    if not known:
        # The forecaster says why it can make nothing.
        return Plan(request, day, sorted(own), sorted(own), {}, [])
    newest, current = known[0][2:]
    offered, required = in_days(hub.offered_horizons), in_days(hub.required_horizons)
    ends = {days: current + datetime.timedelta(days) for days in own | offered}
    # Only a forecaster that starts from the newest report can fill the periods since.
    can_nowcast = request.workflow.latency == "extend_ahead"
    still_open = {days for days in ends if ends[days] > newest or (days >= 0 and not can_nowcast)}
    if isinstance(request.workflow.trainer, DampedTrend):
        [(first_revised,)] = db.execute(statement("forecast.first_revised", **given)).fetchall()
        still_open |= {days for days in ends if first_revised and ends[days] >= first_revised}
    for days in sorted(required - still_open):
        raise PostfcError(
            f"The hub requires horizon {number(days)} of {target}, which ends on {ends[days]}. "
            f"That counts as reported by the cut-off, {cutoff}, and only the forecaster auto "
            "revises a report, if earlier versions show how. If it is published later, set "
            "reporting_lag in postfc.toml. Or choose a later --round."
        )
    # Without a config, the offered horizons are only those that other models gave.
    taken = {
        days
        for days, end in ends.items()
        if (days in offered or not (offered and hub.is_configured))
        and end in (hub.target_end_dates or [end])
    }
    if are_horizons_given:
        for days in sorted(own - taken):
            raise PostfcError(
                f"The hub takes no horizon {number(days)} of {target} in the round {day}, which "
                f"would end on {ends[days]}. Leave it out of --horizons."
            )
        horizons = own
    else:
        # A model that was backtested on fewer horizons than the hub's keeps to those.
        is_whole = can_nowcast and own >= {days for days in offered if days > 0} & taken
        horizons = ((own | offered) if is_whole else own) & still_open & taken
    if not horizons:
        raise PostfcError(
            f"The round {day} takes no period of {target} after the newest report, of {newest}. "
            "Choose a later --round, or check horizon_offset and reporting_lag in postfc.toml."
        )
    return Plan(
        request,
        day,
        sorted(horizons),
        sorted(own | horizons),
        {number(days): ends[days] for days in sorted(horizons & still_open)},
        [each for each in series if hub.takes(*each)],
    )
