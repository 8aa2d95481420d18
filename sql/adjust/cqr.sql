-- Conformalized quantile regression, in its three variants. Each past forecast of a series gives a
-- miss, a high quantile of the misses is the margin (conformal_margin.sql), and the margin moves
-- the new forecast. conformal_fits.sql finds each fit's past forecasts and calls these.

-- The level whose misses give a level its margin. In cqr, both ends of an interval share one.
create or replace macro _cqr_source_level(variant, level) as
if(variant = 'cqr', least(level, _mirror(level)), level);

-- How far the observation fell outside a past interval, seen from its end at `level`. A difference
-- is negative if it fell inside.
create or replace macro _cqr_miss(variant, level, this_end, other_end, observed) as
case variant
    when 'cqr' then greatest(this_end - observed, observed - other_end)
    when 'cqr_asymmetric' then if(level < 0.5, this_end - observed, observed - this_end)
    when 'cqr_multiplicative' then if(level < 0.5 and this_end <= 0, 0, observed / this_end)
end;

-- Each end moves outwards by its margin, or is multiplied by its ratio.
create or replace macro _cqr_moved(variant, level, predicted, margin) as
if(variant = 'cqr_multiplicative', predicted * margin, predicted + sign(level - 0.5) * margin);

-- The rest is for cqr_multiplicative, whose ratios can explode.

-- Above this, the square of a ratio would overflow.
create or replace macro _greatest_usable_ratio() as 1e100;

-- Under realtime, a ratio at most multiplies or divides a quantile by this.
create or replace macro _greatest_applied_ratio() as 2;

-- The standard deviation of sorted ratios, or NULL unless all are usable. NaN and infinity sort last.
create or replace macro _ratio_spread(ratios) as
case when ratios[1] >= 0 and ratios[-1] < _greatest_usable_ratio()
    then coalesce(nullif(list_stddev_samp(ratios), 0), 1)
end;

-- A past ratio, drawn towards 1 the more that the ratios vary.
create or replace macro _damped_ratio(ratio, spread) as pow(ratio, 1 / spread);

-- One row per fit and level that has a ratio. The two ratios of an interval are scaled to have
-- the product 1, and are NULL unless both are finite.
create or replace macro _cqr_ratios(margins) as table
with _ratios_paired as (
    select
        *,
        sqrt(product(margin) over ends) as geometric_mean,
        bool_and(coalesce(isfinite(margin), false)) over ends as is_finite
    from query_table(margins)
    window ends as (partition by fit_series, fit_time, least(level, _mirror(level)))
)

select * exclude (geometric_mean, is_finite) replace (
    case
        when not (is_finite and isfinite(geometric_mean)) then null
        when geometric_mean = 0 then margin
        else margin / geometric_mean
    end as margin
)
from _ratios_paired;

-- The ratio that is applied.
create or replace macro _bounded_ratio(ratio, protocol) as
if(
    protocol = 'paper' or ratio is null,
    ratio,
    least(greatest(ratio, 1 / _greatest_applied_ratio()), _greatest_applied_ratio())
);
