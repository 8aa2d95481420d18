"""Stores a backtest as a model, and says how it has done."""
