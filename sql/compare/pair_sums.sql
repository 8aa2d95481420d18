-- The columns within which competitors meet. Scales never mix, and nor do methods when models are
-- compared.
create or replace macro _comparison_columns(compare, "by") as
_grouping("by", if(compare = 'model', ['method'], []) || ['scale', 'protocol']);

-- The model or the method, whichever is compared.
create or replace macro _competitor(model_name, method_name, compare, "by") as
case
    when list_contains("by"::varchar[], compare)
        then error(concat('Cannot compare by ', compare, ' and group by it too. Take it out of by.'))
    when compare = 'model' then model_name
    when compare = 'method' then method_name
    else error(concat('compare must be ''model'' or ''method'', got ''', compare, '''.'))
end;

-- The value, or an error if ratios of this metric would mean nothing.
create or replace macro _comparable(value, metric) as
case
    when metric in ('bias', 'dss') or value < 0 then error(concat(
        'Cannot take ratios of ', metric, ', which has a sign. Compare wis or ae_median instead.'
    ))
    when contains(metric, 'coverage') then error(concat(
        'Cannot rank by ', metric, ', where lower is not better. Compare wis or ae_median instead.'
    ))
    when not isfinite(value) then error(concat(
        'A value of ', metric, ' is infinite or NaN. Filter it out, or make it NULL.'
    ))
    else value
end;

-- The rows, which have comparison, task and value, without those whose value is NULL. An infinite log
-- score would void every ratio, and leaving it out would reward it. So it counts as the worst finite
-- one of its task, and at least as 10, where the CDC's challenges cut log scores off.
create or replace macro _rankable(entries, metric) as table
from query_table(entries) where metric != 'log_score' and value is not null
union all
select * replace (if(
    value = 'infinity'::double,
    greatest(10, max(value) filter (isfinite(value)) over (partition by comparison, task)), value
) as value)
from query_table(entries)
where metric = 'log_score' and value is not null;

-- One row per score that is not NULL: the comparison it is in, its task, its competitor and value.
create or replace macro _entries(scores, compare, "by", metric) as table
with _entries_checked as (from _checked_scores(scores)),

-- Originals that were never adjusted have no protocol, and meet the other methods all the same.
_entries_labelled as (
    select * replace ((select max(protocol) from _entries_checked) as protocol) from _entries_checked
),

_entries_named as not materialized (
    select
        struct_pack(*columns(_comparison_columns(compare, "by"))) as comparison,
        row(
            if(compare = 'model', '', model),
            location, target, stratum, horizon, forecast_date, target_end_date
        ) as task,
        forecast_date,
        target_end_date,
        _competitor(model, method, compare, "by") as competitor,
        columns([metric])::double as value
    from _entries_labelled
)

select * replace (_comparable(value, metric) as value) from _rankable('_entries_named', metric);

-- One row per entry, with a number for its task and one for its lineup. Tasks share a lineup if they
-- are in one comparison and have the same competitors, which the sum of their 64-bit hashes tells.
create or replace macro _lineups(entries) as table
with _lineups_tasks as (
    select comparison, task, sum(hash(competitor)) as signature
    from query_table(entries)
    group by comparison, task
),

_lineups_numbered as (
    select
        comparison,
        task,
        row_number() over by_lineup as task_number,
        rank() over by_lineup as lineup,
        count(*) over (by_lineup range between current row and current row) as n_tasks
    from _lineups_tasks
    window by_lineup as (order by comparison, signature)
)

from query_table(entries) join _lineups_numbered using (comparison, task);

-- One row per lineup and competitor: its count and sum. Pairing these, rather than single tasks,
-- keeps the quadratic step small, because a hub has far fewer lineups than tasks.
create or replace macro _lineup_sums(entries) as table
select
    lineup,
    competitor,
    any_value(comparison) as comparison,
    count(*) as n_forecasts,
    if(
        count(*) = max(n_tasks),
        fsum(value),
        error(concat(
            'A forecast by ', competitor, ' has several scores. Remove the repeated rows, or add ',
            'the column that tells them apart to by.'
        ))
    ) as score_sum
from _lineups(entries)
group by lineup, competitor;

-- One row per comparison, competitor and rival that share a task: the count and both sums over the
-- shared tasks. Both relations are rows of one _lineup_sums.
create or replace macro _shared_sums(competitors, rivals) as table
select
    own.comparison,
    own.competitor,
    rival.competitor as compare_against,
    sum(own.n_forecasts)::bigint as n_forecasts,
    fsum(own.score_sum) as score_sum,
    fsum(rival.score_sum) as against_sum
from query_table(competitors) as own
join query_table(rivals) as rival using (lineup)
group by all;

-- The rows of _pair_sums, from _entries.
create or replace macro _entry_sums(entries) as table
with _entry_lineups as (from _lineup_sums(entries))

select unnest(comparison), * exclude (comparison)
from _shared_sums('_entry_lineups', '_entry_lineups');

-- One row per group and ordered pair that shares a task: the group's columns, competitor,
-- compare_against, n_forecasts, score_sum and against_sum. The last three add up over any partition
-- of the tasks, so the rows of several partitions can be stacked and finished together.
create or replace macro _pair_sums(scores, compare := 'model', "by" := [], metric := 'wis') as table
with _sums_entries as (from _entries(scores, compare, "by", metric))

from _entry_sums('_sums_entries');
