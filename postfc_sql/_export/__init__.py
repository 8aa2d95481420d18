"""Exporting: writes forecasts as hubverse submissions."""

from postfc_sql._lazy import lazy_exports

__all__ = ["export"]
__getattr__ = lazy_exports(__name__, {"api": "export"})
