"""The stored forecasts that `postfc score` and `postfc compare` work on, as temporary views."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from postfc_sql._catalogue.output_types import OUTPUT_TYPES
from postfc_sql._database.quoting import among, literal, macro_call
from postfc_sql._errors import PostfcError, require_known, warn
from postfc_sql._scores.settings import SCALES, SPLITS, require_cap, require_levels, share_options

# The views that `define` makes.
PACKED, FORECASTS, SCORES = "_chosen_packed", "_chosen_forecasts", "_chosen_scores"
GROUP_COLUMNS = (
    "model", "method", "location", "target", "stratum", "horizon", "forecast_date",
    "target_end_date", "split",
)  # fmt: skip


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
    # None leaves it to the score and the data. This class defines the views of quantiles only.
    output_type: str | None = None
    log_score_cap: float | None = None

    def __post_init__(self) -> None:
        require_known("scale", [self.scale], SCALES)
        require_known("split", [self.split or "all"], SPLITS)
        share_options(self.min_location_share, self.min_round_share)
        if self.quantile_levels is not None:
            require_levels(self.quantile_levels)
        require_known("output type", [self.output_type or "quantile"], ["quantile", *OUTPUT_TYPES])
        require_cap(self.log_score_cap)
        if self.log_score_cap and self.output_type not in (None, "pmf"):
            raise PostfcError("--log-score-cap needs --output-type pmf.")

    @property
    def is_of_quantiles(self) -> bool:
        return self.output_type in (None, "quantile")

    def define(self, db: DuckDBPyConnection, *, needs_scores: bool = True) -> None:
        """Make the three views, and warn of whatever is left out or altered on the way."""
        if db.execute("from _postfc.forecasts limit 1").fetchone() is None:
            raise PostfcError("There are no forecasts. Load some with `postfc load`.")
        chosen = self.condition(db, "_postfc.predictions")
        packed = self._packed(db, chosen)
        scores = f"from scores where {chosen}" + " and not is_excluded" * (not self.keep_excluded)
        if self.scale != "natural" or self.count_median_twice or self.quantile_levels:
            call = macro_call("_score_rows", packed, self.scale, self.count_median_twice)
            db.execute(f"create or replace temp table _rescored as from {call}")
            scores = "from _rescored"
            _warn_of_clipping(db, self.scale)
        db.execute(f"create or replace temp view _candidate_scores as {scores}")
        eligible = self.eligible(db)
        db.execute(f"""
            create or replace temp view {SCORES} as from _candidate_scores {eligible};
            create or replace temp view {PACKED} as from {packed} {eligible};
            create or replace temp view {FORECASTS} as from _unpack('{PACKED}')
        """)
        if needs_scores:
            _require_scores(db)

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
        """Return the name of a view of the packed forecasts, before eligibility."""
        steps = [f"from _postfc.predictions where {chosen}"]
        if not self.keep_excluded and db.execute("from exclusions limit 1").fetchone():
            steps.append("from drop_exclusions('_chosen_step_0')")
            if n := _count(db, f"scores where {chosen} and is_excluded"):
                warn(f"Scored forecasts left out by exclusions: {n:,}. --keep-excluded keeps them.")
        if self.quantile_levels:
            previous = f"_chosen_step_{len(steps) - 1}"
            steps.append(f"from {macro_call('_with_levels', previous, list(self.quantile_levels))}")
        for i, step in enumerate(steps):
            db.execute(f"create or replace temp view _chosen_step_{i} as {step}")
        name = f"_chosen_step_{len(steps) - 1}"
        if self.quantile_levels and (n := _count(db, previous) - _count(db, name)):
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


def _count(db: DuckDBPyConnection, relation: str) -> int:
    [(n,)] = db.execute(f"select count(*) from {relation}").fetchall()
    return int(n)


def _warn_of_clipping(db: DuckDBPyConnection, scale: str) -> None:
    if n := _count(db, "_rescored where n_clipped > 0"):
        [(model, location, target, day, horizon)] = db.execute(
            "select model, location, target, forecast_date, horizon from _rescored "
            "where n_clipped > 0 order by all limit 1"
        ).fetchall()
        warn(
            f"Forecasts with a negative quantile or observation, which counts as 0 on the {scale} "
            f"scale: {n:,}. The first is by {model} for {location}, {target}, on {day}, "
            f"horizon {horizon}."
        )


def _require_scores(db: DuckDBPyConnection) -> None:
    if not db.execute(f"select 1 from {SCORES} limit 1").fetchone():
        if db.execute("select 1 from _postfc.scores limit 1").fetchone():
            raise PostfcError("The options leave no scored forecast. Loosen the filters.")
        raise PostfcError(
            "No forecast has an observation yet, so there is nothing to score. "
            "Load them with `postfc load --db FILE --observations FILE`."
        )
    problems = db.execute(
        f"select problem, count(*) from {SCORES} where wis is null group by all order by 1"
    ).fetchall()
    if problems:
        warn(
            f"Some forecasts have no WIS ({', '.join(f'{p}: {n:,}' for p, n in problems)}). "
            "The column problem of `scores` marks them."
        )
