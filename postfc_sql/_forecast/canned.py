"""Ready-made workflows. Each function returns a Workflow that can be inspected or changed."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from postfc_sql._catalogue.options import OWN
from postfc_sql._errors import PostfcError, as_list, require_known
from postfc_sql._forecast.checks import finite_number
from postfc_sql._forecast.recipe import HUB_LEVELS
from postfc_sql._forecast.steps import (
    Clip,
    Drop,
    GrowthRate,
    LaggedDifference,
    PerPopulation,
    Power,
    Step,
)
from postfc_sql._forecast.trainers import (
    CdcBaseline,
    Climatology,
    DampedTrend,
    Flatline,
    LeastSquares,
    Logistic,
    QuantileForest,
    QuantileRegression,
    RandomForest,
    SmoothQuantileRegression,
    Trainer,
)
from postfc_sql._forecast.workflows import Workflow

Lags = Sequence[int] | Mapping[str, Sequence[int]]

_LAGS = (0, 7, 14)
_EXPONENTS = {"natural": None, "sqrt": 0.5, "fourth_root": 0.25, "log": 0}
_TRAINERS: dict[str, Callable[[], Trainer]] = {
    "least_squares": LeastSquares,
    "quantile_regression": QuantileRegression,
    "random_forest": RandomForest,
    "quantile_forest": QuantileForest,
}


def auto(
    target: str,
    *,
    pooled: bool = True,
    steps: Sequence[Step] = (),
    quantile_levels: Sequence[float] = HUB_LEVELS,
    floor: float = 0,
    ceiling: float | None = None,
    companion: str | None = OWN,
    christmas: bool | None = None,
) -> Workflow:
    """The recent trend, corrected as past epidemics taught, with a spread that follows its errors.

    It suits counts, rates and proportions, and needs only the target's observations.

    Args:
        pooled: Whether the locations share their trend, season and record.
        steps: Drop(locations=...), to leave some out.
        floor: The least value forecast, which is 0 or more.
        ceiling: The greatest, such as 1 for proportions. A stored backtest takes the hub's.
        companion: Another observed target that moves before this one, or None for none. Default:
            the same disease's emergency visits for admissions, and the reverse.
        christmas: Whether to expect influenza's swell over Christmas. Default: where the target's
            name says influenza admissions or emergency visits.
    """
    if floor is None or finite_number("floor", floor) < 0:
        raise PostfcError("auto forecasts no negative values. For signed data, choose arx.")
    return Workflow(
        target,
        steps=steps,
        trainer=DampedTrend(companion=companion, christmas=christmas),
        post=[Clip(floor, ceiling)],
        quantile_levels=quantile_levels,
        pooled=pooled,
    )


def arx(
    target: str,
    *,
    predictors: Sequence[str] | None = None,
    lags: Lags = _LAGS,
    trainer: Trainer | str = "least_squares",
    pooled: bool = True,
    per_population: bool | Sequence[str] = False,
    fit_scale: str = "natural",
    steps: Sequence[Step] = (),
    latency: str = "extend_ahead",
    n_training: int | None = None,
    quantile_levels: Sequence[float] = HUB_LEVELS,
    floor: float | None = 0,
) -> Workflow:
    """Autoregression with exogenous predictors: the target, regressed on lagged signals.

    Args:
        target: The signal to forecast.
        predictors: The signals to regress on. Default: the keys of `lags`, or the target alone.
        lags: Days, for all predictors, or as a dict for each.
        trainer: A trainer, or least_squares, quantile_regression, random_forest or quantile_forest.
        per_population: Fit rates per 100,000: of every signal, or of those listed.
        fit_scale: natural, sqrt, fourth_root or log, for every signal. Forecasts are scaled back.
        steps: Preprocessing to run before those two.
        floor: The least value forecast, or None.

    The other arguments are Workflow's.
    """
    if isinstance(trainer, str):
        require_known("trainer", [trainer], _TRAINERS)
        trainer = _TRAINERS[trainer]()
    return Workflow(
        target,
        steps=[*as_list(steps), *_scaling(per_population, fit_scale)],
        lags=_lags_by_signal(target, predictors, lags),
        trainer=trainer,
        post=_floor(floor),
        quantile_levels=quantile_levels,
        pooled=pooled,
        latency=latency,
        n_training=n_training,
    )


def smooth_quantile_regression(target: str, *, n_basis: int = 3, **options: Any) -> Workflow:
    """ARX whose coefficients are smooth across horizons. It takes arx's options, but no trainer."""
    return arx(target, trainer=SmoothQuantileRegression(n_basis=n_basis), **options)


def flatline(
    target: str,
    *,
    pooled: bool = True,
    per_population: bool = False,
    fit_scale: str = "natural",
    steps: Sequence[Step] = (),
    latency: str = "extend_ahead",
    n_training: int | None = None,
    quantile_levels: Sequence[float] = HUB_LEVELS,
    floor: float | None = 0,
) -> Workflow:
    """The last value, with quantiles from past changes over the same lead. Options as for arx."""
    return arx(lags=[0], trainer=Flatline(), **locals())


