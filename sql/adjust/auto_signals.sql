-- What `auto` reads from a target's name: its disease, and which other target is its companion.

-- Whether a name holds one of these words, whatever their case and whatever sets them apart.
create or replace macro _has_word(name, words) as
regexp_matches(regexp_replace(lower(name), '[^a-z]+', ' ', 'g'), '\b(' || words || ')\b');

-- The disease that a target's name mentions. It is NULL for none, and for several.
create or replace macro _auto_disease(target) as
case (
    _has_word(target, 'flu|influenza|ili'), _has_word(target, 'covid|sars cov'), _has_word(target, 'rsv')
)
    when (true, false, false) then if(_has_word(target, 'ili|like'), 'ili', 'influenza')
    when (false, true, false) then 'covid'
    when (false, false, true) then 'rsv'
end;

-- Whether a target is a running total, which has neither counting noise of its own nor a companion.
create or replace macro _auto_is_cumulative(target) as _has_word(target, 'cum|cumulative');

-- What a target counts, by its name: visits to emergency departments, admissions, or NULL.
create or replace macro _auto_measure(target) as
case
    when _auto_is_cumulative(target) or _has_word(target, 'peak|change') then null
    when _has_word(target, 'ed visits?|emergency( department| room)? visits?') then 'visits'
    when _has_word(target, 'hosp|hospitali[sz]ations?|admissions?') then 'admissions'
end;

-- Whether a target counts influenza in hospitals, where it swells over Christmas. Family doctors close
-- then, so their counts do not.
create or replace macro _auto_has_christmas(target) as
coalesce(_auto_disease(target) in ('influenza', 'ili') and _auto_measure(target) is not null, false);

-- How far a companion is trusted to lead its target before their past has shown it. People come to an
-- emergency department before they are admitted.
create or replace macro _auto_lead_at_first(target, companion) as
case (_auto_disease(companion) = _auto_disease(target), _auto_measure(companion), _auto_measure(target))
    when (true, 'visits', 'admissions') then 1
    when (true, 'admissions', 'visits') then 0
    else 0.5
end::double;

-- One row per target of `versions` that has a companion there: the same disease's emergency visits
-- for admissions, and the reverse. Of several, the first to be published is taken, so that later
-- data cannot change the choice.
create or replace macro _auto_companions(versions) as table
with _companions_observed as (
    select
        target, min(coalesce(as_of, target_end_date)) as first_published,
        _auto_disease(target) as disease, _auto_measure(target) as measure
    from _version_spans(versions)
    group by target
)

select own.target, arg_min(other.target, (other.first_published, other.target)) as companion
from _companions_observed as own
join _companions_observed as other on own.disease = other.disease and own.measure != other.measure
group by own.target;
