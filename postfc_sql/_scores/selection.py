"""The stored forecasts that `score`, `compare` and the report work on, as temporary views."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from duckdb import DuckDBPyConnection

from postfc_sql._catalogue.output_types import OTHER_RANKED, OUTPUT_TYPES, OutputType
from postfc_sql._catalogue.scores import RANKED
from postfc_sql._database.quoting import Sql, among, literal, macro_call
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, require_known, warn
from postfc_sql._scores.settings import SCALES, SPLITS, require_cap, require_levels, share_options

# The views that `define` makes. Only quantiles are packed: for other types the first two are alike.
PACKED, FORECASTS, SCORES = "_chosen_packed", "_chosen_forecasts", "_chosen_scores"
_KEYS = (
    "model", "method", "location", "target", "stratum", "horizon", "forecast_date",
    "target_end_date",
)  # fmt: skip
_OF_SOME_TYPES = ("scale", "count_median_twice", "quantile_levels", "split", "log_score_cap")


@dataclass(frozen=True)
class Selection:
    models: Sequence[str] | None = None
    methods: Sequence[str] | None = None
    locations: Sequence[str] | None = None
    targets: Sequence[str] | None = None
    horizons: Sequence[int] | None = None
    first_round: datetime.date | None = None
    last_round: datetime.date | None = None
    split: str | None = None
    quantile_levels: Sequence[float] | None = None
    keep_excluded: bool = False
    min_location_share: float = 0
    min_round_share: float = 0
    scale: str = "natural"
    count_median_twice: bool = False
    # None leaves it to the score and the data.
    output_type: str | None = None
    log_score_cap: float | None = None

    def __post_init__(self) -> None:
        require_known("scale", [self.scale], SCALES)
        require_known("split", [self.split or "all"], SPLITS)
        share_options(self.min_location_share, self.min_round_share)
        if self.quantile_levels is not None:
            require_levels(self.quantile_levels)
        require_known("output type", [self.type_name], OUTPUT_TYPES)
        require_cap(self.log_score_cap)

    @property
    def type_name(self) -> str:
        return self.output_type or "quantile"

    @property
    def kind(self) -> OutputType:
        return OUTPUT_TYPES[self.type_name]

    @property
    def columns(self) -> list[str]:
        """The columns that its forecasts can be grouped by."""
        return [*_KEYS, *["split"] * ("split" in self.kind.filters)]

    def settled(self, db: DuckDBPyConnection, metric: str | None = None, table: str = "") -> Self:
        """Name the output type, if none is: the first with this score that the models have."""
        if self.output_type:
            return self
        if self.log_score_cap or table == "reliability":
            return replace(self, output_type="pmf")
        require_known("score to rank by named", [metric or "wis"], [*RANKED, *OTHER_RANKED])
        fitting = [name for name, k in OUTPUT_TYPES.items() if not metric or metric in k.ranked]
        held = self.held_types(db)
        return replace(self, output_type=next((n for n in fitting if n in held), fitting[0]))

    def held_types(self, db: DuckDBPyConnection) -> list[str]:
        """Return the output types of the chosen models and targets."""
        chosen = Sql(f"{among('model', self.models)} and {among('target', self.targets)}")
        found = {
            name for (name,) in db.execute(statement("scores.types", chosen=chosen)).fetchall()
        }
        found |= {"trajectory"} if "sample" in found else set()
        return [name for name in OUTPUT_TYPES if name in found]

    def of_type(self, output_type: str) -> Self:
        """Return the same choices for another type, without those that do not apply to it."""
        kind = OUTPUT_TYPES[output_type]
        idle = set(_OF_SOME_TYPES) - {*kind.options, *kind.filters}
        defaults = {name: getattr(Selection, name) for name in idle}
        return replace(self, output_type=output_type, **defaults)

    def with_originals(self) -> Self:
        """Add the original forecasts, which are the yardstick whether or not they are shown."""
        return replace(self, methods=self.methods and [*self.methods, "original"])

    def define(self, db: DuckDBPyConnection, *, needs_scores: bool = True) -> None:
        """Make the three views, and warn of whatever is left out or altered on the way."""
        kind, name = self.kind, self.type_name
        for option, value in vars(self.of_type(name)).items():
            if option != "output_type" and getattr(self, option) not in (value, "all"):
                flag = option.replace("_", "-")
                raise PostfcError(f"--{flag} does not apply to {name} forecasts. Leave it out.")
        if name not in (held := Selection().held_types(db)):
            others = f"The loaded output types are: {', '.join(held)}."
            advice = others if held else "Load some with `postfc load`."
            raise PostfcError(f"There are no {name} forecasts. {advice}")
        chosen = self.condition(db, kind.forecasts)
        packed = self._packed(db, chosen)
        scores = f"{kind.stored} where {chosen}" + " and not is_excluded" * (not self.keep_excluded)
        if (
            not kind.stored
            or self.scale != "natural"
            or self.count_median_twice
            or self.quantile_levels
        ):
            call = macro_call(kind.macro, packed, **{o: getattr(self, o) for o in kind.options})
            db.execute(f"create or replace temp table _rescored as from {call}")
            scores = "_rescored"
            if "n_clipped" in db.table(scores).columns:
                _warn_of_clipping(db, self.scale)
        db.execute(f"create or replace temp view _candidate_scores as from {scores}")
        eligible = self.eligible(db)
        long = f"_unpack('{PACKED}')" if name == "quantile" else PACKED
        db.execute(f"""
            create or replace temp view {SCORES} as from _candidate_scores {eligible};
            create or replace temp view {PACKED} as from {packed} {eligible};
            create or replace temp view {FORECASTS} as from {long}
        """)
        if needs_scores:
            _require_scores(db, name)

    def condition(self, db: DuckDBPyConnection, relation: str) -> str:
        """Return the filters as SQL, having checked that the relation has what they name."""
        conditions: list[str] = []
        for column in ("model", "method", "location", "target", "horizon"):
            if (values := getattr(self, f"{column}s")) is not None:
                stored = db.execute(f"select distinct {column} from {relation}").fetchall()
                require_known(column, values, [value for (value,) in stored])
            conditions.append(among(column, values))
        if self.first_round:
            conditions.append(f"forecast_date >= {literal(self.first_round)}")
        if self.last_round:
            conditions.append(f"forecast_date <= {literal(self.last_round)}")
        return " and ".join(
            [*conditions, among("split", None if self.split in (None, "all") else [self.split])]
        )

    def _packed(self, db: DuckDBPyConnection, chosen: str) -> str:
        """Return the name of a view of the forecasts, before eligibility."""
        steps = [f"from {self.kind.forecasts} where {chosen}"]
        if not self.keep_excluded and db.execute("from exclusions limit 1").fetchone():
            steps.append("from drop_exclusions('_chosen_step_0')")
            marked = statement("scores.marked", forecasts=Sql(self.kind.forecasts))
            if n := count_of(db, f"{self.kind.stored or marked} where {chosen} and is_excluded"):
                warn(f"Scored forecasts left out by exclusions: {n:,}. --keep-excluded keeps them.")
        if self.quantile_levels:
            previous = f"_chosen_step_{len(steps) - 1}"
            steps.append(f"from {macro_call('_with_levels', previous, list(self.quantile_levels))}")
        for i, step in enumerate(steps):
            db.execute(f"create or replace temp view _chosen_step_{i} as {step}")
        name = f"_chosen_step_{len(steps) - 1}"
        if self.quantile_levels and (n := count_of(db, previous) - count_of(db, name)):
            warn(f"Forecasts left out for lacking one of the --quantile-levels: {n:,}.")
        return name

    def eligible(self, db: DuckDBPyConnection) -> str:
        """Return the join that keeps the eligible models, or nothing if all are."""
        shares = self.min_location_share, self.min_round_share
        if not any(shares):
            return ""
        call = macro_call("eligibility", "_candidate_scores", *shares)
        db.execute(f"create or replace temp table _judged as from {call}")
        if left_out := db.execute(
            "select distinct model || ' (' || target || ')' from _judged where not is_eligible "
            "order by 1"
        ).fetchall():
            warn(f"Not eligible, and left out: {', '.join(name for (name,) in left_out)}.")
        # A method does not make a model eligible whose own forecasts are not.
        return (
            "semi join (from _judged where is_eligible) using (model, method, target) anti join "
            "(from _judged where method = 'original' and not is_eligible) using (model, target)"
        )


def count_of(db: DuckDBPyConnection, relation: str) -> int:
    [(n,)] = db.execute(f"select count(*) from {relation}").fetchall()
    return int(n)


def _warn_of_clipping(db: DuckDBPyConnection, scale: str) -> None:
    if n := count_of(db, "_rescored where n_clipped > 0"):
        [(model, location, target, day, horizon)] = db.execute(
            "select model, location, target, forecast_date, horizon from _rescored "
            "where n_clipped > 0 order by all limit 1"
        ).fetchall()
        warn(
            f"Forecasts with a negative quantile or observation, which counts as 0 on the {scale} "
            f"scale: {n:,}. The first is by {model} for {location}, {target}, on {day}, "
            f"horizon {horizon}."
        )


def _require_scores(db: DuckDBPyConnection, name: str) -> None:
    problems = db.execute(
        f"select problem, count(*), count(_main_score) from _with_main_score('{SCORES}') "
        "group by all order by 1"
    ).fetchall()
    if not problems:
        raise PostfcError(
            f"The options leave no scored forecast of the type {name}. Loosen the filters, or load "
            "the observations or oracle output with `postfc load --db FILE --observations FILE`."
        )
    if listed := ", ".join(f"{why}: {n - kept:,}" for why, n, kept in problems if n > kept):
        warn(
            f"Some forecasts lack scores ({listed}). The column problem of their scores marks them."
        )
