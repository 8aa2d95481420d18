-- True for text that stands for an empty cell. It is not used on locations: NA is Namibia.
create or replace macro _is_blank(cell) as
cell is null or cell in ('', 'NA', 'N/A', 'n/a', 'NaN', 'nan', 'NULL', 'null', 'None', '#N/A');

-- The date n periods later. A period of 30 days stands for a calendar month.
create or replace macro _periods_after(day, n, period_days) as
if(period_days = 30, (day + to_months(n::integer))::date, day + (n * period_days)::integer);

-- The round of a legacy submission: the Monday on or after its date.
create or replace macro _next_monday(day) as
day + ((8 - isodow(day)) % 7)::integer;

-- The same rows with their keys typed, and in `fault` the first rule that a row breaks. A target
-- such as "2 wk ahead inc case" gives up its horizon, and its submission moves to Monday's round.
create or replace macro _load_keys(staged, dates, codes) as table
with _keys_spelled as (
    select
        target_text,
        try_cast(part.n as integer) as spelled_horizon,
        if(part.unit = 'day', 1, 7) as spelled_period,
        if(part.unit = 'day', 'day ', '') || part.rest as bare_target
    from (
        select distinct target as target_text from query_table(staged)
    ), lateral (
        select regexp_extract(
            target_text, '^(-?\d+) (wk|week|day)s? ahead (.+)$', ['n', 'unit', 'rest']
        ) as part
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
        if(
            spelled_period is not null and has_own_date, _next_monday(made.day) - made.day, 0
        )::integer as days_moved
    from query_table(staged) as cell
    left join _keys_spelled on cell.target = target_text
    left join _keys_stratum using (stratum)
    left join query_table(codes) as codes on cell.location = codes.written
    left join query_table(dates) as made
        on (made.source_id, made.written) = (cell.source_id, cell.forecast_date)
    left join query_table(dates) as ends
        on (ends.source_id, ends.written) = (cell.source_id, cell.target_end_date)
    left join query_table(dates) as known
        on (known.source_id, known.written) = (cell.source_id, cell.as_of)
)

select
    * exclude (
        spelled_horizon, bare_target, ordered_stratum, listed_location, horizon_number,
        made_on, ends_on, known_on, days_moved, has_own_date
    ) replace (
        coalesce(listed_location, location) as location,
        coalesce(bare_target, target) as target,
        coalesce(ordered_stratum, '') as stratum,
        if(abs(coalesce(horizon_number, spelled_horizon)) < 1e4,
            coalesce(horizon_number, spelled_horizon) - if(spelled_period = 1, days_moved, 0), null
        )::integer as horizon,
        made_on + days_moved as forecast_date,
        ends_on as target_end_date,
        known_on as as_of
    ),
    made_on as submitted_on,
    -- A legacy week ends on Saturday, two days short of whole weeks after Monday.
    if(spelled_period = 7 and (has_own_date or made_on is null), -2, 0) as end_offset,
    case
        when _keys_read.model = '' then ['missing key', 'The model is empty.']
        when _keys_read.location = '' then ['missing key', 'The location is empty.']
        when _keys_read.target = '' then ['missing key', 'The target is empty.']
        when not _is_blank(_keys_read.horizon)
            and (horizon_number % 1 = 0 and abs(horizon_number) < 1e4) is not true
            then ['invalid horizon', format('The horizon ''{}'' is not a whole number of periods.',
                _keys_read.horizon[:60])]
        when made_on is null and not _is_blank(_keys_read.forecast_date)
            then _not_a_date('forecast_date', _keys_read.forecast_date)
        when ends_on is null and not _is_blank(_keys_read.target_end_date)
            then _not_a_date('target_end_date', _keys_read.target_end_date)
        when known_on is null and not _is_blank(_keys_read.as_of)
            then _not_a_date('as_of', _keys_read.as_of)
    end as fault
from _keys_read;

-- The rule and the detail for a cell that should hold a date.
create or replace macro _not_a_date(what, cell) as
['invalid date', format('{} is ''{}'', not a date. Write it like 2021-05-24.', what, cell[:60])];

-- The same rows, with whichever of horizon, forecast date and target date follows from the others.
create or replace macro _load_timing(keys, calendar) as table
select
    * replace (
        coalesce(horizon, if(
            period_days = 30,
            date_diff('month', forecast_date, target_end_date),
            ceil((target_end_date - forecast_date) / period_days)
        ))::integer as horizon,
        coalesce(
            forecast_date, _periods_after(target_end_date, -horizon, period_days) - end_offset
        ) as forecast_date,
        coalesce(
            target_end_date, _periods_after(forecast_date, horizon, period_days) + end_offset
        ) as target_end_date
    )
from query_table(keys)
left join query_table(calendar) using (target);

-- One row per target: the period, a day or a week, under which most of its horizons fit their
-- dates. Where the horizons cannot tell, target dates that share a weekday mean weeks.
create or replace macro _load_periods(keys) as table
with _periods_fit as (
    select
        target, period_days,
        any_value(spelled_period) as spelled_period,
        count_if(
            target_end_date - forecast_date - horizon * period_days
                between -period_days and period_days - 1
        ) as n_fitting,
        median(abs(target_end_date - forecast_date - horizon * period_days)) as usual_miss,
        (count(distinct isodow(target_end_date)) > 2) = (period_days = 1) as fits_weekdays
    from (
        select distinct target, horizon, forecast_date, target_end_date, spelled_period
        from query_table(keys)
    )
    cross join (values (1), (7)) as _periods_tried(period_days)
    group by target, period_days
)

select target, coalesce(spelled_period, period_days)::integer as period_days,
    spelled_period is null and usual_miss is null as is_assumed
from _periods_fit
qualify row_number() over (
    partition by target order by n_fitting desc, usual_miss, fits_weekdays desc
) = 1;

-- One row per combination of target, horizon and dates that is at odds with the target's others.
-- Hubs differ in where a horizon of 0 ends, so the rule is the target's own most common one.
-- Weekly forecasts may be dated on different days of one week.
create or replace macro _load_odd_dates(timed, calendar) as table
with _odd_combinations as (
    select
        target, horizon, forecast_date, target_end_date, period_days,
        n_forecasts,
        target_end_date - _periods_after(forecast_date, horizon, period_days) as miss,
        if(period_days = 7, isodow(target_end_date), 0) as end_weekday
    from (
        select target, horizon, forecast_date, target_end_date, count(*) as n_forecasts
        from query_table(timed)
        group by all
    )
    join query_table(calendar) using (target)
    where horizon is not null and forecast_date is not null and target_end_date is not null
),

_odd_usual as (
    select target, miss as usual_miss, end_weekday as usual_weekday
    from _odd_combinations
    where miss >= -period_days and miss < period_days
    group by target, miss, end_weekday
    qualify row_number() over (
        partition by target order by sum(n_forecasts) desc, abs(miss), miss, end_weekday
    ) = 1
)

select
    target, horizon, forecast_date, target_end_date,
    format(
        'Horizon {} from {} does not end on {}: with periods of {} days, expected {}{}. Mend the '
        || 'row, or if all are like it, set --period or derive horizons with --column horizon=',
        horizon, forecast_date, target_end_date, period_days, if(usual_miss is null, 'about ', ''),
        _periods_after(forecast_date, horizon, period_days) + coalesce(usual_miss, 0)::integer
    ) as oddity
from _odd_combinations
left join _odd_usual using (target)
where (
    abs(miss - usual_miss) < period_days and (end_weekday = usual_weekday or miss = usual_miss)
) is not true;
