-- Why these probabilities cannot be scored, or NULL. `declared` is NULL if any category will do.
create or replace macro _pmf_problem(ids, probabilities, declared) as
case
    when list_unique(ids) < len(ids) then 'repeated_category'
    when _has_undeclared(ids, declared) then 'unknown_category'
    when not (list_min(probabilities) >= 0 and list_max(probabilities) <= 1) then 'not_a_probability'
    when round(abs(list_sum(probabilities) - 1), 12) > 1e-4 then 'sum_not_1'
end;

-- The squared distance between cumulative probabilities and the step at the observation.
create or replace macro _ranked_probability_score(thresholds, cumulative, y) as
list_sum(list_transform(cumulative, lambda p, k: (p - (y <= thresholds[k])::integer) ** 2));

-- One row per forecast of categories, with its ids and their probabilities as lists.
create or replace macro _pack_pmf(forecasts, categories) as table
with _pmf_rows as (
    from query_table(forecasts)
    union all by name
    select null::integer as category_order, null::boolean as is_ordered where false
),

_pmf_lists as (
    select
        model, method, location, target, stratum, horizon, forecast_date, target_end_date,
        list(category::varchar) filter (predicted is not null) as ids,
        list(predicted::double) filter (predicted is not null) as id_values,
        list(distinct (category_order, category::varchar)) filter (category_order is not null)
            as numbered,
        categories is not null or coalesce(bool_and(is_ordered), count(category_order) > 0)
            as is_ordered,
        _one_observation(observed::varchar, model, location, target, forecast_date)
            as outcome
    from _pmf_rows
    group by model, method, location, target, stratum, horizon, forecast_date, target_end_date
),

_pmf_declared as (
    select
        *,
        coalesce(categories::varchar[], list_transform(list_sort(numbered), lambda pair: pair[2]))
            as declared
    from _pmf_lists
    where ids is not null
)

select
    * exclude (numbered, outcome) replace (_as_declared(ids, declared) as ids),
    _as_declared([outcome], coalesce(declared, _pmf_declared.ids))[1] as observed_category
from _pmf_declared;

-- One row per packed forecast of categories that has an outcome, with the columns of score_pmf.
create or replace macro _score_pmf(packed, log_score_cap) as table
with _pmf_checked as (
    select
        *,
        coalesce(
            _pmf_problem(ids, id_values, declared),
            if(not list_contains(declared, observed_category), 'unknown_outcome', null)
        ) as problem,
        if(problem is null, coalesce(id_values[list_position(ids, observed_category)], 0), null)
            as on_outcome,
        if(problem is null and is_ordered, _values_of(declared, ids, id_values), null) as in_order
    from query_table(packed)
    where observed_category is not null
),

_pmf_summed as (
    select
        *,
        list_transform(in_order, lambda p, k: coalesce(list_sum(in_order[:k]), 0)) as cumulative,
        range(1, len(in_order) + 1) as places,
        list_position(declared, observed_category) as observed_place,
        -- Subtracting from 0 gives 0 for a certain forecast, where a minus sign would give -0.
        if(on_outcome = 0, 'infinity'::double, 0 - ln(nullif(on_outcome, 0))) as uncapped
    from _pmf_checked
)

select
    model, method, location, target, stratum, horizon, forecast_date, target_end_date,
    'natural' as scale,
    _ranked_probability_score(places, cumulative, observed_place) as rps,
    if(uncapped > log_score_cap::double, log_score_cap::double, uncapped) as log_score,
    if(len(coalesce(declared, list_distinct(ids || [observed_category]))) = 2, (1 - on_outcome) ** 2, null)
        as brier_score,
    (on_outcome = 0)::integer as n_zero_probability,
    problem
from _pmf_summed;

-- One row per forecast of categories that has an outcome: its log score, its ranked probability
-- score if the categories are ordered, and its Brier score if there are two. `categories` lists them
-- in order, in place of the column category_order. A probability of 0 on the outcome has an infinite
-- log score, unless log_score_cap limits it, and counts in n_zero_probability.
create or replace macro score_pmf(forecasts, categories := null, log_score_cap := null) as table
with _pmf_packed as (from _pack_pmf(forecasts, categories))

from _score_pmf('_pmf_packed', log_score_cap);

-- One row per group and bin of predicted probability: how often the categories that were given such
-- a probability came true. Calibrated forecasts have an observed_share equal to mean_probability.
create or replace macro reliability(forecasts, "by" := ['model', 'method'], n_bins := 10) as table
with _reliability_scored as (
    select struct_pack(*columns(_forecast_keys())) as _forecast from score_pmf(forecasts)
    where problem is null
),

_reliability_rows as (
    select
        *,
        struct_pack(*columns(_forecast_keys())) as _forecast,
        coalesce(predicted, 0)::double as _probability,
        least(floor(round(_probability * n_bins, 9)), n_bins - 1) / n_bins::double as bin_start
    from query_table(forecasts)
)

select
    columns(_grouping("by", ['bin_start'])),
    round(bin_start + 1 / n_bins::double, 12) as bin_end,
    avg(_probability) as mean_probability,
    avg((_id_key(category::varchar) = _id_key(observed::varchar))::integer) as observed_share,
    count(*) as n_probabilities
from _reliability_rows
semi join _reliability_scored using (_forecast)
group by all
order by all;
