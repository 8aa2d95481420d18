-- Joins a method and a model into one text, which sorts faster than a struct of two. It is a control
-- character, so no method's name holds it.
create or replace macro _separator() as chr(31);

-- The same rows, with is_absurd false where the relation has no such column.
create or replace macro _with_is_absurd(relation) as table
select * replace (coalesce(is_absurd, false) as is_absurd)
from (from query_table(relation) union all by name select false as is_absurd where false);

-- One row per group, model, method and rival that share a task, with the columns of _pair_sums.
-- A rival is a model's original forecasts, so the yardstick is the same for every method.
-- A score that is_absurd is no rival to any other. Its own sums are in rows that are is_absurd.
create or replace macro _sums_against_originals(scores, "by", metric := 'wis') as table
with _against_named as not materialized (
    select
        struct_pack(*columns("by")) as comparison,
        (location, target, stratum, horizon, forecast_date, target_end_date) as task,
        if(is_absurd, '!', ' ') || method || _separator() || model as competitor,
        columns([metric])::double as value
    from _with_is_absurd(scores)
),

-- The square of an absurd error can overflow, and must still add up.
_against_entries as (select * replace (least(value, 1e250) as value) from _rankable('_against_named', metric)),

_against_lineups as (from _lineup_sums('_against_entries')),

_against_originals as (from _against_lineups where starts_with(competitor[2:], 'original' || _separator()))

select
    unnest(comparison),
    competitor[instr(competitor, _separator()) + 1:] as model,
    split_part(competitor[2:], _separator(), 1) as method,
    compare_against[instr(compare_against, _separator()) + 1:] as compare_against,
    starts_with(competitor, '!') as is_absurd,
    n_forecasts, score_sum, against_sum
from _shared_sums('_against_lineups', '_against_originals') as shared
where not starts_with(shared.compare_against, '!') or shared.compare_against = competitor;

-- One row per group, model, method and rival, from _sums_against_originals: the ratio of their sums,
-- and that without the model's absurd forecasts.
create or replace macro _ratios_against_originals(sums, "by") as table
select
    columns(_grouping("by", ['model', 'method', 'compare_against'])),
    sum(n_forecasts)::bigint as n_forecasts,
    coalesce(sum(n_forecasts) filter (is_absurd), 0)::bigint as n_absurd,
    fsum(score_sum) as total,
    _ratio(total, fsum(against_sum)) as mean_scores_ratio,
    _ratio(fsum(score_sum) filter (not is_absurd), fsum(against_sum) filter (not is_absurd)) as sane_ratio
from query_table(sums)
group by all;

-- One row per group, model and method, from _ratios_against_originals with a column `baseline`: its
-- relative skill, and that over the skill of the baseline's original forecasts. So that an absurd
-- forecast flatters nobody, the baseline's are left out of that yardstick.
create or replace macro _standings(ratios, "by") as table
with _standings_unscaled as (
    select
        columns(_grouping("by", ['model', 'method', 'baseline'])),
        count(*) filter (compare_against != model) as n_rivals,
        _geometric_skill(mean_scores_ratio, total) as relative_skill,
        _geometric_skill(sane_ratio, total) as sane_skill,
        max(n_absurd) as n_absurd
    from query_table(ratios)
    group by all
)

select
    * exclude (sane_skill, n_absurd),
    relative_skill / nullif(
        max(sane_skill) filter (model = baseline and method = 'original')
            over (partition by row(*columns("by"))),
        0
    ) as scaled_relative_skill,
    n_absurd
from _standings_unscaled;

-- The main score of the output type that has this one.
create or replace macro _main_score_beside(metric) as
case
    when metric in ('se_point', 'ape') then 'ae_point'
    when metric in ('mad', 'se_mean') then 'crps'
    when metric in _score_names() then 'wis'
    else metric
end;

-- One row per group, scale, model and method: its relative skill against every model's original
-- forecasts, and that over the skill of the baseline's. With by := ['target'], these are the skills
-- of the view leaderboard. relative_skill ranks models within each method instead.
-- A forecast that the database knows as absurd counts for its own model only, and in n_absurd.
create or replace macro standings(
    scores, "by" := [], baseline := null, metric := 'wis', absurd := '_postfc.absurd_forecasts'
) as table
with _ranked_none as (
    select '' as main_score, columns(_forecast_keys()) from query_table(scores) where false
),

_ranked_absurd as (
    from query_table(coalesce(absurd, '_ranked_none')) where main_score = _main_score_beside(metric)
),

_ranked_checked as not materialized (from _checked_scores(scores)),

_ranked_scores as not materialized (from _mark_absurd('_ranked_checked', '_ranked_absurd')),

_ranked_sums as (
    select * replace (_comparable(score_sum, metric) as score_sum)
    from _sums_against_originals('_ranked_scores', _grouping("by", ['scale']), metric)
),

_ranked_ratios as (
    select *, baseline::varchar as baseline
    from _ratios_against_originals('_ranked_sums', _grouping("by", ['scale']))
    qualify case
        when baseline is null then true
        when not bool_or(model = baseline and method = 'original') over () then error(concat(
            'The baseline ''', baseline, ''' has no scores. Check its spelling.'
        ))
        else true
    end
)

from _standings('_ranked_ratios', _grouping("by", ['scale']));
