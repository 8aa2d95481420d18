-- Joins a method and a model into one text, which sorts faster than a struct of two. It is a control
-- character, so no method's name holds it.
create or replace macro _separator() as chr(31);

-- One row per group, model, method and rival that share a task, with the columns of _pair_sums.
-- A rival is a model's original forecasts, so the yardstick is the same for every method.
create or replace macro _sums_against_originals(scores, "by", metric := 'wis') as table
with _against_named as not materialized (
    select
        struct_pack(*columns("by")) as comparison,
        (location, target, stratum, horizon, forecast_date, target_end_date) as task,
        method || _separator() || model as competitor,
        columns([metric])::double as value
    from query_table(scores)
),

_against_entries as (from _rankable('_against_named', metric)),

_against_lineups as (from _lineup_sums('_against_entries')),

_against_originals as (from _against_lineups where starts_with(competitor, 'original' || _separator()))

select
    unnest(comparison),
    competitor[instr(competitor, _separator()) + 1:] as model,
    split_part(competitor, _separator(), 1) as method,
    compare_against[instr(compare_against, _separator()) + 1:] as compare_against,
    n_forecasts, score_sum, against_sum
from _shared_sums('_against_lineups', '_against_originals');

-- One row per group, model, method and rival, from _sums_against_originals: the ratio of their sums.
create or replace macro _ratios_against_originals(sums, "by") as table
select
    columns(_grouping("by", ['model', 'method', 'compare_against'])),
    sum(n_forecasts)::bigint as n_forecasts,
    fsum(score_sum) as total,
    _ratio(total, fsum(against_sum)) as mean_scores_ratio
from query_table(sums)
group by all;

-- One row per group, model and method, from _ratios_against_originals with a column `baseline`: its
-- relative skill, and that over the skill of the baseline's original forecasts.
create or replace macro _standings(ratios, "by") as table
with _standings_unscaled as (
    select
        columns(_grouping("by", ['model', 'method', 'baseline'])),
        count(*) filter (compare_against != model) as n_rivals,
        _geometric_skill(mean_scores_ratio, total) as relative_skill
    from query_table(ratios)
    group by all
)

select
    *,
    relative_skill / nullif(
        max(relative_skill) filter (model = baseline and method = 'original')
            over (partition by row(*columns("by"))),
        0
    ) as scaled_relative_skill
from _standings_unscaled;

-- One row per group, scale, model and method: its relative skill against every model's original
-- forecasts, and that over the skill of the baseline's. With by := ['target'], these are the skills
-- of the view leaderboard. relative_skill ranks models within each method instead.
create or replace macro standings(scores, "by" := [], baseline := null, metric := 'wis') as table
with _ranked_scores as not materialized (from _checked_scores(scores)),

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
