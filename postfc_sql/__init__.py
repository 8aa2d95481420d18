"""Load, score, repair and backtest epidemic quantile forecasts, in DuckDB."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from postfc_sql._errors import PostfcError, PostfcWarning

__version__ = "0.1.0"
__all__ = ["PostfcError", "PostfcWarning"]

_SUBJECTS = (
    "_ibis _load _export _scores _compare _adjust _ensemble _forecast _refresh _charts _report"
)


def __getattr__(name: str) -> Any:
    # Lazy, so that the command line starts without Ibis, Altair or scipy.
    for subject in () if name.startswith("_") else _SUBJECTS.split():
        if find_spec(f"postfc_sql.{subject}"):
            module = import_module(f"postfc_sql.{subject}")
            if name in module.__all__:
                return getattr(module, name)
    raise AttributeError(f"module 'postfc_sql' has no attribute {name!r}")
