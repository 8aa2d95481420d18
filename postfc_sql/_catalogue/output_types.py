"""The kinds of forecast, and how scoring and ranking differ between them."""

from typing import NamedTuple

from postfc_sql._catalogue.scores import RANKED


class OutputType(NamedTuple):
    # The view of its forecasts, and the macro that scores them.
    forecasts: str
    macro: str
    # The scores that models can be ranked by.
    ranked: tuple[str, ...]
    # The fields of a selection that the macro takes, and the filters that only this type has.
    options: tuple[str, ...] = ("scale",)
    filters: tuple[str, ...] = ()
    # What `postfc score --show` has for it, beside the summary, the forecasts and the counts.
    tables: tuple[str, ...] = ()
    # The means that the summary prints, if not all. The first comes before the skills.
    means: tuple[str, ...] = ()
    # The view of its scores under the default options, if the file stores them.
    stored: str | None = None
    # Whether its outcome is one period's observation, which has dated versions.
    has_versions: bool = True


_PARTS = ("dispersion", "overprediction", "underprediction")
_COVERAGES = ("interval_coverage_50", "interval_coverage_90")
OUTPUT_TYPES = {
    "quantile": OutputType(
        "_postfc.predictions",
        "_score_rows",
        RANKED,
        options=("scale", "count_median_twice"),
        filters=("split", "quantile_levels"),
        tables=("intervals", "levels", "coverage", "pit", "medians", "decomposition"),
        means=("wis", *_COVERAGES, *_PARTS, "bias", "ae_median", "scale", "protocol"),
        stored="scores",
    ),
    "pmf": OutputType(
        "pmf_forecasts",
        "score_pmf",
        ("rps", "log_score", "brier_score"),
        options=("log_score_cap",),
        tables=("reliability",),
        has_versions=False,
    ),
    "cdf": OutputType("cdf_forecasts", "score_cdf", ("rps",), options=(), has_versions=False),
    "sample": OutputType(
        "sample_forecasts",
        "score_samples",
        ("crps", *_PARTS, "mad", "ae_median", "se_mean"),
        tables=("pit",),
    ),
    "trajectory": OutputType("sample_forecasts", "score_trajectories", ("energy_score",)),
    "point": OutputType("point_forecasts", "score_points", ("ae_point", "se_point", "ape")),
    "peak": OutputType("peak_forecasts", "score", RANKED, has_versions=False),
}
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
