-- A few negative counts are corrections of earlier reports. This share of them means signed data.
create or replace macro _signed_share() as 0.1;

-- One row per target and round: the least and greatest value that an adjusted forecast may have.
-- Where the hub states no floor it is 0, unless the medians or the observations up to that round
-- show that the target is signed.
create or replace macro _round_bounds(packed, versions, calendar) as table
with _bounds_open as (select target from query_table(calendar) where floor is null),

_bounds_signs as (
    select
        target, forecast_date as day, true as is_round,
        count(*) as n, count_if(quantiles[(len(quantiles) + 1) // 2] < 0) as n_negative
    from query_table(packed)
    semi join _bounds_open using (target)
    group by all
    union all
    select
        target, _first_round_to_know(as_of, cutoff_offset_days, cutoffs::map(date, date)), false,
        count(observed), count_if(observed < 0)
    from query_table(versions)
    join (from query_table(calendar) semi join _bounds_open using (target)) using (target)
    group by all
),

_bounds_signed as (
    select
        target, day as forecast_date,
        sum(n_negative) filter (is_round) over so_far > _signed_share() * sum(n) filter (is_round) over so_far
        or sum(n_negative) filter (not is_round) over so_far
            > _signed_share() * sum(n) filter (not is_round) over so_far as is_signed
    from _bounds_signs
    window so_far as (partition by target order by day)
    qualify is_round
)

select
    target, forecast_date,
    if(is_signed, null, nullif(coalesce(floor, 0), '-inf'::double)) as floor,
    ceiling,
    coalesce(is_signed, false) as looks_signed
from (select distinct target, forecast_date from query_table(packed))
left join query_table(calendar) using (target)
left join _bounds_signed using (target, forecast_date);
