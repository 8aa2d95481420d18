-- The value on the natural, log or sqrt scale. The last two clip at 0, and NULL stays NULL.
create or replace macro to_scale(x, scale) as
case scale
    when 'natural' then x::double
    when 'log' then ln(if(x < 0, 0, x)::double + 1)
    when 'sqrt' then sqrt(if(x < 0, 0, x)::double)
    else error(concat('There is no scale ''', scale, '''. Choose natural, log or sqrt.'))
end;

-- The inverse of to_scale. A negative square root becomes 0.
create or replace macro _from_scale(z, scale) as
case scale
    when 'natural' then z
    when 'log' then exp(z) - 1
    when 'sqrt' then if(z < 0, 0, z * z)
end;
