{{ postfc_sql.scored_type('pmf_forecasts', 'score_pmf', {
    'category': 'varchar', 'category_order': 'integer', 'is_ordered': 'boolean',
    'predicted': 'double', 'observed': 'varchar',
}) }}
