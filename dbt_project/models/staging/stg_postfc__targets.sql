with given as (
    {{ postfc_sql.input_rows(
        'targets',
        ['target', 'period_days'],
        optional=['cutoff_offset_days', 'reporting_lag_days', 'cutoffs', 'floor', 'ceiling', 'holds_rates']
    ) }}
)

select
    target::varchar as target,
    period_days::integer as period_days,
    coalesce(cutoff_offset_days::integer, 0) as cutoff_offset_days,
    reporting_lag_days::integer as reporting_lag_days,
    cutoffs::varchar as cutoffs,
    floor::double as floor,
    ceiling::double as ceiling,
    coalesce(holds_rates::boolean, false) as holds_rates
from given
