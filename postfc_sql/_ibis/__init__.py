"""The bridge from Ibis expressions to the macros."""

from postfc_sql._ibis.backend import connect

__all__ = ["connect"]
