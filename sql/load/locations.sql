-- One row per row that describes a location, with its population as a number and any `fault`.
-- 1,234,567, 1.234.567 and 1 234 567 are all read. In 1.234, the source's decimal mark stays a decimal.
create or replace macro _load_locations(staged, codes) as table
with _locations_read as (
    select
        source_id, first_row,
        coalesce(code, location) as location,
        if(_is_blank(location_name), null, location_name) as location_name,
        population as cell,
        try_cast(if(
            regexp_full_match(cell, '[1-9]\d{0,2}([,. ''\x{a0}\x{202f}]\d{3})+([,.]\d\d?)?')
                and (regexp_replace(cell, '\d', '', 'g') = decimal_mark) is not true,
            regexp_replace(cell, '[,.]\d\d?$|\D', '', 'g'),
            replace(cell, ',', '.')
        ) as double) as amount,
        if(amount between 0 and 1e12, amount, null)::bigint as people
    from query_table(staged)
    left join query_table(codes) on location = written
)

select
    source_id, first_row, location, location_name,
    people as population,
    case
        when location = '' then ['missing key', 'The location is empty.']
        when people is null and not _is_blank(cell)
            then ['invalid value', format('The population ''{}'' is not a number.', cell[:60])]
        when min(people) over place < max(people) over place then ['conflicting values', format(
            'The population of {} is {} in row {} and {} in row {}. Remove one.', location,
            min(people) over place, arg_min(first_row, people) over place,
            max(people) over place, arg_max(first_row, people) over place
        )]
    end as fault
from _locations_read
window place as (partition by source_id, location);
