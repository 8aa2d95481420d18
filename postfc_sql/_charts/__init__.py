"""Altair charts of Ibis tables. DuckDB does the sums; a chart holds only what it draws."""

from postfc_sql._lazy import lazy_exports

_HOMES = {
    "forecasts": "plot_fan plot_quantiles",
    "intervals": "plot_intervals plot_intervals_grid",
    "evaluation": "plot_eval",
    "scores": "plot_pairwise plot_relative_skill plot_wis",
    "calibration": "plot_coverage plot_pit",
    "members": "plot_availability plot_weights",
    "combining": "plot_together",
}
__all__ = " ".join(_HOMES.values()).split()
__getattr__ = lazy_exports(__name__, _HOMES)
