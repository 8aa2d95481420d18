"""Valid hubverse hubs of every schema and calendar, as they stand on any day.

A hub is drawn as a `Plan`. What it observes and forecasts follows from the plan by plain date
arithmetic, so that the tests know each right answer without asking postfc.
"""

import calendar
import datetime
import random
import shutil
from dataclasses import dataclass
from itertools import product

from hypothesis import strategies as st

from tests.hubs.hubs import commit, configure, quantiles, round_of, submit, task
from tests.load.files import write

DAY = datetime.timedelta(1)
PLACES, MODELS = ("06", "US"), ("t-a", "t-b")
N_EARLIER_PERIODS = 6


@dataclass(frozen=True)
class Plan:
    schema: int
    unit: str
    # Where period 0 ends, and the days from the end of period n to round n.
    first_end: datetime.date
    days_to_round: int
    days_to_deadline: int
    # The hub's number for the first period that is unpublished when a round closes.
    first_horizon: int
    round_id: str
    rounds: str
    keys: str
    has_end_dates: bool
    ages: tuple
    versions: str
    n_rounds: int

    def end(self, n):
        if self.unit != "month":
            return self.first_end + n * (7 if self.unit == "week" else 1) * DAY
        year, month = divmod(self.first_end.year * 12 + self.first_end.month - 1 + n, 12)
        return datetime.date(year, month + 1, calendar.monthrange(year, month + 1)[1])

    def round(self, n):
        return self.end(n) + self.days_to_round * DAY

    def deadline(self, n):
        """The day on which round n closes, and on which period n is first reported."""
        return self.round(n) + self.days_to_deadline * DAY

    @property
    def targets(self):
        return ("flu hosp", "rsv hosp") if self.keys in ("lists", "columns") else ("flu",)

    @property
    def series(self):
        return list(product(self.targets, PLACES, self.ages or [None]))

    @property
    def forecasts(self):
        """Each forecast's round, horizon and period."""
        return [
            (n, self.first_horizon + k, n + 1 + k) for n in range(self.n_rounds) for k in (0, 1)
        ]


@st.composite
def plans(draw, n_rounds):
    schema, unit = draw(st.integers(1, 6)), draw(st.sampled_from(["week", "week", "day", "month"]))
    first_end = draw(st.dates(datetime.date(2019, 11, 1), datetime.date(2021, 3, 1)))
    n_days = {"day": 1, "week": 7, "month": 20}[unit]
    days_to_round = draw(st.integers(1, n_days + 3 * (unit != "month")))
    has_end_dates, first_horizon = draw(st.booleans()), draw(st.integers(-1, 1))
    if not has_end_dates:
        # Horizon 0 is then the last day or week to have ended by the round, or the round's month.
        first_horizon = 0 if unit == "month" else 1 - days_to_round // n_days
    return Plan(
        schema,
        unit,
        first_end,
        days_to_round,
        draw(st.integers(max(1 - days_to_round, -4), min(n_days - 1, 3))),
        first_horizon,
        draw(st.sampled_from(["reference_date", "origin_date", "forecast_date", "nowcast_date"])),
        draw(st.sampled_from(["relative", "absolute", "fixed"])),
        draw(st.sampled_from(["text", "null", "columns", *["lists"] * (schema <= 3)])),
        has_end_dates,
        draw(st.sampled_from([(), ("0-17", "65+")])),
        draw(st.sampled_from(["as_of", "copies", "git", "none"])),
        n_rounds,
    )


def reported(plan, series, period, release):
    """The value that a release gave. It is revised twice, unless the hub keeps no versions."""
    age = 2 if plan.versions == "none" else min(release - period, 2)
    return round(random.Random(f"{series}{period}").uniform(100, 900) * (0.6, 0.9, 1)[age], 3)


def write_hub(plan, *, last_round=None, tripled_rounds=(), tripled_releases=()):
    """Write the hub as it is in the end, or as it stood when `last_round` closed."""
    shutil.rmtree("hub", ignore_errors=True)
    last_release = plan.n_rounds + 3 if last_round is None else last_round
    folder = _write_config(plan)
    for n in range(min(plan.n_rounds, last_release + 1)):
        _write_round(plan, n, folder, 3 if n in tripled_rounds else 1)
    _write_truth(plan, last_release, tripled_releases)


