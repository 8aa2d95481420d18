{{ postfc_sql.scored_type('peak_forecasts', 'score', {
    'quantile_level': 'double', 'predicted': 'double', 'observed': 'double',
}, postfc_sql.on_scale()) }}
