-- One row per forecast, as every method returns it. `adjusted` has the prepared columns, and a list
-- each of the new quantiles `issued`, what was `fitted`, its `n_history` and the `statuses`.
create or replace macro _method_result(adjusted, variant, parameter_name, floor) as table
select
    model, _method_after(method, variant) as method,
    location, target, stratum, horizon, forecast_date, target_end_date,
    protocol, split, observed, levels,
    _finished(issued, protocol, floor) as quantiles,
    parameter_name as parameter,
    fitted, n_history, statuses
from query_table(adjusted);
