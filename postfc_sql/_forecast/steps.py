"""Preprocessing and post-processing steps. Each checks its arguments and names a macro."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import pyarrow as pa

from postfc_sql._database.guest import stored_name
from postfc_sql._errors import PostfcError, require_known
from postfc_sql._forecast.checks import finite_number, names, whole_number, whole_numbers
from postfc_sql._forecast.scratch import Scratch
from postfc_sql._hubs.settings import Settings


@dataclass(frozen=True)
class StepInput:
    """The relation of the step's signals, what it learned, and the days to the last target."""

    rows: str
    learned: str | None
    days_ahead: int


@dataclass
class Step:
    """Changes `signals`, or every signal if there are none, within each snapshot."""

    signals: Sequence[str] | str = ()

    def __post_init__(self) -> None:
        self.signals = names("signals", self.signals)
        self._check()

    def _check(self) -> None:
        pass

    def _new_signal(self) -> str | None:
        return None

    def _learn(self, scratch: Scratch, rows: str) -> str | None:
        """Return a relation, keyed by forecast_date, of what the training data taught."""
        return None

    def _apply(self, scratch: Scratch, given: StepInput) -> str:
        raise NotImplementedError

    def _undo(self, scratch: Scratch, results: str, learned: str | None, outcome: str) -> str:
        return results


@dataclass
class _Rescaling(Step):
    def _apply(self, scratch: Scratch, given: StepInput) -> str:
        return scratch.view("_rescale", given.rows, given.learned)

    def _undo(self, scratch: Scratch, results: str, learned: str | None, outcome: str) -> str:
        return scratch.view("_undo_rescale", results, learned, outcome)


@dataclass
class PerPopulation(_Rescaling):
    """Turn counts into rates per `per` people, and forecasts back into counts.

    `populations` maps locations to populations, or is an Ibis table with those two columns.
    Without it, the database's `locations` table is used. An unknown location is an error.
    """

    _: KW_ONLY
    per: float = 100_000
    populations: Any = None

    def _check(self) -> None:
        self.per = finite_number("per", self.per, 1e-12)
        if {"location", "population"} <= set(getattr(self.populations, "columns", ())):
            listed = self.populations.select("location", "population").distinct().to_pyarrow()
            self.populations = dict(zip(*listed.to_pydict().values(), strict=True))
            if len(self.populations) < len(listed):
                raise PostfcError("populations gives a location two populations. Keep one.")
        if self.populations is None:
            return
        if not isinstance(self.populations, Mapping):
            raise PostfcError(
                "populations must be a dict, or an Ibis table with location and population."
            )
        self.populations = {
            location: finite_number(f"The population of {location}", self.populations[location])
            for location in names("The locations of populations", list(self.populations))
            if self.populations[location] is not None
        }

    def _learn(self, scratch: Scratch, rows: str) -> str:
        populations = stored_name(scratch.db, "locations")
        if self.populations is None:
            if populations == "locations" and Settings.read(scratch.db).per_100k:
                raise PostfcError(
                    "The database holds rates per 100,000 already, which would be scaled twice. "
                    "Pass --as-observed, or per_population=False."
                )
        else:
            populations = scratch.arrow(
                location=pa.array(self.populations.keys(), pa.string()),
                population=pa.array(self.populations.values(), pa.float64()),
            )
        return scratch.table("_population_scales", rows, populations, self.per)


@dataclass
class Standardise(_Rescaling):
    """Centre and scale each series by its training mean and standard deviation, and undo it."""

    def _learn(self, scratch: Scratch, rows: str) -> str:
        return scratch.table("_standard_scales", rows)


@dataclass
class Power(Step):
    """Clip at 0 and raise to `exponent`, and undo it. Exponent 0 stands for log(1 + x)."""

    _: KW_ONLY
    exponent: float = 0.25

    def _check(self) -> None:
        self.exponent = finite_number("exponent", self.exponent, 0)

    def _apply(self, scratch: Scratch, given: StepInput) -> str:
        return scratch.view("_raise", given.rows, self.exponent)

    def _undo(self, scratch: Scratch, results: str, learned: str | None, outcome: str) -> str:
        return scratch.view("_undo_raise", results, self.exponent)


@dataclass
class TrailingMean(Step):
    """Average the last `n_days` days. Applied to the target, that mean is what is forecast."""

    _: KW_ONLY
    n_days: int = 7

    def _check(self) -> None:
        self.n_days = whole_number("n_days", self.n_days, 1)

    def _apply(self, scratch: Scratch, given: StepInput) -> str:
        return scratch.view("trailing_mean", given.rows, n_days=self.n_days)


