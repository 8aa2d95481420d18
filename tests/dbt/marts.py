"""Compares dbt's marts with what the commands stored in the same file."""

import duckdb
import pytest

FORECAST = "model, method, location, target, stratum, horizon, forecast_date, target_end_date"
SERIES = "model, location, target, stratum, horizon"
METRICS = (
    "wis, dispersion, overprediction, underprediction, bias, ae_median, "
    "interval_coverage_50, interval_coverage_90, interval_coverage_95"
)
# The mart, the command's relation, their keys and the columns that must agree.
COUNTERPARTS = {
    "postfc_adjusted_forecasts": (
        "predictions",
        f"{FORECAST}, quantile_level",
        "predicted, observed, protocol, split",
    ),
    "postfc_folds": (
        "cv_folds",
        f"{SERIES}, forecast_date",
        "split, n_history, first_history_date, last_history_date, is_in_sample",
    ),
    "postfc_method_weights": (
        "ensemble_weights",
        f"{SERIES}, first_forecast_date, interval_range, method",
        "weight, n_history",
    ),
    "postfc_scores": ("scores", FORECAST, f"split, {METRICS}, problem, is_excluded"),
    "postfc_mean_scores": ("leaderboard", "target, model, method", f"n_forecasts, {METRICS}"),
    "postfc_coverage": (
        "coverage",
        "target, model, method, quantile_level",
        "n_forecasts, quantile_coverage, n_intervals, interval_coverage",
    ),
    "postfc_method_comparison": (
        "method_comparison",
        "method, split",
        "n_forecasts, wis, dispersion, wis_original, relative_change, protocol",
    ),
    "postfc_leaderboard": (
        "leaderboard",
        "target, model, method",
        "n_forecasts, wis, relative_skill, scaled_relative_skill, n_rivals, baseline, "
        "task_share, n_absurd",
    ),
    # The views rank every method against the original forecasts, and the marts within a method.
    "postfc_relative_skill where method = 'original'": (
        "leaderboard where method = 'original'",
        "target, model",
        "n_forecasts, relative_skill, scaled_relative_skill",
    ),
    "postfc_pairwise where method = 'original'": (
        "pairwise where method = 'original'",
        "target, model, compare_against",
        "n_forecasts, mean_scores_ratio, implied_ratio",
    ),
}


def fetch(file, sql):
    with duckdb.connect(file, read_only=True) as db:
        return db.execute(sql).fetchall()


def assert_same_rows(actual, expected, what=""):
    assert len(actual) == len(expected) > 0, f"{what}: {len(actual)} rows for {len(expected)}"
    for found, wanted in zip(actual, expected, strict=True):
        if found != wanted:
            assert found == tuple(map(nearly, wanted)), f"{what}: {found} for {wanted}"


def nearly(value):
    return pytest.approx(value, rel=1e-9, abs=1e-9) if isinstance(value, float) else value


def assert_mart_equals_view(file, mart):
    view, keys, columns = COUNTERPARTS[mart]
    actual, expected = (
        fetch(file, f"select {keys}, {columns} from {relation} order by {keys}")
        for relation in (f"dbt.{mart}", f"main.{view}")
    )
    assert_same_rows(actual, expected)
