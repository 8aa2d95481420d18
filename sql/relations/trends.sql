-- One row per series and round: whether its newest report at the cut-off was over 10% above or below
-- the one two periods before. To sort by the outcome's own trend would find fault with a perfect model.
-- `closings` has the rows of round_cutoffs.
create or replace macro _known_trends(versions, closings) as table
with _trends_known as (
    select location, target, stratum, forecast_date, max_by(observed, target_end_date, 3) as latest
    from _version_spans(versions)
    join query_table(closings) using (target)
    where observed is not null and _stood_at(cutoff, greatest(as_of, target_end_date), replaced_on)
        -- Enough days for three months.
        and target_end_date > newest_known_date - 100
    group by all
)

select location, target, stratum, forecast_date, case
    when latest[1] > latest[3] + 0.1 * abs(latest[3]) then 'rising'
    when latest[1] < latest[3] - 0.1 * abs(latest[3]) then 'falling'
    else 'flat'
end as trend
from _trends_known
where len(latest) = 3;