@dataclass
class CorrectOutliers(Step):
    """Replace values far from the median of the `n_days` days around them.

    Far is beyond both `min_radius` and `multiplier` interquartile ranges of the deviations, or
    with `detect_negatives` below 0. The new value lies `replacement_multiplier` such ranges from
    the median. `log_scale` does all this on logarithms.
    """

    _: KW_ONLY
    n_days: int = 21
    multiplier: float = 2
    min_radius: float = 0
    replacement_multiplier: float = 0
    detect_negatives: bool = False
    log_scale: bool = False

    def _check(self) -> None:
        self.n_days = whole_number("n_days", self.n_days, 1)
        for name in ("multiplier", "min_radius", "replacement_multiplier"):
            setattr(self, name, finite_number(name, getattr(self, name), 0))

    def _apply(self, scratch: Scratch, given: StepInput) -> str:
        options = {name: value for name, value in vars(self).items() if name != "signals"}
        return scratch.view("correct_outliers", given.rows, **options)


@dataclass
class Drop(Step):
    """Leave out locations, seasons (by the year they began), calendar years or months (1-12)."""

    _: KW_ONLY
    locations: Sequence[str] = ()
    seasons: Sequence[int] = ()
    years: Sequence[int] = ()
    months: Sequence[int] = ()

    def _check(self) -> None:
        self.locations = names("locations", self.locations)
        self.seasons = whole_numbers("seasons", self.seasons, 1, 9999)
        self.years = whole_numbers("years", self.years, 1, 9999)
        self.months = whole_numbers("months", self.months, 1, 12)

    def _apply(self, scratch: Scratch, given: StepInput) -> str:
        lists = self.locations, self.seasons, self.years, self.months
        return scratch.view("_drop_observations", given.rows, *lists)


@dataclass
class _Derivation(Step):
    """Adds the signal `name`, made from one other, which stays."""

    _: KW_ONLY
    name: str = ""
    _suffix = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.signals) != 1:
            raise PostfcError(f"{type(self).__name__} takes one signal. Add a step for each.")
        [self.name] = names("name", [self.name or f"{self.signals[0]}_{self._suffix}"])

    def _new_signal(self) -> str:
        return self.name


@dataclass
class LaggedDifference(_Derivation):
    """Add the change over `n_days` days, as `name`: by default `<signal>_change`."""

    _: KW_ONLY
    n_days: int = 7
    _suffix = "change"

    def _check(self) -> None:
        self.n_days = whole_number("n_days", self.n_days, 1)

    def _apply(self, scratch: Scratch, given: StepInput) -> str:
        return scratch.view("lagged_difference", given.rows, n_days=self.n_days)


@dataclass
class GrowthRate(_Derivation):
    """Add the growth per day over two spans of `n_days`, as `name`: by default `<signal>_growth`.

    `estimator` is `relative_change`, which compares the spans' means, or `regression`.
    """

    _: KW_ONLY
    n_days: int = 7
    estimator: str = "relative_change"
    log_scale: bool = False
    _suffix = "growth"

    def _check(self) -> None:
        self.n_days = whole_number("n_days", self.n_days, 1)
        require_known("estimator", [self.estimator], ["relative_change", "regression"])

    def _apply(self, scratch: Scratch, given: StepInput) -> str:
        return scratch.view(
            "growth_rate",
            given.rows,
            n_days=self.n_days,
            estimator=self.estimator,
            log_scale=self.log_scale,
        )


@dataclass
class Climate(_Derivation):
    """Add the median within `n_weeks` of the same time in earlier years, as `<signal>_climate`.

    It is known for future dates, so name it in the workflow's `at_target`.
    """

    _: KW_ONLY
    n_weeks: int = 3
    _suffix = "climate"

    def _check(self) -> None:
        self.n_weeks = whole_number("n_weeks", self.n_weeks, 0, 25)

    def _learn(self, scratch: Scratch, rows: str) -> str:
        return scratch.create("table", f"from {rows}")

    def _apply(self, scratch: Scratch, given: StepInput) -> str:
        return scratch.view(
            "_climate_from", given.rows, given.learned, self.n_weeks, given.days_ahead
        )


@dataclass
class PostStep:
    """Changes the point and the quantiles, after the steps' transforms have been undone."""

    def _apply(self, scratch: Scratch, results: str) -> str:
        raise NotImplementedError


@dataclass
class Clip(PostStep):
    """Keep forecasts between `lower` and `upper`. None is no bound."""

    lower: float | None = 0
    upper: float | None = None

    def __post_init__(self) -> None:
        if self.lower is not None:
            self.lower = finite_number("lower", self.lower)
        if self.upper is not None:
            least = float("-inf") if self.lower is None else self.lower
            self.upper = finite_number("upper", self.upper, least)

    def _apply(self, scratch: Scratch, results: str) -> str:
        return scratch.view("_clip_results", results, self.lower, self.upper)


@dataclass
class Round(PostStep):
    """Round forecasts to `digits` decimals, for hubs that take whole counts."""

    digits: int = 0

    def __post_init__(self) -> None:
        self.digits = whole_number("digits", self.digits, -15, 15)

    def _apply(self, scratch: Scratch, results: str) -> str:
        return scratch.view("_round_results", results, self.digits)
