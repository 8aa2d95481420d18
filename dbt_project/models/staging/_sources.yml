sources:
  - name: postfc
    description: A database made by `postfc load`. The var postfc_inputs puts your own tables in its place.
    database: "{{ var('postfc_database', target.database) }}"
    schema: main
    config:
      enabled: "{{ (var('postfc_inputs', none) is none) | as_bool }}"
    tables:
      - name: forecasts
        description: One row per submitted quantile, stored ensembles and backtests included.
      - name: observations
        description: One row per final observation.
      - name: observation_versions
        description: One row per version of an observation.
      - name: targets
        description: One row per target, with its period and the offset of its cut-off.
      - name: exclusions
        description: One row per rule that leaves forecasts out of comparisons.
      - name: runs
        description: One row per stored result. It tells stored ensembles from loaded models.
      - name: postfc_metadata
        description: One row per fact about the database, such as its saved baseline.
      - name: pmf_forecasts
        description: One row per forecast of categories and category.
      - name: cdf_forecasts
        description: One row per cumulative forecast and threshold.
      - name: sample_forecasts
        description: One row per forecast of samples and draw.
      - name: point_forecasts
        description: One row per mean, median or other point forecast.
      - name: peak_forecasts
        description: One row per quantile of a target without a horizon.
