{{ postfc_sql.scored_type('point_forecasts', 'score_points', {
    'output_type': 'varchar', 'predicted': 'double', 'observed': 'double',
}, postfc_sql.on_scale()) }}
