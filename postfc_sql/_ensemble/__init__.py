"""Ensembles of models: each combines several models' forecasts into those of a new model."""

from postfc_sql._lazy import lazy_exports

__all__ = ["simple_ensemble"]
__getattr__ = lazy_exports(__name__, {"functions": " ".join(__all__)})
