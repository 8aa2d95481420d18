-- The rows of _postfc.pair_sums for the methods in `scores`, which must include original.
create or replace macro _stored_pair_sums(scores) as table
select * exclude (is_absurd) from _sums_against_originals(scores, ['target', 'forecast_date']);

-- The rows of _postfc.method_sums for the methods in `scores`, which must include original.
create or replace macro _stored_method_sums(scores) as table
with _stored_scores as not materialized (select *, 'natural' as scale from query_table(scores)),

_stored_pairs as (
    select *, wis as wis_original from _stored_scores where method = 'original'
    union all by name
    from _beside_original('_stored_scores')
)

select
    model, method, target, forecast_date, target_end_date,
    count(*) as n_forecasts,
    fsum(wis) as score_sum,
    fsum(wis_original) as against_sum,
    fsum(dispersion) as dispersion_sum
from _stored_pairs
group by all;

-- One row per target, method and split, and with no target one for all targets together: the
-- method's mean WIS, and the change from the same forecasts as submitted.
create or replace macro _method_comparison(sums, design, stale_rounds) as table
select
    target, method,
    _split(target_end_date, last_training_date) as split,
    sum(n_forecasts)::bigint as n_forecasts,
    fsum(score_sum) / sum(n_forecasts) as wis,
    fsum(dispersion_sum) / sum(n_forecasts) as dispersion,
    fsum(against_sum) / sum(n_forecasts) as wis_original,
    _relative_change(fsum(score_sum), fsum(against_sum)) as relative_change,
    protocol,
    coalesce(bool_or(is_stale), false) as is_stale
from query_table(sums)
cross join query_table(design)
left join query_table(stale_rounds) using (model, method, target, forecast_date)
group by method, split, protocol, rollup (target);
