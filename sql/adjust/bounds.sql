-- A few negative counts are corrections of earlier reports. This share of them means signed data.
create or replace macro _signed_share() as 0.1;

-- One row per target that the calendar or the database describes: the floor and ceiling that it
-- states, the calendar's first. In a database that is not postfc's, the default is installed as NULL.
create or replace macro _stated_bounds(calendar, stored := 'main.target_calendar') as table
with _stated_none as (
    select '' as target, 0::double as floor, 0::double as ceiling, false as holds_rates where false
),

_stated_both as (
    select columns('^(target|floor|ceiling|holds_rates)$'), 1 as precedence
    from query_table(coalesce(calendar, '_stated_none'))
    union all by name
    select target, floor, ceiling, holds_rates, 2 as precedence
    from query_table(coalesce(stored, '_stated_none'))
)

select
    target,
    -- A hub states the bounds of counts. Of those, only 0 is the same as a rate.
    arg_min(if(holds_rates and floor is not null, if(floor < 0, '-inf'::double, 0), floor), precedence)
        as floor,
    arg_min(if(holds_rates, null, ceiling), precedence) as ceiling
from _stated_both
group by target;

-- The rows of the targets that have no floor among the _stated_bounds.
create or replace macro _unfloored(relation, stated) as table
select * from query_table(relation)
anti join (from query_table(stated) where floor is not null) using (target);

-- One row per such target and round: how many of its medians are negative.
create or replace macro _median_signs(packed, stated) as table
select
    target, forecast_date,
    count(*) as n, count(*) filter (quantiles[(len(quantiles) + 1) // 2] < 0) as n_negative
from _unfloored(packed, stated)
group by all;

-- One row per such target, period and as_of, if there is one: how many observations are negative.
create or replace macro _observation_signs(observations, stated) as table
with _signs_distinct as (
    select distinct location, target, stratum, target_end_date, as_of, observed
    from (
        from _unfloored(observations, stated)
        union all by name select null::date as as_of, null::double as observed where false
    )
)

select
    target, target_end_date, as_of,
    count(observed) as n, count(*) filter (observed < 0) as n_negative
from _signs_distinct
group by all;

-- Both of those. Without versions, the observations are the forecasts' own.
create or replace macro _sign_counts(packed, versions, stated) as table
from _median_signs(packed, stated)
union all by name
from _observation_signs(coalesce(versions, packed), stated);

-- One row per target and round of `rounds`: the least and greatest value that a result may have.
-- Where no floor is stated it is 0, unless the _sign_counts up to that round show signed data.
create or replace macro _counted_bounds(rounds, counts, stated, calendar) as table
with _counted_days as (
    select
        target, n, n_negative,
        forecast_date is not null as is_round,
        coalesce(forecast_date, _first_round_to_know(
            coalesce(as_of, _known_after_lag(target_end_date, reporting_lag_days)),
            coalesce(cutoff_offset_days, 0), cutoffs
        )) as day
    from query_table(counts)
    left join _target_calendar(calendar) using (target)
),

_counted_signed as (
    select distinct
        target, day as forecast_date,
        sum(n_negative) filter (is_round) over so_far > _signed_share() * sum(n) filter (is_round) over so_far
        or sum(n_negative) filter (not is_round) over so_far
            > _signed_share() * sum(n) filter (not is_round) over so_far as is_signed
    from _counted_days
    window so_far as (partition by target order by day)
    qualify is_round
)

select
    target, forecast_date,
    if(is_signed, null, nullif(coalesce(floor, 0), '-inf'::double)) as floor,
    nullif(ceiling, 'inf'::double) as ceiling,
    coalesce(is_signed, false) as looks_signed
from (select distinct target, forecast_date from query_table(rounds))
left join query_table(stated) using (target)
left join _counted_signed using (target, forecast_date);

-- round_bounds, for packed forecasts.
create or replace macro _round_bounds(packed, versions, calendar) as table
with _bounds_stated as (from _stated_bounds(calendar)),
_bounds_counts as (from _sign_counts(packed, versions, '_bounds_stated'))

from _counted_bounds(packed, '_bounds_counts', '_bounds_stated', calendar);

-- One row per original forecast, or per forecast if there are none, with what _sign_counts reads.
-- Unlike _pack it refuses nothing, since it also sees the forecasts that a filter leaves out.
create or replace macro _sign_evidence(forecasts, stated) as table
with _evidence_lists as (
    select
        model, method, location, target, stratum, horizon, forecast_date, target_end_date,
        max(observed) as observed,
        list(quantile_level) as levels,
        list(predicted) as quantiles
    from _unfloored(forecasts, stated)
    where predicted is not null
        and (method = 'original' or not exists (from query_table(forecasts) where method = 'original'))
    group by all
)

select * exclude (levels) replace (list_select(quantiles, list_grade_up(levels)) as quantiles)
from _evidence_lists;

-- round_bounds, with the rows of _stated_bounds given.
create or replace macro _forecast_bounds(forecasts, versions, calendar, stated) as table
with _forecast_evidence as (from _sign_evidence(forecasts, stated)),
_forecast_counts as (from _sign_counts('_forecast_evidence', versions, stated))

from _counted_bounds(forecasts, '_forecast_counts', stated, calendar);

-- One row per target and round: the `floor` and `ceiling` that the methods and `auto_ensemble` keep
-- to, or NULL for none. They are the calendar's, or else the database's. With no stated floor it is 0,
-- unless the target `looks_signed`: over a tenth of its medians or observations so far are negative.
-- To adjust a part of the forecasts as if with the rest, pass this for all of them as `bounds`.
create or replace macro round_bounds(forecasts, versions := null, calendar := 'targets') as table
with _round_stated as (from _stated_bounds(calendar))

from _forecast_bounds(forecasts, versions, calendar, '_round_stated');

-- One row per row of round_bounds: the values that results keep to, once the user's have outranked it.
create or replace macro _chosen_bounds(bounds, floor, ceiling) as table
with _chosen_values as (
    select
        target, forecast_date,
        if(floor::varchar = 'own', own.floor, try_cast(floor as double))::double as least_value,
        coalesce(ceiling, own.ceiling)::double as greatest_value
    from query_table(bounds) as own
)

select * from _chosen_values
where case
    when greatest_value <= least_value then error(format(
        'ceiling ({:g}) must be above floor ({:g}) for {}. For proportions, pass 1 and 0.',
        greatest_value, least_value, target
    ))
    else true
end;

-- The rows of _chosen_bounds, or none without them.
create or replace macro _listed_bounds(bounds) as table
with _listed_unbounded as (
    select '' as target, null::date as forecast_date, 0::double as least_value, 0::double as greatest_value
    where false
)

from query_table(coalesce(bounds, '_listed_unbounded'));

-- The targets and rounds that are signed if the floor is. `auto` and `blend` learn on another scale
-- there, so they run once for each sign.
create or replace macro _rounds_of_sign(bounds, floor) as table
select target, forecast_date from query_table(bounds) where _is_signed(least_value) = _is_signed(floor);

-- The prepared forecasts of the targets that have such rounds. Only those rounds are wanted.
create or replace macro _of_sign(prepared, bounds, floor) as table
select * exclude (has_sign) replace (is_wanted and has_sign is not null as is_wanted)
from query_table(prepared)
semi join _rounds_of_sign(bounds, floor) using (target)
left join (select *, true as has_sign from _rounds_of_sign(bounds, floor)) using (target, forecast_date);
