-- An upper limit a hair below x, so that x itself falls in the category above.
create or replace macro _just_below(x) as x - 1e-9 * greatest(abs(x), 1);

-- Where a category begins, if its id is a number or a range like 10-20, [10,20), 50+ or <5, as the
-- limit of the category below. NULL for any other id.
create or replace macro _start_of_range(id) as
case
    when not regexp_full_match(
        lower(replace(id, ' ', '')),
        '([\[(]|[<>]=?|≤|≥)?(-inf|-?[0-9.]+(e[-+]?[0-9]+)?)(\+|(,|-|–|to)(\+?inf|-?[0-9.]+(e[-+]?[0-9]+)?)[\])]?)?'
    ) then null
    when regexp_matches(lower(id), '^[\[( ]*(<|≤|-inf)') then '-infinity'::double
    when regexp_matches(id, '^ *(\(|>[^=])')
        then try_cast(regexp_extract(lower(id), '-?[0-9.]+(e[-+]?[0-9]+)?') as double)
    else _just_below(try_cast(regexp_extract(lower(id), '-?[0-9.]+(e[-+]?[0-9]+)?') as double))
end;

-- The upper limit of a category of change. A change smaller than least_change counts as no change, and
-- one exactly at the limit falls in the category of the larger rise or fall.
create or replace macro _limit_of_change(change, least_change) as
if(change < 0, least(change, -least_change), _just_below(greatest(change, least_change)));

-- One row per target, round and observation: its value as a count when the round closed.
create or replace macro _known_at_close(
    rounds, versions := 'known_versions', calendar := 'target_calendar',
    populations := '_postfc.scaled_populations'
) as table
select location, target, stratum, forecast_date, target_end_date, _as_count(observed, population) as known
from (select distinct target, forecast_date from query_table(rounds))
join query_table(calendar) using (target)
join _version_spans(versions) using (target)
left join query_table(populations) using (location)
where observed is not null and _stood_at(
    _cutoff(forecast_date, cutoff_offset_days, cutoffs::map(date, date)),
    greatest(as_of, target_end_date), replaced_on
);

-- One row per pmf or cdf with a horizon: the `series` that it may be ranges of, its ids and their
-- `cumulative` probabilities in order, and the `edges` between them in the rule's own terms, if known.
-- `rules` has a row per target and horizon, or one per target whose horizon is NULL.
create or replace macro _ordered_categories(others, rules) as table
with _ordered_ruled as (
    select
        other.*,
        coalesce(rule.series, target) as series,
        coalesce(rule.is_per_100k, false) as is_per_100k,
        rule.change_since, rule.least_change, rule.first_round, rule.has_limits,
        own.limits as stated,
        coalesce(rule.categories, declared) as in_order,
        if(output_type = 'pmf', _with_missing(ids, declared), ids) as every_id
    from query_table(others) as other
    left join (select distinct * exclude (horizon, limits) from query_table(rules)) as rule using (target)
    left join (select target as own_target, horizon as own_horizon, limits from query_table(rules)) as own
        on own_target = target and coalesce(own_horizon, other.horizon) = other.horizon
    where output_type in ('pmf', 'cdf') and other.horizon is not null
),

_ordered_read as (
    select
        *,
        output_type = 'pmf' and coalesce(has_limits, false) as is_named,
        list_transform(
            every_id, lambda id: if(output_type = 'cdf', try_cast(id as double), _start_of_range(id))
        ) as marks
    from _ordered_ruled
),

_ordered_sorted as (
    select
        *,
        if(is_named, in_order, list_select(every_id, list_grade_up(marks))) as sorted_ids,
        list_transform(_values_of(sorted_ids, ids, submitted_values), lambda p: coalesce(p, 0)) as chances,
        case
            when is_named then stated
            when list_unique(marks) = len(marks) then list_sort(marks)[if(output_type = 'cdf', 1, 2):]
        end as edges,
        if(
            output_type = 'cdf', _packed_cdf_problem(ids, submitted_values, null::varchar[]),
            _pmf_problem(ids, submitted_values, sorted_ids)
        ) as problem
    from _ordered_read
)

