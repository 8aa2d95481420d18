-- The same rows under one protocol, with scale added as NULL where the relation has none.
create or replace macro _checked_scores(scores) as table
select * from _one_protocol(scores)
union all by name
select null::varchar as scale where false;

-- Whether a column holds one of the scores that `score`, `score_intervals` or `score_levels` give.
create or replace macro _is_metric(name) as
name in _score_names()
or name in ('interval_score', 'quantile_score', 'quantile_coverage')
or starts_with(name, 'interval_coverage');

-- One row per group and scale: the mean of each score. n_forecasts counts the rows that have a WIS,
-- and n_unscored those that do not. Each mean passes over its own NULLs.
create or replace macro summarise_scores(scores, "by" := ['model', 'method']) as table
select
    columns(_grouping("by", ['scale'])),
    count(coalesce(*columns('^(wis|quantile_score)$'))) as n_forecasts,
    count(*) - count(coalesce(*columns('^(wis|quantile_score)$'))) as n_unscored,
    avg(columns(lambda name: _is_metric(name) and not list_contains("by"::varchar[], name))),
    max(protocol) as protocol
from _checked_scores(scores)
group by all
order by all;
