-- One row per fit, in order of date. Days count from 1970-01-01.
create or replace macro _replay_fits(members, rounds) as table
select
    fit_id,
    (forecast_date - date '1970-01-01')::integer as forecast_day,
    (cutoff - date '1970-01-01')::integer as cutoff_day,
    list_sort(list(place)) as places
from query_table(members)
join query_table(rounds) using (forecast_date)
group by all
order by fit_id;

-- One row per fit, horizon and place, as from _query_rows, given the slot that each place lacked.
create or replace macro _replayed_queries(gaps, members, plan, features) as table
select
    fit_id, horizon_days, place,
    if(slot is null, null, _missing_feature(signal, lag_days, row_date - lag_days)) as missing
from query_table(plan)
join query_table(members) using (fit_id)
left join query_table(gaps) using (fit_id, place)
left join query_table(features) using (fit_id, slot)
where is_ahead;
