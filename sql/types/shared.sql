-- The observation that all the rows of a forecast give, or an error if they differ.
create or replace macro _one_observation(observed, model, location, target, forecast_date) as
if(min(observed) < max(observed), error(concat(
    'A forecast by ', model, ' for ', location, ', ', target, ', on ', forecast_date,
    ' has the observations ', min(observed), ' and ', max(observed),
    '. Give all of its rows the same one.'
)), min(observed));

-- An id as it is compared with others, so that 1.0 is 1 and TRUE is true.
create or replace macro _id_key(id) as
coalesce(try_cast(id as double)::varchar, if(lower(id) in ('true', 'false'), lower(id), id));

-- The declared spelling of an id, or NULL if it is not declared.
create or replace macro _declared_id(id, declared) as
declared[list_position(list_transform(declared, lambda known: _id_key(known)), _id_key(id))];

-- Whether an id is not among the declared ones. Most forecasts list just those, which is quick to see.
create or replace macro _has_undeclared(ids, declared) as
if(ids = declared, false, not list_has_all(declared, ids));

-- The ids in their declared spelling. One that is not declared stays as it is.
create or replace macro _as_declared(ids, declared) as
if(
    _has_undeclared(ids, declared),
    list_transform(ids, lambda id: coalesce(_declared_id(id, declared), id)), ids
);

-- The value of each wanted id, or NULL where the forecast lacks it.
create or replace macro _values_of(wanted, ids, id_values) as
list_transform(wanted, lambda id: id_values[list_position(ids, id)]);

-- The ids, then the declared ones that they lack.
create or replace macro _with_missing(ids, declared) as
ids || list_filter(coalesce(declared, []), lambda id: not list_contains(ids, id));
