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
        "as_of": "as_of version issue",
        "output_type": "output_type type",
        "quantile_level": "quantile_level quantile output_type_id",
        "predicted": "predicted prediction value",
        "observed": "observed true_value observation oracle_value truth",
        "location_name": "location_name name",
        "population": "population",
        "reason": "reason anomaly",
    }.items()
}
KNOWN_NAMES = frozenset(name for names in ALIASES.values() for name in names)
# These describe a row and never tell two forecasts apart.
DESCRIPTIVE = frozenset(
    {"abbreviation", "expert", "is_stale", "location_name", "population", "weekly_rate"}
)


def normal_name(name: object) -> str:
    """Return a header as we spell it: `Target End Date` is `target_end_date`."""
    return re.sub(r"[\s\-]+", "_", str(name).replace("\ufeff", "").strip().lower())
