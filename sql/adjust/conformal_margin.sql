-- The rank (1 - a)(n + 1), in millionths, where 1 - a is the coverage of the interval that ends at
-- this level. Whole numbers keep 0.9 * 10 from coming out above 9.
create or replace macro _conformal_rank(level, n) as
abs(1000000 - 2 * round(level * 1000000)::bigint) * (n + 1);

-- The value at a fractional place of a sorted list, counted from 1.
create or replace macro _interpolated(sorted, place) as
if(
    place = floor(place),
    sorted[place::bigint],
    sorted[floor(place)::bigint] + (place - floor(place))
        * (sorted[floor(place)::bigint + 1] - sorted[floor(place)::bigint])
);

-- The margin from sorted past scores: their quantile at p = min(1, (1 - a)(1 + 1/n)) or, by the
-- textbook rule, the ceil((1 - a)(n + 1))-th smallest.
create or replace macro _conformal_margin(sorted, level, rule) as
case
    when len(sorted) = 0 then null
    when _conformal_rank(level, len(sorted)) >= 1000000 * len(sorted) then sorted[-1]
    when rule = 'rank' then sorted[(_conformal_rank(level, len(sorted)) + 999999) // 1000000]
    when rule = 'interpolated' then _interpolated(
        sorted,
        1 + (len(sorted) - 1) * _conformal_rank(level, len(sorted)) / (1000000 * len(sorted))
    )
    else error(concat('There is no margin_rule ''', rule, '''. Choose interpolated or rank.'))
end;

-- The textbook rule with weights: the first sorted score at which the running
-- weight reaches `needed`, else the last. A bisection, as list_reduce is slow on long lists.
create or replace macro _weighted_margin(sorted, weights, needed) as
sorted[1 + list_reduce(
    -- Strides of 2^23 down to 1, which cover 16 million scores.
    list_transform(range(23, -1, -1), lambda bit: 1 << bit),
    lambda n_short, stride: case
        when n_short + stride >= len(sorted) then n_short
        when list_sum(weights[:n_short + stride]) < needed * (1 - 1e-12) then n_short + stride
        else n_short
    end,
    0::bigint
)];
