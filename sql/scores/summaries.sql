-- The same rows under one protocol, with scale added as NULL where the relation has none.
create or replace macro _checked_scores(scores) as table
select * from _one_protocol(scores)
union all by name
select null::varchar as scale where false;

-- Whether a column holds a score of any output type, or one of an interval or a level.
create or replace macro _is_metric(name) as
name in _score_names()
or name in _other_score_names()
or name in ('interval_score', 'quantile_score', 'quantile_coverage')
or starts_with(name, 'interval_coverage');

-- The same rows, with the first main score that each has.
create or replace macro _with_main_score(scores) as table
select *, coalesce(*columns(lambda name: _is_main_score(name))) as _main_score from query_table(scores);

-- One row per group and scale: the mean of each score, of any output type. n_forecasts counts the rows
-- that have their main score, such as the WIS, and n_unscored those that do not. Each mean passes over
-- its own NULLs.
create or replace macro summarise_scores(scores, "by" := ['model', 'method']) as table
with _summary_checked as not materialized (from _checked_scores(scores)),

_summary_rows as (
    select columns(lambda name: name != 'n_unscored'), _main_score is null as n_unscored
    from _with_main_score('_summary_checked')
)

select
    columns(_grouping("by", ['scale'])),
    count(_main_score) as n_forecasts,
    count(nullif(columns('^(n_unscored|n_zero_probability)$')::integer, 0)) as '\1',
    avg(columns(lambda name: _is_metric(name) and not list_contains("by"::varchar[], name))),
    max(protocol) as protocol
from _summary_rows
group by all
order by all;
