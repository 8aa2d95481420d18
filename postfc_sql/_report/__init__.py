"""One self-contained HTML page about a database."""

from postfc_sql._lazy import lazy_exports

__all__ = ["report"]
__getattr__ = lazy_exports(__name__, {"write": "report"})
