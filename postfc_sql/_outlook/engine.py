"""Makes an outlook from the stored observations, backtests it, and stores both."""

import datetime
from dataclasses import dataclass
from functools import cached_property

from postfc_sql._database.quoting import Sql, literal, macro_call
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, muted, warn
from postfc_sql._forecast.canned import flatline
from postfc_sql._forecast.phase1_plan.schedule import Timing
from postfc_sql._forecast.phase2_run.auto_engine import judged_projections
from postfc_sql._forecast.phase2_run.backtest import run_backtest
from postfc_sql._forecast.recipe import HUB_LEVELS
from postfc_sql._forecast.scratch import Scratch
from postfc_sql._outlook.inputs import Inputs, place_name
from postfc_sql._progress import Progress
from postfc_sql._wording import some_of

_DRAWS = 2000
# The backtest only averages over its forecasts, so each can be rougher.
_DRAWS_OF_BACKTEST = 200
_TABLES = "weeks", "periods", "backtest"


@dataclass
class _Replay:
    """The forecaster auto on weekly sums, in the newest round and in those of the year before."""

    scratch: Scratch
    inputs: Inputs

    def __post_init__(self) -> None:
        scratch, inputs = self.scratch, self.inputs
        reports = self._reports()
        newest = scratch.create("view", f"select {literal(inputs.last_date)} as cutoff")
        companion = inputs.companion and inputs.companion.name
        days = scratch.table("_auto_forecast_days", reports, newest, inputs.target, companion, None)
        rounds = scratch.create("table", f"select distinct forecast_date - 1 as cutoff from {days}")
        self.nowcasts = scratch.table("_nowcasts", reports, days)
        self.weeks = scratch.table("_outlook_weeks", self.nowcasts, inputs.n_per_week)
        self.corrected = scratch.table(
            "_outlook_corrected", reports, days, self.nowcasts, self.weeks, inputs.n_per_week
        )
        judged, errors = judged_projections(scratch, reports, self.corrected, days, rounds)
        self.tasks = scratch.table("_outlook_tasks", judged, self.corrected, inputs.places)
        self.dependence = scratch.table("_outlook_dependence", self.tasks, errors)

    def _reports(self) -> str:
        inputs, scratch = self.inputs, self.scratch
        given = inputs.spans, inputs.places, inputs.target, inputs.period
        calls = [macro_call("_outlook_reports", *given)]
        if other := inputs.companion:
            delay = (inputs.as_of - inputs.last_date).days if inputs.has_delays else 1
            spans = scratch.view(
                "_outlook_spans", other.spans, inputs.places, inputs.last_date, delay, inputs.period
            )
            arguments = spans, inputs.places, other.name, True, inputs.period, None
            calls.append(macro_call("_auto_forecast_reports", *arguments))
        return scratch.create("table", " union all ".join(f"from {call}" for call in calls))

    def of_round(self, relation: str, *, is_newest: bool) -> str:
        condition = f"forecast_date {'>' if is_newest else '<='} {literal(self.inputs.last_date)}"
        return self.scratch.create("view", f"from {relation} where {condition}")

    @cached_property
    def summed(self) -> str:
        newest = self.of_round(self.tasks, is_newest=True)
        return self.scratch.table("_outlook_summed", newest, self.inputs.is_whole)

    def with_totals(self, query: str) -> str:
        """Return a view of the query's rows, and of their sums over the locations."""
        rows = self.scratch.create("view", query)
        return self.scratch.view("_outlook_with_totals", rows, self.summed)

    def each_draw(self, drawn: str, keys: str) -> str:
        return self.with_totals(statement("outlook.draws", drawn=Sql(drawn), keys=Sql(keys)))

    def scores(self, n_draws: int, *, is_newest: bool) -> str:
        dependence = self.of_round(self.dependence, is_newest=is_newest)
        return self.scratch.table("_outlook_scores", dependence, n_draws)

    def query(self, name: str, **relations: str) -> str:
        inputs = self.inputs
        return statement(
            f"outlook.{name}",
            target=inputs.target,
            as_of=inputs.as_of,
            last_date=inputs.last_date,
            is_whole=inputs.is_whole,
            n_per_week=inputs.n_per_week,
            levels=HUB_LEVELS,
            **{key: Sql(relation) for key, relation in relations.items()},
        )


