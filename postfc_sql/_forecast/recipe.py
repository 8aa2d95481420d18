"""What a workflow is made of, checked. Running one is in phase2_run/."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from postfc_sql._errors import PostfcError, as_list, require_known
from postfc_sql._forecast.checks import levels_with_median, names, whole_number, whole_numbers
from postfc_sql._forecast.steps import Drop, PostStep, Power, Step, _Rescaling
from postfc_sql._forecast.trainers import (
    CdcBaseline,
    Climatology,
    DampedTrend,
    Flatline,
    LeastSquares,
    Logistic,
    Trainer,
)

HUB_LEVELS = (0.01, 0.025, *(round(0.05 * i, 2) for i in range(1, 20)), 0.975, 0.99)
LATENCIES = ("extend_ahead", "extend_lags", "locf", "none", "mislabel")


@dataclass
class Recipe:
    target: str
    _: KW_ONLY
    steps: Sequence[Step] = ()
    lags: Mapping[str, Sequence[int]] = field(default_factory=dict)
    at_target: Sequence[str] = ()
    trainer: Trainer = field(default_factory=LeastSquares)
    post: Sequence[PostStep] = ()
    quantile_levels: Sequence[float] = HUB_LEVELS
    pooled: bool = True
    latency: str = "extend_ahead"
    n_training: int | None = None

    def __post_init__(self) -> None:
        [self.target] = names("target", [self.target])
        self.steps = checked_steps(self.steps)
        self.post = _all_of(PostStep, "post", self.post, "Clip(0)")
        _all_of(Trainer, "trainer", [self.trainer], "LeastSquares()")
        if not isinstance(self.lags, Mapping):
            raise PostfcError(f"lags must be like {{'cases': [0, 7]}}, got {self.lags!r}.")
        self.lags = {
            signal: whole_numbers(f"the lags of {signal}", self.lags[signal], 0)
            for signal in names("The keys of lags", list(self.lags))
        }
        self.at_target = names("at_target", self.at_target)
        self.quantile_levels = levels_with_median(self.quantile_levels)
        require_known("latency method", [self.latency], LATENCIES)
        if self.n_training is not None:
            self.n_training = whole_number("n_training", self.n_training, 1)
        self._check_predictors()
        if isinstance(self.trainer, Logistic):
            self._check_classifier()
        if isinstance(self.trainer, DampedTrend):
            self._check_damped_trend()

    @property
    def _features(self) -> list[tuple[str, int | None]]:
        """Each feature's signal and lag. One that is read at the target date has no lag."""
        lagged = [(signal, lag) for signal, lags in self.lags.items() for lag in lags]
        return [*lagged, *((signal, None) for signal in self.at_target)]

    @property
    def _current_signals(self) -> list[str]:
        """The signals that settle the feature date, the outcome first."""
        return list(dict.fromkeys([self.target, *self.lags]))

    @property
    def _source_signals(self) -> list[str]:
        """The signals that the data must hold, starting with the one that the outcome is from."""
        sources = {name: step.signals[0] for step in self.steps if (name := step._new_signal())}
        origin = self.target
        while origin in sources:
            origin = sources[origin]
        named = [signal for step in self.steps for signal in step.signals]
        wanted = dict.fromkeys([origin, *self._current_signals, *self.at_target, *named])
        return [signal for signal in wanted if signal not in sources]

    @property
    def _dropped_locations(self) -> list[str]:
        drops = [s for s in self.steps if isinstance(s, Drop) and self._touches_outcome(s)]
        return [location for step in drops for location in step.locations]

    @property
    def _repeats_last_value(self) -> bool:
        return isinstance(self.trainer, Flatline | CdcBaseline)

    @property
    def _shares_one_spread(self) -> bool:
        """Whether locations are pooled in a way that takes their values to be of one size."""
        has_own = isinstance(self.trainer, CdcBaseline | DampedTrend | Logistic)
        return self.pooled and not (
            has_own or getattr(self.trainer, "residuals_by_location", False)
        )

    @property
    def _can_replay(self) -> bool:
        """Whether lags are all that lies between the versions and the trainer."""
        return not (
            self.steps
            or self.at_target
            or self.n_training
            or self.latency in ("extend_lags", "locf")
            or self._repeats_last_value
            or isinstance(self.trainer, Climatology | DampedTrend)
        )

    def _touches_outcome(self, step: Step) -> bool:
        """Whether the step changes the outcome itself, which must exist by then."""
        later = self.steps[next(i for i, s in enumerate(self.steps) if s is step) :]
        exists = all(s._new_signal() != self.target for s in later)
        return exists and not step._new_signal() and self.target in (step.signals or [self.target])

    def _check_predictors(self) -> None:
        kind = type(self.trainer).__name__
        for signal, lags in self.lags.items():
            if not lags:
                raise PostfcError(f"The predictor {signal!r} has no lags. Give some, such as 0.")
        if self.target in self.at_target:
            raise PostfcError(f"{self.target!r} is what is forecast. Remove it from at_target.")
        if self._repeats_last_value:
            self.lags = self.lags or {self.target: (0,)}
            if self._features != [(self.target, 0)]:
                raise PostfcError(f"{kind} uses only the target's last value. Remove the lags.")
        elif isinstance(self.trainer, Climatology | DampedTrend):
            if self._features or self.n_training:
                raise PostfcError(f"{kind} takes no lags, at_target or n_training. Remove them.")
        elif not self._features:
            raise PostfcError(
                f"{kind} needs predictors. Give lags, such as {{{self.target!r}: [0, 7, 14]}}."
            )

    def _check_classifier(self) -> None:
        if self.post:
            raise PostfcError("Logistic predicts classes, so it takes no post steps. Remove them.")
        if self.latency in ("extend_lags", "locf"):
            raise PostfcError(f"Logistic cannot use {self.latency}. Choose extend_ahead or none.")
        if any(isinstance(s, _Rescaling | Power) and self._touches_outcome(s) for s in self.steps):
            raise PostfcError(
                "Logistic cuts the target at breaks on its own scale, so no step may rescale it. "
                "Name the other signals in those steps."
            )

    def _check_damped_trend(self) -> None:
        if self.latency != "extend_ahead":
            raise PostfcError("DampedTrend starts from each location's last value. Remove latency.")
        for step in self.steps:
            if not isinstance(step, Drop) or step.seasons or step.years or step.months:
                raise PostfcError(
                    "DampedTrend cleans and scales the data itself, so its only step can be "
                    f"Drop(locations=...). Remove {step!r}."
                )


def checked_steps(given: object) -> tuple[Step, ...]:
    steps = _all_of(Step, "steps", given, "TrailingMean()")
    seen: set[str] = set()
    for step in steps:
        seen.update(step.signals)
        if (name := step._new_signal()) in seen:
            raise PostfcError(
                f"{type(step).__name__} makes the signal {name!r}, which an earlier step uses or "
                "makes. Reorder the steps, or choose another name."
            )
        seen.update(as_list(name))
    return steps


def _all_of(kind: type, name: str, given: object, example: str) -> tuple:
    for item in (items := as_list(given)):
        if not isinstance(item, kind):
            raise PostfcError(f"{name} takes objects such as {example}, got {item!r}.")
    return tuple(items)
