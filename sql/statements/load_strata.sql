-- At most one row: there is one if two quantiles of these sources have the same keys and level.
-- name: collision
with pieces as not materialized (from _staged_pieces where source_id in $sources),
split as (
    select hash($keys, stratum) as digest from pieces group by all having count(*) > 1
)
select 1 from (
    select digest, unnest(levels) as quantile_level
    from pieces join split on hash($keys, stratum) = digest
) group by digest, quantile_level having count(*) > 1 limit 1;

-- One row: the number of distinct keys, as if some of the strata had not been read.
-- name: distinct_keys
select count(*) from (
    select distinct $counted
    from (
        select $keys, unnest(levels) as quantile_level, list_filter(
            string_split(stratum, ';'),
            lambda pair: split_part(pair, '=', 1) not in $unread
        ) as pairs
        from _staged_pieces where source_id in $sources
    )
);
