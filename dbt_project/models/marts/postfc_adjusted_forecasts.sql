{% do postfc_sql.by_round() -%}
{% set postfc = postfc_sql.macro_schema() -%}
{% set settings = postfc_sql.adjust_settings() -%}
{% set known_when = postfc_sql.known_when(settings.final_observations) -%}
{% set task = 'model, location, target, stratum, horizon, forecast_date, target_end_date' -%}

with originals as (select * from {{ ref('int_postfc__originals') }} where predicted is not null),

chosen as not materialized (
    select * from originals
    {%- if settings.models %} where list_contains({{ settings.models }}, model){% endif %}
),

{{ postfc_sql.bounds_of('originals') }},

digests as (
    select
        forecast_date,
        {% if settings.is_paper -%}
        -- Under paper, every round learns from all of them.
        (select sum(hash(originals)) from originals)
        {%- else -%}
        hash(digest, of_bounds)
        {%- endif %} as digest
    from {{ postfc }}.round_digests('originals', {{ known_when }})
    join {{ postfc_sql.bound_digests() }} using (forecast_date)
),

{{ postfc_sql.changed_rounds(settings) }},

-- The split depends on the target dates alone, so one row of each will do.
target_dates as (select distinct on (target_end_date) * from chosen),

design as (
    select max(protocol) as protocol, max(target_end_date) filter (split = 'training') as ends_on
    from {{ postfc }}.update_predictions(
        'target_dates',
        {{ postfc_sql.named_arguments(settings.options, only=['protocol', 'cv_init_training']) }}
        methods := []::varchar[], calendar := null
    )
),

labelled as not materialized (
    select originals.*, protocol, if(target_end_date <= ends_on, 'training', 'validation') as split
    from originals, design
),

made as (
    select * from {{ postfc }}.update_predictions(
        'chosen', {{ postfc_sql.named_arguments(settings.options) }} {{ known_when }},
        rounds := 'changed', bounds := 'bounds'
    )
    {%- if settings.models %}
    union all by name
    -- The other models stay, as submitted, so that they are still scored and ranked.
    select * from labelled where not list_contains({{ settings.models }}, model)
    {%- endif %}
)

{%- if postfc_sql.has_digests() %},

labels as (
    select distinct {{ task }}, observed, split from labelled anti join changed using (forecast_date)
),

-- A revised observation or a moved split changes no quantile, so those are kept.
relabelled as (
    select kept.* replace (labels.observed as observed, labels.split as split)
    from {{ this }} as kept
    join labels using ({{ task }})
    where forecast_date in (
        select forecast_date from (
            from labels
            except select {{ task }}, observed, split from {{ this }} where method = 'original'
        )
    )
)
{%- endif %}

select made.*, round_digest from made join changed using (forecast_date)
{%- if postfc_sql.has_digests() %}
union all by name select * from relabelled
{%- endif %}
{%- if settings.models and not flags.EMPTY %}
union all by name
select error(concat(
    'In the var postfc_adjust: There is no model ''', model, '''. Check its spelling.'
))::varchar as model
from (select unnest({{ settings.models }}) as model except select model from chosen)
{%- endif %}
{{ postfc_sql.emptied_rounds() }}
