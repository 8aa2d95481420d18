-- The method `auto`. docs/auto.md explains it with an example.

-- How far a record of this weight is trusted, for rounds of n forecasts. A round's locations share one
-- epidemic, so it takes two rounds of them. Which of two forecasts is the better shows slowest.
create or replace macro _auto_trust(evidence, n) as coalesce(evidence / (evidence + 32 + 2 * n), 0);

-- The same for the model's width. Without a reference, that is all there is to mend.
create or replace macro _auto_width_trust(evidence, n, has_reference) as
coalesce(evidence / (evidence + 2 + if(has_reference, 2 * n, n / 4)), 0);

-- What the reference's log odds lose while it knows few periods, and before the model's first outcome.
create or replace macro _auto_odds_of_ignorance(n_known, n_history) as
-3 / n_known - if(n_history is null, 1, 0);

-- The most spread that may be added to a forecast. A few weeks of a surge make the reference far less
-- sure than a model that knows more, so its spread counts in full only after half a year.
create or replace macro _auto_most_added(spread, scale, n_known) as
if(scale is null, null, greatest(2 * spread, scale * n_known / 26));

-- A model whose errors are below the reference's by more than this logarithm is clearly the better.
create or replace macro _auto_clear_lead() as 0.05::double;

-- The part of the reference's spread that is added for a model without a record, where a round has
-- no more than one location's forecasts. With more, a record comes sooner, and it is less.
create or replace macro _auto_caution(n) as 1 / greatest(n, 4);

-- A model's spread is corrected only where it has differed from its errors by more than this factor.
create or replace macro _auto_slack() as 1.25::double;

-- Where there is no reference, the part of a model's usual miss that is added to its median.
create or replace macro _auto_miss_kept() as 0.3::double;

-- The position in `levels` of the lower end of the interval that measures a forecast's spread. It is
-- a seventh of the way in: of the hubs' usual 23 levels the fourth, 0.1, so the 80% interval.
create or replace macro _auto_lower_end(levels) as len(levels) // 7 + 1;

-- The forecasts with their median, and the interval that measures their spread.
create or replace macro _auto_summarised(packed, floor) as table
select
    *,
    _root_median(levels, quantiles, floor) as median_root,
    if(
        median_root is null, null,
        coalesce(quantiles[list_position(levels, 0.5)], _unrooted(median_root, floor))
    ) as median,
    _auto_lower_end(levels) as lower_end,
    quantiles[lower_end] as low,
    quantiles[-lower_end] as high,
    _nearly_normal(levels[-lower_end]) - _nearly_normal(levels[lower_end]) as normal_width
from query_table(packed);

-- The keyed forecasts with their references, and their median and spread on the working scale (see _root).
-- The spread is the mean absolute error of a normal distribution with their interval. A pool is one
-- model, target and stratum, and one `kind` of forecast. Errors are measured in `unit`: the
-- reference's spread, or else twice the forecast's, or for one without width the series' variation.
create or replace macro _auto_pooled(keyed, task_references, floor) as table
select
    *,
    _root(median + lift, floor) as centre,
    coalesce(
        sqrt(2 / pi()) * abs(_root(high + lift, floor) - _root(low + lift, floor)) / nullif(normal_width, 0),
        0
    ) as spread,
    coalesce(scale, nullif(2 * spread, 0), variation, 0) as unit,
    hash(model, method, target, stratum, kind) as pool
from query_table(keyed)
left join query_table(task_references) using (series, forecast_date, target_end_date);

-- One row per forecast of `wanted`, with its reference and its pool's record. `prepared` has those
-- forecasts and their past.
create or replace macro _auto_evidence(prepared, wanted, floor, bounds, versions, targets) as table
with _evidence_span as (
    select min(forecast_date) as first_round, max(forecast_date) as last_round
    from query_table(prepared)
    where is_wanted
),

_evidence_in_reach as (
    select * from query_table(prepared)
    where forecast_date <= (select last_round from _evidence_span)
        and greatest(target_end_date, forecast_date)
            >= (select first_round - _auto_record_days() from _evidence_span)
),

-- Past forecasts drop their levels and quantiles here, as lists are slow to join.
_evidence_needed as (
    select
        model, method, location, target, stratum, forecast_date, target_end_date,
        observed, is_wanted, median, low, high, normal_width
    from _auto_summarised('_evidence_in_reach', floor)
),

_evidence_keyed as (from _auto_keyed('_evidence_needed', versions, targets)),
_evidence_reports as (from _auto_reports(prepared, versions, targets)),

