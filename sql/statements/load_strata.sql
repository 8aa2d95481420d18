-- At most one row: there is one if two quantiles of these sources have the same keys and level.
-- name: collision
with pieces as not materialized ($pieces),
split as (
    select hash($keys, stratum) as digest from pieces
    group by all having count(*) > 1 or count(output_type) > 0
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
        from ($pieces)
    )
);

-- One row per piece of quantiles in these sources. Only where there are none do the other types count,
-- with digests of their ids in the place of levels.
-- name: pieces
with own as not materialized (
    from _staged_pieces join _staged_id_lists using (list_id) where source_id in $sources
)
select * replace (coalesce(levels, [hash(id) for id in ids]) as levels, concat(output_type, method) as method)
from own where output_type is null or not exists (from own where output_type is null);
