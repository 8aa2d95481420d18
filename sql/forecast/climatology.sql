-- The value at a fractional place, counted from 1, in an ascending list.
create or replace macro _value_at(ascending, place) as
ascending[floor(place)::bigint]
    + (place - floor(place)) * (ascending[ceil(place)::bigint] - ascending[floor(place)::bigint]);

-- The median-unbiased sample quantiles (Hyndman and Fan's type 8) of an ascending list.
create or replace macro _unbiased_quantiles(ascending, probabilities) as
list_transform(probabilities, lambda p: _value_at(
    ascending, least(greatest((len(ascending) + 1 / 3) * p + 1 / 3, 1), len(ascending))
));

-- One row per fit, horizon and place: the median, then the quantiles, of the values that its pool
-- has had within n_weeks of the target's week or in the last recent_days days.
create or replace macro _climatology(
    history, members, plan, probabilities, n_weeks, recent_days, left_out
) as table
with _climatology_samples as (
    select fit_id, horizon_days, list_sort(list(observed)) as sample
    from _climatology_cells(history, left_out)
    join (select *, _week_of_circle(target_end_date) as target_week from query_table(plan))
        using (fit_id)
    where is_in_pool and (
        _weeks_apart(week_number, target_week) <= n_weeks
        or (recent_days > 0 and feature_date - on_date <= recent_days)
    )
    group by all
),

_climatology_quantiles as (
    select
        fit_id, horizon_days,
        len(sample) as n_training,
        _unbiased_quantiles(sample, list_prepend(0.5::double, probabilities)) as predicted
    from _climatology_samples
)

select fit_id, horizon_days, place, n_training, predicted, null::varchar as missing
from _climatology_quantiles
join query_table(members) using (fit_id);

-- As _climatology, but each place keeps its own median or mean for the target's week, and its
-- pool supplies only the deviations from such centres.
create or replace macro _centred_climatology(
    history, members, plan, probabilities, n_weeks, centre_by, left_out
) as table
with _centred_cells as (from _climatology_cells(history, left_out)),

_centred_targets as (
    select fit_id, horizon_days, _week_of_circle(target_end_date) as target_week
    from query_table(plan)
),

_centred_weeks as (
    select fit_id, week_number from _centred_cells
    semi join _centred_targets
        on _centred_cells.fit_id = _centred_targets.fit_id
        and _weeks_apart(week_number, target_week) <= n_weeks
    union
    select fit_id, target_week from _centred_targets
),

_centred_centres as (
    select
        fit_id, place, wanted.week_number,
        if(centre_by = 'mean', avg(observed order by on_date), median(observed)) as centre
    from _centred_cells as cell
    join _centred_weeks as wanted using (fit_id)
    where _weeks_apart(cell.week_number, wanted.week_number) <= n_weeks
    group by all
),

_centred_deviations as (
    select fit_id, horizon_days, target_week, list_sort(list(observed - centre)) as sample
    from _centred_cells
    join _centred_centres using (fit_id, place, week_number)
    join _centred_targets using (fit_id)
    where is_in_pool and _weeks_apart(week_number, target_week) <= n_weeks
    group by all
),

_centred_offsets as (
    select
        fit_id, horizon_days,
        target_week as week_number,
        len(sample) as n_training,
        list_prepend(0::double, _unbiased_quantiles(sample, probabilities)) as offsets
    from _centred_deviations
)

select
    fit_id, horizon_days, place, n_training,
    list_transform(offsets, lambda deviation: centre + deviation) as predicted,
    null::varchar as missing
from _centred_offsets
join _centred_centres using (fit_id, week_number);

-- One row per value, with its week. A location in left_out counts only where locations are not pooled.
create or replace macro _climatology_cells(history, left_out) as table
select
    fit_id, place, on_date, observed,
    _week_of_circle(on_date) as week_number,
    pool <> '' or not list_contains(left_out::varchar[], location) as is_in_pool
from query_table(history)
where observed is not null;

-- One row per cell, with its location and pool.
create or replace macro _climatology_history(cells, members) as table
select fit_id, stratum, pool, location, place, on_date, observed
from query_table(cells)
join query_table(members) using (fit_id, place);
