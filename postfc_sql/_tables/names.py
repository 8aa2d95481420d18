"""The names that other tools give our columns."""

import re

# Where a table has several of a column's names, the first wins.
ALIASES = {
    name: tuple(aliases.split())
    for name, aliases in {
        "model": "model model_id model_name forecaster",
        "method": "method",
        "protocol": "protocol",
        "split": "split",
        "location": "location geo_value fips",
        "target": "target_type target target_variable",
        "stratum": "stratum",
        "horizon": "horizon",
        "forecast_date": "reference_date origin_date forecast_date",
        "target_end_date": "target_end_date target_date date time_value time_idx",
        # Where horizons count from, if that is not the round. It has no name until one is given.
        "origin_date": "",
        # These have no name until one is given, or is guessed.
        **dict.fromkeys(("week_start", "year", "week", "added", "sample_id"), ""),
        "as_of": "as_of version issue",
        "output_type": "output_type type",
        "quantile_level": "quantile_level quantile output_type_id type_id",
        "predicted": "predicted prediction value",
        "observed": "observed true_value observation oracle_value truth",
        "location_name": "location_name name",
        "population": "population",
        "reason": "reason anomaly",
    }.items()
}
# Beside forecasts, these might mean something else.
AMONG_OBSERVATIONS = {"observed": ("value",), "target_end_date": ("truth_date", "time")}
AMONG_LOCATIONS = {"location": ("location_code", "iso2_code")}
YEAR_AND_WEEK = ("year+week", "year_week", "epiweek", "isoweek")
# The column with the day on which each value was copied from the agency that reports it.
TAKEN_ON = "snapshot_date"
_PLACES = (
    "location region county state province district country area city town borough municipality "
    "canton department territory jurisdiction authority board trust hospital facility site place "
    "geo geography nation zone parish prefecture"
)
PLACES = frozenset(_PLACES.split())
# These mark a table's header.
KNOWN_NAMES = frozenset(
    {"truth_date", "week_ending", "report_date", *PLACES}.union(*ALIASES.values())
)
# A column of a reporting triangle, such as value_2w: what was added that many weeks late.
DELAY_COLUMN = re.compile(r"value_(?P<sign>[_>]?)(?P<n>\d+)(?P<unit>[wd])")
# These describe a row and never tell two forecasts apart.
DESCRIPTIVE = frozenset(
    {"abbreviation", "expert", "is_stale", "location_name", "population", "weekly_rate"}
)


def normal_name(name: object) -> str:
    """Return a header as we spell it: `Target End Date` is `target_end_date`."""
    return re.sub(r"[\s\-]+", "_", str(name).replace("\ufeff", "").strip().lower())


def words_of(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", text.lower()))
