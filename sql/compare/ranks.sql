-- One row per score that is not NULL: its columns, its rank among the n_models of its task, and the
-- standardised_rank of Cramer et al. (2022), from 1 for the best to 0 for the worst. Ties share their
-- mean rank. A forecast with no rival has no standardised rank. The rivals are the other models'
-- original forecasts, so an adjusted forecast takes the place of its own original.
create or replace macro standardised_ranks(scores, metric := 'wis') as table
with _ranks_scores as (
    select
        *,
        (scale, location, target, stratum, horizon, forecast_date, target_end_date) as _task,
        columns([metric])::double as _score
    from _checked_scores(scores)
),

_ranks_counts as (
    select
        *,
        count(*) filter (method = 'original')
            over (by_score range between unbounded preceding and unbounded following) as _n_originals,
        count(*) filter (method = 'original') over by_score as _n_no_worse,
        count(*) filter (method = 'original')
            over (by_score range between current row and current row) as _n_equal,
        max(_score) filter (method = 'original') over (partition by _task, model) as _own_original,
        count(*) over (partition by _task, model, method) as _n_copies
    from _ranks_scores
    where _score is not null
    window by_score as (partition by _task order by _score)
),

_ranks_among_rivals as (
    select
        * exclude (_task, _score, _n_originals, _n_no_worse, _n_equal, _own_original, _n_copies),
        _n_originals + (_own_original is null)::bigint as n_models,
        case
            when metric = 'bias' or contains(metric, 'coverage') then error(concat(
                'Cannot rank by ', metric, ', where lower is not better. Rank by wis or ae_median.'
            ))
            when isnan(_score) then error(concat(
                'A value of ', metric, ' by ', model, ' is NaN. Filter it out, or make it NULL.'
            ))
            when _n_copies > 1 then error(concat(
                'A forecast by ', model, ' has several scores. Remove the repeated rows.'
            ))
            -- Each better original counts 1 and each equal one a half, apart from the model's own.
            else 1 + _n_no_worse - _n_equal / 2
                - case when _own_original < _score then 1 when _own_original = _score then 0.5 else 0 end
        end::double as rank
    from _ranks_counts
)

select *, (n_models - rank) / nullif(n_models - 1, 0) as standardised_rank
from _ranks_among_rivals;

-- One row per group, scale, model and method, from standardised_ranks: their distribution over the
-- n_forecasts that had a rival. The middle of a task is not in its top half.
create or replace macro _rank_distributions(ranks, "by") as table
select
    columns(_grouping("by", ['scale', 'model', 'method'])),
    count(standardised_rank) as n_forecasts,
    favg(standardised_rank) as mean_rank,
    quantile_cont(standardised_rank, 0.25) as lower_quartile,
    median(standardised_rank) as median_rank,
    quantile_cont(standardised_rank, 0.75) as upper_quartile,
    avg((standardised_rank > 0.5)::integer) as top_half_share,
    avg((standardised_rank > 0.75)::integer) as top_quarter_share
from query_table(ranks)
group by all;

-- The rows of _rank_distributions, from scores, with each group's best first.
create or replace macro _rank_summaries(scores, "by", metric := 'wis') as table
with _summaries_ranks as (from standardised_ranks(scores, metric))

from _rank_distributions('_summaries_ranks', "by")
order by
    columns(list_filter(_grouping("by", ['scale']), lambda name: name not in ('model', 'method'))),
    mean_rank desc nulls last, model, method;