_evidence_references as (
    from _auto_references('_evidence_keyed', '_evidence_reports', floor, bounds, versions)
),

_evidence_past as (
    select
        model, location, target, stratum, forecast_date, target_end_date, observed, is_wanted,
        pool, kind, step_days, lift, centre, spread, reference, unit,
        low <= 0 and high > 0 and lift = 0 and not _is_signed(floor) as reaches_zero
    from _auto_pooled('_evidence_keyed', '_evidence_references', floor)
    where centre is not null
),

_evidence_outcomes as (
    select
        *,
        _root(observed + lift, floor) as outcome,
        -- Unlifted roots stretch the step from 0 to 1, so an interval from 0 counts as well judged.
        if(reaches_zero, abs(outcome - centre), spread) as judged_spread
    from _known_outcomes('_evidence_past', versions, targets)
    where usable_until > (select first_round from _evidence_span)
        and _is_finite_in(observed + centre, model, location, target, forecast_date)
),

_evidence_rounds as (
    select pool, forecast_date, count(*) as n_in_round
    from _evidence_past
    group by all
    having bool_or(is_wanted)
),

_evidence_records as (
    from _evidence_rounds
    left join _auto_record('_evidence_outcomes', '_evidence_rounds') using (pool, forecast_date)
),

_evidence_wanted as (from _auto_summarised(wanted, floor)),
_evidence_wanted_keyed as (from _auto_keyed('_evidence_wanted', versions, targets))

from _auto_pooled('_evidence_wanted_keyed', '_evidence_references', floor)
left join _evidence_records using (pool, forecast_date);

-- The rows of _auto_evidence, with the terms that _reshaped takes.
create or replace macro _auto_terms(judged, max_reference_share, floor) as table
with _terms_weighed as (
    select
        *,
        _auto_trust(evidence, n_in_round) as trust,
        _auto_width_trust(evidence, n_in_round, reference is not null) as width_trust,
        -- Adding 0.02 units keeps the ratio finite where either has made no error.
        coalesce(ln((errors + 0.02) / (reference_errors + 0.02)), 0) as log_ratio,
        _auto_odds_at_first() + _auto_odds_of_ignorance(n_known, n_history)
        + _auto_odds_of_steps() * ln(greatest(steps, 1) / 2) + trust * (
            _auto_odds_at_par()
            + _auto_odds_of_errors() * log_ratio
            + _auto_odds_of_lead() * least(log_ratio + _auto_clear_lead(), 0)
        ) as log_odds,
        if(reference is null, 0, least(1 / (1 + exp(-log_odds)), max_reference_share::double)) as pull,
        if(
            reference is null,
            coalesce(max_reference_share::double * _auto_miss_kept() * width_trust * misses * unit, 0),
            pull * (reference - centre)
        ) as move,
        -- Until the record says which of the two to believe, their disagreement is a warning.
        coalesce((1 - trust) * (_auto_spread_of_move() * abs(move) + _auto_caution(n_in_round) * scale), 0)
            as doubt,
        coalesce(width_trust * greatest(errors - _auto_slack() * spreads, 0) * unit, 0) as shortfall,
        greatest(surprises, errors / nullif(spreads, 0)) as spread_needed,
        coalesce(pow(least(_auto_slack() * spread_needed, 1), width_trust), 1) as narrowing
    from query_table(judged)
)

select
    *,
    centre + move as new_centre,
    -- A mix of two forecasts errs less than they do, so the spreads' weights add up to less than 1.
    pow(1 - pull, _auto_own_spread_power()) * narrowing as own_weight,
    least(
        pull * coalesce(scale, 0) + (1 - pull) * shortfall + doubt, _auto_most_added(spread, scale, n_known)
    ) as t_weight,
    case
        when centre is null then _status('no_median')
        when n_history is null then _status('no_history')
        else _status('adjusted')
    end as status,
    if(centre is null, 1, 1 - pull) as original_weight,
    if(reference is null, null, _unlifted(reference, lift, floor)) as reference_median,
    if(reference is null, null, errors / nullif(reference_errors, 0)) as error_ratio
from _terms_weighed;

-- One row per wanted forecast, packed, adjusted by `auto`.
create or replace macro _auto(
    prepared, variant, bounds, versions, targets, max_reference_share, floor
) as table
with _auto_wanted as (from _realtime_only(prepared, variant) where is_wanted),
_auto_judged as (from _auto_evidence(prepared, '_auto_wanted', floor, bounds, versions, targets)),
_auto_weighed as (from _auto_terms('_auto_judged', max_reference_share, floor))

from _reshaped('_auto_weighed', '_auto_wanted', variant, floor, bounds);
