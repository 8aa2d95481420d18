"""Valid hubs drawn from the hubverse schema's options, with their scores by the definitions."""

import calendar
import datetime
import math
import random
import shutil
from dataclasses import dataclass
from itertools import product

from hypothesis import strategies as st

from tests.hubs.hubs import LEVELS, configure, round_of
from tests.load.files import write

PLACES, MODEL = ("06", "US"), "t-a"
THRESHOLDS, CATEGORIES = (100, 200, 300), ("low", "mid", "high")
N_ROUNDS, N_DRAWS = 3, 4
# The view and the score of each output type.
SCORED_BY = {
    "quantile": ("scores", "wis"),
    "mean": ("point_scores", "se_point"),
    "median": ("point_scores", "ae_point"),
    "sample": ("sample_scores", "crps"),
    "cdf": ("cdf_scores", "rps"),
    "pmf": ("pmf_scores", "log_score"),
}


@dataclass(frozen=True)
class Design:
    schema: int
    unit: str
    # Whether a column or each round's own name gives the round, and whether all share one entry.
    rounds: str
    round_column: str
    keys: str
    timing: str
    further_id: str | None
    output_types: tuple
    numbers_draws_apart: bool
    truth: str

    def day(self, n):
        if self.unit == "month":
            return datetime.date(2030, n + 1, calendar.monthrange(2030, n + 1)[1])
        return datetime.date(2030, 1, 5) + datetime.timedelta(n * {"day": 1, "week": 7}[self.unit])

    def targets(self, n):
        both = ("flu hosp", "rsv hosp")
        return {"null": both[:1], "null by round": (both[n % 2],)}.get(self.keys, both)

    def key_cells(self, n, target):
        if self.keys == "columns":
            return dict(zip(("disease", "outcome"), target.split(), strict=True))
        name = "measure" if self.keys == "renamed" and n == 0 else "target"
        return {} if self.keys.startswith("null") else {name: target}

    @property
    def further_values(self):
        return {None: [None], "age_group": ["0-17", "65+"], "scenario_id": ["A", "B"]}[
            self.further_id
        ]

    def tasks(self, n):
        """Yield each task's cells, and its target, place, further id and period."""
        leads = [0] if self.timing == "none" else [1, 2]
        for target, place, more, lead in product(
            self.targets(n), PLACES, self.further_values, leads
        ):
            cells = {self.round_column: str(self.day(n)), **self.key_cells(n, target)}
            cells |= {"location": place} | ({self.further_id: more} if more else {})
            cells |= {"horizon": lead} if "horizon" in self.timing else {}
            cells |= {"target_end_date": str(self.day(n + lead))} if "date" in self.timing else {}
            yield cells, (target, place, more, n + lead)

    def outcome(self, target, place, more, period):
        target = None if self.keys.startswith("null") else target
        more = more if self.further_id == "age_group" else None
        return random.Random(f"{target}{place}{more}{period}").randint(50, 350)


@st.composite
def designs(draw):
    schema = draw(st.integers(1, 6))
    keys = draw(st.sampled_from(["text", "columns", "null", "null by round", "renamed"]))
    is_changing = keys in ("null by round", "renamed")
    kinds = draw(st.sets(st.sampled_from(list(SCORED_BY)), min_size=1, max_size=3))
    # Where a task has both, the median is its point.
    kinds -= {"mean"} if "median" in kinds else set()
    truths = ["long", "oracle", *["wide"] * (keys in ("text", "renamed"))]
    return Design(
        schema,
        draw(st.sampled_from(["day", "week", "month"])),
        draw(st.sampled_from(["each", "named", *["one"] * (not is_changing)])),
        draw(st.sampled_from(["origin_date", "reference_date", "forecast_date"])),
        keys,
        draw(st.sampled_from(["horizon", "horizon and date", "date", "none"])),
        draw(st.sampled_from([None, "age_group", "scenario_id"])),
        tuple(sorted(kinds)),
        draw(st.booleans()),
        "oracle" if "pmf" in kinds else draw(st.sampled_from(truths)),
    )


def write_hub(design):
    """Write the hub, and return each score by output type, target, place, stratum and dates."""
    shutil.rmtree("hub", ignore_errors=True)
    _write_config(design)
    _write_truth(design)
    expected = {}
    for n in range(N_ROUNDS):
        rows = []
        for (cells, series), kind in product(design.tasks(n), design.output_types):
            values = _forecast(kind, random.Random(f"{n}{series}{kind}"))
            rows += [_row(design, cells, kind, id_, value) for id_, value in values.items()]
            target, place, more, period = series
            stratum = f"{design.further_id}={more}" if more else ""
            key = kind, target, place, stratum, str(design.day(n)), str(design.day(period))
            expected[key] = _score(kind, values, design.outcome(*series))
        _write_rows(f"hub/model-output/{MODEL}/{_round_name(design, n)}-{MODEL}.csv", rows)
    return expected


