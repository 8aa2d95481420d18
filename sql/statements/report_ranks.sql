-- One row per selection that the page offers, and one per selection and cell in it.
-- name: selections
create temp table _report_members as
select
    dense_rank() over (order by subject, scale, period, places, horizons)::integer as selection,
    subject, scale, period, places, horizons, starts_with(places, 'at:') as is_one_place, cell
from _report_cells,
    unnest(['all', season, if(is_recent, 'recent', null)]) as periods(period),
    unnest(['all', if(is_nation, null, 'regions'), 'at:' || location]) as kinds(places),
    unnest([horizon::varchar, if(is_unranked, null, 'all'), if(is_unranked or is_nowcast, null, 'ahead')])
        as leads(horizons)
where period is not null and places is not null and horizons is not null
window whole as (partition by subject)
-- The page offers these only where they differ from the rest.
qualify case
    when places = 'regions' and not bool_or(is_nation) over whole then false
    when horizons = 'ahead' and not bool_or(is_nowcast and not is_unranked) over whole then false
    else true
end;

create temp table _report_selections as select distinct * exclude (cell) from _report_members;

-- One row per selection and model: its skill. Pairs are summed once per cell.
-- name: skills
create temp table _report_skills as
with scores as (
    -- A letter stands in for a model and a number for a task, since names are slow to compare.
    select
        cell, chr(model_id + ascii('A')) as model, 'original' as method, score, is_absurd,
        task as location, 0 as target, 0 as stratum, 0 as horizon, 0 as forecast_date, 0 as target_end_date
    from _report_originals
),
sums as materialized (
    select * exclude (method) replace (
        ascii(model) - ascii('A') as model, ascii(compare_against) - ascii('A') as compare_against
    )
    from _sums_against_originals('scores', ['cell'], 'score')
),
-- Cells that differ only in their location are added up once, under the first of them.
pools as (
    select cell, min(cell) over (partition by subject, scale, season, is_recent, is_nation, horizon) as pool
    from _report_cells
),
pooled_sums as (
    select
        pool as cell, model, compare_against, is_absurd,
        sum(n_forecasts)::bigint as n_forecasts, fsum(score_sum) as score_sum, fsum(against_sum) as against_sum
    from sums join pools using (cell)
    group by all
),
chosen_sums as not materialized (
    select *, 'original' as method from (
        from sums join (from _report_members where is_one_place) using (cell)
        union all by name
        from pooled_sums join (from _report_members where not is_one_place) using (cell)
    )
),
ratios as (
    select ratio.*, model_id as baseline
    from _ratios_against_originals('chosen_sums', ['selection']) as ratio
    join _report_selections using (selection)
    join _report_subjects as subject using (subject)
    left join _report_models as named on named.model = subject.baseline
)
from _standings('ratios', ['selection']);

-- One row per selection and model: the columns of _leaders. Pairing every model in every round would
-- take minutes, so the leaders are found first, and only they are paired with the rest.
-- name: leaders
create temp table _report_spanned as
with leads as (
    -- One round stands for all those whose forecasts look equally far.
    select cell, model_id, min(forecast_date) as first_round, min(target_end_date) as first_end
    from _report_originals join (select task, target_end_date from _report_scored_tasks) using (task)
    group by cell, model_id, target_end_date - forecast_date
),
spans as (
    select selection, model_id as model, _span_days(first_round, first_end) as span_days
    from leads join _report_members using (cell)
    group by selection, model_id
)
from _report_skills join spans using (selection, model);

create temp table _report_own_rounds as
select
    selection, model_id as model, 'original' as method, model_id as compare_against, forecast_date,
    count(*) as n_forecasts, 0::double as score_sum, 0::double as against_sum
from _report_originals join _report_members using (cell)
group by selection, model_id, forecast_date;

create temp table _report_records as from _leaders('_report_own_rounds', '_report_spanned', ['selection']);

create temp table _report_leaders as
with led as (
    select selection, task, model_id, score
    from (from _report_records where is_leader)
    join _report_members using (selection)
    join _report_originals using (cell)
    where model_id = model and not is_absurd
),
round_sums as not materialized (
    from _report_own_rounds
    union all
    select
        leader.selection, own.model_id, 'original', leader.model_id, forecast_date,
        count(*), sum(own.score), sum(leader.score)
    from _report_originals as own join led as leader using (task)
    semi join (from _report_records where has_record and not is_leader) as rival
        on rival.selection = leader.selection and rival.model = own.model_id
    group by leader.selection, own.model_id, leader.model_id, forecast_date
)
from _leaders('round_sums', '_report_spanned', ['selection']);

-- One row per selection and model: its skill and standing. n_decisive counts up to three forecasts that
-- make over half its score, and are each over ten times the mean of the other models' on their tasks.
-- name: ranks
create temp table _report_ranks as
with wildest as (
    select selection, model_id as model, max(score, 3) as few
    from _report_originals join _report_references using (task) join _report_members using (cell)
    where not is_absurd and score > 10 * (total - score) / nullif(n_models - 1, 0)
    group by selection, model_id
),
decided as (
    select selection, model, len(few) as n_decisive, round(list_sum(few) / sum(score), 4) as decisive_share
    from _report_totals join _report_members using (cell) join wildest using (selection, model)
    group by selection, model, few
    having list_sum(few) > sum(score) / 2
)
select
    subject, scale, period, places, horizons, model, n_rivals,
    -- Most rows are of one location, and those keep only the skill that the page shows, rounded.
    case
        when not is_one_place then _report_digits(relative_skill, 14)
        when scaled_relative_skill is null then _report_digits(relative_skill, 5)
    end as relative_skill,
    _report_digits(scaled_relative_skill, if(is_one_place, 5, 14)) as scaled_relative_skill,
    rounds_needed, has_record, is_leader, is_close, coalesce(n_decisive, 0) as n_decisive, decisive_share
from _report_skills
join _report_selections using (selection)
join _report_leaders using (selection, model)
left join decided using (selection, model);
