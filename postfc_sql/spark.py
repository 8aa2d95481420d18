"""Scoring, post-processing and ensembles on Spark, for hubs that outgrow one machine.

Each function has the name, arguments and result of its namesake in `postfc_sql`, and runs the same
macros in DuckDB inside each task. A table is a Spark DataFrame, or the path of a Parquet file or
folder for the active session to read. Results are lazy DataFrames.
"""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from os import PathLike
from typing import Any, TypeAlias

if find_spec("pyspark") is None:
    raise ModuleNotFoundError(
        "postfc_sql.spark needs pyspark. Install it with: pip install 'postfc_sql[spark]'",
        name="pyspark",
    )

from pyspark.sql import DataFrame

from postfc_sql._catalogue.ensembles import AVERAGES, options_of
from postfc_sql._catalogue.methods import Options
from postfc_sql._compare.settings import Comparison
from postfc_sql._errors import PostfcError, as_list, require_known, warn
from postfc_sql._spark import adjusting, ensembles, relations, scoring
from postfc_sql._spark.cluster import SparkFrame, frame_of
from postfc_sql._spark.frames import Frame

__all__ = [
    "as_forecasts",
    "coverage",
    "linear_pool",
    "pairwise_comparisons",
    "relative_change",
    "relative_skill",
    "score",
    "simple_ensemble",
    "summarise_scores",
    "update_predictions",
]

_Table: TypeAlias = DataFrame | str | PathLike[str]
_Names: TypeAlias = str | Sequence[str] | None
_Weights: TypeAlias = Mapping[str, float] | _Table | None


def as_forecasts(data: _Table, *, observations: _Table | None = None) -> DataFrame:
    """Return a table as a forecast relation, with `observed` joined from `observations`.

    The columns must have postfc's names. `method` defaults to `original` and `stratum` to the empty
    text, and columns of your own are kept. A table that has `observed` can skip this function.

    Args:
        data: One row per quantile.
        observations: `location`, `target`, `target_end_date` and `observed`, and optionally
            `stratum` and `as_of`. The final value is the undated one, or else the latest.
    """
    given = frame_of(data, observations)
    forecasts = _df(relations.forecast_relation(given, given.schema.names, observed=False))
    if observations is None:
        return forecasts
    if "observed" in given.schema.names:
        raise PostfcError(
            "The forecasts have a column observed already. Drop it, or leave observations out."
        )
    final = relations.final_observations(frame_of(observations, data))
    keys = list(relations.OBSERVATION_KEYS)
    if forecasts.select(keys).join(_df(final), keys, "left_semi").isEmpty():
        warn(
            "No observation matches a forecast, so none can be scored. "
            f"Check that both tables spell {', '.join(keys)} alike."
        )
    joined = SparkFrame(forecasts.drop("observed").join(_df(final), keys, "left"))
    return _df(relations.forecast_relation(joined, given.schema.names))


def score(
    forecasts: _Table, *, scale: str = "natural", count_median_twice: bool = False
) -> DataFrame:
    """Return one row of scores per forecast that has an observation."""
    return _df(scoring.score(frame_of(forecasts), scale, count_median_twice))


def summarise_scores(scores: _Table, by: _Names = ("model", "method")) -> DataFrame:
    """Return the mean of each score by the columns in `by`, and always by `scale`."""
    return _df(scoring.summarise_scores(frame_of(scores), by))


def coverage(forecasts: _Table, by: _Names = ("model", "method")) -> DataFrame:
    """Return quantile and interval coverage by the columns in `by` and by `quantile_level`."""
    return _df(scoring.coverage(frame_of(forecasts), by))


def relative_change(
    scores: _Table,
    by: _Names = None,
    *,
    split: str = "validation",
    margins: bool = False,
    averages: bool = False,
) -> DataFrame:
    """Return each method's change in mean WIS against the same forecasts as submitted."""
    return _df(scoring.relative_change(frame_of(scores), by, split, margins, averages))


