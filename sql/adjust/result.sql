-- One row per forecast, as every method returns it. `adjusted` has the prepared columns, and a list
-- each of the new quantiles `issued`, what was `fitted`, its `n_history` and the `statuses`.
create or replace macro _method_result(adjusted, variant, parameter_name, bounds) as table
with _result_sorted as (
    select *, list_sort(issued) as _ascending
    from query_table(adjusted)
    left join _listed_bounds(bounds) using (target, forecast_date)
)

select
    model, _method_after(method, variant) as method,
    location, target, stratum, horizon, forecast_date, target_end_date,
    protocol, split, observed, levels,
    _bounded(_ascending, protocol, least_value, greatest_value) as quantiles,
    parameter_name as parameter,
    fitted, n_history,
    if(
        _ascending = issued,
        statuses,
        list_transform(list_zip(statuses, issued, _ascending), lambda each: if(
            each[1] = _status('adjusted') and each[2] != each[3], _status('reordered'), each[1]
        ))
    ) as statuses
from _result_sorted;
