# Each case is small enough to check by eye. The overrides keep a project's own vars out of it.
anchors:
  - &task {location: X, target: cases, stratum: "", horizon: 1, protocol: realtime, split: validation}
  - &week_1 {<<: *task, forecast_date: 2021-01-04, target_end_date: 2021-01-09}
  - &week_2 {<<: *task, forecast_date: 2021-01-11, target_end_date: 2021-01-16}
  - &first {<<: *week_1, method: original, scale: natural, is_excluded: false}
  - &second {<<: *week_2, method: original, scale: natural, is_excluded: false}

unit_tests:
  - name: postfc_scores_split_wis_into_its_parts
    description: With the 50% interval [7, 13], the median 10 and the observation 16, WIS is (1.5 + 3 + 3) / 1.5.
    model: postfc_scores
    overrides: {vars: {postfc_scale: natural, postfc_evaluation: null}, macros: {is_incremental: false}}
    given:
      - input: ref('postfc_adjusted_forecasts')
        rows:
          - {<<: *week_1, model: a, method: original, quantile_level: 0.25, predicted: 7, observed: 16}
          - {<<: *week_1, model: a, method: original, quantile_level: 0.5, predicted: 10, observed: 16}
          - {<<: *week_1, model: a, method: original, quantile_level: 0.75, predicted: 13, observed: 16}
      - input: ref('stg_postfc__exclusions')
        rows: [{model: a}]
    expect:
      rows:
        - {model: a, dispersion: 1, underprediction: 4, wis: 5, ae_median: 6, is_excluded: true}

  - name: postfc_coverage_counts_a_bound_as_inside
    model: postfc_coverage
    overrides: {vars: {postfc_evaluation: null}}
    given:
      - input: ref('postfc_adjusted_forecasts')
        rows:
          - {<<: *week_1, model: a, method: original, quantile_level: 0.25, predicted: 8, observed: 12}
          - {<<: *week_1, model: a, method: original, quantile_level: 0.75, predicted: 12, observed: 12}
          - {<<: *week_2, model: a, method: original, quantile_level: 0.25, predicted: 8, observed: 13}
          - {<<: *week_2, model: a, method: original, quantile_level: 0.75, predicted: 12, observed: 13}
      - {input: ref('stg_postfc__exclusions'), rows: []}
    expect:
      rows:
        - {quantile_level: 0.25, quantile_coverage: 0, interval_coverage: 0.5}
        - {quantile_level: 0.75, quantile_coverage: 0.5, interval_coverage: 0.5}

  - name: postfc_pairwise_uses_shared_tasks_only
    model: postfc_pairwise
    overrides: {vars: {postfc_baseline: b, postfc_evaluation: null}}
    given:
      - input: ref('postfc_scores')
        rows:
          - {<<: *first, model: a, wis: 1}
          - {<<: *first, model: b, wis: 4}
          - {<<: *second, model: a, wis: 100}
    expect:
      rows:
        - {model: a, compare_against: a, n_forecasts: 2, mean_scores_ratio: 1}
        - {model: a, compare_against: b, n_forecasts: 1, mean_scores_ratio: 0.25}
        - {model: b, compare_against: a, n_forecasts: 1, mean_scores_ratio: 4}
        - {model: b, compare_against: b, n_forecasts: 1, mean_scores_ratio: 1}

  - name: postfc_method_comparison_leaves_exclusions_out
    model: postfc_method_comparison
    overrides: {vars: {postfc_evaluation: null}}
    given:
      - input: ref('postfc_scores')
        rows:
          - {<<: *first, model: a, wis: 4}
          - {<<: *first, model: a, method: cqr, wis: 3}
          - {<<: *second, model: a, wis: 1, is_excluded: true}
          - {<<: *second, model: a, method: cqr, wis: 100, is_excluded: true}
    expect:
      rows:
        - {method: original, n_forecasts: 1, wis: 4, relative_change: 0}
        - {method: cqr, n_forecasts: 1, wis: 3, relative_change: -0.25}

  - name: postfc_adjusted_forecasts_learn_from_the_past_only
    description: >-
      Week 1 has no history. Its outcome needed three times the spread, so QSA, a UDF, triples
      the spread of week 2.
    model: postfc_adjusted_forecasts
    overrides:
      vars: {postfc_adjust: {methods: [qsa_uniform], min_history: 1}}
      macros: {is_incremental: false}
    given:
      - input: ref('int_postfc__originals')
        format: sql
        rows: |
          select
              'a' as model, 'original' as method, 'X' as location, 'cases' as target, '' as stratum,
              1 as horizon, forecast_date::date as forecast_date, forecast_date::date + 5 as target_end_date,
              unnest([0.25, 0.5, 0.75]) as quantile_level, unnest([8, 10, 12]) as predicted, observed
          from (values ('2021-01-04', 16), ('2021-01-11', 99)) as weeks (forecast_date, observed)
      - input: ref('int_postfc__known_versions')
        format: sql
        rows: >-
          select '' as location, '' as target, '' as stratum, null::date as target_end_date,
          null::date as as_of, null::double as observed where false
      - {input: ref('stg_postfc__targets'), rows: []}
    expect:
      format: csv
      rows: |
        method,forecast_date,predicted
        original,2021-01-04,8
        original,2021-01-04,10
        original,2021-01-04,12
        original,2021-01-11,8
        original,2021-01-11,10
        original,2021-01-11,12
        qsa_uniform,2021-01-04,8
        qsa_uniform,2021-01-04,10
        qsa_uniform,2021-01-04,12
        qsa_uniform,2021-01-11,4
        qsa_uniform,2021-01-11,10
        qsa_uniform,2021-01-11,16
