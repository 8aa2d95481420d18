{% set settings = postfc_sql.adjust_settings() -%}
{% set originals = ref('int_postfc__originals') -%}

with chosen as ({{ postfc_sql.forecasts_to_adjust(settings) }}),

adjusted as (
    select * from update_predictions(
        'chosen',
        {{ postfc_sql.named_arguments(settings.options) }}
        {{ postfc_sql.known_when(settings.final_observations) }}
    )
)

select * from adjusted
{%- if settings.models %}
union all by name
-- The other models stay, as submitted, so that they are still scored and ranked.
select
    originals.*,
    {{ settings.options.get('protocol', "'realtime'") }} as protocol,
    _split(target_end_date, last_training_date) as split
from {{ originals }} as originals
cross join _training_design(
    'chosen',
    {{ settings.options.get('protocol', "'realtime'") }},
    {{ settings.options.get('cv_init_training', 'null') }}
)
where not list_contains({{ settings.models }}, model)
union all by name
select error(concat(
    'In the var postfc_adjust: There is no model ''', model, '''. Check its spelling.'
))::varchar as model
from (select unnest({{ settings.models }}) as model except select model from chosen)
{%- endif %}
