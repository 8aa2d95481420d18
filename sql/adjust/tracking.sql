-- One row per wanted forecast, packed, adjusted by the tracker `variant`. The UDF gets one row per
-- series and set of levels, and replays it from its first round. A NULL step follows the errors.
create or replace macro _tracking(prepared, variant, bounds, step, versions, targets) as table
with _tracking_given as (
    select
        *,
        -- One number for the keys, as in _folds.
        md5_number(concat_ws(
            chr(31), model, method, location, target, stratum, horizon, hash(levels)
        )) as series
    from _realtime_only(prepared, variant)
),

_tracking_keyed as (
    select
        *,
        row_number() over (partition by series order by forecast_date, target_end_date)::integer
            as place
    from _tracking_given
    where series in (select series from _tracking_given where is_wanted)
),

_tracking_spans as (
    select
        series,
        list({
            'place': place,
            'usable_from': usable_from,
            'usable_until': usable_until,
            'observed': observed
        }) as spans
    from _known_outcomes('_tracking_keyed', versions, targets)
    group by series
),

_tracking_series as (
    select
        series,
        any_value(levels) as levels,
        list({'place': place, 'forecast_date': forecast_date, 'quantiles': quantiles}) as rounds
    from _tracking_keyed
    group by series
),

_tracking_issued as (
    select series, unnest(tracked, recursive := true)
    from (
        select series, _track_series(variant, step, levels, rounds, coalesce(spans, [])) as tracked
        from _tracking_series
        left join _tracking_spans using (series)
    )
),

_tracking_judged as (
    select
        *,
        list_transform(levels, lambda t: case
            when variant = 'quantile_tracking' and t = 0.5 then _status('median')
            when variant = 'quantile_tracking' and not list_contains(levels, _mirror(t))
                then _status('unpaired')
            when n_known = 0 then _status('short_history')
            else _status('adjusted')
        end) as statuses
    from _tracking_keyed
    join _tracking_issued using (series, place)
    where is_wanted
),

_tracking_adjusted as (
    select
        *,
        list_transform(
            quantiles, lambda q, i: if(statuses[i] = _status('adjusted'), issued[i] - q, null)
        ) as fitted,
        list_transform(statuses, lambda status: if(status = _status('adjusted'), n_known, 0))
            as n_history
    from _tracking_judged
)

from _method_result('_tracking_adjusted', variant, 'offset', bounds);