def store_outlook(scratch: Scratch, inputs: Inputs, progress: Progress) -> str:
    """Replace the target's stored outlook. Return the relation of the recent reports."""
    progress("Nowcasting and forecasting", 0, 1)
    replay = _Replay(scratch, inputs)
    tasks = replay.of_round(replay.tasks, is_newest=True)
    _say_what_is_lost(scratch, inputs, tasks)
    for table in _TABLES:
        scratch.execute(
            f"delete from _postfc.outlook_{table} where target = {literal(inputs.target)}"
        )
    reported = replay.with_totals(replay.query("reported", known=inputs.known, tasks=tasks))
    _store_newest(replay, tasks, reported)
    progress("Backtesting", 0, 1)
    _store_backtest(replay)
    return reported


def _say_what_is_lost(scratch: Scratch, inputs: Inputs, tasks: str) -> None:
    lost = scratch.rows(
        f"select location, stratum from {inputs.places} anti join {tasks} using (place)"
    )
    needs = "two whole weeks of data, and a report in the last four"
    if not scratch.rows(f"from {tasks} limit 1"):
        raise PostfcError(f"There is too little data. An outlook needs {needs}.")
    if lost:
        names = some_of(place_name(*each) for each in lost)
        warn(f"There is no outlook for {names}, and no total holds it. A place needs {needs}.")


def _store_newest(replay: _Replay, tasks: str, reported: str) -> None:
    scratch, last_date = replay.scratch, replay.inputs.last_date
    scores = replay.scores(_DRAWS, is_newest=True)
    nowcasts = scratch.create(
        "table", f"from {replay.of_round(replay.nowcasts, is_newest=True)} where not is_companion"
    )
    weeks = scratch.table("_outlook_week_draws", tasks, replay.weeks, scores)
    periods = scratch.table("_outlook_period_draws", weeks, nowcasts, last_date)
    ahead = replay.with_totals(f"from {periods}")
    scratch.execute(replay.query("store_weeks", weeks=replay.each_draw(weeks, "week"), ahead=ahead))
    still_open = scratch.create("view", replay.query("open_periods", nowcasts=nowcasts))
    recent = scratch.table("_outlook_nowcast_draws", still_open, tasks, scores)
    for draws in (replay.each_draw(recent, "target_end_date"), ahead):
        scratch.execute(replay.query("store_periods", draws=draws, reported=reported))


def _store_backtest(replay: _Replay) -> None:
    scratch = replay.scratch
    tasks = replay.of_round(replay.tasks, is_newest=False)
    rounds = scratch.rows(f"select distinct forecast_date - 1 from {tasks}")
    if not rounds:
        return
    scores = replay.scores(_DRAWS_OF_BACKTEST, is_newest=False)
    drawn = scratch.table("_outlook_week_draws", tasks, replay.weeks, scores)
    draws = replay.each_draw(drawn, "forecast_date, week")
    forecasts = scratch.table("_outlook_past_forecasts", draws, HUB_LEVELS, replay.inputs.is_whole)
    relations = {"corrected": replay.corrected, "tasks": replay.tasks, "weeks": replay.weeks}
    weeks = replay.with_totals(replay.query("weeks_as_corrected", **relations))
    baseline = _baseline(scratch, weeks, [day for (day,) in rounds])
    scratch.execute(
        replay.query("store_backtest", forecasts=forecasts, weeks=weeks, baseline=baseline)
    )


def _baseline(scratch: Scratch, weeks: str, rounds: list[datetime.date]) -> str:
    """Repeat the latest week as it was corrected. Its bare report would be too easy to beat."""
    versions = scratch.create(
        "table",
        "select location, stratum, 'week' as target, target_end_date, forecast_date - 1 as as_of, "
        f"value as observed from {weeks}",
    )
    timing = Timing([7, 14, 21, 28], forecast_dates=rounds)
    with muted():
        made, _ = run_backtest(
            scratch, flatline("week", pooled=False), versions, timing, calendar=None
        )
    return made.results
