"""The hub's short lists: its locations with their populations, and its exclusions."""

from postfc_sql._load.keys import typed
from postfc_sql._load.staging import Staging, replace_rows

_FAULTS = (
    "select source_id, 'error' as severity, fault[1] as rule, fault[2] as detail, first_row, "
    "1 as n_rows from {} where fault is not null and first_row is not null"
)


def check_lists(staging: Staging) -> None:
    """Make `_staged_places` and `_staged_rules`."""
    staging.make("places", "from _load_locations('_staged_locations', '_staged_codes')")
    staging.report(_FAULTS.format("_staged_places"))
    # R writes an empty cell as NA, which is also Namibia.
    known = """
        select location from _staged_kept union select location from _postfc.forecasts
        union select location from _staged_places union select location from locations
    """
    rules = f"""
        with known as ({known})
        select * replace (
            if(_is_blank(model), null, model) as model,
            if(_is_blank(location) and location not in (from known), null, location) as location,
            if(_is_blank(target), null, target) as target
        ) from _staged_exclusions
    """
    if not staging.rows("from _staged_exclusions limit 1"):
        staging.make("rules", "select *, null::varchar[] as fault from exclusions limit 0")
        return
    staging.report(f"""
        select distinct source_id, 'assumed' as severity, 'empty location' as rule, 0 as n_rows,
            format('No location is called {{}}, so it stands for all.', location) as detail
        from _staged_exclusions
        where _is_blank(location) and location != '' and location not in ({known})
    """)
    staging.make(
        "rules",
        f"""
        select * replace (coalesce(fault, if(
            coalesce(model, location, target) is null
                and coalesce(forecast_date, target_end_date) is null,
            ['missing key', 'The rule names nothing, so it would exclude every forecast.'], null
        )) as fault)
        from ({typed(rules)})
        """,
    )
    staging.report(_FAULTS.format("_staged_rules"))


def store_lists(staging: Staging) -> bool:
    """Store both lists, and return whether either changed."""
    # A list overrides what is stored. Columns beside forecasts only fill its gaps.
    has_changed = replace_rows(
        staging.db,
        "locations",
        """
        with described as (
            select location, location_name, population,
                if(first_row is null, 0, source_id + 1) as rank
            from _staged_places where fault is null
            union all
            select coalesce(code, location), location_name, population, 1
            from locations left join _staged_codes on location = written
        )
        select
            location,
            arg_max(location_name, (rank, location_name)) as location_name,
            arg_max(population, (rank, population)) as population
        from described group by location
        """,
    )
    if any(source.role == "exclusions" for source in staging.sources.values()):
        has_changed |= replace_rows(
            staging.db,
            "exclusions",
            "select distinct model, location, target, forecast_date, target_end_date, "
            "nullif(reason, '') as reason from _staged_rules where fault is null",
        )
    return has_changed
