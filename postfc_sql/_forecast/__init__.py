"""Forecasters, and backtests that refit them on the data as it stood at each date."""

from postfc_sql._lazy import lazy_exports

__all__ = ["backtest", "forecast"]
__getattr__ = lazy_exports(__name__, {"backtesting": "backtest forecast"})
