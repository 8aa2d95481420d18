"""Settles the observations, rounds and horizons of a backtest."""
