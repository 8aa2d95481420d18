with versions as (select * from {{ ref('stg_postfc__observation_versions') }}),

undated as (
    select * from {{ ref('stg_postfc__observations') }} anti join versions using (location, target)
),

-- Where the observations lack a week of one of their series, the forecasts' own column fills it.
filled as (
    select location, target, stratum, target_end_date, max(observed) as observed
    from {{ ref('stg_postfc__forecasts') }}
    semi join undated using (location, target)
    anti join undated using (location, target, stratum, target_end_date)
    where observed is not null
    group by all
)

select * from versions
union all by name select * from undated
union all by name select * from filled
