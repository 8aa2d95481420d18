-- True for text that stands for an empty cell. It is not used on locations: NA is Namibia.
create or replace macro _is_blank(cell) as
cell is null or cell in ('', 'NA', 'N/A', 'n/a', 'NaN', 'nan', 'NULL', 'null', 'None', '#N/A');

-- The round of a legacy submission: the Monday on or after its date.
create or replace macro _next_monday(day) as
day + ((8 - isodow(day)) % 7)::integer;

-- The same rows with their keys typed, and in `fault` the first rule that a row breaks. A target
-- such as "2 wk ahead inc case" gives up its horizon, and its submission moves to Monday's round,
-- unless a hubverse config names it: that is the authority, and there a target is free text.
create or replace macro _load_keys(staged, dates, codes) as table
with _keys_spelled as (
    select
        target_text,
        try_cast(part.n as integer) as spelled_horizon,
        if(part.unit = 'day', 1, 7) as spelled_period,
        if(part.unit = 'day', 'day ', '') || part.rest as bare_target
    from (
        select
            target as target_text,
            regexp_extract(target, '^(-?\d+) (wk|week|day)s? ahead (.+)$', ['n', 'unit', 'rest']) as part
        from query_table(staged)
        group by target
    )
    where part.n != ''
),

_keys_stratum as (
    select stratum, array_to_string(list_sort(string_split(stratum, ';')), ';') as ordered_stratum
    from (select distinct stratum from query_table(staged))
    where not _is_blank(stratum)
),

_keys_read as (
    select
        cell.*, spelled_horizon, spelled_period, bare_target, ordered_stratum,
        codes.code as listed_location,
        try_cast(cell.horizon as double) as horizon_number,
        made.day as made_on,
        ends.day as ends_on,
        known.day as known_on,
        origins.day as counts_from,
        if(
            spelled_period is not null and has_own_date, _next_monday(made.day) - made.day, 0
        )::integer as days_moved
    from query_table(staged) as cell
    left join _keys_spelled on cell.target = target_text
    left join _keys_stratum using (stratum)
    left join query_table(codes) as codes on cell.location = codes.written
    left join query_table(dates) as made
        on made.source_id = cell.source_id and made.written = cell.forecast_date
    left join query_table(dates) as ends
        on ends.source_id = cell.source_id and ends.written = cell.target_end_date
    left join query_table(dates) as origins
        on origins.source_id = cell.source_id and origins.written = cell.origin_date
    left join query_table(dates) as known
        on known.source_id = cell.source_id and known.written = cell.as_of
)

select
    * exclude (
        spelled_horizon, bare_target, ordered_stratum, listed_location, horizon_number,
        made_on, ends_on, known_on, counts_from, days_moved, has_own_date
    ) replace (
        coalesce(listed_location, location) as location,
        if(is_configured, target, coalesce(bare_target, target)) as target,
        coalesce(ordered_stratum, '') as stratum,
        if(abs(coalesce(horizon_number, spelled_horizon)) < 1e4,
            coalesce(horizon_number, spelled_horizon) - if(spelled_period = 1, days_moved, 0), null
        )::integer as horizon,
        made_on + days_moved as forecast_date,
        ends_on as target_end_date,
        counts_from as origin_date,
        known_on as as_of
    ),
    made_on as submitted_on,
    -- A legacy week ends on Saturday, two days short of whole weeks after Monday.
    if(spelled_period = 7 and not is_configured and (has_own_date or made_on is null), -2, 0)
        as end_offset,
    case
        when _keys_read.model = '' then ['missing key', 'The model is empty.']
        when _keys_read.location = '' then ['missing key', 'The location is empty.']
        when _keys_read.target = '' then ['missing key', 'The target is empty.']
        when abs(horizon_number) >= 1e4 and isfinite(horizon_number)
            then ['invalid horizon', format('The horizon ''{}'' is past the limit of 10,000 periods.',
                _keys_read.horizon[:60])]
        when not _is_blank(_keys_read.horizon) and (horizon_number % 1 = 0) is not true
            then ['invalid horizon', format('The horizon ''{}'' is not a whole number of periods.',
                _keys_read.horizon[:60])]
        when made_on is null and not _is_blank(_keys_read.forecast_date)
            then _not_a_date('forecast_date', _keys_read.forecast_date)
        when ends_on is null and not _is_blank(_keys_read.target_end_date)
            then _not_a_date('target_end_date', _keys_read.target_end_date)
        when counts_from is null and not _is_blank(_keys_read.origin_date)
            then _not_a_date('origin_date', _keys_read.origin_date)
        when known_on is null and not _is_blank(_keys_read.as_of)
            then _not_a_date('as_of', _keys_read.as_of)
    end as fault
from _keys_read;

-- The rule and the detail for a cell that should hold a date.
create or replace macro _not_a_date(what, cell) as
['invalid date', format('{} is ''{}'', not a date. Write it like 2021-05-24.', what, cell[:60])];

-- The time in a cell such as 2024-01-17 18:30, by which two versions of one day are ordered.
create or replace macro _time_of(cell) as
if(contains(cell, ':'), coalesce(
    try_cast(cell as timestamp),
    try_strptime(regexp_extract(cell, '\d\d?:\d\d.*'), ['%I:%M %p', '%I:%M:%S %p', '%H:%M', '%H:%M:%S'])
), null);
