"""Exact optimisers over numpy arrays. They know nothing of DuckDB."""
