-- One row per commit or dated copy of a file of the truth: its day, its first period, and the
-- file's next release. `copies` has each one's source_id, source, kind and file. A copy whose rows
-- have dates of their own is no single release.
create or replace macro _load_releases(loaded, copies) as table
with _releases_days as (
    select source_id, min(as_of) as released_on, min(target_end_date) as begins_on
    from query_table(loaded)
    semi join query_table(copies) using (source_id)
    group by source_id
    having count(as_of) = count(*)
        and (max(as_of) filter (as_of > target_end_date + 1) > min(as_of)) is not true
)

select
    source_id, source, file, kind, released_on, begins_on,
    lead(source_id) over in_order as next_id,
    lead(released_on) over in_order as next_on,
    lead(begins_on) over in_order as next_begins_on
from _releases_days
join query_table(copies) using (source_id)
window in_order as (partition by file, kind = 'snapshot' order by released_on, source);

-- One row per observation that a release took out of its file: a version without a value. Periods
-- before those that a series now begins with were only cut off, and keep their past.
create or replace macro _load_withdrawals(loaded, releases) as table
with _withdrawals_rows as not materialized (
    from query_table(loaded) join query_table(releases) using (source_id)
),

_withdrawals_series as (
    select source_id as next_id, location, target, stratum, min(target_end_date) as series_begins_on
    from _withdrawals_rows
    group by all
),

_withdrawals_compared as not materialized (
    select
        earlier.*,
        later.source_id is null as is_gone,
        later.observed = earlier.observed as is_repeated
    from _withdrawals_rows as earlier
    left join _withdrawals_series using (next_id, location, target, stratum)
    left join query_table(loaded) as later
        on (later.source_id, later.location, later.target, later.stratum, later.target_end_date)
            = (earlier.next_id, earlier.location, earlier.target, earlier.stratum, earlier.target_end_date)
    where earlier.observed is not null
        and earlier.target_end_date >= coalesce(series_begins_on, next_begins_on)
),

-- A commit holds the whole file, but a dated file may hold only what was new or revised.
_withdrawals_whole as (
    select source_id
    from _withdrawals_compared
    where kind = 'snapshot'
    group by source_id
    having bool_or(is_repeated) and 2 * count_if(is_gone) <= count(*)
),

_withdrawals_gone as (
    from _withdrawals_compared
    where is_gone and (kind != 'snapshot' or source_id in (from _withdrawals_whole))
)

select distinct
    gone.next_id as source_id, gone.location, gone.target, gone.stratum, gone.target_end_date,
    greatest(gone.next_on, gone.as_of) as as_of,
    null::double as observed
from _withdrawals_gone as gone
-- A row that another file holds that day has only moved. An archive's last copy holds for a day.
anti join _withdrawals_rows as other
    on (other.location, other.target, other.stratum, other.target_end_date)
        = (gone.location, gone.target, gone.stratum, gone.target_end_date)
    and (other.kind != 'snapshot' or (gone.kind = 'snapshot' and other.file != gone.file))
    and other.observed is not null
    and _stood_at(
        gone.next_on, other.released_on,
        coalesce(other.next_on, if(other.kind = 'snapshot', other.released_on + 1, null))
    );

-- An aggregate: how many observations there are, and of which periods.
create or replace macro _observations_named(target_end_date) as
if(count(*) = 1, '1 observation', format('{:,} observations', count(*)))
|| if(
    min(target_end_date) = max(target_end_date),
    format(' for {}', min(target_end_date)),
    format(' for {} to {}', min(target_end_date), max(target_end_date))
);

-- One finding per file with rows that the hub's branch lacks, and per target with withdrawn rows.
create or replace macro _load_release_notes(loaded, releases, withdrawals) as table
with _notes_pending as (
    select pending.source_id, pending.source, pending.released_on, earlier.source_id as earlier_id
    from query_table(releases) as pending
    left join query_table(releases) as earlier on earlier.next_id = pending.source_id
    where pending.kind = 'uncommitted'
),

_notes_changes as (
    select source, released_on, location, target, stratum, target_end_date, observed
    from _notes_pending join query_table(loaded) using (source_id)
    except
    select source, released_on, location, target, stratum, target_end_date, observed
    from _notes_pending join query_table(loaded) as earlier on earlier.source_id = earlier_id
    union
    select source, released_on, location, target, stratum, target_end_date, observed
    from _notes_pending join query_table(withdrawals) using (source_id)
)

select 'warning' as severity, 'uncommitted rows' as rule, format(
    '{} adds, changes or removes {}. That counts as known from today, {}, so no round that closed '
    || 'earlier uses it.',
    source, _observations_named(target_end_date), released_on
) as detail
from _notes_changes
group by source, released_on
union all
select 'assumed', 'withdrawn rows', format(
    'The hub took {} out of the truth of {}, most recently on {}. A row is not known while it is out.',
    _observations_named(target_end_date), target, max(as_of)
)
from query_table(withdrawals)
anti join _notes_pending using (source_id)
group by target;
