-- The same rows, with is_excluded true where a rule of `exclusions` matches. A rule's NULL keys
-- match every value.
create or replace macro _mark_exclusions(relation, exclusions) as table
with _exclusions_none as (
    select
        null::varchar as model, null::varchar as location, null::varchar as target,
        null::date as forecast_date, null::date as target_end_date
    where false
)

select
    candidate.*,
    exists (
        from query_table(coalesce(exclusions, '_exclusions_none')) as rule
        where coalesce(rule.model = candidate.model, true)
            and coalesce(rule.location = candidate.location, true)
            and coalesce(rule.target = candidate.target, true)
            and coalesce(rule.forecast_date = candidate.forecast_date, true)
            and coalesce(rule.target_end_date = candidate.target_end_date, true)
    ) as is_excluded
from query_table(relation) as candidate;