select
    forecast_id, output_type, model, location, target, stratum, horizon, forecast_date, target_end_date,
    series, is_per_100k, change_since, least_change, edges,
    sorted_ids as ids,
    if(
        output_type = 'cdf', chances,
        list_transform(chances[:-2], lambda p, k: list_sum(chances[:k]) / list_sum(chances))
    ) as cumulative,
    case
        when forecast_date < first_round then 'earlier_round'
        when coalesce(len(edges), 0) = 0 then 'no_limits'
        when is_named and len(sorted_ids) is distinct from len(edges) + 1 then 'wrong_count'
        when problem is not null then 'faulty'
    end as obstacle
from _ordered_sorted
-- The change from a period to itself is none, whatever the quantiles say.
where horizon is distinct from change_since;

-- One row per pmf or cdf whose series is in `quantiles`, with its columns: the `offsets` of its limits
-- from a base. That of a change is the value on base_date, if it was `known` when the round closed.
create or replace macro _category_offsets(others, quantiles, rules, calendar, places) as table
with _offsets_paired as (
    select
        ordered.*,
        paired.* exclude (model, location, series, stratum, horizon, forecast_date, target_end_date),
        floor, ceiling,
        _periods_after(target_end_date, change_since - horizon, period_days) as base_date,
        if(is_per_100k, nullif(population, 0) / 1e5, 1) as unit,
        list_transform(edges, lambda edge: if(
            change_since is null, edge * unit, _limit_of_change(edge * unit, least_change)
        )) as offsets
    from _ordered_categories(others, rules) as ordered
    join (select * rename (target as series) from query_table(quantiles)) as paired
        using (model, location, series, stratum, horizon, forecast_date, target_end_date)
    left join (select * rename (target as series) from query_table(calendar)) using (series)
    left join query_table(places) using (location)
),

_offsets_rounds as (select series as target, forecast_date from _offsets_paired where base_date is not null),

_offsets_known as (
    select * rename (target as series, target_end_date as base_date) from _known_at_close('_offsets_rounds')
)

from _offsets_paired
left join _offsets_known using (location, series, stratum, forecast_date, base_date);

-- Why the limits of a row of _category_offsets are not known, or NULL if they are.
create or replace macro _lack_of_limits(obstacle, unit, base) as
coalesce(obstacle, case when unit is null then 'no_population' when base is null then 'no_base' end);

-- One row per pmf or cdf whose series has quantiles in `moves`: those, and the `limits` of the series
-- that its `cumulative` probabilities are of. Where they are not known, a `remark` says why.
create or replace macro _category_limits(
    others, moves, rules, calendar := 'target_calendar', places := 'locations'
) as table
with _limits_paired as (from _category_offsets(others, moves, rules, calendar, places)),

-- Categories of change count from a base value, which the data may lack. Each cumulative probability
-- then gives an estimate: the team's quantile at that level, less the limit's offset from the base.
_limits_implied as (
    select
        model, location, target, stratum, forecast_date,
        median(_quantile_between(levels, before, p) - distance) as implied
    from (
        select *, unnest(cumulative) as p, unnest(offsets) as distance from _limits_paired
        where base_date is not null and obstacle is null and unit is not null
    )
    where p between levels[1] and levels[-1]
    group by all
),

_limits_based as (
    select
        *,
        if(change_since is null, 0, coalesce(known, implied)) as base,
        _lack_of_limits(obstacle, unit, base) as lack
    from _limits_paired
    left join _limits_implied using (model, location, target, stratum, forecast_date)
)

select
    forecast_id, output_type, ids, cumulative, series, levels, before, after, is_moved, floor, ceiling,
    if(lack is null, list_transform(offsets, lambda distance: base + distance), null) as limits,
    coalesce(lack, if(change_since is not null and known is null, 'implied_base', null)) as remark
from _limits_based;
