-- What a log scale adds to each value first: 1 for 'log', 0.001 for 'log+0.001'. NULL for any other.
create or replace macro _log_offset(scale) as
if(scale = 'log', 1, if(starts_with(scale, 'log+'), nullif(greatest(try_cast(scale[5:] as double), 0), 0), null));

-- The value on the natural, log or sqrt scale. The last two clip at 0, and NULL stays NULL. The log
-- scale adds 1 first, or the offset that its name gives, as in 'log+0.001'.
create or replace macro to_scale(x, scale) as
case
    when scale = 'natural' then x::double
    when _log_offset(scale) is not null then ln(if(x < 0, 0, x)::double + _log_offset(scale))
    when scale = 'sqrt' then sqrt(if(x < 0, 0, x)::double)
    else error(concat('There is no scale ''', scale, '''. Choose natural, log or sqrt.'))
end;

-- One row per target whose values above 0 are mostly smaller than the log scale's offset, so that
-- the scale is nearly the natural one: that share, and a power of ten below nearly all of them.
create or replace macro _offset_advice(outcomes, scale) as table
select
    target,
    avg((observed < _log_offset(scale))::integer) as share,
    10 ** floor(log10(quantile_disc(observed, 0.05))) as "offset"
from query_table(outcomes)
where observed > 0
group by target
having share > 0.5;

-- The inverse of to_scale. A negative square root becomes 0.
create or replace macro _from_scale(z, scale) as
case scale
    when 'natural' then z
    when 'log' then exp(z) - 1
    when 'sqrt' then if(z < 0, 0, z * z)
end;
