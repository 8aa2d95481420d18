-- The Wednesday of the date's epiweek, which runs from Sunday to Saturday.
create or replace macro _epiweek_wednesday(d) as d::date + (3 - dayofweek(d::date))::integer;

-- The date's epiweek, 1 to 53. Weeks run from Sunday and belong to the year of their Wednesday.
create or replace macro epiweek(d) as ((dayofyear(_epiweek_wednesday(d)) + 6) // 7)::integer;

-- The year that the date's epiweek belongs to.
create or replace macro epiyear(d) as year(_epiweek_wednesday(d))::integer;

-- The year in which the date's season began. A season runs from epiweek 40 to epiweek 39.
create or replace macro season(d) as epiyear(d) - (epiweek(d) < 40)::integer;

-- The season as people write it, such as 2024-25.
create or replace macro _season_name(d) as format('{}-{:02d}', season(d), (season(d) + 1) % 100);

-- The date's place on a circle of 52 weeks. Week 53 lies between weeks 52 and 1.
create or replace macro _week_of_circle(d) as least(epiweek(d), 52.5)::double;

-- How many weeks apart two values of _week_of_circle are, the short way round.
create or replace macro _weeks_apart(a, b) as 26 - abs(26 - abs(a - b));

-- The observations that are in none of the lists of locations, seasons, years and months.
create or replace macro _drop_observations(observations, places, seasons, years, months) as table
select * from _series_rows(observations)
where not (
    list_contains(places::varchar[], location)
    or list_contains(seasons::integer[], season(target_end_date))
    or list_contains(years::integer[], year(target_end_date))
    or list_contains(months::integer[], month(target_end_date))
);
