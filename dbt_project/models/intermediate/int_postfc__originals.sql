{% if var('postfc_score_ensembles', false) -%}
with ensembles as (select * exclude (round_digest) from {{ ref('postfc_ensemble_forecasts') }})

-- An ensemble takes the place of the one that `postfc ensemble` stored under its name.
select * from {{ ref('int_postfc__submitted') }} anti join ensembles using (model)
union all by name
select * from ensembles
{%- else -%}
select * from {{ ref('int_postfc__submitted') }}
{%- endif %}
