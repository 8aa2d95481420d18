{{ config(severity='warn') }}

-- One row per location and target with no observation at all, which is how a misspelt key shows.
select location, target
from {{ ref('int_postfc__submitted') }}
group by all
having count(observed) = 0
