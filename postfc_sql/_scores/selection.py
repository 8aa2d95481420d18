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
from postfc_sql._scores import notices
from postfc_sql._scores.groups import KEYS, derived_columns, with_columns
from postfc_sql._scores.notices import count_of
from postfc_sql._scores.settings import (
    SPLITS,
    require_cap,
    require_levels,
    require_scale,
    share_options,
)

# The views that `define` makes. Only quantiles are packed: for other types the first two are alike.
PACKED, FORECASTS, SCORES = "_chosen_packed", "_chosen_forecasts", "_chosen_scores"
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
    exclude_locations: Sequence[str] | None = None
    truth_as_of: datetime.date | None = None
    min_task_share: float = 0
    # Whether horizons that are out of the main ranking stay, to be ranked apart.
    keep_unranked: bool = False

    def __post_init__(self) -> None:
        require_scale(self.scale)
        require_known("split", [self.split or "all"], SPLITS)
        share_options(*self.shares)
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
    def shares(self) -> tuple[float, float, float]:
        return self.min_location_share, self.min_round_share, self.min_task_share

    def grouped_by(self, db: DuckDBPyConnection, by: Sequence[str], *more: str) -> Self:
        """Refuse a column that is neither the forecasts' nor among `more`."""
        stored = [*KEYS, *["split"] * ("split" in self.kind.filters), *more]
        if set(by) - set(stored):
            require_known("column", by, [*stored, *derived_columns(db)])
        return replace(self, keep_unranked=True) if "horizon" in by else self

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

    def define(
        self, db: DuckDBPyConnection, by: Sequence[str] = (), *, needs_scores: bool = True
    ) -> None:
        """Make the three views, with the columns `by`, and warn of what is left out or altered."""
        self._require_fit(db)
        chosen = self.condition(db, self.kind.forecasts)
        packed = self._packed(db, chosen)
        db.execute(
            f"create or replace temp view _candidate_scores as {self._scores(db, packed, chosen)}"
        )
        eligible = self.eligible(db)
        absurd = "_postfc.absurd_quantiles" if self.kind.stored else "_postfc.absurd_forecasts"
        of_type = "" if self.kind.stored else f"where main_score = '{self.kind.ranked[0]}'"
        scores = f"from _mark_absurd('_candidate_scores', '_chosen_absurd') {eligible}"
        rows = f"from {packed} {eligible}"
        long = f"from _unpack('{PACKED}')" if self.type_name == "quantile" else rows
        db.execute(f"""
            create or replace temp table _chosen_absurd as from {absurd} {of_type};
            create or replace temp view {SCORES} as {with_columns(db, scores, by)};
            create or replace temp view {PACKED} as {with_columns(db, rows, by)};
            create or replace temp view {FORECASTS} as {with_columns(db, long, by)}
        """)
        if needs_scores:
            notices.require_scores(db, SCORES, self.type_name)
            for caveat in notices.fitted_caveat(db, SCORES):
                warn(caveat)

    def _require_fit(self, db: DuckDBPyConnection) -> None:
        name, fitting = self.type_name, self.of_type(self.type_name)
        idle = [o for o in _OF_SOME_TYPES if getattr(self, o) not in (getattr(fitting, o), "all")]
        if self.truth_as_of and not self.kind.has_versions:
            idle.append("truth_as_of")
        if idle:
            flag = idle[0].replace("_", "-")
            raise PostfcError(f"--{flag} does not apply to {name} forecasts. Leave it out.")
        if name not in (held := Selection().held_types(db)):
            others = f"The loaded output types are: {', '.join(held)}."
            advice = others if held else "Load some with `postfc load`."
            raise PostfcError(f"There are no {name} forecasts. {advice}")

    def _scores(self, db: DuckDBPyConnection, packed: str, chosen: str) -> str:
        """Return a query for the scores: the stored ones, unless an option would change them."""
        kind = self.kind
        changes = self.count_median_twice or self.quantile_levels or self.truth_as_of
        if kind.stored and self.scale == "natural" and not changes:
            db.execute(
                f"create or replace temp view _chosen_stored as from {kind.stored} where {chosen}"
            )
            if self.keep_excluded:
                return "from _chosen_stored"
            if not self.keeps_unranked:
                return "from _chosen_stored where not is_excluded"
            return statement("scores.with_unranked")
        call = macro_call(kind.macro, packed, **{o: getattr(self, o) for o in kind.options})
        db.execute(f"create or replace temp table _rescored as from {call}")
        notices.warn_of_clipping(db, "_rescored", self.scale)
        if self.scale.startswith("log"):
            notices.warn_of_offset(db, "_rescored", self.scale)
        if self.truth_as_of:
            notices.warn_of_undated(db, "_rescored", self.truth_as_of)
        return "from _rescored"

    @property
    def keeps_unranked(self) -> bool:
        return self.keep_unranked or self.horizons is not None

    @property
    def named_values(self) -> dict[str, Sequence[object]]:
        """The only values that are chosen, of each column that has such a filter."""
        columns = "model", "method", "location", "target", "horizon"
        return {c: values for c in columns if (values := getattr(self, f"{c}s")) is not None}

    def condition(self, db: DuckDBPyConnection, relation: str) -> str:
        """Return `filters`, having checked that the relation has what they name."""
        for column, values in self.named_values.items():
            stored = db.execute(f"select distinct {column} from {relation}").fetchall()
            require_known(column, values, [value for (value,) in stored])
        if self.exclude_locations:
            # Another output type may have the location, and the same choices serve them all.
            stored = db.execute("select distinct location from _postfc.every_forecast").fetchall()
            require_known("location", self.exclude_locations, [value for (value,) in stored])
        return self.filters

    @property
    def filters(self) -> str:
        """The condition in SQL that the chosen forecasts meet."""
        conditions: list[str] = [among(*named) for named in self.named_values.items()]
        if self.exclude_locations:
            conditions.append(f"not {among('location', self.exclude_locations)}")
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
        rules = "exclusions" + " where not _is_unranked(reason)" * self.keeps_unranked
        db.execute(f"create or replace temp view _chosen_rules as from {rules}")
        if not self.keep_excluded and count_of(db, "_chosen_rules"):
            steps.append("from drop_exclusions('_chosen_step_0', '_chosen_rules')")
            scored = self.kind.stored or f"{self.kind.forecasts} where observed is not null"
            excluded = statement("scores.excluded", scored=Sql(scored), chosen=Sql(chosen))
            notices.warn_of_excluded(db, excluded)
        if self.truth_as_of:
            previous = f"_chosen_step_{len(steps) - 1}"
            steps.append(
                f"from {macro_call('observed_on', previous, 'known_versions', self.truth_as_of)}"
            )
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
        if not any(self.shares):
            return ""
        call = macro_call("eligibility", "_candidate_scores", **share_options(*self.shares))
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
