"""Altair charts of Ibis tables. DuckDB does the sums; a chart holds only what it draws."""
