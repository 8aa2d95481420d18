# Columns that several models have are described once, here.
anchors:
  - &model {name: model, description: "Who made the forecast."}
  - &method {name: method, description: "original, or the post-processing applied."}
  - &location {name: location, description: "The place, as text."}
  - &target {name: target, description: "What is forecast, without the horizon."}
  - &stratum
    name: stratum
    description: Any further task ids, as in age_group=65+. Empty if there are none.
  - &horizon {name: horizon, description: "How far ahead, in the target's own periods."}
  - &forecast_date {name: forecast_date, description: "The round in which the forecast was made."}
  - &target_end_date
    name: target_end_date
    description: The last day of the period forecast or observed.
  - &quantile_level
    name: quantile_level
    description: The quantile's probability, rounded to 6 decimals.
  - &predicted {name: predicted, description: "The predicted quantile."}
  - &observed {name: observed, description: "The final observation. NULL until it is known."}
  - &protocol {name: protocol, description: "realtime, or paper, which looks ahead."}
  - &split {name: split, description: "training or validation, by target date."}
  - &scale {name: scale, description: "The scale of the scores, from the var postfc_scale or postfc_evaluation."}
  - &n_forecasts {name: n_forecasts, description: "How many forecasts stand behind the row."}
  - &n_history {name: n_history, description: "How many past forecasts the fit may learn from."}
  - &wis {name: wis, description: "The weighted interval score, or its mean. Lower is better."}
  - &dispersion
    name: dispersion
    description: The part of WIS that comes from the intervals' width.
  - &overprediction
    name: overprediction
    description: The part of WIS that comes from predicting too high.
  - &underprediction
    name: underprediction
    description: The part of WIS that comes from predicting too low.
  - &bias
    name: bias
    description: From -1, every quantile too low, to 1, every quantile too high.
  - &ae_median {name: ae_median, description: "The median's absolute error, or its mean."}
  - &interval_coverage_50
    name: interval_coverage_50
    description: 1 if the central 50% interval held the observation, else 0; or the mean of that.
  - &interval_coverage_90
    name: interval_coverage_90
    description: 1 if the central 90% interval held the observation, else 0; or the mean of that.
  - &interval_coverage_95
    name: interval_coverage_95
    description: 1 if the central 95% interval held the observation, else 0; or the mean of that.
  - &interval_range
    name: interval_range
    description: The central interval, in percent. The median's is 0.
  - &relative_skill
    name: relative_skill
    description: >-
      The geometric mean of the model's WIS ratios against the models under the same method. Lower
      is better.
  - &scaled_relative_skill
    name: scaled_relative_skill
    description: relative_skill over that of the target's baseline. NULL without one.
  - &problem {name: problem, description: "Why a score is NULL, if one is."}
  - &is_excluded
    name: is_excluded
    description: True if an exclusion leaves the forecast out of the summaries.
  - &round_digest
    name: round_digest
    description: Stands for all that the round was made from. A run makes it again if that changes.

