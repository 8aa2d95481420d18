"""Forecasters, and backtests that refit them on the data as it stood at each date."""
