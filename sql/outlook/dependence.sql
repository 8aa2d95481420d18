-- How an outlook's errors go together, from week to week and from place to place: a Gaussian copula.

-- One row per panel, round and week from 0: the correlation of two locations' errors (`shared`), and that of
-- a location's errors in this week and in each week (`with_weeks`). `errors` is from _auto_forecast_errors.
create or replace macro _outlook_dependence(tasks, errors) as table
with _dependence_scores as (
    -- `size` is the spread in the data's own units, by which a location counts in the total.
    select *, sign(miss) * error as score, centre ** 3 * spread as size from query_table(errors)
),

-- Per past round, the mean product of two different locations' scores, and what it would be if they were equal.
_dependence_rounds as (
    select
        panel, forecast_date, steps as week,
        avg(weight) as weight,
        (sum(size * score) ** 2 - sum((size * score) ** 2)) / sum(size) ** 2 as products,
        (1 - sum(size ** 2) / sum(size) ** 2) * weighted_avg(score ** 2, size) as squares
    from _dependence_scores
    group by panel, forecast_date, steps, made_on
    having count(*) > 1 and sum(size) > 0
),

-- The record is shrunk towards a half, as by one more round.
_dependence_places as (
    select
        panel, forecast_date, week,
        (sum(weight) * sum(weight * products) / sum(weight * squares) + 0.5) / (sum(weight) + 1) as shared
    from _dependence_rounds
    group by all
    having sum(squares) > 0
),

_dependence_record as (
    select
        panel, forecast_date, one.steps as week, other.steps as other_week,
        count(distinct made_on) as n_rounds,
        sum(one.score * other.score) / nullif(sqrt(sum(one.score ** 2) * sum(other.score ** 2)), 0) as recorded
    from _dependence_scores as one
    join _dependence_scores as other using (panel, series, forecast_date, made_on)
    group by all
),

_dependence_weeks as (
    select panel, forecast_date, week, list(
        -- What the weeks ahead take over from the nowcast is added when they are drawn.
        if(week * other_week = 0, (week = other_week)::double, _path_correlation(week, other_week, recorded, n_rounds))
        order by other_week
    ) as with_weeks
    from (select distinct panel, forecast_date from query_table(tasks))
    cross join range(_outlook_weeks_ahead() + 1) as weeks (week)
    cross join range(_outlook_weeks_ahead() + 1) as others (other_week)
    left join _dependence_record using (panel, forecast_date, week, other_week)
    group by all
)

select own.*, round(least(greatest(coalesce(shared, 0.5), 0), 1), 6) as shared
from _dependence_weeks as own
left join _dependence_places as places
    on (own.panel, own.forecast_date, greatest(own.week, 1)) = (places.panel, places.forecast_date, places.week);

-- One row per panel, round and week: its standard normal `scores`, one for each draw. Needs the Python UDFs.
create or replace macro _outlook_scores(dependence, n_draws) as table
with _scores_ranks as materialized (
    select
        panel, forecast_date,
        _solve_draw_ranks(flatten(list(with_weeks order by week)), n_draws, forecast_date::varchar) as ranks
    from query_table(dependence)
    group by panel, forecast_date
)

select
    panel, forecast_date, week, shared,
    list_transform(ranks[week + 1], lambda rank: _nearly_normal((rank - 0.5) / n_draws)) as scores
from query_table(dependence)
join _scores_ranks using (panel, forecast_date);

-- A place's normal score in each draw: in part the panel's, and in part the panel's of another draw.
create or replace macro _outlook_own_scores(scores, shared, place) as
list_transform(
    list_zip(scores, scores[place % (len(scores) - 1) + 2:] || scores[:place % (len(scores) - 1) + 1]),
    lambda pair: sqrt(shared) * pair[1] + sqrt(1 - shared) * pair[2]
);