def relative_skill(
    scores: _Table,
    *,
    compare: str = "model",
    by: _Names = None,
    metric: str = "wis",
    baseline: str | None = None,
    include_baseline: bool = True,
    skip_zeros: bool = True,
) -> DataFrame:
    """Rank models fairly although they forecast different tasks. Lower is better.

    With a baseline, the call reads the scores to check it, and caches their partial sums.
    """
    comparison = Comparison(compare, as_list(by), metric, baseline, include_baseline)
    return _df(
        scoring.compared("relative_skill", frame_of(scores), comparison, skip_zeros=skip_zeros)
    )


def pairwise_comparisons(
    scores: _Table,
    *,
    compare: str = "model",
    by: _Names = None,
    metric: str = "wis",
    baseline: str | None = None,
    include_baseline: bool = True,
) -> DataFrame:
    """Return each ordered pair's `mean_scores_ratio` on the forecasts that both made.

    The arguments are those of `relative_skill`. There are no significance tests on Spark.
    """
    comparison = Comparison(compare, as_list(by), metric, baseline, include_baseline)
    return _df(scoring.compared("pairwise_comparisons", frame_of(scores), comparison))


def update_predictions(
    forecasts: _Table,
    methods: str | Sequence[str] = "auto",
    *,
    models: _Names = None,
    locations: _Names = None,
    targets: _Names = None,
    horizons: int | Sequence[int] | None = None,
    quantile_levels: float | Sequence[float] | None = None,
    versions: _Table | None = None,
    calendar: _Table | None = None,
    **options: Any,
) -> DataFrame:
    """Return the original forecasts and each method's, stacked, with `protocol` and `split`.

    The call checks the forecasts and caches them on the executors' disks, one row per forecast.
    The methods run when the result is used.

    Args:
        versions: Observations by `as_of`. Without it, `observed` counts as known once its target's
            reporting lag is over.
        calendar: `target`, `period_days` and `cutoff_offset_days`. It may have the other columns of
            `target_calendar`, such as `floor` and `ceiling`. A target that it lacks is weekly,
            closes on its forecast date, and is reported the next day.
        **options: Those of `postfc_sql.update_predictions`, such as `protocol` and `window`.
    """
    tables = forecasts, versions, calendar
    result = adjusting.update_predictions(
        frame_of(forecasts, *tables),
        methods,
        Options(**options),
        filters={"model": models, "location": locations, "target": targets, "horizon": horizons},
        quantile_levels=quantile_levels,
        versions=None if versions is None else frame_of(versions, *tables),
        calendar=None if calendar is None else frame_of(calendar, *tables),
    )
    return _df(result)


def simple_ensemble(
    forecasts: _Table, method: str = "median", *, weights: _Weights = None, **members: Any
) -> DataFrame:
    """Return a new model whose quantiles are the median or mean of the other models'.

    The call checks the members and caches them on the executors' disks, one row per forecast.

    Args:
        weights: A dictionary by model, or a table of `model` and `weight`, sent to every task.
        **members: `name`, `models`, `exclude_models`, `member_method`, `quantile_levels` and
            `min_members`. Nothing marks a model as an ensemble here, so exclude earlier ones.
    """
    require_known("simple ensemble", [method], AVERAGES)
    options = options_of(method, members | {"weights": weights})
    return _combined("simple_ensemble", forecasts, options | {"method": method})


def linear_pool(forecasts: _Table, *, weights: _Weights = None, **members: Any) -> DataFrame:
    """Return a new model whose distribution is the mixture of the other models'.

    The options are those of `simple_ensemble`.
    """
    options = options_of("linear_pool", members | {"weights": weights})
    return _combined("linear_pool", forecasts, options)


def _combined(macro: str, forecasts: _Table, options: dict[str, Any]) -> DataFrame:
    weights = options["weights"]
    if isinstance(weights, DataFrame | str | PathLike):
        options = options | {"weights": frame_of(weights, forecasts)}
    return _df(ensembles.combined(macro, frame_of(forecasts, weights), options))


def _df(frame: Frame) -> DataFrame:
    assert isinstance(frame, SparkFrame)
    return frame.df
