-- One round can be luck, and two a coincidence.
create or replace macro _fewest_rounds_on_record() as 3;

-- The rounds that make a record: the fewest that the permutation test can ever judge. Where even the
-- longest record is hardly that long, three quarters of it will do, and its rivals come out close.
create or replace macro _rounds_for_record(most_rounds) as
greatest(
    _fewest_rounds_on_record(),
    least(_fewest_blocks() * _fewest_rounds_per_block(), ceil(0.75 * most_rounds)::bigint)
);

-- Twice the leader's score is not close, whatever the test says. The test weighs how steady a gap is
-- and not how large, so it cannot see a gap that one ruinous round made.
create or replace macro _largest_close_ratio() as 2;

-- One row per group and model, for original forecasts: whether it has a real record, leads those that
-- do, or cannot be told from the leader. A group in which no such model has a rival has no leader.
-- round_sums has rows of _sums_against_originals, by `by` and forecast_date, which are added up.
-- skills has rows of _standings by `by`, with the column span_days (see _span_days). Needs the UDFs.
create or replace macro _leaders(round_sums, skills, "by") as table
with _leaders_sums as not materialized (
    select
        struct_pack(*columns("by")) as comparison,
        model, compare_against, forecast_date, n_forecasts, score_sum, against_sum
    from query_table(round_sums)
    where method = 'original'
),

_leaders_skills as (
    select struct_pack(*columns("by")) as comparison, model, n_rivals, relative_skill, span_days
    from query_table(skills)
    where method = 'original'
),

_leaders_counts as (
    select
        comparison, model,
        sum(n_forecasts)::bigint as n_forecasts,
        count(distinct forecast_date) as n_rounds
    from _leaders_sums
    where compare_against = model
    group by comparison, model
),

-- With under half the forecasts of the busiest, a model may have met only the easy tasks.
_leaders_shares as (
    select
        *,
        n_forecasts / max(n_forecasts) over (partition by comparison) as share_of_busiest,
        share_of_busiest >= 0.5 as is_busy
    from _leaders_skills
    left join _leaders_counts using (comparison, model)
),

_leaders_records as (
    select
        *,
        _rounds_for_record(max(n_rounds) filter (is_busy) over (partition by comparison))
            as rounds_needed,
        coalesce(is_busy and n_rounds >= rounds_needed, false) as has_record
    from _leaders_shares
),

_leaders_best as (
    select comparison, model as leader, span_days as leader_span_days
    from _leaders_records
    where has_record and n_rivals > 0 and relative_skill is not null
    qualify row_number() over (partition by comparison order by relative_skill, model) = 1
),

-- A rival is read from its own rows, since only those count its absurd forecasts.
_leaders_rounds as (
    select
        sums.comparison, sums.model as competitor, compare_against, forecast_date,
        least(rival.span_days, leader_span_days) as span_days,
        fsum(score_sum) as score_sum,
        fsum(against_sum) as against_sum
    from _leaders_sums as sums
    join _leaders_best as best on best.comparison = sums.comparison and leader = compare_against
    join _leaders_records as rival on rival.comparison = sums.comparison and rival.model = sums.model
    where has_record and sums.model != leader
    group by all
),

_leaders_tests as (
    select comparison, competitor as model, total, leader_total, pval
    from (
        select comparison, competitor, fsum(score_sum) as total, fsum(against_sum) as leader_total
        from _leaders_rounds
        group by comparison, competitor
    )
    join _permutation_test('_leaders_rounds') using (comparison, competitor)
)

select
    unnest(comparison), model, n_forecasts, n_rounds, share_of_busiest, rounds_needed, has_record,
    coalesce(model = leader, false) as is_leader,
    case
        when not has_record or leader is null or model = leader then false
        -- It shares no task with the leader, or is no worse on those that it shares.
        when total is null or total <= leader_total then true
        else pval > 0.05 and total < _largest_close_ratio() * leader_total
    end as is_close,
    _ratio(total, leader_total) as ratio_to_leader,
    pval
from _leaders_records
left join _leaders_best using (comparison)
left join _leaders_tests using (comparison, model);
