-- How many weeks or months without a dated copy show that the hub had stopped keeping them. A pause
-- in publication is seldom so long, and taking one for a gap in the record would look ahead.
create or replace macro _periods_until_lapse() as 8;

-- One row per target and stretch of days for which dated copies or commits keep no record: before
-- the first, and long after a copy that no other followed. A column of versions has no such gaps,
-- nor has the time since the first commit.
create or replace macro _load_record_gaps(agreed, calendar) as table
with _gaps_archived as (
    select
        target,
        coalesce(min(as_of) filter (kind = 'commit'), date '9999-12-31') as committed_from,
        list(distinct as_of) as releases
    from query_table(agreed)
    where as_of is not null
    group by target
    having bool_and(kind is not null)
),

_gaps_releases as (select * exclude (releases), unnest(releases) as as_of from _gaps_archived)

select target, date '0001-01-01' as begins_on, min(as_of) as ends_on
from _gaps_releases
group by target
union all
select
    target,
    as_of + _periods_until_lapse() * greatest(period_days, 7) as begins_on,
    lead(as_of, 1, date '9999-12-31') over (partition by target order by as_of) as ends_on
from _gaps_releases
join query_table(calendar) using (target)
qualify as_of < committed_from and begins_on < ends_on;

-- One row per final value that stands in for a first report: in a gap of the record, or in a series
-- without versions whose sources have lags of their own. One that the record then shows to be
-- unpublished is taken back by a row without a value.
create or replace macro _load_stand_ins(agreed, finals, calendar) as table
with _stand_firsts as (
    select location, target, stratum, target_end_date, min(as_of) as first_version_on
    from query_table(agreed)
    where as_of is not null
    group by all
),

_stand_due as (
    select
        location, target, stratum, target_end_date, observed,
        target_end_date + greatest(own.reporting_lag_days, usual.reporting_lag_days) as due_on,
        own.reporting_lag_days > usual.reporting_lag_days as is_later
    from query_table(finals) as own
    join query_table(calendar) as usual using (target)
    where observed is not null
),

_stand_in_gaps as (
    select
        location, target, stratum, target_end_date, observed, ends_on,
        greatest(due_on, begins_on) as as_of,
        coalesce(first_version_on, date '9999-12-31') as replaced_on
    from _stand_due
    join _load_record_gaps(agreed, calendar) using (target)
    semi join _stand_firsts using (location, target)
    left join _stand_firsts using (location, target, stratum, target_end_date)
    where due_on < ends_on and as_of < replaced_on
)

select location, target, stratum, target_end_date, as_of, observed from _stand_in_gaps
union all
select location, target, stratum, target_end_date, ends_on, null
from _stand_in_gaps
where ends_on < replaced_on
union all
select location, target, stratum, target_end_date, due_on, observed
from _stand_due
semi join (from _stand_due where is_later) using (location, target)
anti join _stand_firsts using (location, target);
