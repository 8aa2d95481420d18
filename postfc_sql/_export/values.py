"""Each target's value rules, as they apply to what is exported."""

import re

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import literal
from postfc_sql._errors import warn
from postfc_sql._hubs.description import Description

_NO_COUNT = re.compile(r"proportion|percent|pct|%|\brate|ratio|\bper\b|share|fraction|index", re.I)
# A count has no ceiling as low as that of a percentage.
_HIGHEST_SHARE = 100


def counted_targets(db: DuckDBPyConnection, chosen: str, description: Description) -> list[str]:
    """Return the targets that --whole-counts rounds, and warn of those that it would wreck."""
    counted: list[str] = []
    spared: list[str] = []
    for target, is_whole, ceiling, is_small in db.execute(f"""
        with sizes as (
            select target, max(_as_count(list_max(quantiles), population)) as largest
            from {chosen} left join _postfc.scaled_populations using (location) group by target
        ),
        observed as (
            select target, bool_and(_as_count(observed, population) % 1 = 0) as are_whole
            from observations left join _postfc.scaled_populations using (location) group by target
        )
        select target, is_whole, ceiling, largest <= 1 and are_whole is not true
        from sizes left join target_calendar using (target) left join observed using (target)
        order by target
    """).fetchall():
        has_other_units = _NO_COUNT.search(description.value("units", target, ""))
        is_share = is_small or (ceiling is not None and ceiling <= _HIGHEST_SHARE)
        (counted if is_whole or not (has_other_units or is_share) else spared).append(target)
    if spared:
        warn(f"Did not round {', '.join(spared)}, whose values are not counts.")
    return counted


def model_query(chosen: str, model: str, counted: list[str], *, has_rules: bool) -> str:
    """Return a query for one model's forecasts as they are to be written."""
    own = f"model = {literal(model)}"
    return f"""
        with exported as (from {chosen} where {own}), loaded as (from _postfc.forecasts where {own})
        from _export_values('exported', 'loaded', {literal(counted)}, {has_rules})
    """
