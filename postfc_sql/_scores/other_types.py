"""Scores of categories, cdfs, samples and points, and conversions between the types."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import ibis

from postfc_sql._errors import PostfcError, as_list, require_known
from postfc_sql._ibis.macros import TASK_COLUMNS, call_macro, require_columns, require_forecasts
from postfc_sql._scores.checks import KEY_COLUMNS, Names, grouping, require_type
from postfc_sql._scores.settings import require_cap, require_count, require_levels, require_scale


def score_pmf(
    forecasts: ibis.Table,
    *,
    categories: Sequence[Any] | None = None,
    log_score_cap: float | None = None,
) -> ibis.Table:
    """Return one row of scores per forecast of categories that has an outcome.

    Each gets a `log_score`. Ordered categories get the ranked probability score, `rps`, and two
    categories the `brier_score`. A faulty forecast gets NULL, and the reason in `problem`.

    Args:
        forecasts: The keys of a forecast, with a row for each `category`, its probability in
            `predicted`, and the category that came true in `observed`. See `pmf_forecasts`.
        categories: All the categories, in order. By default the column `category_order` gives
            that, and without one they are unordered.
        log_score_cap: The greatest log score to give. Without one, a probability of 0 on the
            outcome scores infinity. Either way it counts in `n_zero_probability`.
    """
    require_type(forecasts, "pmf")
    require_cap(log_score_cap)
    names = None if categories is None else _distinct_names(categories)
    return call_macro("score_pmf", forecasts, categories=names, log_score_cap=log_score_cap)


def score_cdf(forecasts: ibis.Table) -> ibis.Table:
    """Return the ranked probability score, `rps`, of each cumulative forecast with an observation.

    Each row of `forecasts` gives in `predicted` the probability of its `threshold` or less. See
    the view `cdf_forecasts`.
    """
    require_type(forecasts, "cdf")
    return call_macro("score_cdf", forecasts)


def score_samples(samples: ibis.Table, *, scale: str = "natural") -> ibis.Table:
    """Return one row of scores per forecast of samples that has an observation.

    The scores are `crps`, its parts `dispersion`, `overprediction` and `underprediction`, `bias`,
    `dss`, `mad`, `ae_median` and `se_mean`. Each row of `samples` is a draw, with a `sample_id`.
    See the view `sample_forecasts`. `scale` is as in `score`.
    """
    require_type(samples, "sample")
    require_scale(scale)
    return call_macro("score_samples", samples, scale=scale)


def score_trajectories(
    samples: ibis.Table, *, across: Names = None, scale: str = "natural"
) -> ibis.Table:
    """Return the `energy_score` of each set of trajectories, over the components with an outcome.

    Args:
        samples: As for `score_samples`. Draws are matched by their `sample_id`.
        across: What varies within a trajectory: any of `horizon`, `location`, `target`, `stratum`
            and the stratum's keys. By default the column `runs_across` says, and without one each
            task stands alone.
        scale: As in `score`.
    """
    require_type(samples, "sample")
    require_scale(scale)
    return call_macro("score_trajectories", samples, across=spans_of(samples, across), scale=scale)


def score_points(forecasts: ibis.Table, *, scale: str = "natural") -> ibis.Table:
    """Return one row of errors per task with a point forecast and an observation.

    A row whose `output_type` is `mean` gets `se_point`, and a `median` gets `ae_point` and `ape`.
    Any other gets all three. See the view `point_forecasts`. `scale` is as in `score`.
    """
    require_type(forecasts, "point")
    require_scale(scale)
    return call_macro("score_points", forecasts, scale=scale)


def reliability(
    forecasts: ibis.Table, by: Names = ("model", "method"), *, n_bins: int = 10
) -> ibis.Table:
    """Return how often categories came true, by the probability that they were given.

    Each row is one of `n_bins` equal bins. Calibrated forecasts have an `observed_share` near
    their `mean_probability`. `by` may name `category`.
    """
    require_type(forecasts, "pmf")
    require_count("n_bins", n_bins)
    return call_macro("reliability", forecasts, by=grouping(forecasts, by), n_bins=n_bins)


def quantiles_from_samples(
    samples: ibis.Table, quantile_levels: Sequence[float] | None = None
) -> ibis.Table:
    """Return the samples as a forecast relation, by default at the hubs' usual 23 levels.

    Quantiles lie on the line between neighbouring draws, as numpy's and R's do by default.
    """
    require_type(samples, "sample")
    levels = None if quantile_levels is None else as_list(quantile_levels)
    if levels is not None:
        require_levels(levels)
    return call_macro("quantiles_from_samples", samples, quantile_levels=levels)


def pmf_from_samples(samples: ibis.Table, thresholds: Any) -> ibis.Table:
    """Return the share of each forecast's draws in each category, ready for `score_pmf`.

    Args:
        samples: As for `score_samples`.
        thresholds: Each category's upper limit, which belongs to it, and None for the highest:
            `{"low": 10, "medium": 50, "high": None}`. Or a table of `category` and `up_to`, which
            may have keys such as `location` or `horizon` too.
    """
    require_type(samples, "sample")
    return call_macro("pmf_from_samples", samples, _limits(thresholds))


def pmf_from_quantiles(forecasts: ibis.Table, thresholds: Any) -> ibis.Table:
    """Return each forecast's probability of each category, ready for `score_pmf`.

    The quantiles are joined as in `linear_pool`. `thresholds` is as in `pmf_from_samples`.
    """
    require_forecasts(forecasts)
    return call_macro("pmf_from_quantiles", forecasts, _limits(thresholds))


def spans_of(samples: ibis.Table, across: Names) -> list[str] | None:
    """Return `across`, checked. This runs a query if it names a key of the stratum."""
    if across is None:
        return None
    names = ["horizon" if name == "target_end_date" else name for name in as_list(across)]
    known = ["horizon", "location", "target", "stratum"]
    if not set(names) <= set(known):
        strata = samples.select("stratum").distinct().to_pyarrow()["stratum"].to_pylist()
        known += [pair.partition("=")[0] for text in strata if text for pair in text.split(";")]
    require_known("key for trajectories to run across named", names, known)
    return names


def _distinct_names(categories: Sequence[Any]) -> list[str]:
    names = [
        str(name).lower() if isinstance(name, bool) else str(name) for name in as_list(categories)
    ]
    if len(names) < 2 or len(set(names)) < len(names):
        raise PostfcError(f"List two or more categories in order, each once. Got {categories!r}.")
    return names


def _limits(thresholds: Any) -> ibis.Table:
    if isinstance(thresholds, Mapping):
        limits = [math.inf if limit is None else limit for limit in thresholds.values()]
        try:
            rows = {
                "category": _distinct_names(list(thresholds)),
                "up_to": list(map(float, limits)),
            }
        except (TypeError, ValueError):
            raise PostfcError(f"Each limit is a number or None, got {thresholds!r}.") from None
        return ibis.memtable(rows)
    if not hasattr(thresholds, "columns"):
        raise PostfcError(
            "thresholds must name each category's upper limit, as in {'low': 10, 'high': None}, or "
            f"be a table with the columns category and up_to. Got {thresholds!r}."
        )
    table = thresholds if isinstance(thresholds, ibis.Table) else ibis.memtable(thresholds)
    require_columns(table, ["category", "up_to"], "table of thresholds")
    require_known("column of thresholds named", table.columns, [*KEY_COLUMNS, "category", "up_to"])
    dates = {name: "date" for name in TASK_COLUMNS[-2:] if name in table.columns}
    return table.cast(dates)
