-- One row per source of weekly observations that fall beside the forecasts' weekday: `shift` is 6
-- if they are a day later, as the first days of weeks are, and -6 if they are a day earlier.
create or replace macro _load_week_shifts(timed, calendar) as table
with _shifts_weekdays as (
    select
        source_id, target, isodow(target_end_date) as weekday,
        any_value(dayname(target_end_date)) as day_name,
        -- A week that is mostly reported within six days of its date began before it.
        coalesce(avg((as_of < target_end_date + 6)::integer) > 0.5, false) as is_reported_sooner
    from query_table(timed)
    where target_end_date is not null
    group by source_id, target, weekday
    having count(distinct target_end_date) > 1
    qualify count(*) > 0.8 * sum(count(*)) over (partition by source_id, target)
)

select
    source_id, any_value(day_name) as day_name,
    any_value(case (weekday - end_day + 7) % 7 when 1 then 6 when 6 then -6 end) as shift
from _shifts_weekdays
join query_table(calendar) using (target)
where period_days = 7 and miss is not null
group by source_id
having count(distinct weekday - end_day) = 1 and not (shift = 6 and bool_or(is_reported_sooner));

-- One row per row whose `day` stands alone, far beyond either end of its source's other days.
-- Where cases may be rare, only about a year is far.
create or replace macro _load_strays(dated) as table
with _strays_days as (
    select
        source_id, day, bool_or(may_be_sparse) as may_be_sparse,
        count(distinct first_row) as n_rows, min(first_row) as first_row, max(first_row) as last_row,
        day - lag(day) over by_day as days_after,
        lead(day) over by_day - day as days_before
    from query_table(dated)
    group by source_id, day
    window by_day as (partition by source_id order by day)
),

_strays_usual as (
    select
        source_id, median(days_after) as step, median(n_rows) > 1 as days_share_rows,
        min(first_row) as top_row, max(last_row) as bottom_row
    from _strays_days
    group by source_id
    having count(*) > 6
)

select source_id, day, first_row, coalesce(days_after, days_before) as gap
from _strays_days
join _strays_usual using (source_id)
where n_rows = 1 and (days_after is null or days_before is null) and gap > 4 * step and (
    gap > greatest(300, if(may_be_sparse, 10 * step, 0))
    or (days_before is null and not may_be_sparse
        and (days_share_rows or first_row not in (top_row, bottom_row)))
);

-- One row per `whose` of the reports: whether they look like 'totals' that are revised, like
-- counts that are 'added' at each report, or like 'either'. Totals seldom lose a third.
create or replace macro _load_revisions(reports) as table
with _revisions_by_period as (
    select
        whose, min(observed) < max(observed) as has_changed,
        has_changed and arg_max(observed, as_of) <= max(observed) * 2 / 3 as has_fallen
    from query_table(reports)
    where as_of is not null and observed is not null
    group by whose, location, target, stratum, target_end_date
    having min(as_of) < max(as_of)
)

select
    whose, count(*) as n_revised, count(*) filter (has_changed) as n_changed,
    count(*) filter (has_fallen) as n_fallen,
    case
        when n_fallen >= greatest(2, 0.5 * n_changed, 0.3 * n_revised) then 'added'
        when n_fallen <= 0.2 * n_changed or n_fallen < 0.05 * n_revised then 'totals'
        else 'either'
    end as looks_like
from _revisions_by_period
group by whose;

-- One row per target whose versions look like counts added at each report: the warning.
create or replace macro _load_increments(versions) as table
with _increments_reports as not materialized (select *, target as whose from query_table(versions))

select 'increments' as rule, format(
    '{} of the {} revised observations of {} fall by a third or more. If a row holds what a '
    || 'report added, and not the total so far, load it with --column added=NAME.',
    n_fallen, n_revised, whose
) as detail
from _load_revisions('_increments_reports')
where looks_like = 'added' or n_fallen = n_revised;
