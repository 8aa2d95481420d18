-- One row per file or table that was loaded, with how many of its rows were kept.
create or replace view load_sources as
select
    source, role,
    sources.n_rows,
    (sources.n_rows - coalesce(left_out.n_rows, 0))::bigint as n_rows_loaded
from _postfc.sources as sources
left join (
    select source_id, sum(n_rows) as n_rows from _postfc.findings group by source_id
) as left_out using (source_id);

-- One row per fault found while loading, kind of row passed over, and assumption made.
create or replace view load_problems as
select source, first_row as source_row, severity, rule, detail, findings.n_rows as n_rows_left_out
from _postfc.findings as findings
left join _postfc.sources using (source_id);
