-- A target's rule says when horizon h ends: h whole periods after the round, plus `miss` days (months
-- for a monthly target), on the `end_day` of a period. Hubs' rules differ, so each is inferred from the
-- rows. Throughout, period_days = 30 stands for a calendar month.

-- The date n periods later.
create or replace macro _periods_after(day, n, period_days) as
if(period_days = 30, (day + to_months(n::integer))::date, day + (n * period_days)::integer);

-- How many periods after the round the target date's period ends, rounded up.
create or replace macro _periods_between(day, ends_on, period_days) as
if(
    period_days = 30, date_diff('month', day, ends_on), ceil((ends_on - day) / period_days)
)::integer;

-- How far a target date lies from a whole number of periods after the day.
create or replace macro _miss(day, horizon, ends_on, period_days) as
if(
    period_days = 30, date_diff('month', day, ends_on) - horizon, ends_on - day - horizon * period_days
)::integer;

-- The day on which a period ends: for a week, its weekday from 1 to 7; for a month, 31 if it is dated
-- by its last day and 1 if by its first; otherwise 0.
create or replace macro _end_day(ends_on, period_days) as
case period_days
    when 7 then isodow(ends_on)
    when 30 then if(ends_on = last_day(ends_on), 31, if(day(ends_on) = 1, 1, 0))
    else 0
end::integer;

-- The date nearest to the day on which a period ends. For months, it is in the same month.
create or replace macro _on_end_day(day, end_day, period_days) as
case
    when coalesce(end_day, 0) = 0 then day
    -- Moves by -3 to 3 days. Adding 10 and not 3 keeps the remainder positive.
    when period_days = 7 then day + ((end_day - isodow(day) + 10) % 7 - 3)::integer
    when end_day = 31 then last_day(day)
    else date_trunc('month', day)::date
end;

-- The date on which a horizon ends under a rule.
create or replace macro _horizon_end(day, horizon, period_days, miss, end_day) as
_on_end_day(
    if(
        period_days = 30,
        _periods_after(day, horizon + miss, 30),
        _periods_after(day, horizon, period_days) + miss
    ),
    end_day, period_days
);

-- One row per source, model, target and way of dating a forecast. They are few, and all that the
-- calendar is worked out from.
create or replace macro _load_timings(keys) as table
select
    source_id, model, target, horizon, forecast_date, target_end_date, origin_date, submitted_on,
    spelled_period, end_offset,
    fault is null as is_valid,
    count(*) as n_pieces, sum(n_rows) as n_rows, min(first_row) as first_row
from query_table(keys)
group by all;

-- One row per target and period whose observations nearly all end on one day of it. Observations
-- without a target count for every target.
create or replace macro _observed_end_days(targets, observed_days) as table
with _ends_counted as (
    select
        wanted.target, period_days, _end_day(target_end_date, period_days) as end_day,
        count(*) as n_dates,
        sum(count(*)) over (partition by wanted.target, period_days) as n_all
    from (select distinct target from query_table(targets)) as wanted
    join query_table(observed_days) as observed on coalesce(observed.target = wanted.target, true)
    cross join (values (7), (30)) as _ends_tried(period_days)
    group by wanted.target, period_days, end_day
)

select target, period_days, end_day, n_dates
from _ends_counted
where n_dates > 0.8 * n_all and end_day > 0;

-- One row per target: the period, a day, a week or a month, under which most of its horizons keep
-- to one rule. Where the horizons cannot tell, the days on which its periods end do.
create or replace macro _load_periods(timings, observed_days) as table
with _periods_tasks as (
    select distinct
        target, horizon, coalesce(origin_date, forecast_date) as day, target_end_date, spelled_period
    from query_table(timings)
),

_periods_misses as (
    select
        *,
        _miss(day, horizon, target_end_date, period_days) as miss,
        median(miss) over (partition by target, period_days) as middle_miss,
        target_end_date - _periods_after(day, horizon, period_days) as days_off
    from _periods_tasks
    cross join (values (1), (7), (30)) as _periods_tried(period_days)
),

_periods_fit as (
    select
        target, period_days,
        any_value(spelled_period) as spelled_period,
        count(*) filter (abs(miss - middle_miss) < if(period_days = 7, 7, 1)) as n_consistent,
        count(*) filter (days_off between -period_days and period_days - 1) as n_near,
        median(abs(days_off)) as usual_days_off,
        count(distinct target_end_date) as n_ends,
        count(distinct isodow(target_end_date)) as n_weekdays,
        avg((_end_day(target_end_date, 30) > 0)::integer) > 0.8 as are_months
    from _periods_misses
    group by target, period_days
),

