-- One row per rule with no key, which would exclude every forecast.
select * from {{ ref('stg_postfc__exclusions') }} where columns(* exclude (reason)) is null
