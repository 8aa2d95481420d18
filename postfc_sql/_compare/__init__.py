"""Comparisons of models and of methods, fair under missing forecasts."""

from postfc_sql._lazy import lazy_exports

__all__ = ["pairwise_comparisons", "relative_skill"]
__getattr__ = lazy_exports(__name__, {"pairwise": "pairwise_comparisons relative_skill"})
