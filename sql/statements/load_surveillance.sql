-- One row per source that may be shifted to the forecasts' weekday, and by how many days.
-- name: week_shifts
with timed as (from _staged_timed_outcomes where $may_start or $may_end)
select source_id, day_name, shift from _load_week_shifts('timed', '_staged_calendar')
where (shift = 6 and $may_start) or (shift = -6 and $may_end);

-- One row per row with a value whose date in this column is a stray. A forecast vouches for its date.
-- name: strays
with dated as (
    select source_id, first_row, $column as day, $may_be_sparse as may_be_sparse
    from _staged_timed_outcomes
    where $checked and day is not null and observed is not null and fault is null
),
forecast as (
    select target_end_date from _staged_kept union select target_end_date from _postfc.every_forecast
    where run_id is null
)
select source_id, first_row, day, gap from _load_strays('dated')
anti join forecast on day = target_end_date;

-- One row per source that has revisions: what they look like.
-- name: revisions
with reports as (select *, source_id as whose from _staged_timed_outcomes where $undecided)
select whose, looks_like, n_fallen, n_revised from _load_revisions('reports');

-- Stages counts that are added as they are, with those of one key and day summed.
-- name: keep_added
insert into _staged_outcomes by name
select
    source_id, location, target, stratum, target_end_date, as_of, min(first_row) as first_row,
    if(as_of is null and count(observed) < count(*), null, sum(observed order by observed)) as observed
from _staged_timed_outcomes
where $is_added and fault is null and target_end_date is not null
group by source_id, location, target, stratum, target_end_date, as_of;