def _forecast(kind, draw):
    numbers = sorted(draw.randint(1, 400) for _ in range(N_DRAWS))
    if kind == "cdf":
        return dict(zip(THRESHOLDS, (n / 400 for n in numbers), strict=False))
    if kind == "pmf":
        return dict(zip(CATEGORIES, draw.sample([0.2, 0.3, 0.5], 3), strict=True))
    ids = {"quantile": LEVELS, "sample": range(N_DRAWS)}.get(kind, ["NA"])
    return dict(zip(ids, numbers, strict=False))


def _category(y):
    return CATEGORIES[(y > 150) + (y > 250)]


def _score(kind, values, y):
    xs = list(values.values())
    if kind == "quantile":
        return sum(2 * ((y < x) - level) * (x - y) for level, x in values.items()) / len(xs)
    if kind == "sample":
        spread = sum(abs(a - b) for a, b in product(xs, xs)) / len(xs) ** 2
        return sum(abs(x - y) for x in xs) / len(xs) - spread / 2
    if kind == "cdf":
        return sum((p - (y <= threshold)) ** 2 for threshold, p in values.items())
    if kind == "pmf":
        return -math.log(values[_category(y)])
    return abs(xs[0] - y) ** (2 if kind == "mean" else 1)


def _last_columns(design):
    return ("type", "type_id") if design.schema == 1 else ("output_type", "output_type_id")


def _row(design, cells, kind, id_, value):
    if design.numbers_draws_apart and "sample" in design.output_types:
        runs = divmod(id_, 2) if kind == "sample" else ("NA", "NA")
        cells = cells | dict(zip(("run_grouping", "stochastic_run"), runs, strict=True))
        id_ = "NA" if kind == "sample" else id_
    return cells | dict(zip(_last_columns(design), (kind, id_), strict=True)) | {"value": value}


def _write_rows(name, rows):
    write(name, [",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows)])


def _round_name(design, n):
    return f"round_{n}" if design.rounds == "named" else str(design.day(n))


def _output(design, kind):
    ids = {"quantile": LEVELS, "cdf": THRESHOLDS, "pmf": CATEGORIES, "sample": range(N_DRAWS)}
    listed = list(ids.get(kind, ["NA"] * (design.schema < 4))) or None
    output = {_last_columns(design)[1]: {"required": listed}}
    if kind == "sample" and design.schema >= 3:
        sizes = {"min_samples_per_task": N_DRAWS, "max_samples_per_task": N_DRAWS}
        output = {"output_type_id_params": {"type": "integer", **sizes}}
    value = {"type": "double", "minimum": 0} | ({"maximum": 1} if kind in ("cdf", "pmf") else {})
    return output | {"value": value} | ({"is_required": True} if design.schema >= 4 else {})


def _task(design, rounds):
    rows = [cells for n in rounds for cells, _ in design.tasks(n)]
    steps = {"is_step_ahead": design.timing != "none"}
    steps |= {"time_unit": design.unit} if steps["is_step_ahead"] else {}
    return {
        "task_ids": {
            name: {"required": None, "optional": sorted({row[name] for row in rows})}
            for name in rows[0]
        },
        "output_type": {kind: _output(design, kind) for kind in design.output_types},
        "target_metadata": [
            {"target_id": target, "target_keys": design.key_cells(rounds[0], target) or None}
            | {"target_name": target, "target_units": "count", "target_type": "discrete", **steps}
            for target in design.targets(rounds[0])
        ],
    }


def _write_config(design):
    every, rounds = range(N_ROUNDS), []
    for own in [every] if design.rounds == "one" else [[n] for n in every]:
        name, due = design.round_column, None
        if design.rounds == "named":
            name = _round_name(design, own[0])
            due = {"start": "2029-12-01", "end": str(design.day(own[0]))}
        rounds.append(round_of(_task(design, own), round_id=name, due=due))
    configure(*rounds)


def _write_truth(design):
    ages = design.further_values if design.further_id == "age_group" else [None]
    targets, rows = design.targets(1), []
    for period, place, age in product(range(N_ROUNDS + 2), PLACES, ages):
        cells = {"target_end_date": design.day(period), "location": place}
        cells |= {"age_group": age} if age else {}
        outcomes = {target: design.outcome(target, place, age, period) for target in targets}
        if design.truth == "wide":
            rows.append(cells | {t.replace(" hosp", "_admissions"): y for t, y in outcomes.items()})
            continue
        for target, y in outcomes.items():
            own = cells | design.key_cells(1, target)
            if design.truth == "long":
                rows.append(own | {"observation": y})
            for kind in design.output_types * (design.truth == "oracle"):
                rows += [
                    own | {"output_type": kind, "output_type_id": id_, "oracle_value": value}
                    for id_, value in _oracle(kind, y).items()
                ]
    name = "oracle-output" if design.truth == "oracle" else "time-series"
    _write_rows(f"hub/target-data/{name}.csv", rows)


def _oracle(kind, y):
    if kind == "cdf":
        return {threshold: int(y <= threshold) for threshold in THRESHOLDS}
    return {c: int(c == _category(y)) for c in CATEGORIES} if kind == "pmf" else {"NA": y}
