{{ postfc_sql.scored_type('sample_forecasts', 'score_samples', {
    'sample_id': 'varchar', 'predicted': 'double', 'observed': 'double',
}, postfc_sql.on_scale()) }}
