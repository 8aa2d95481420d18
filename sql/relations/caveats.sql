-- One row per target and round whose newest usable observation is at least a period further back
-- than is usual for the target.
create or replace macro _rounds_with_old_data(rounds, calendar) as table
with _old_ages as (
    select target, forecast_date, newest_known_date, forecast_date - newest_known_date as age_days
    from query_table(rounds)
    where newest_known_date is not null
),

-- The lower quartile, since old data may be the rule once a hub's truth has ended.
_old_usual as (
    select target, quantile_disc(age_days, 0.25) as usual_days from _old_ages group by target
)

select target, forecast_date, newest_known_date
from _old_ages
join _old_usual using (target)
join query_table(calendar) using (target)
-- A month may have only 28 days.
where age_days >= usual_days + if(period_days = 30, 28, period_days);

-- One row per target among those rounds: a warning that names them. Pulling cannot help a round if
-- the database has later observations already.
create or replace macro _old_data_warnings(old_rounds) as table
with _old_loaded as (
    select target, max(target_end_date) filter (observed is not null) as loaded_until
    from observations
    group by target
)

select target, format(
    'The newest observation of {} is older than usual in {}: that of {} is for {}. {} a deadline '
    || 'was moved, give it with --cutoff ROUND=DATE.',
    target,
    if(count(*) = 1, 'one round', format('{} rounds from {}', count(*), min(forecast_date))),
    max(forecast_date), arg_max(newest_known_date, forecast_date),
    if(
        max(loaded_until) > max(newest_known_date),
        'Later ones count as known only after it closed. If', 'Pull the hub, or if'
    )
) as detail
from query_table(old_rounds)
left join _old_loaded using (target)
group by target;

-- One row: the statement that final values stood in for first reports in these rounds, or NULL.
create or replace macro _stand_in_caveat(rounds) as table
with _caveat_targets as (
    select target || if(
        bool_and(uses_stand_ins), '',
        format(' ({} of {} rounds)', count_if(uses_stand_ins), count(*))
    ) as named
    from query_table(rounds)
    where newest_known_date is not null
    group by target
    having bool_or(uses_stand_ins)
)

select
    'Final values stood in for the first reports of ' || _some_of(list(named))
    || ', which flatters whatever learns from them.' as caveat
from _caveat_targets;

-- One row: the statement that the constants of `auto` may have been fitted on these scored results, or
-- NULL. `scores` has model, method, target and forecast_date.
create or replace macro _fitted_caveat(scores) as table
select
    'The constants of auto were fitted on public data named ' || _some_of(list(distinct target)) || ' up to '
    || _auto_fitted_until() || '. If this is that data, its record until then is flattered.' as caveat
from query_table(scores)
where forecast_date <= _auto_fitted_until() and list_contains(_auto_fitted_targets(), target)
    and not exists (from postfc_metadata where key = 'simulated')
    and (method = 'auto' or model in (
        select name from runs where command != 'adjust' and _uses_auto(command, name, settings)
    ));
