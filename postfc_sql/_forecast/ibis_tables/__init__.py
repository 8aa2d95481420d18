"""Backtests, fitted workflows and snapshots as Ibis tables, which are not stored."""
