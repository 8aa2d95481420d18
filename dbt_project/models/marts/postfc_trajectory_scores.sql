{{ postfc_sql.scored_type('sample_forecasts', 'score_trajectories', {
    'sample_id': 'varchar', 'runs_across': 'varchar', 'predicted': 'double', 'observed': 'double',
}, postfc_sql.on_scale(), is_joint=true) }}
