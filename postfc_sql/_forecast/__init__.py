"""Forecasters, and backtests that refit them on the data as it stood at each date.

A Workflow (`workflows.py`) is made of `steps.py` and `trainers.py`, and `request.py` completes its
settings. The numbered folders are the phases of a backtest, in order. `ibis_tables/` returns the
results instead of storing them.
"""
