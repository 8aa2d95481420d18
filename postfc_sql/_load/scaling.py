"""Keeps stored values per 100,000 people, or as counts, when populations or the choice change."""

from postfc_sql._errors import PostfcError
from postfc_sql._load.staging import Staging, replace_rows


def rescale(staging: Staging, per_100k: bool) -> bool:
    """Bring the stored forecasts to the wanted scale, and return whether any had to change."""
    if per_100k:
        [lacking] = staging.values("""
            select _some_of(list(location)) from (
                select location from _staged_kept union select location from _postfc.forecasts
            ) anti join (from locations where population > 0) using (location)
        """)
        several = staging.rows("""
            select location, any_value(stratum)
            from _staged_places join _staged_kept using (source_id, location)
            where fault[1] = 'conflicting values' group by location order by location limit 1
        """)
        for location, stratum in several if lacking else ():
            keys = " and ".join(pair.partition("=")[0] for pair in stratum.split(";"))
            raise PostfcError(
                f"Cannot scale per 100,000: the populations of {location} differ"
                + f" by {keys}" * bool(keys)
                + ", which is not supported. Scale the table first, or give one population for "
                "each location with --locations."
            )
        if lacking:
            raise PostfcError(
                f"Cannot scale per 100,000: there is no population for {lacking}. "
                "Give a table of location and population with --locations."
            )
    wanted = f"select location, population from locations where population > 0 and {per_100k}"
    staging.make(
        "factors",
        f"""
        select location, coalesce(old.population, 1e5) / coalesce(new.population, 1e5) as factor
        from _postfc.scaled_populations as old full join ({wanted}) as new using (location)
        where factor != 1
        """,
    )
    replace_rows(staging.db, "_postfc.scaled_populations", wanted)
    if not staging.rows("from _staged_factors limit 1"):
        return False
    for table in ("_postfc.forecasts", "_postfc.adjusted"):
        staging.db.execute(f"""
            update {table} as stored set quantiles = list_transform(quantiles, lambda q: q * factor)
            from _staged_factors as factors where stored.location = factors.location
        """)
    return True


def scaled(packed: str) -> str:
    """Return the query's packed forecasts per 100,000 people."""
    return f"""(
        select * exclude (population) replace (
            list_transform(quantiles, lambda q: _per_100k(q, population, location)) as quantiles
        )
        from {packed} join _postfc.scaled_populations using (location)
    )"""
