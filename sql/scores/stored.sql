-- The rows of _postfc.pair_sums for the methods in `scores`, which must include original.
create or replace macro _stored_pair_sums(scores) as table
with _stored_entries as (
    select
        {'target': target, 'forecast_date': forecast_date} as comparison,
        (location, stratum, horizon, target_end_date) as task,
        -- One text sorts faster than a struct of two. A method's name holds no such character.
        method || chr(31) || model as competitor,
        wis as value
    from query_table(scores)
),

_stored_lineups as (from _lineup_sums('_stored_entries')),

_stored_originals as (from _stored_lineups where starts_with(competitor, 'original' || chr(31)))

select
    unnest(comparison),
    competitor[instr(competitor, chr(31)) + 1:] as model,
    split_part(competitor, chr(31), 1) as method,
    compare_against[instr(compare_against, chr(31)) + 1:] as compare_against,
    n_forecasts, score_sum, against_sum
from _shared_sums('_stored_lineups', '_stored_originals');

-- The rows of _postfc.method_sums for the methods in `scores`, which must include original.
create or replace macro _stored_method_sums(scores) as table
select
    model, method, target, forecast_date, target_end_date,
    count(*) as n_forecasts,
    fsum(wis) as score_sum,
    fsum(wis_original) as against_sum,
    fsum(dispersion) as dispersion_sum
from _beside_original(scores)
group by all;
