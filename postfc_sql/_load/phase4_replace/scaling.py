"""Keeps stored values per 100,000 people, or as counts, when populations or the choice change."""

from postfc_sql._database.quoting import Sql
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError
from postfc_sql._load.phase2_read.staging import Staging, replace_rows


def rescale(staging: Staging, per_100k: bool) -> bool:
    """Bring the stored forecasts to the wanted scale, and return whether any had to change."""
    if per_100k:
        [lacking] = staging.values(statement("load_scaling.without_population"))
        several = staging.rows(statement("load_scaling.several_populations"))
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
        statement("load_scaling.factors", wanted=Sql(wanted)),
    )
    replace_rows(staging.db, "_postfc.scaled_populations", wanted)
    if not staging.rows("from _staged_factors limit 1"):
        return False
    of_auto = ", reference_median = reference_median * factor"
    for table, more in (("_postfc.forecasts", ""), ("_postfc.adjusted", of_auto)):
        staging.db.execute(f"""
            update {table} as stored
            set quantiles = list_transform(quantiles, lambda q: q * factor){more}
            from _staged_factors as factors where stored.location = factors.location
        """)
    return True
