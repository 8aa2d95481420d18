-- One row per model, method and target: the columns of bootstrap_relative_change, with a 90%
-- interval, over the rounds before `round` and against the outcomes as that round knew them.
-- recent_change covers the last n_recent of those rounds, and n_waiting counts the earlier forecasts
-- that had no outcome yet. The weekly review's record is this.
create or replace macro method_record(
    forecasts, round, versions := null, calendar := 'targets', exclusions := 'exclusions',
    n_recent := 4
) as table
with _record_packed as (from _pack(forecasts) where forecast_date < round::date),

-- Periods that were already reported are submitted and adjusted too, so harm there must show.
_record_rules as (
    from (from query_table(exclusions) union all by name select '' as reason where false)
    where reason is distinct from _unranked_as_reported()
),

_record_earlier as (from _mark_exclusions('_record_packed', '_record_rules') where not is_excluded),

_record_known as (
    from _known_outcomes('_record_earlier', versions, calendar)
    where round::date >= usable_from and round::date < usable_until
),

_record_scores as (from _score('_record_known')),

_record_recent as (
    from _record_scores
    qualify dense_rank() over (partition by model, target order by forecast_date desc) <= n_recent
),

_record_counts as (
    select model, method, target, count(*) as n_earlier from _record_earlier group by all
)

select
    whole.*,
    recent.relative_change as recent_change,
    n_earlier - whole.n_forecasts as n_waiting
from bootstrap_relative_change('_record_scores', ['model', 'target'], 'all', 0.9) as whole
left join relative_change('_record_recent', ['model', 'target'], 'all') as recent
    using (model, method, target)
join _record_counts using (model, method, target)
order by model, method, target;
