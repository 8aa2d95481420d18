"""Post-processing: methods that turn a model's forecasts into better calibrated ones."""

from postfc_sql._lazy import lazy_exports

__all__ = [
    "add_ensemble",
    "adjust",
    "collect_predictions",
    "cv_folds",
    "ensemble_weights",
    "extract_training_set",
    "extract_validation_set",
    "sort_quantiles",
    "update_predictions",
]
__getattr__ = lazy_exports(
    __name__,
    {
        "combining": "add_ensemble collect_predictions ensemble_weights",
        "splits": "cv_folds extract_training_set extract_validation_set",
        "updating": "adjust sort_quantiles update_predictions",
    },
)
