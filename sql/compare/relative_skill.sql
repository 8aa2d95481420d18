-- The ratio of two summed scores. Two perfect ones have 1, and any other against a perfect one none.
create or replace macro _ratio(total, against_total) as
if(total = against_total, 1, total / nullif(against_total, 0))::double;

-- One row per comparison and ordered pair, from stacked rows of _pair_sums: the ratio of the sums.
create or replace macro _pair_ratios(sums) as table
with _ratios_totals as (
    select
        struct_pack(*columns(
            * exclude (competitor, compare_against, n_forecasts, score_sum, against_sum)
        )) as comparison,
        competitor,
        compare_against,
        n_forecasts,
        score_sum,
        against_sum
    from query_table(sums)
)

select
    comparison,
    competitor,
    compare_against,
    sum(n_forecasts)::bigint as n_forecasts,
    fsum(score_sum) as total,
    _ratio(total, fsum(against_sum)) as mean_scores_ratio
from _ratios_totals
group by comparison, competitor, compare_against;

-- The geometric mean of a competitor's ratios. A ratio of 0 would decide it alone, so it counts
-- only for a competitor that was perfect throughout.
create or replace macro _geometric_skill(ratio, total) as
if(max(total) = 0 and min(ratio) = 0, 0, exp(favg(ln(nullif(ratio, 0)))));

-- The same mean with ratios of 0 and infinity (NULL here) left in, as in R. With both it has none.
create or replace macro _literal_skill(ratio, total, is_counted) as
case
    when bool_or(is_counted and ratio = 0) then if(bool_or(is_counted and ratio is null), null, 0)
    when bool_or(is_counted and ratio is null) then 'infinity'::double
    else _geometric_skill(if(is_counted, ratio, null), total)
end;

-- One row per comparison and competitor, from _pair_ratios: its skill, and that over the baseline's.
create or replace macro _skills(ratios, baseline, include_baseline, skip_zeros := true) as table
with _skills_unscaled as (
    select
        comparison,
        competitor,
        max(n_forecasts) as n_forecasts,
        count(*) - 1 as n_rivals,
        max(total) / max(n_forecasts) as mean_score,
        if(
            skip_zeros,
            _geometric_skill(if(is_counted, mean_scores_ratio, null), total),
            _literal_skill(mean_scores_ratio, total, is_counted)
        ) as relative_skill
    from (
        select *, include_baseline or compare_against != baseline as is_counted
        from query_table(ratios)
    )
    group by comparison, competitor
)

select
    *,
    case
        when baseline is null and not include_baseline
            then error('Leaving the baseline out needs a baseline. Name one.')
        when not bool_or(competitor = baseline) over () then error(concat(
            'The baseline ''', baseline, ''' has no scores. Choose from ',
            array_to_string(list_sort(list(distinct competitor) over ())[:12], ', '), '.'
        ))
        else nullif(
            relative_skill / nullif(
                max(relative_skill) filter (competitor = baseline) over (partition by comparison),
                if(skip_zeros, 0, null)
            ),
            'nan'::double
        )
    end as scaled_relative_skill
from _skills_unscaled;

-- The same rows, with `competitor` under the name in `compare`, and `comparison` as its columns.
create or replace macro _name_competitor(relation, compare) as table
select unnest(named), unnest(comparison), * exclude (named, comparison, competitor)
from (
    select struct_pack(*columns([compare])) as named, * exclude (model, method)
    from (select *, competitor as model, competitor as method from query_table(relation))
);

-- One row per group and competitor, from stacked rows of _pair_sums: what relative_skill returns.
create or replace macro _relative_skill(
    sums, compare := 'model', baseline := null, include_baseline := true, skip_zeros := true
) as table
with _skill_ratios as (from _pair_ratios(sums)),

_skill_rows as (
    from _skills('_skill_ratios', baseline, include_baseline, skip_zeros)
    order by comparison, relative_skill, competitor
)

from _name_competitor('_skill_rows', compare);

-- One row per comparison and ordered pair, from _pair_ratios, pairs with nothing in common included.
create or replace macro _all_pairs(ratios, baseline, include_baseline) as table
with _pairs_skills as (from _skills(ratios, baseline, include_baseline))

select
    own.comparison,
    own.competitor,
    rival.competitor as compare_against,
    coalesce(shared.n_forecasts, 0) as n_forecasts,
    shared.mean_scores_ratio,
    own.relative_skill / nullif(rival.relative_skill, 0) as implied_ratio,
    own.relative_skill,
    own.scaled_relative_skill
from _pairs_skills as own
join _pairs_skills as rival using (comparison)
left join query_table(ratios) as shared
    on shared.comparison = own.comparison
    and shared.competitor = own.competitor
    and shared.compare_against = rival.competitor;

-- One row per group and ordered pair, from stacked rows of _pair_sums: what pairwise_comparisons
-- returns.
create or replace macro _pairwise_comparisons(
    sums, compare := 'model', baseline := null, include_baseline := true
) as table
with _pairwise_ratios as (from _pair_ratios(sums)),

_pairwise_rows as (
    from _all_pairs('_pairwise_ratios', baseline, include_baseline)
    order by comparison, competitor, compare_against
)

from _name_competitor('_pairwise_rows', compare);

-- One row per group and model (or method): the geometric mean of its score ratios against every
-- competitor, each on the forecasts that both made, and that over the baseline's. Lower is better.
-- include_baseline := false leaves the baseline out of each mean, as the European hub does.
-- skip_zeros := false keeps pairs in which a sum is 0, and so lets skills be 0 or infinite, as R does.
create or replace macro relative_skill(
    scores, compare := 'model', "by" := [], metric := 'wis', baseline := null,
    include_baseline := true, skip_zeros := true
) as table
with _relative_sums as (from _pair_sums(scores, compare, "by", metric))

from _relative_skill('_relative_sums', compare, baseline, include_baseline, skip_zeros);

-- One row per group and ordered pair of models (or methods): the ratio of their scores on the
-- forecasts that both made, the ratio that their relative skills imply, and the first one's skill.
create or replace macro pairwise_comparisons(
    scores, compare := 'model', "by" := [], metric := 'wis', baseline := null,
    include_baseline := true
) as table
with _comparisons_sums as (from _pair_sums(scores, compare, "by", metric))

from _pairwise_comparisons('_comparisons_sums', compare, baseline, include_baseline);
