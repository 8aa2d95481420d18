"""The kinds of forecast beside quantiles with a horizon, and the scores of each."""

from typing import NamedTuple

from postfc_sql._catalogue.scores import RANKED


class OutputType(NamedTuple):
    # The view of its forecasts, and the public macro that scores them.
    forecasts: str
    macro: str
    # The scores that models can be ranked by. The first that a selection has is the default.
    ranked: tuple[str, ...]
    has_scales: bool = True
    # What `postfc score --show` has for it, beside the summary, the forecasts and the counts.
    tables: tuple[str, ...] = ()


_PARTS = ("dispersion", "overprediction", "underprediction")
OUTPUT_TYPES = {
    "pmf": OutputType(
        "pmf_forecasts", "score_pmf", ("rps", "log_score", "brier_score"), False, ("reliability",)
    ),
    "cdf": OutputType("cdf_forecasts", "score_cdf", ("rps",), False),
    "sample": OutputType(
        "sample_forecasts",
        "score_samples",
        ("crps", *_PARTS, "mad", "ae_median", "se_mean"),
        tables=("pit",),
    ),
    "trajectory": OutputType("sample_forecasts", "score_trajectories", ("energy_score",)),
    "point": OutputType("point_forecasts", "score_points", ("ae_point", "se_point", "ape")),
    "peak": OutputType("peak_forecasts", "score", RANKED),
}
POOLED = ("pmf", "cdf", "sample")
# A forecast counts as scored if it has one of these.
MAIN_SCORES = (
    "wis",
    "quantile_score",
    "crps",
    "rps",
    "log_score",
    "energy_score",
    "ae_point",
    "se_point",
)
OTHER_RANKED = tuple(
    dict.fromkeys(s for kind in OUTPUT_TYPES.values() for s in kind.ranked if s not in RANKED)
)
# Every score that a quantile forecast does not have. One that has a sign cannot rank.
OTHER_SCORES = (*OTHER_RANKED, "dss")
