-- The column names in `wanted`, then those in `always`, each once.
create or replace macro _grouping(wanted, always) as
list_concat(
    wanted::varchar[], list_filter(always, lambda name: not list_contains(wanted::varchar[], name))
);

-- The columns that tell forecasts apart.
create or replace macro _forecast_keys() as [
    'model', 'method', 'location', 'target', 'stratum', 'horizon', 'forecast_date', 'target_end_date'
];

-- The names in `by` that packing would lose.
create or replace macro _added_columns("by") as
list_filter(
    "by"::varchar[],
    lambda name: not list_contains(
        _forecast_keys() || ['protocol', 'split', 'observed', 'quantile_level', 'interval_range'], name
    )
);

-- One row per forecast with the user's own columns that `by` names, or no rows if it names none,
-- in which case the forecasts are not read.
create or replace macro _added_values(forecasts, "by") as table
select distinct columns(_forecast_keys() || _added_columns("by"))
from query_table(forecasts)
where len(_added_columns("by")) > 0;

-- One row per packed forecast, with any of the user's own columns that `by` names.
create or replace macro _pack_by(forecasts, "by") as table
from _pack(forecasts)
left join _added_values(forecasts, "by")
    using (model, method, location, target, stratum, horizon, forecast_date, target_end_date);

-- The value of one task id in a stratum such as 'age_group=0-4;sex=f', or NULL if it has none.
create or replace macro _task_id(stratum, name) as
replace(
    list_filter(string_split(stratum, ';'), lambda pair: starts_with(pair, name || '='))[1][len(name) + 2:],
    '%3B', ';'
);
