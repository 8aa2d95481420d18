"""Build a forecaster from preprocessing steps, a trainer and post-processing steps."""

from postfc_sql._forecast.canned import (
    arx,
    arx_classifier,
    auto,
    cdc_baseline,
    climatological,
    flatline,
    smooth_quantile_regression,
)
from postfc_sql._forecast.ibis_tables.fitted import FittedWorkflow
from postfc_sql._forecast.ibis_tables.results import Result
from postfc_sql._forecast.ibis_tables.snapshots import prepare, snapshot
from postfc_sql._forecast.steps import (
    Climate,
    Clip,
    CorrectOutliers,
    Drop,
    GrowthRate,
    LaggedDifference,
    PerPopulation,
    Power,
    Round,
    Standardise,
    TrailingMean,
)
from postfc_sql._forecast.trainers import (
    CdcBaseline,
    Climatology,
    DampedTrend,
    Flatline,
    LeastSquares,
    Logistic,
    QuantileForest,
    QuantileRegression,
    RandomForest,
    Regressor,
    SmoothQuantileRegression,
)
from postfc_sql._forecast.workflows import Workflow

__all__ = [
    "CdcBaseline",
    "Climate",
    "Climatology",
    "Clip",
    "CorrectOutliers",
    "DampedTrend",
    "Drop",
    "FittedWorkflow",
    "Flatline",
    "GrowthRate",
    "LaggedDifference",
    "LeastSquares",
    "Logistic",
    "PerPopulation",
    "Power",
    "QuantileForest",
    "QuantileRegression",
    "RandomForest",
    "Regressor",
    "Result",
    "Round",
    "SmoothQuantileRegression",
    "Standardise",
    "TrailingMean",
    "Workflow",
    "arx",
    "arx_classifier",
    "auto",
    "cdc_baseline",
    "climatological",
    "flatline",
    "prepare",
    "smooth_quantile_regression",
    "snapshot",
]
