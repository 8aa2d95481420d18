{{ postfc_sql.scored_type('cdf_forecasts', 'score_cdf', {
    'threshold': 'double', 'predicted': 'double', 'observed': 'double',
}) }}
