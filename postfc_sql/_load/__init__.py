"""Loading: finds a hub's files, reads and checks them, and stores what has changed."""

from postfc_sql._lazy import lazy_exports

__all__ = ["LoadSummary", "as_forecasts", "check", "load", "per_100k"]
__getattr__ = lazy_exports(
    __name__, {"api": "as_forecasts check load per_100k", "summary": "LoadSummary"}
)
