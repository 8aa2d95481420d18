"""Splits each job into parts that DuckDB can run apart. Only `cluster` imports pyspark."""