models:
  - name: stg_postfc__forecasts
    description: >-
      One row per submitted quantile, with its types settled. Rows of a method other than original
      are left out.
    columns:
      - *model
      - *location
      - *target
      - *stratum
      - *horizon
      - *forecast_date
      - *target_end_date
      - *quantile_level
      - *predicted
      - *observed
    data_tests:
      - postfc_sql.unique_key:
          name: stg_postfc__forecasts_unique_key
          arguments:
            columns:
              [model, location, target, stratum, horizon, forecast_date,
               target_end_date, quantile_level]
      - postfc_sql.ordered_quantiles:
          name: stg_postfc__forecasts_ordered_quantiles
          config: {severity: warn}
      - postfc_sql.paired_levels:
          name: stg_postfc__forecasts_paired_levels
          config: {severity: warn}
      - postfc_sql.valid_quantiles:
          name: stg_postfc__forecasts_valid_quantiles

  - name: stg_postfc__observations
    description: One row per final observation.
    columns:
      - *location
      - *target
      - *stratum
      - *target_end_date
      - *observed
    data_tests:
      - postfc_sql.unique_key:
          name: stg_postfc__observations_unique_key
          arguments:
            columns: [location, target, stratum, target_end_date]

  - name: stg_postfc__observation_versions
    description: >-
      One row per version of an observation, whose value holds from as_of until the next version.
    columns:
      - *location
      - *target
      - *stratum
      - *target_end_date
      - {name: as_of, description: "The first day on which this version was known."}
      - {name: observed, description: "The value as published on as_of."}
      - {name: is_stand_in, description: "True if a final value stands in for a first report."}
    data_tests:
      - postfc_sql.unique_key:
          name: stg_postfc__observation_versions_unique_key
          arguments:
            columns: [location, target, stratum, target_end_date, as_of]

  - name: stg_postfc__targets
    description: >-
      One row per target. One that is not listed is weekly, and closes on its forecast date.
    columns:
      - *target
      - {name: period_days, description: "The length of one period in days."}
      - name: cutoff_offset_days
        description: Days from forecast_date to the round's cut-off; negative if it closes earlier.
      - name: reporting_lag_days
        description: Days from a period's end to its first report, where no version dates it. NULL is 1.
      - name: cutoffs
        description: The rounds that closed on another day than usual, as {round=cut-off, ...}.
      - name: floor
        description: The least value to give, or -inf for none. NULL is 0, unless the data looks signed.
      - {name: ceiling, description: "The greatest value to give. NULL is none."}
      - name: holds_rates
        description: True if the values are rates, while the floor and ceiling are those of counts.
    data_tests:
      - postfc_sql.unique_key:
          name: stg_postfc__targets_unique_key
          arguments:
            columns: [target]

  - name: stg_postfc__exclusions
    description: >-
      One row per rule that leaves forecasts out of the summaries. A NULL key matches every value.
    columns:
      - *model
      - *location
      - *target
      - *forecast_date
      - *target_end_date
      - {name: reason, description: "Why the forecasts are left out."}

  - name: int_postfc__known_versions
    description: >-
      One row per value that the methods may learn from: the dated versions, and for a series that
      has none its observations, with no as_of.

  - name: int_postfc__submitted
    description: >-
      One row per submitted quantile, with its final observation. That is taken from the
      observations, else from the forecasts' own column, else from the latest version.
    columns:
      - *model
      - *method
      - *location
      - *target
      - *stratum
      - *horizon
      - *forecast_date
      - *target_end_date
      - *quantile_level
      - *predicted
      - *observed

  - name: int_postfc__originals
    description: >-
      One row per quantile that is adjusted and scored. The ensembles are among them if the var
      postfc_score_ensembles is true.
    columns:
      - *model
      - *method
      - *location
      - *target
      - *stratum
      - *horizon
      - *forecast_date
      - *target_end_date
      - *quantile_level
      - *predicted
      - *observed

  - name: postfc_ensemble_forecasts
    description: One row per quantile of each ensemble of models in the var postfc_ensembles.
    columns:
      - *model
      - *method
      - *location
      - *target
      - *stratum
      - *horizon
      - *forecast_date
      - *target_end_date
      - *quantile_level
      - *predicted
      - *observed
      - *round_digest
    data_tests:
      - postfc_sql.unique_key:
          name: postfc_ensemble_forecasts_unique_key
          arguments:
            columns:
              [model, method, location, target, stratum, horizon,
               forecast_date, target_end_date, quantile_level]
      - postfc_sql.ordered_quantiles:
          name: postfc_ensemble_forecasts_ordered_quantiles

  - name: postfc_folds
    description: >-
      One row per forecast to adjust, with its split and the past forecasts that its fit may learn
      from.
    columns:
      - *model
      - *location
      - *target
      - *stratum
      - *horizon
      - *forecast_date
      - *target_end_date
      - *protocol
      - *split
      - *n_history
      - name: first_history_date
        description: The earliest target date that the fit may learn from.
      - name: last_history_date
        description: The latest target date that the fit may learn from.
      - name: is_in_sample
        description: True if the forecast is among those that its own fit learns from.
    data_tests:
      - postfc_sql.unique_key:
          name: postfc_folds_unique_key
          arguments:
            columns: [model, location, target, stratum, horizon, forecast_date, target_end_date]

  - name: postfc_adjusted_forecasts
    description: >-
      One row per quantile, for the original forecasts and each method in the var postfc_adjust.
    columns:
      - *model
      - *method
      - *location
      - *target
      - *stratum
      - *horizon
      - *forecast_date
      - *target_end_date
      - *quantile_level
      - *predicted
      - *observed
      - *protocol
      - *split
      - *round_digest
    data_tests:
      - postfc_sql.unique_key:
          name: postfc_adjusted_forecasts_unique_key
          arguments:
            columns:
              [model, method, location, target, stratum, horizon,
               forecast_date, target_end_date, quantile_level]
      - postfc_sql.ordered_quantiles:
          name: postfc_adjusted_forecasts_ordered_quantiles
          config: {where: "method != 'original'"}

  - name: postfc_method_weights
    description: >-
      One row per series, fit, interval and method, with its weight in the method ensemble. Empty
      unless the var postfc_adjust lists that method.
    columns:
      - *model
      - *location
      - *target
      - *stratum
      - *horizon
      - {name: first_forecast_date, description: "The first round that the weight applies to."}
      - *interval_range
      - *method
      - name: weight
        description: The method's share of both bounds. An interval's weights sum to 1.
      - *n_history
    data_tests:
      - postfc_sql.unique_key:
          name: postfc_method_weights_unique_key
          arguments:
            columns:
              [model, location, target, stratum, horizon, first_forecast_date,
               interval_range, method]

  - name: postfc_scores
    description: One row per forecast and method that has an observation.
    columns:
      - *model
      - *method
      - *location
      - *target
      - *stratum
      - *horizon
      - *forecast_date
      - *target_end_date
      - *protocol
      - *split
      - *scale
      - *wis
      - *dispersion
      - *overprediction
      - *underprediction
      - *bias
      - *ae_median
      - *interval_coverage_50
      - *interval_coverage_90
      - *interval_coverage_95
      - *problem
      - name: n_clipped
        description: How many negative values the log or sqrt scale raised to 0.
      - *is_excluded
      - *round_digest
    data_tests:
      - postfc_sql.unique_key:
          name: postfc_scores_unique_key
          arguments:
            columns:
              [model, method, location, target, stratum, horizon,
               forecast_date, target_end_date]

  - name: postfc_mean_scores
    description: One row per target, model and method, with the mean of each score.
    columns:
      - *target
      - *model
      - *method
      - *scale
      - *n_forecasts
      - {name: n_unscored, description: "How many more forecasts have an observation but no WIS."}
      - *wis
      - *dispersion
      - *overprediction
      - *underprediction
      - *bias
      - *ae_median
      - *interval_coverage_50
      - *interval_coverage_90
      - *interval_coverage_95
      - *protocol
    data_tests:
      - postfc_sql.unique_key:
          name: postfc_mean_scores_unique_key
          arguments:
            columns: [target, model, method]

  - name: postfc_baselines
    description: >-
      One row per target that has a baseline. That is the var postfc_baseline, else the database's
      saved one, else the hub's, else a loaded model that is named like one.
    columns:
      - *target
      - &baseline
        name: baseline
        description: The model whose original forecasts scale the target's skills.

  - name: postfc_leaderboard
    description: >-
      One row per target, model and method, with its mean scores and its skill against every model's
      original forecasts, as in the view leaderboard.
    columns:
      - *target
      - *model
      - *method
      - *scale
      - *n_forecasts
      - {name: n_unscored, description: "How many more forecasts have an observation but no WIS."}
      - *wis
      - *dispersion
      - *overprediction
      - *underprediction
      - *bias
      - *ae_median
      - *interval_coverage_50
      - *interval_coverage_90
      - *interval_coverage_95
      - *protocol
      - name: relative_skill
        description: >-
          The geometric mean of the WIS ratios against every model's original forecasts. Lower is
          better.
      - *scaled_relative_skill
      - {name: n_rivals, description: "How many other models share a task with this one."}
      - *baseline
      - name: task_share
        description: n_forecasts as a share of the target's tasks that any model has a score for.
      - name: n_absurd
        description: >-
          How many of its forecasts are absurd in size. They count in its own skill, and in no other
          model's.

  - name: postfc_coverage
    description: >-
      One row per target, model, method and level, with how often the quantile and its central
      interval covered the observation.
    columns:
      - *target
      - *model
      - *method
      - *quantile_level
      - *n_forecasts
      - name: quantile_coverage
        description: The share of observations at or below the quantile.
      - {name: quantile_coverage_deviation, description: "quantile_coverage minus the level."}
      - *interval_range
      - name: n_intervals
        description: How many of the forecasts have both bounds of the interval.
      - name: interval_coverage
        description: The share of observations inside the interval, bounds included.
      - name: interval_coverage_deviation
        description: interval_coverage minus the nominal share.
    data_tests:
      - postfc_sql.unique_key:
          name: postfc_coverage_unique_key
          arguments:
            columns: [target, model, method, quantile_level]

  - name: postfc_relative_skill
    description: >-
      One row per target, method and model. Models are ranked within a method, on the tasks that
      each pair shares.
    columns:
      - *model
      - *target
      - *method
      - *scale
      - *protocol
      - *n_forecasts
      - {name: n_rivals, description: "How many other models share a task with this one."}
      - {name: mean_score, description: "The model's mean WIS."}
      - *relative_skill
      - *scaled_relative_skill
    data_tests:
      - postfc_sql.unique_key:
          name: postfc_relative_skill_unique_key
          arguments:
            columns: [target, method, model]

  - name: postfc_pairwise
    description: One row per target, method and ordered pair of models.
    columns:
      - *model
      - *target
      - *method
      - *scale
      - *protocol
      - {name: compare_against, description: "The rival model."}
      - {name: n_forecasts, description: "How many tasks the two share."}
      - name: mean_scores_ratio
        description: The ratio of the two mean WIS on the tasks they share. NULL if there are none.
      - {name: implied_ratio, description: "The ratio of the two relative skills."}
      - *relative_skill
      - *scaled_relative_skill
    data_tests:
      - postfc_sql.unique_key:
          name: postfc_pairwise_unique_key
          arguments:
            columns: [target, method, model, compare_against]

  - name: postfc_method_comparison
    description: >-
      One row per method and split, with its mean WIS and the change from the same forecasts as
      submitted.
    columns:
      - *method
      - *split
      - *n_forecasts
      - *wis
      - *dispersion
      - {name: wis_original, description: "The mean WIS of the same forecasts as submitted."}
      - name: relative_change
        description: (wis - wis_original) / wis_original. Negative means that the method helped.
      - *scale
      - *protocol
    data_tests:
      - postfc_sql.unique_key:
          name: postfc_method_comparison_unique_key
          arguments:
            columns: [method, split]

  - name: postfc_pmf_scores
    description: One row per forecast of categories that has an outcome.
    columns:
      - *model
      - *method
      - *location
      - *target
      - *stratum
      - *horizon
      - *forecast_date
      - *target_end_date
      - *scale
      - name: rps
        description: The ranked probability score, not normalised. Lower is better. NULL for unordered categories.
      - name: log_score
        description: Minus the natural logarithm of the outcome's probability. Infinite if that was 0.
      - name: brier_score
        description: The squared error of the probability, where there are two categories.
      - name: n_zero_probability
        description: 1 if the outcome was given a probability of 0, else 0.
      - *problem
      - *is_excluded

  - name: postfc_cdf_scores
    description: One row per cumulative forecast that has an observation.
    columns:
      - *model
      - *method
      - *location
      - *target
      - *stratum
      - *horizon
      - *forecast_date
      - *target_end_date
      - *scale
      - name: rps
        description: The ranked probability score, not normalised. Lower is better. NULL for unordered categories.
      - *problem
      - *is_excluded

  - name: postfc_sample_scores
    description: One row per forecast of samples that has an observation.
    columns:
      - *model
      - *method
      - *location
      - *target
      - *stratum
      - *horizon
      - *forecast_date
      - *target_end_date
      - *scale
      - name: crps
        description: The continuous ranked probability score. Lower is better.
      - name: dispersion
        description: The part of crps that comes from the draws' spread.
      - name: overprediction
        description: The part of crps that comes from predicting too high.
      - name: underprediction
        description: The part of crps that comes from predicting too low.
      - name: bias
        description: The share of draws above the observation, less the share below it.
      - name: dss
        description: The Dawid-Sebastiani score. NULL if all draws are equal.
      - name: mad
        description: The draws' median absolute deviation, times 1.4826.
      - *ae_median
      - name: se_mean
        description: The squared error of the draws' mean.
      - name: n_samples
        description: How many draws the forecast has.
      - *problem
      - *is_excluded

  - name: postfc_trajectory_scores
    description: One row per set of trajectories, scored where it is observed and not excluded.
    columns:
      - *model
      - *method
      - *location
      - *target
      - *stratum
      - *horizon
      - *forecast_date
      - *target_end_date
      - *scale
      - name: energy_score
        description: The CRPS of whole trajectories, with Euclidean distances. Lower is better.
      - name: n_components
        description: How many observed tasks each trajectory has.
      - name: n_samples
        description: How many draws the forecast has.
      - *problem

  - name: postfc_point_scores
    description: One row per task with a point forecast and an observation.
    columns:
      - *model
      - *method
      - *location
      - *target
      - *stratum
      - *horizon
      - *forecast_date
      - *target_end_date
      - *scale
      - name: ae_point
        description: The absolute error of the median.
      - name: se_point
        description: The squared error of the mean.
      - name: ape
        description: ae_point over the size of the observation. NULL where that is 0.
      - *problem
      - *is_excluded

  - name: postfc_peak_scores
    description: One row per quantile forecast without a horizon that has an outcome.
    columns:
      - *model
      - *method
      - *location
      - *target
      - *stratum
      - *horizon
      - *forecast_date
      - *target_end_date
      - *scale
      - *wis
      - *dispersion
      - *overprediction
      - *underprediction
      - *bias
      - *ae_median
      - *interval_coverage_50
      - *interval_coverage_90
      - *interval_coverage_95
      - *problem
      - *is_excluded
