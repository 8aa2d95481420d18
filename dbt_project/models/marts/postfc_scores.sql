with scored as (
    select * from score(
        {{ postfc_sql.text(ref('postfc_adjusted_forecasts')) }},
        scale := {{ postfc_sql.text(var('postfc_scale', 'natural')) }}
    )
)

select * from _mark_exclusions('scored', {{ postfc_sql.text(ref('stg_postfc__exclusions')) }})
