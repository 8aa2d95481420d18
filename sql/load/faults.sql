-- One row per source that has an error: its first, a fault of its name before any other, and how
-- many of its rows break that rule.
create or replace macro _load_first_faults(findings) as table
select source_id, rule, detail, first_row, sum(n_rows) over (partition by source_id, rule) as n_faulty
from query_table(findings)
where severity = 'error'
qualify row_number() over (
    partition by source_id order by rule != 'date in name', first_row nulls first, rule, detail
) = 1;

-- One row per line of the message that refuses a load, in order, and how many there are. Where
-- several sources have errors, each gets one line for each rule.
create or replace macro _load_error_lines(problems) as table
with _lines_errors as (
    select
        source, source_row, rule, detail,
        count(distinct source) over () > 1 as are_several,
        count(*) over (partition by source, rule) as n_alike
    from query_table(problems)
    where severity = 'error'
    qualify not are_several
        or row_number() over (partition by source, rule order by source_row, detail) = 1
)

select
    concat(
        source, ', row ' || source_row, ': ', rule, '. ', detail,
        if(are_several and n_alike > 1, format(' It has {} more like it.', n_alike - 1), '')
    ),
    count(*) over ()
from _lines_errors
order by source, source_row, rule;

-- One row per model whose newest submission was left out, with that file and its fault.
create or replace macro _left_out_latest(
    packed, sources := '_postfc.sources', rounds := '_postfc.source_rounds',
    findings := '_postfc.findings'
) as table
select model, forecast_date, source, rule, detail
from (from query_table(sources) where is_left_out)
join query_table(rounds) as left_out using (source_id)
join (from query_table(findings) where severity = 'error') using (source_id)
where not exists (
    from query_table(packed) as loaded
    where loaded.model = left_out.model and loaded.forecast_date >= left_out.forecast_date
)
qualify row_number() over (partition by model order by forecast_date desc, source) = 1
order by model;
