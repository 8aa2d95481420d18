-- The rows of _postfc.pair_sums for the methods in `scores`, which must include original.
create or replace macro _stored_pair_sums(scores) as table
from _sums_against_originals(scores, ['target', 'forecast_date']);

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