def cdc_baseline(
    target: str,
    *,
    step_days: int = 7,
    steps: Sequence[Step] = (),
    latency: str = "extend_ahead",
    n_training: int | None = None,
    quantile_levels: Sequence[float] = HUB_LEVELS,
) -> Workflow:
    """The hubs' baseline: a random walk of each location's own changes over `step_days` days."""
    return arx(
        target,
        lags=[0],
        trainer=CdcBaseline(step_days=step_days),
        steps=steps,
        latency=latency,
        n_training=n_training,
        quantile_levels=quantile_levels,
    )


def climatological(
    target: str,
    *,
    pooled: bool = False,
    per_population: bool | None = None,
    n_weeks: int = 3,
    centre: str | None = None,
    drop_seasons: Sequence[int] = (),
    steps: Sequence[Step] = (),
    quantile_levels: Sequence[float] = HUB_LEVELS,
    floor: float | None = 0,
) -> Workflow:
    """Quantiles of what was seen at this time of year, and in the last three weeks.

    `pooled` takes them over all locations' rates; pass `per_population=False` if the target is
    a rate already. `drop_seasons` leaves seasons out, by the year they began. `n_weeks` and
    `centre` are Climatology's.
    """
    dropping = [Drop(seasons=drop_seasons)] if as_list(drop_seasons) else []
    scaling = _scaling(pooled if per_population is None else per_population, "natural")
    return Workflow(
        target,
        steps=[*as_list(steps), *dropping, *scaling],
        trainer=Climatology(n_weeks=n_weeks, centre=centre),
        post=_floor(floor),
        quantile_levels=quantile_levels,
        pooled=pooled,
    )


def arx_classifier(
    target: str,
    *,
    predictors: Sequence[str] | None = None,
    lags: Lags = _LAGS,
    breaks: Sequence[float] = (0.25,),
    outcome: str = "growth_rate",
    pooled: bool = True,
    steps: Sequence[Step] = (),
    latency: str = "extend_ahead",
    n_training: int | None = None,
) -> Workflow:
    """The class of the target's future growth, from the predictors' lagged growth rates.

    `outcome` is growth_rate or lagged_difference, both over 7 days, and `breaks` cut it into
    classes. A growth rate is per day: 0.25 is a rise of 175% in a week. Other options as for arx.
    """
    require_known("outcome", [outcome], ["growth_rate", "lagged_difference"])
    by_signal = _lags_by_signal(target, predictors, lags)
    growth = {signal: GrowthRate(signal) for signal in by_signal}
    label = GrowthRate(target) if outcome == "growth_rate" else LaggedDifference(target)
    derived = {step.name: step for step in (*growth.values(), label)}
    return Workflow(
        label.name,
        steps=[*as_list(steps), *derived.values()],
        lags={growth[signal].name: each for signal, each in by_signal.items()},
        trainer=Logistic(breaks=breaks),
        pooled=pooled,
        latency=latency,
        n_training=n_training,
    )


_FORECASTERS: dict[str, Callable[..., Workflow]] = {
    function.__name__: function
    for function in (
        arx,
        arx_classifier,
        auto,
        cdc_baseline,
        climatological,
        flatline,
        smooth_quantile_regression,
    )
}


def canned(forecaster: str, target: str | None, options: Mapping[str, object]) -> Workflow:
    """Return the workflow that a forecaster's name and options stand for."""
    require_known("forecaster", [forecaster], _FORECASTERS)
    if target is None:
        raise PostfcError(f"{forecaster} needs a target: the signal to forecast.")
    function = _FORECASTERS[forecaster]
    valid = set(inspect.signature(function).parameters)
    if function is smooth_quantile_regression:
        valid |= inspect.signature(arx).parameters.keys() - {"trainer"}
    require_known(f"{forecaster} option", options, valid - {"target", "options"})
    return function(target, **options)


def _lags_by_signal(
    target: str, predictors: Sequence[str] | None, lags: Lags
) -> Mapping[str, Sequence[int]]:
    if not isinstance(lags, Mapping):
        return dict.fromkeys([target] if predictors is None else as_list(predictors), lags)
    if predictors is None:
        return lags
    require_known("predictor", lags, as_list(predictors))
    return {signal: lags.get(signal, _LAGS) for signal in as_list(predictors)}


def _scaling(per_population: bool | Sequence[str], fit_scale: str) -> list[Step]:
    require_known("fit_scale", [fit_scale], _EXPONENTS)
    steps: list[Step] = []
    if per_population:
        steps.append(PerPopulation(() if per_population is True else per_population))
    if (exponent := _EXPONENTS[fit_scale]) is not None:
        steps.append(Power(exponent=exponent))
    return steps


def _floor(floor: float | None) -> list[Clip]:
    return [] if floor is None else [Clip(floor)]