def _target_cells(plan, target):
    if plan.keys == "columns":
        return dict(zip(("disease", "outcome"), target.split(), strict=True))
    return {} if plan.keys == "null" else {"target": target}


def _series_cells(plan, target, place, age):
    return _target_cells(plan, target) | {"location": place} | ({"age_group": age} if age else {})


def _end_column(plan):
    return "week_end" if plan.schema == 6 else "target_end_date"


def _rows(plan, n):
    """Yield the task ids of each forecast in the round, with its series and period."""
    for series, (round_, horizon, period) in product(plan.series, plan.forecasts):
        if round_ == n:
            cells = {plan.round_id: str(plan.round(n)), **_series_cells(plan, *series)}
            ends = {_end_column(plan): str(plan.end(period))} if plan.has_end_dates else {}
            yield cells | {"horizon": horizon} | ends, series, period


def _name(plan, n):
    return f"round_{n}" if plan.rounds == "fixed" else str(plan.round(n))


def _task(plan, rounds):
    rows = [cells for n in rounds for cells, *_ in _rows(plan, n)]
    ids = {name: sorted({row[name] for row in rows}) for name in rows[0]}
    level_id = "type_id" if plan.schema == 1 else "output_type_id"
    own = task(ids, keys=None, unit=plan.unit, level_id=level_id, value={"minimum": 0})
    keys = [_target_cells(plan, target) or None for target in plan.targets]
    keys = [{"target": list(plan.targets)}] if plan.keys == "lists" else keys
    own["target_metadata"] = [own["target_metadata"][0] | {"target_keys": k} for k in keys]
    return own


def _write_config(plan):
    every = range(plan.n_rounds)
    if plan.rounds == "relative":
        due = {"relative_to": plan.round_id, "start": -9, "end": plan.days_to_deadline}
        rounds = [round_of(_task(plan, every), round_id=plan.round_id, due=due)]
    else:
        rounds = [
            round_of(
                _task(plan, [n]),
                round_id=_name(plan, n) if plan.rounds == "fixed" else plan.round_id,
                due={"start": str(plan.end(n - 1)), "end": str(plan.deadline(n))},
            )
            for n in every
        ]
    folder = "data/sent" if plan.schema in (2, 5) else "model-output"
    others = {"admin": {"timezone": "UTC", "model_output_dir": folder}}
    if plan.schema == 6:
        others = {"admin": {"timezone": "UTC"}, "target_data": {"date_col": _end_column(plan)}}
    configure(*rounds, **others)
    return f"hub/{folder}"


def _write_round(plan, n, folder, factor):
    last = "type,type_id,value" if plan.schema == 1 else "output_type,output_type_id,value"
    for model in MODELS:
        forecasts = []
        for cells, series, period in _rows(plan, n):
            median = factor * random.Random(f"{model}{series}{n}{period}").uniform(200, 800)
            forecasts.append(quantiles(",".join(map(str, cells.values())), median))
        submit(*forecasts, ids=cells, model=model, name=_name(plan, n), folder=folder, last=last)


def _write_truth(plan, last_release, tripled):
    header = ",".join([_end_column(plan), *_series_cells(plan, *plan.series[0]), "observation"])

    def rows(release):
        for series, period in product(plan.series, range(-N_EARLIER_PERIODS, release + 1)):
            published = period if plan.versions == "none" else release
            value = reported(plan, series, period, release) * (3 if published in tripled else 1)
            yield ",".join(
                [str(plan.end(period)), *_series_cells(plan, *series).values(), str(value)]
            )

    releases = {plan.deadline(n): list(rows(n)) for n in range(-2, last_release + 1)}
    texts = {day: "\n".join([header, *own, ""]) for day, own in releases.items()}
    file = "target-data/time-series.csv"
    write(f"hub/{file}", texts[max(texts)])
    if plan.versions == "as_of":
        dated = [f"{row},{day}" for day, own in releases.items() for row in own]
        write(f"hub/{file}", [f"{header},as_of", *dated])
    elif plan.versions == "copies":
        for day, text in texts.items():
            write(f"hub/target-data/archive/{day}.csv", text)
    elif plan.versions == "git":
        noon = datetime.time(12, tzinfo=datetime.UTC)
        commit(file, {datetime.datetime.combine(day, noon): text for day, text in texts.items()})
