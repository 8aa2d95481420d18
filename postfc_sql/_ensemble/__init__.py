"""Ensembles of models: each combines several models' forecasts into those of a new model."""

from postfc_sql._lazy import lazy_exports

__all__ = [
    "ensemble",
    "linear_pool",
    "model_importance",
    "simple_ensemble",
    "stacking_ensemble",
    "stacking_weights",
    "top_skill_ensemble",
    "top_skill_weights",
]
__getattr__ = lazy_exports(__name__, {"functions": " ".join(__all__)})