_periods_judged as (
    select
        fit.*,
        case
            when period_days = 30 then if(n_ends > 0, are_months and n_ends > 1, n_dates > 1)
            else (n_weekdays > 2) = (period_days = 1)
        end as fits_ends
    from _periods_fit as fit
    left join _observed_end_days('_periods_tasks', observed_days) using (target, period_days)
    where period_days != 30 or are_months or (n_ends = 0 and n_dates > 1)
)

select
    target, coalesce(spelled_period, period_days)::integer as period_days,
    spelled_period is null and usual_days_off is null as is_assumed
from _periods_judged
qualify row_number() over (
    partition by target
    order by
        n_consistent desc, n_near desc, if(n_near > 0, usual_days_off, 0),
        fits_ends desc, if(fits_ends, -period_days, period_days)
) = 1;

-- One row per source, target and rule that its stated dates follow. Derived dates have no say.
create or replace macro _load_votes(timings, periods) as table
with _votes_cast as (
    select
        source_id, target, period_days, model, forecast_date, horizon, end_offset, n_pieces,
        coalesce(origin_date, forecast_date) as day,
        _miss(
            day, coalesce(horizon, _periods_between(day, target_end_date, period_days)),
            target_end_date, period_days
        ) as miss,
        _end_day(target_end_date, period_days) as end_day
    from query_table(timings)
    join (select target, period_days from query_table(periods)) using (target)
    where is_valid and forecast_date is not null and target_end_date is not null
)

select
    source_id, target, period_days, miss, end_day,
    count(distinct (model, forecast_date)) filter (horizon is not null) as n_rounds,
    sum(n_pieces)::bigint as n_forecasts
from _votes_cast
-- A legacy file that is a week off belongs to another round than it seems to.
where end_offset = 0 or miss between -period_days and period_days - 1
group by source_id, target, period_days, miss, end_day;

-- One row per target: its period, and its rule. That is the stated one, or else the one that most
-- rounds follow, of those that end on the observations' day. `miss` is NULL if there is neither.
create or replace macro _load_calendar(stated, votes, observed_days) as table
with _rules_observed as (from _observed_end_days(stated, observed_days)),

_rules_usual as (
    select target, vote.miss, vote.end_day
    from query_table(votes) as vote
    join query_table(stated) as given using (target, period_days)
    left join _rules_observed as observed using (target, period_days)
    where coalesce(vote.miss = given.miss, true)
    group by target, vote.miss, vote.end_day, observed.end_day
    qualify row_number() over (
        partition by target
        order by
            vote.end_day = observed.end_day desc, sum(n_rounds) desc, sum(n_forecasts) desc,
            abs(vote.miss), vote.miss, vote.end_day
    ) = 1
)

select
    target, period_days,
    coalesce(given.miss, usual.miss) as miss,
    coalesce(usual.end_day, if(given.miss is null or period_days = 30, observed.end_day, null))
        as end_day
from query_table(stated) as given
left join _rules_usual as usual using (target)
left join _rules_observed as observed using (target, period_days);

-- The same rows, with whichever of horizon, forecast date and target date follows from the others,
-- and in `oddity` what is wrong with a stated date. With no rule to follow, horizon 1 is the first
-- period to end after the round.
create or replace macro _load_timing(keys, calendar) as table
with _timing_rules as (
    select
        *,
        coalesce(origin_date, forecast_date) as day,
        coalesce(miss, end_offset) as rule_miss,
        -- From 3 days early, the nearest end day is the last one within the horizon's weeks.
        coalesce(miss, nullif(end_offset, 0), if(period_days = 7 and end_day > 0, -3, 0)) as end_miss,
        coalesce(
            horizon,
            _periods_between(day, target_end_date, period_days)
                - if(period_days = 30, rule_miss, ceil(rule_miss / period_days))
        )::integer as number
    from query_table(keys)
    left join query_table(calendar) using (target)
),

-- In the step above, each use of `number` would be planned anew.
_timing_ruled as (
    select
        *,
        _horizon_end(day, number, period_days, end_miss, end_day) as expected_end,
        _miss(day, number, target_end_date, period_days) as own_miss
    from _timing_rules
)

