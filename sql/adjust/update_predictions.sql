-- Text that passes this value as a named argument, in a call that query() will run.
create or replace macro _named_argument(argument, value) as
concat(
    ', "', argument, '" := ',
    coalesce('''' || replace(value::varchar, '''', '''''') || '''::' || typeof(value), 'null')
);

-- The arguments that a method's macro takes, beside those that they all take.
create or replace macro _own_arguments(method, for_auto, for_cqr, for_qsa, for_tracking) as
case
    when method = 'auto' then for_auto
    when method in ('cqr', 'cqr_asymmetric', 'cqr_multiplicative') then for_cqr
    when method in ('qsa_uniform', 'qsa_flexible_symmetric', 'qsa_flexible') then for_qsa
    when method in ('quantile_tracking', 'multiqt') then for_tracking
    else error(concat(
        'There is no method ''', method, '''. Choose from auto, cqr, cqr_asymmetric, ',
        'cqr_multiplicative, qsa_uniform, qsa_flexible_symmetric, qsa_flexible, ',
        'quantile_tracking, multiqt, ensemble and ensemble_mean.'
    ))
end;

-- The arguments that CQR and QSA share, as text.
create or replace macro _fitting_arguments(min_history, "window", half_life, pool, fit_scale) as
_named_argument('min_history', min_history) || _named_argument('window', "window")
    || _named_argument('half_life', half_life) || _named_argument('pool_locations', pool)
    || _named_argument('fit_scale', fit_scale);

-- One row per quantile of the original forecasts and of each of `methods`, stacked. Each option
-- goes to the methods that have it. The query is put together as text, so that methods which are
-- not listed cost nothing and need no UDF.
create or replace macro update_predictions(
    forecasts, methods := ['auto'], protocol := 'realtime', cv_init_training := null,
    min_history := 4, "window" := null, half_life := null, pool_locations := false,
    fit_scale := 'natural', floor := 0, ceiling := null, margin_rule := 'interpolated',
    lower_bound := 0, upper_bound := 5, penalty := 0, refit_every := 8, step := null,
    versions := null, calendar := 'targets'
) as table
with _updated_prepared as (from _prepared(forecasts, protocol, cv_init_training)),

_updated_given as (from _unpack('_updated_prepared')),

_updated_methods as (
    from query(list_reduce(
        list_transform(
            list_filter(list_distinct(methods), lambda m: m not in ('ensemble', 'ensemble_mean')),
            lambda m: concat(
                ' union all from ', m, '(''_updated_given''',
                _named_argument('protocol', protocol),
                _named_argument('cv_init_training', cv_init_training),
                _named_argument('floor', floor),
                _named_argument('versions', versions),
                _named_argument('calendar', calendar),
                _own_arguments(
                    m,
                    _named_argument('ceiling', ceiling),
                    _fitting_arguments(min_history, "window", half_life, pool_locations, fit_scale)
                        || _named_argument('margin_rule', margin_rule),
                    _fitting_arguments(min_history, "window", half_life, pool_locations, fit_scale)
                        || _named_argument('lower_bound', lower_bound)
                        || _named_argument('upper_bound', upper_bound)
                        || _named_argument('penalty', penalty),
                    _named_argument('step', step)
                ),
                ')'
            )
        ),
        lambda so_far, more: so_far || more,
        'from _updated_given'
    ))
),

_updated_weighed as (
    from query(if(
        list_contains(methods, 'ensemble'),
        concat(
            'from add_ensemble(''_updated_methods''',
            _named_argument('refit_every', refit_every), _named_argument('window', "window"),
            _named_argument('versions', versions), _named_argument('calendar', calendar), ')'
        ),
        'from _updated_methods'
    ))
)

from query(if(
    list_contains(methods, 'ensemble_mean'),
    'from add_ensemble_mean(''_updated_weighed'')',
    'from _updated_weighed'
));
