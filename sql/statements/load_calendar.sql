-- One row per target and day that is observed, apart from daily truth that is summed to weeks.
-- name: observed_days
select target, day as target_end_date
from (
    select distinct source_id, target, target_end_date as written from _staged_observations
    union select source_id, target, target_end_date from _staged_oracle
)
join _staged_dates using (source_id, written) where not $is_daily
union select target, target_end_date from observations
union select target, target_end_date from _postfc.source_outcomes where target_end_date is not null;

-- One row per target: its calendar, by the votes of the staged sources and those that stay.
-- name: calendar
with votes as (
    from _staged_votes union all by name from _postfc.source_calendars where not $replaced
)
from _load_calendar('_staged_stated', 'votes', '_staged_observed_days');

-- One row per submission: the days from its file's name to its round, and its hub's custom.
-- name: names
with stored as (
    select found_in, name_shift_days from _postfc.sources where not $replaced
)
from _load_names('_staged_timings', '_staged_named', 'stored', $least_files);

-- One row per target whose outcome differs by horizon.
-- name: observed_by_horizon
select distinct target from _staged_observations where horizon is not null and is_configured
group by source_id, target, location, stratum, target_end_date, as_of
having min(observed) < max(observed) and count(distinct horizon) = count(*);

-- Puts the horizon into the stratum of these targets.
-- name: add_horizon_to_stratum
update $table
set stratum = concat_ws(';', nullif(stratum, ''), 'horizon=' || horizon)
where list_contains($targets, target) and not _is_blank(horizon)
    and not regexp_matches(coalesce(stratum, ''), '(^|;)horizon=');

-- One row per target that has an outcome without a date, as a whole season has.
-- name: observed_undated
select target from _staged_observations group by source_id, target having bool_and(_is_blank(target_end_date))
union select target from _staged_oracle where _is_blank(target_end_date)
union select target from _postfc.source_outcomes where target_end_date is null and not $replaced;

-- Dates the forecasts of these targets by their rounds.
-- name: date_by_round
update _staged_pieces set horizon = '0', target_end_date = forecast_date
where list_contains($targets, target) and _is_blank(horizon) and _is_blank(target_end_date);