select
    * exclude (day, rule_miss, end_miss, number, expected_end, own_miss, miss, end_day) replace (
        number as horizon,
        coalesce(
            forecast_date, _horizon_end(target_end_date, -number, period_days, -rule_miss, 0)
        ) as forecast_date,
        coalesce(target_end_date, expected_end) as target_end_date
    ),
    case
        when own_miss is null or target_end_date = expected_end then null
        when own_miss = rule_miss and (period_days != 30 or coalesce(end_day, 0) = 0) then null
        -- A hub's round may move by three days. A table's forecasts may be dated on any day of a week.
        when not is_submission and period_days not in (1, 30) and abs(own_miss - rule_miss) < period_days
            and _end_day(target_end_date, period_days) = end_day then null
        else concat(
            if(submitted_on < forecast_date,
                format('{} counts as the round of {}. ', submitted_on, forecast_date), ''),
            format(
                'Horizon {} from {} does not end on {}: with periods of {}, expected {}. Mend the row.',
                number, day, target_end_date,
                if(period_days = 30, 'a month', period_days || ' days'), expected_end
            )
        )
    end as oddity
from _timing_ruled;

-- One row per source and thing that was assumed of a target's calendar.
create or replace macro _load_calendar_notes(timings, periods, calendar) as table
with _notes_made as (
    select distinct
        source_id, target, calendar.period_days, miss, end_day, is_assumed,
        _horizon_end(forecast_date, horizon, calendar.period_days, coalesce(miss, 0), end_day)
            != _periods_after(forecast_date, horizon, calendar.period_days) as is_moved,
        case
            when horizon is null then 'horizons'
            when forecast_date is null then 'forecast dates'
            when target_end_date is null then 'target dates'
        end as derived
    from query_table(timings)
    join query_table(periods) using (target)
    join query_table(calendar) as calendar using (target)
    where horizon is not null or target_end_date is not null
)

select source_id, 'assumed' as severity, 'period' as rule, 0 as n_rows, case
    when derived = 'target dates' and is_moved and end_day > 0 then format(
        'Derived the target dates of {}, ending on {} as its {} do. See --period and horizon_offset.',
        target,
        -- That date is a Sunday, so adding a weekday's number gives that weekday.
        if(period_days = 7, dayname(date '2023-12-31' + end_day) || 's', 'the same day of the month'),
        if(miss is null, 'observations', 'stated dates')
    )
    when derived is not null and is_assumed then format(
        'Derived the {} of {} with periods of {} days. See --period.', derived, target, period_days
    )
end as detail
from _notes_made
where detail is not null;

-- One row per submission that is named by date: the days from that date to the one inside, NULL if
-- it holds several, and the days by which most files of its hub differ, if that is their custom.
create or replace macro _load_names(timings, named, stored, least_files) as table
with _names_read as (
    select
        source_id, found_in, named_on::date as named_on,
        if(min(submitted_on) = max(submitted_on), min(submitted_on) - named_on::date, null)::integer
            as name_shift_days,
        arg_min(submitted_on, first_row) filter (submitted_on != named_on::date) as other_date,
        min(first_row) filter (submitted_on != named_on::date) as first_row,
        sum(n_rows) filter (submitted_on != named_on::date) as n_rows
    from query_table(timings)
    join query_table(named) using (source_id)
    where submitted_on is not null
    group by source_id, found_in, named_on
),

_names_customs as (
    select found_in, name_shift_days as usual_shift
    from (select found_in, name_shift_days from _names_read union all from query_table(stored))
    where name_shift_days is not null
    group by found_in, name_shift_days
    qualify count(*) >= least_files and count(*) > sum(count(*)) over (partition by found_in) / 2
)

select _names_read.*, coalesce(usual_shift, 0) as usual_shift
from _names_read
left join _names_customs using (found_in);

-- One row per submission whose name and rows give different dates.
create or replace macro _load_name_faults(names) as table
select
    source_id, 'date in name' as rule, first_row,
    if(name_shift_days = usual_shift, 'warning', 'error') as severity,
    format('It is named for {} and holds {}. ', named_on, other_date) || if(
        name_shift_days = usual_shift,
        'So are most files of its hub, and the date inside counts.',
        'Rename it, or mend the rows.'
    ) as detail,
    if(name_shift_days = usual_shift, 0, n_rows) as n_rows
from query_table(names)
where other_date is not null;
