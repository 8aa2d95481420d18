-- A model's record, as `auto` keeps it.

-- The days of outcomes in a record.
create or replace macro _auto_record_days() as 364;

-- The steps after which old evidence counts half.
create or replace macro _auto_half_life() as 13;

-- An error or a spread of more than this many units is wild. No error counts for more.
create or replace macro _auto_wild() as 5;

-- An outcome's weight in a later round's record. It halves every _auto_half_life() steps.
create or replace macro _auto_discount(forecast_date, target_end_date, period_days) as
pow(0.5, ((forecast_date - target_end_date - 1) // greatest(period_days, 7)) / _auto_half_life());

-- |x| / unit, capped at _auto_wild(). 0 / 0 counts as 1: no error was expected, and none was made.
create or replace macro _auto_in_units(x, unit) as
case when unit > 0 then least(abs(x) / unit, _auto_wild()) when x = 0 then 1 else _auto_wild() end;

-- One row per pool and round that has a record: discounted means over the outcomes known by then.
-- `errors` are the model's absolute errors, `misses` its signed ones, and `surprises` its errors over
-- its own spreads. `rounds` has pool, forecast_date and n_in_round.
create or replace macro _auto_record(outcomes, rounds) as table
with _record_sums as (
    select
        pool, kind, step_days, target_end_date, usable_from, usable_until,
        greatest(abs(outcome - centre), spread) > _auto_wild() * unit as is_wild,
        count(*) as n,
        sum(_auto_in_units(outcome - centre, unit)) as errors,
        sum(_auto_in_units(outcome - centre, unit) * sign(outcome - centre)) as misses,
        sum(_auto_in_units(outcome - reference, unit)) as reference_errors,
        sum(_auto_in_units(judged_spread, unit)) as spreads,
        sum(_auto_in_units(outcome - centre, judged_spread)) as surprises
    from query_table(outcomes)
    group by all
),

_record_known as (
    select *, _auto_discount(forecast_date, target_end_date, step_days) as discount
    from _record_sums
    join query_table(rounds) using (pool)
    where forecast_date >= usable_from and forecast_date < usable_until
        and forecast_date - target_end_date between 1 and _auto_record_days()
        -- A nowcast is judged by a complete report, and not by the one that it corrected.
        and (kind <= 0 or forecast_date - target_end_date > _auto_settling_steps() * step_days)
),

_record_halves as (
    select
        pool, forecast_date, is_wild, n_in_round,
        sum(n) as n_history,
        sum(discount * n) as evidence,
        sum(discount * columns('^(errors|misses|reference_errors|spreads|surprises)$'))
    from _record_known
    group by all
),

-- One round's worth of wild errors is forgiven, so that a slip leaves no mark and a habit does.
_record_forgiving as (
    select *, if(is_wild, greatest(1 - n_in_round / evidence, 0), 1) as share from _record_halves
)

select
    pool, forecast_date,
    sum(n_history)::integer as n_history,
    sum(share * evidence) as evidence,
    sum(share * columns('^(errors|misses|reference_errors|spreads|surprises)$'))
        / sum(share * evidence)
from _record_forgiving
where share > 0
group by all;
