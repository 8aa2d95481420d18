"""Comparisons of models and of methods, fair under missing forecasts."""

from postfc_sql._lazy import lazy_exports

_HOMES = {
    "pairwise": "bootstrap_relative_skill pairwise_comparisons relative_skill",
    "methods": "bootstrap_relative_change eval_methods relative_change",
    "selecting": "complete_forecasts drop_exclusions eligibility eligible_scores",
}
__all__ = " ".join(_HOMES.values()).split()
__getattr__ = lazy_exports(__name__, _HOMES)
